"""Dates written as bare digits, such as 31012024, which would otherwise pass for numbers."""

import re
from typing import NamedTuple

import numpy as np

from ...engine.arrays import Integers

_CLOCK = "%H%M%S"
_DECADE = 3720 * 86_400  # every month-first date fits a clock, which is believed only over dates that span more
_YEAR_FIRST = ("%Y%m%d", "%y%m%d", "%Y%m", _CLOCK)  # within a century, these sort as their numbers do
_YEAR_LAST = ("%d%m%Y", "%m%d%Y", "%m%Y", "%d%m%y", "%m%d%y")
# Each field's least and greatest value, and about how many seconds it counts.
_FIELDS = {"Y": (1900, 2099, 372 * 86_400), "y": (0, 99, 372 * 86_400), "m": (1, 12, 31 * 86_400), "d": (1, 31, 86_400)}
_FIELDS |= {"H": (0, 23, 3600), "M": (0, 59, 60), "S": (0, 59, 1)}


class Doubt(NamedTuple):
    """A doubt names the date patterns that fit a column of bare digits, which was taken for numbers."""

    patterns: list[str]  # those that fit and would give another order
    usual: str | None  # one that fits too, and gives the numbers' order


def width(pattern: str | None) -> int:
    """How many digits a pattern stands for. 0 if it has anything else."""
    return len(pattern) + 2 * pattern.count("%Y") if pattern and re.fullmatch("(%[Yymd])+", pattern) else 0


def doubt(numbers: Integers) -> Doubt | None:
    """If the numbers are likelier to be dates in another order: those that fit lie closer together."""
    if not any(_seconds(numbers[:20], pattern) is not None for pattern in (*_YEAR_LAST, "%y%m%d")):
        return None
    numbers = np.unique(numbers)
    fits = {p: seconds for p in (*_YEAR_FIRST, *_YEAR_LAST) if (seconds := _seconds(numbers, p)) is not None}
    closest = sorted(fits, key=lambda pattern: _DECADE if pattern == _CLOCK else int(np.ptp(fits[pattern])))
    others = [pattern for pattern in closest if (np.diff(fits[pattern]) < 0).any()]
    usual = [pattern for pattern in closest if pattern in _YEAR_FIRST and pattern not in others]
    return Doubt(others, next(iter(usual), None)) if others and closest[0] not in usual else None


def _seconds(numbers: Integers, pattern: str) -> Integers | None:
    """Roughly, if every number fits the pattern. A leading zero may have been lost."""
    if not len(numbers) or numbers.min() < 0 or numbers.max() >= 10 ** width(pattern):
        return None
    rest, seconds = numbers.astype(np.int64), np.zeros(len(numbers), np.int64)
    for field in pattern[::-2]:
        rest, value = np.divmod(rest, 10_000 if field == "Y" else 100)
        least, most, length = _FIELDS[field]
        if value.min() < least or value.max() > most:
            return None
        seconds += length * (value + 100 * (value < 69) if field == "y" else value)
    return seconds
