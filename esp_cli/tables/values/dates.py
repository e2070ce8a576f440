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
ORDERS = ("day", "month", "year")  # which comes first in 01-02-03
# Hours ahead of UTC. Only their differences matter, so a name that two zones share misleads only in a mixture.
ZONES = {"utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "msk": 3}
ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9}
ZONES |= {"akdt": -8, "hst": -10, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: i + 1 for i, name in enumerate(_MONTH_NAMES.split()) for n in (3, 4, len(name))}
_FILLER = re.compile(
    r"\b((mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|of|at)\b|(?<=\d)(st|nd|rd|th)\b|(?<![a-z])t\b"
)
_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?(?:\s*(?P<half>[ap])\.?m\b\.?)?"
    rf"(?:\s*(?P<zone>z|{'|'.join(ZONES)})\b)?"
    r"(?:\s*(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?(?: \(?[a-z]{2,4}[ct]\b\)?)?)?"
)
# A clock may stand anywhere: ctime puts it before the year.
_PARTS = rf"(?s)^(?:(?P<before>|.*?\D)(?P<clock>{re.sub('[?]P<[a-z]+>', '?:', _CLOCK)}))?(?P<after>.*)$"
_MICROSECONDS = 10**6
_HAS_YEAR = re.compile(r"\d{4}|\d\D+\d")


def moments(values: pa.Array, order: str) -> Integers:
    """Microseconds from some origin for each string, or NOT_A_DATE."""
    parts = pc.extract_regex(pc.utf8_lower(values), _PARTS)
    codes, written = encode(pc.binary_join_element_wise(parts.field("before"), parts.field("after"), " "))
    days, clocks = each(written, lambda day: _day(day, order)), each(parts.field("clock"), _clock)
    detail = np.where(days == NOT_A_DATE, 0, each(written, _detail))
    days = np.where(detail < detail.max(initial=0), NOT_A_DATE, days)[codes]
    unread = (days == NOT_A_DATE) | (clocks == NOT_A_DATE)
    return np.where(unread, NOT_A_DATE, days * 86_400 * _MICROSECONDS + clocks)


def _detail(text: str) -> int:
    """A time without a day, or a day without a year, has no place among those that have one."""
    return 2 if _HAS_YEAR.search(text) else int(bool(text.strip()))


def each(values: pa.Array, parse: Callable[[str], int]) -> Integers:
    """There are few distinct days and times of day even in a long log, so each is parsed once."""

    def attempt(value: str) -> int:
        try:
            return parse(value)
        except (ValueError, OverflowError, re.error):
            return int(NOT_A_DATE)

    codes, distinct = encode(values)
    return np.array([attempt(value) for value in distinct.to_pylist()], np.int64)[codes]


def _day(text: str, order: str) -> int:
    if not text.strip():
        return 0
    text = re.sub(r"^\s*([1-4])q", r"q\1 ", text)
    text = re.sub(r"q([1-4])", lambda quarter: f" {_MONTH_NAMES.split()[3 * int(quarter[1]) - 3]} ", text)
    tokens = re.findall(r"[^\W\d_]+|\d+", _FILLER.sub(" ", text))
    months, digits = [_MONTHS.get(token) for token in tokens if not token.isdigit()], list(filter(str.isdigit, tokens))
    lengths = [len(digit) for digit in digits]
    match months, digits:
        case [int(month)], []:
            return _ordinal("2000", month, 1)
        case [int(month)], [only]:  # Jan 20 may be a year or a day
            return _ordinal(only, month, 1) if len(only) == 4 or order != "month" else _ordinal("2000", month, only)
        case [int(month)], [first, last]:
            is_year_first = len(first) == 4 or (order == "year" and len(last) == 2 and tokens[0] == first)
            return _ordinal(first, month, last) if is_year_first else _ordinal(last, month, first)
        case [], [first, last] if sorted(lengths) in ([1, 4], [2, 4]):
            return _ordinal(first, last, 1) if len(first) == 4 else _ordinal(last, first, 1)
        case [], [first, middle, last] if len(first) == 4 or (order == "year" and len(last) == 2):
            return _ordinal(first, middle, last)
        case [], [first, middle, last] if order != "year":
            return _ordinal(last, middle, first) if order == "day" else _ordinal(last, first, middle)
    raise ValueError(text)


def _ordinal(year: str, month: int | str, day: int | str) -> int:
    if len(year) not in (2, 4):
        raise ValueError(year)
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as strptime reads %y
    return datetime.date(century + int(year), int(month), int(day)).toordinal()


def _clock(text: str) -> int:
    if not text:
        return 0
    found = re.fullmatch(_CLOCK, text)
    if not found or int(found["hour"]) > 24 or int(found["minute"]) > 59:
        raise ValueError(text)
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = found.groups()
    minutes = 60 * (int(hour) % 12 + 12 * (half == "p") if half else int(hour)) + int(minute)
    if sign:
        minutes -= int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0))
    else:
        minutes -= 60 * ZONES.get(zone, 0)
    return round((60 * minutes + float((second or "0")[:9].replace(",", "."))) * _MICROSECONDS)
