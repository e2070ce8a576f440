"""Dates as people write them, turned into numbers that sort. Month names are English."""

import datetime
import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...engine.arrays import Integers
from .cells import encode

NOT_A_DATE = np.iinfo(np.int64).min
ORDERS = ("day", "month", "year")  # An order names the part that comes first in 01-02-03.
# Hours ahead of UTC. Only their differences matter, so a name that two zones share misleads only in a mixture.
ZONES = {"utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "msk": 3}
ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9}
ZONES |= {"akdt": -8, "hst": -10, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}

_MONTH_NAMES = ["january", "february", "march", "april", "may", "june"]
_MONTH_NAMES += ["july", "august", "september", "october", "november", "december"]
# A month is known by its first three or four letters, or by its whole name.
_MONTHS = {name[:length]: number for number, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, len(name))}
# Weekdays, small words, the endings of ordinals and the T of ISO 8601 add nothing to a date.
_FILLER = re.compile(
    r"\b((mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|of|at)\b|(?<=\d)(st|nd|rd|th)\b|(?<![a-z])t\b"
)
_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?(?:\s*(?P<half>[ap])\.?m\b\.?)?"
    rf"(?:\s*(?P<zone>z|{'|'.join(ZONES)})\b)?"
    r"(?:\s*(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?(?: \(?[a-z]{2,4}[ct]\b\)?)?)?"
)
_CLOCK_WITHOUT_GROUPS = re.sub("[?]P<[a-z]+>", "?:", _CLOCK)
# A clock may stand anywhere: ctime puts it before the year.
_AROUND_CLOCK = rf"(?s)^(?:(?P<before>|.*?\D)(?P<clock>{_CLOCK_WITHOUT_GROUPS}))?(?P<after>.*)$"
_HAS_YEAR = re.compile(r"\d{4}|\d\D+\d")
_DEFAULT_YEAR = "2000"  # for dates that name none
_MICROSECONDS = 10**6  # in a second


def moments(values: pa.Array, order: str) -> Integers:
    """Reads each string as a date in one of the `ORDERS`. Returns microseconds from a fixed origin, or NOT_A_DATE."""
    parts = pc.extract_regex(pc.utf8_lower(values), _AROUND_CLOCK)
    without_clocks = pc.binary_join_element_wise(parts.field("before"), parts.field("after"), " ")
    codes, distinct_days = encode(without_clocks)
    days = parse_distinct(distinct_days, lambda day: _parse_day(day, order))
    clocks = parse_distinct(parts.field("clock"), _parse_clock)

    # A time without a day, or a day without a year, cannot be ordered among those that have one.
    completeness = np.where(days == NOT_A_DATE, 0, parse_distinct(distinct_days, _completeness))
    days = np.where(completeness < completeness.max(initial=0), NOT_A_DATE, days)[codes]
    is_unread = (days == NOT_A_DATE) | (clocks == NOT_A_DATE)
    return np.where(is_unread, NOT_A_DATE, days * 86_400 * _MICROSECONDS + clocks)


def parse_distinct(values: pa.Array, parse: Callable[[str], int]) -> Integers:
    """Applies `parse` to strings, with NOT_A_DATE where it fails.

    Even a long log has few distinct days and times of day, so each distinct string is parsed once.
    """

    def attempt(value: str) -> int:
        try:
            return parse(value)
        except (ValueError, OverflowError, re.error):
            return int(NOT_A_DATE)

    codes, distinct = encode(values)
    return np.array([attempt(value) for value in distinct.to_pylist()], np.int64)[codes]


def _completeness(day: str) -> int:
    """Returns 2 for a day with a year, 1 for a day without one, and 0 for no day at all."""
    if _HAS_YEAR.search(day):
        return 2
    return 1 if day.strip() else 0


def _parse_day(text: str, order: str) -> int:
    """Returns the ordinal of a day in lower case, or 0 for blank text. Raises ValueError if it is no date."""
    if not text.strip():
        return 0
    text = _FILLER.sub(" ", _quarter_as_month(text))
    tokens = re.findall(r"[^\W\d_]+|\d+", text)
    numbers = [token for token in tokens if token.isdigit()]
    words = [token for token in tokens if not token.isdigit()]
    if not words:
        return _numeric_day(numbers, order)
    if len(words) == 1 and words[0] in _MONTHS:
        return _day_of_named_month(_MONTHS[words[0]], numbers, order, starts_with_number=tokens[0].isdigit())
    raise ValueError(text)


def _quarter_as_month(text: str) -> str:
    """Replaces a quarter, as in q3 or 3q, with the name of its first month."""
    text = re.sub(r"^\s*([1-4])q", r"q\1 ", text)
    return re.sub(r"q([1-4])", lambda quarter: f" {_MONTH_NAMES[3 * int(quarter[1]) - 3]} ", text)


def _day_of_named_month(month: int, numbers: list[str], order: str, starts_with_number: bool) -> int:
    """Returns the ordinal of a date such as 31 Jan 2024, given its month and the numbers around the month's name."""
    match numbers:
        case []:
            return _ordinal(_DEFAULT_YEAR, month, 1)
        case [day] if len(day) != 4 and order == "month":  # In Jan 20, the number may be a day or a year.
            return _ordinal(_DEFAULT_YEAR, month, day)
        case [year]:
            return _ordinal(year, month, 1)
        case [year, day] if len(year) == 4 or (order == "year" and len(day) == 2 and starts_with_number):
            return _ordinal(year, month, day)
        case [day, year]:
            return _ordinal(year, month, day)
    raise ValueError(numbers)


def _numeric_day(numbers: list[str], order: str) -> int:
    """Returns the ordinal of a date that is all numbers, such as 31/01/2024 or 2024-01."""
    match numbers:
        case [year, month] if len(year) == 4 and len(month) <= 2:
            return _ordinal(year, month, 1)
        case [month, year] if len(year) == 4 and len(month) <= 2:
            return _ordinal(year, month, 1)
        case [year, month, day] if len(year) == 4 or (order == "year" and len(day) == 2):
            return _ordinal(year, month, day)
        case [day, month, year] if order == "day":
            return _ordinal(year, month, day)
        case [month, day, year] if order == "month":
            return _ordinal(year, month, day)
    raise ValueError(numbers)


def _ordinal(year: str, month: int | str, day: int | str) -> int:
    """Returns a day's number, from 1 for 1 January of the year 1. The year has two digits or four."""
    if len(year) not in (2, 4):
        raise ValueError(year)
    full_year = int(year)
    if len(year) == 2:
        full_year += 1900 if full_year >= 69 else 2000  # This is how strptime reads %y.
    return datetime.date(full_year, int(month), int(day)).toordinal()


def _parse_clock(text: str) -> int:
    """Returns the microseconds from midnight, in UTC if the clock has a zone. Raises ValueError if it is no clock."""
    if not text:
        return 0
    clock = re.fullmatch(_CLOCK, text)
    if not clock:
        raise ValueError(text)
    hour = int(clock["hour"])
    minute = int(clock["minute"])
    if hour > 24 or minute > 59:
        raise ValueError(text)
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    minutes = 60 * hour + minute - _minutes_ahead_of_utc(clock)
    seconds = (clock["second"] or "0")[:9]  # Nine characters reach the microsecond.
    return round((60 * minutes + float(seconds.replace(",", "."))) * _MICROSECONDS)


def _minutes_ahead_of_utc(clock: re.Match[str]) -> int:
    """Returns a clock's offset if it gives one, or else that of the zone that it names, or else 0."""
    if not clock["sign"]:
        return 60 * ZONES.get(clock["zone"], 0)
    minutes = 60 * int(clock["hours"]) + int(clock["minutes"] or 0)
    return -minutes if clock["sign"] == "-" else minutes
