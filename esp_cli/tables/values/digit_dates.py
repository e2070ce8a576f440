"""Dates written as bare digits, such as 31012024, which would otherwise pass for numbers."""

import re
from typing import NamedTuple

import numpy as np

from ...engine.arrays import Integers

_CLOCK = "%H%M%S"
_YEAR_FIRST = ("%Y%m%d", "%y%m%d", "%Y%m", _CLOCK)  # Within a century, these sort as their numbers do.
_YEAR_LAST = ("%d%m%Y", "%m%d%Y", "%m%Y", "%d%m%y", "%m%d%y")

# These lengths are in seconds, and need only keep dates in order.
_DAY = 86_400
_MONTH = 31 * _DAY
_YEAR = 12 * _MONTH
# Each strptime field has a least value, a greatest value and a length.
_FIELDS = {
    "Y": (1900, 2099, _YEAR),
    "y": (0, 99, _YEAR),
    "m": (1, 12, _MONTH),
    "d": (1, 31, _DAY),
    "H": (0, 23, 3600),
    "M": (0, 59, 60),
    "S": (0, 59, 1),
}


class PossibleDates(NamedTuple):
    """These are the date patterns that fit a column of bare digits, which was taken for numbers."""

    reordering: list[str]  # the patterns that would give another order than the numbers have, likeliest first
    order_keeping: str | None  # a pattern that gives the numbers' order, if one fits too


def width(pattern: str | None) -> int:
    """Returns how many digits a strptime pattern stands for, or 0 if it has anything but years, months and days."""
    if pattern and re.fullmatch("(%[Yymd])+", pattern):
        return len(pattern) + 2 * pattern.count("%Y")
    return 0


def possible_dates(numbers: Integers) -> PossibleDates | None:
    """Returns the patterns that fit, if the numbers are likelier to be dates that sort in another order.

    The likeliest pattern is the one under which the dates lie closest together.
    """
    if all(_rough_seconds(numbers[:20], pattern) is None for pattern in (*_YEAR_LAST, "%y%m%d")):
        return None
    numbers = np.unique(numbers)
    readings = {}
    for pattern in (*_YEAR_FIRST, *_YEAR_LAST):
        seconds = _rough_seconds(numbers, pattern)
        if seconds is not None:
            readings[pattern] = seconds

    def time_span(pattern: str) -> int:
        # Every month-first date fits a clock, so a clock is believed only over dates that span more than a decade.
        return 10 * _YEAR if pattern == _CLOCK else int(np.ptp(readings[pattern]))

    likeliest_first = sorted(readings, key=time_span)
    reordering = [pattern for pattern in likeliest_first if (np.diff(readings[pattern]) < 0).any()]
    order_keeping = [pattern for pattern in likeliest_first if pattern in _YEAR_FIRST and pattern not in reordering]
    if not reordering or likeliest_first[0] in order_keeping:
        return None
    return PossibleDates(reordering, order_keeping[0] if order_keeping else None)


def end_in_years(numbers: Integers) -> bool:
    """Says whether all the numbers may be a week and then a year, as 512019 may."""
    for part in (numbers[:20], numbers):  # The first few usually settle it.
        weeks, years = np.divmod(part.astype(np.int64), 10_000)
        if not ((weeks >= 1) & (weeks <= 53) & (years >= 1900) & (years <= 2099)).all():
            return False
    return True


def _rough_seconds(numbers: Integers, pattern: str) -> Integers | None:
    """Reads numbers as dates, in rough seconds, or returns None unless all fit. A leading zero may have been lost."""
    if not len(numbers) or numbers.min() < 0 or numbers.max() >= 10 ** width(pattern):
        return None
    leading_digits = numbers.astype(np.int64)
    seconds = np.zeros(len(numbers), np.int64)
    for field in reversed(pattern.replace("%", "")):
        leading_digits, value = np.divmod(leading_digits, 10_000 if field == "Y" else 100)
        least, greatest, length = _FIELDS[field]
        if value.min() < least or value.max() > greatest:
            return None
        if field == "y":
            value = value + 100 * (value < 69)  # strptime puts 00 to 68 in the century after 69 to 99.
        seconds += length * value
    return seconds
