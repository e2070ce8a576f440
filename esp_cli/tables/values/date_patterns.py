"""--date-format: reading dates by a strptime pattern, and finding the pattern to suggest."""

import datetime
import re
from collections.abc import Iterator
from itertools import product

import pyarrow as pa

from ...engine.arrays import Integers
from .dates import NOT_A_DATE, ZONES, each

# What strftime writes, but Python's strptime knows only by another name.
_ALIASES = {"F": "%Y-%m-%d", "T": "%H:%M:%S", "D": "%m/%d/%y", "R": "%H:%M", "r": "%I:%M:%S %p", "e": "%d", "h": "%b"}
_ALIASES |= {"k": "%H", "l": "%I", "P": "%p", "N": "%f", "g": "%y"}
_ZONE = re.compile(rf"(?i)(?<![a-z])({'|'.join(ZONES)})(?![a-z])")
_WEEKDAY = re.compile(r"(?i)(mon)|(tue)|(wed)|(thu)|(fri)|(sat)|(sun)")
_PIECE = re.compile(r"(?P<clock>\d\d?:\d\d(:\d\d([.,]\d+)?)?)|(?P<zone>[-+]\d\d:?\d\d$)|\d+|[^\W\d_]{2,}|.")
_MOST_GUESSES = 2000


def formatted_moments(values: pa.Array, date_format: str) -> Integers:
    """Microseconds since 1970, or NOT_A_DATE. Left alone, strptime would read some fields and then ignore them."""
    pattern = re.sub(r"%[-_:#]?(.)", lambda field: _ALIASES.get(field[1], "%" + field[1]), date_format)
    fields, added = set(re.findall("%(.)", pattern)), {}
    if "V" in fields:
        pattern = pattern.replace("%Y", "%G")
    if fields & set("UWV") and not fields & set("aAuwd"):
        added["%w"] = "0" if "U" in fields else "1"  # the week's first day
    if not fields & set("YyGcx"):
        added["%G" if "V" in fields else "%Y"] = "2004"  # it has a 29 February and a week 53
    names_zone, is_weekly = "Z" in fields and "z" not in fields, fields & set("aA") and not fields & set("djUWV")
    pattern = "|".join([pattern.replace("%Z", "%z") if names_zone else pattern, *added])

    def parse(value: str) -> int:
        value = re.sub(r"(?<=[.,]\d{6})\d+", "", value) if "f" in fields else value
        value = _ZONE.sub(lambda name: f"{ZONES[name[0].lower()]:+03}00", value) if names_zone else value
        is_afternoon = {"H", "p"} <= fields and re.search(r"(?i)(?<![a-z])pm\b", value)
        moment = datetime.datetime.strptime("|".join([value, *added.values()]), pattern)
        if {"H", "p"} <= fields and moment.hour <= 12:
            moment = moment.replace(hour=moment.hour % 12 + 12 * bool(is_afternoon))
        if is_weekly and (weekday := _WEEKDAY.search(value)):
            moment += datetime.timedelta((weekday.lastindex or 1) - 1)
        return (moment - datetime.datetime(1970, 1, 1, tzinfo=moment.tzinfo and datetime.UTC)) // moment.resolution

    return each(values, parse)


def fitting_patterns(values: pa.Array) -> Iterator[str]:
    """The usual patterns that read all of a few dates."""
    choices = list(map(_fields, _PIECE.finditer(values[0].as_py())))
    for _, pieces in zip(range(_MOST_GUESSES), product(*choices), strict=False):
        pattern = "".join(pieces)
        days = re.sub("[bB]", "m", "".join(re.findall("%([dmbBYy])", pattern))).lower()
        is_usual = days in ("dmy", "mdy", "ymd", "dm", "md", "my", "ym", "m", "") and "%" in pattern
        if re.search("%H(?!:)", pattern):  # a bare hour follows a whole date
            is_usual &= len(days) == 3 and not re.search("%H.*%[dmyY]", pattern)
        if is_usual and all((formatted_moments(some, pattern) != NOT_A_DATE).all() for some in (values[:1], values)):
            yield pattern


def _fields(piece: re.Match[str]) -> list[str]:
    """What a piece of a date may stand for."""
    if piece["clock"]:
        return ["%H:%M" + ":%S" * bool(piece[2]) + (piece[3][0] + "%f" if piece[3] else "")]
    if piece["zone"]:
        return ["%z", "-%Y"]
    if piece[0].isdigit():
        return {3: ["%j"], 4: ["%Y"]}.get(len(piece[0]), ["%d", "%m", "%y", "%H"])
    return ["%b", "%B", "%a", "%A", "%p", "%Z"] if len(piece[0]) > 1 else [piece[0].replace("%", "%%")]
