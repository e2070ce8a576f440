"""The four operators that compare by size, and numbers in a form that is fit to be compared."""

import operator
import re
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from ...engine.arrays import Flags, Floats
from . import cells

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    ">=": operator.ge,
    "<=": operator.le,
    ">": operator.gt,
    "<": operator.lt,
}


def splits(text: str) -> list[tuple[str, str, str]]:
    """Returns each way to cut the text into a left side, an operator and a right side.

    There may be several, since a column's name may have an operator in it too.
    """
    cuts = []
    for match in re.finditer("[<>]=?", text):
        left = text[: match.start()].strip()
        right = text[match.end() :].strip()
        cuts.append((left, match[0], right))
    return cuts


def constant(text: str) -> float | None:
    """Returns the number that an option spells, or None unless it surely is one."""
    if not cells.NUMBER.fullmatch(text):
        return None
    values, is_bad = cells.numbers(pa.array([text]), cells.Notation())
    return float(values[0]) if is_bad is None else None


def as_written(column: pa.Array, notation: cells.Notation) -> tuple[Floats, Flags | None]:
    """Reads a column as floats to be compared, and flags the bad cells if any is.

    A float32 is read from its text, because its 0.1 would be greater than 0.1 if it were merely widened.
    """
    column = cells.decoded(column)
    if column.type == pa.float32():
        column = cells.text(column)
    return cells.numbers(column, notation)
