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
    """Each way to cut the text at an operator, since a column's name may have one too."""
    return [(text[: m.start()].strip(), m[0], text[m.end() :].strip()) for m in re.finditer("[<>]=?", text)]


def constant(text: str) -> float | None:
    """The number that an option spells, if it surely is one."""
    if not cells.NUMBER.fullmatch(text):
        return None
    values, bad = cells.numbers(pa.array([text]), cells.Notation())
    return None if bad is not None else float(values[0])


def as_written(column: pa.Array, notation: cells.Notation) -> tuple[Floats, Flags | None]:
    """Like `cells.numbers`, but a single float's 0.1 is 0.1. Widened, it would be greater than 0.1."""
    column = cells.decoded(column)
    return cells.numbers(cells.text(column) if column.type == pa.float32() else column, notation)
