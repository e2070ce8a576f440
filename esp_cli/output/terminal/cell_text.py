"""A table's cells as text for a person, who wants fewer digits than a program does."""

import math
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from ...tables.values import cells

TextRow = tuple[str, ...]


def text_rows(table: pa.RecordBatch | pa.Table) -> list[TextRow]:
    """Each row of a table, with its cells as text."""
    columns = [_column_texts(cells.as_one_array(column)) for column in table.columns]
    return list(zip(*columns, strict=True))


def _column_texts(column: pa.Array) -> list[str]:
    is_number = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
    if not is_number and not pa.types.is_boolean(column.type):
        column = cells.text(column)
    values = column.to_pylist()
    float_format = _float_format(values)
    return [_cell_text(value, float_format) for value in values]


def _float_format(values: Sequence[Any]) -> str:
    """The format that a column's floats share. It has enough decimals for six digits of the largest, up to four."""
    magnitudes = [abs(value) for value in values if isinstance(value, float) and math.isfinite(value)]
    largest = max(magnitudes, default=0)
    if 0 < largest < 1e-3 or largest >= 1e12:
        return ".3g"
    whole_digits = len(str(int(largest)))
    decimals = min(max(6 - whole_digits, 0), 4)
    return f"z.{decimals}f"  # the z drops the sign of a negative zero


def _cell_text(value: Any, float_format: str) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return format(value, float_format)
    return str(value)
