"""A table's cells as text for a person, who wants fewer digits than a program does."""

import math
from collections.abc import Collection, Sequence
from itertools import compress
from typing import Any

import pyarrow as pa

from ...tables.values import cells

TextRow = tuple[str, ...]

_LEAST_WITH_EXPONENT = 1e12


def text_rows(table: pa.RecordBatch | pa.Table, weight_names: Collection[str] = ()) -> list[TextRow]:
    """Each row of a table, with its cells as text. The weights share one format, in which a negligible one is 0."""
    columns = [_values(cells.as_one_array(column)) for column in table.columns]
    weights = set(weight_names)
    are_weights = [name in weights for name in table.schema.names]
    weight_format = _float_format([value for values in compress(columns, are_weights) for value in values])
    texts = []
    for values, is_weight in zip(columns, are_weights, strict=True):
        float_format = weight_format if is_weight else _float_format(values)
        texts.append([_cell_text(value, float_format) for value in values])
    return list(zip(*texts, strict=True))


def number_text(value: float, sign: str = "", digits: int = 4) -> str:
    """A number on a chart, to a few significant digits, but with all its whole ones. The `sign` is "" or "+"."""
    text = f"{value:{sign}.{digits}g}"
    if "e+" in text and abs(value) < _LEAST_WITH_EXPONENT:
        return f"{value:{sign}.0f}"
    return text


def _values(column: pa.Array) -> list[Any]:
    is_number = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
    if not is_number and not pa.types.is_boolean(column.type):
        column = cells.text(column)
    return list(column.to_pylist())


def _float_format(values: Sequence[Any]) -> str:
    """The format that a column's floats share. It has enough decimals for six digits of the largest, up to four."""
    magnitudes = [abs(value) for value in values if isinstance(value, float) and math.isfinite(value)]
    largest = max(magnitudes, default=0)
    if 0 < largest < 1e-3 or largest >= _LEAST_WITH_EXPONENT:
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
