"""--date-format: reading dates by a strptime pattern, and finding the pattern to suggest."""

import datetime
import re
from collections.abc import Iterator
from itertools import islice, product

import pyarrow as pa

from ...engine.arrays import Integers
from .dates import NOT_A_DATE, ZONES, parse_distinct

# strftime writes these fields, but Python's strptime knows them only by other names.
_ALIASES = {"F": "%Y-%m-%d", "T": "%H:%M:%S", "D": "%m/%d/%y", "R": "%H:%M", "r": "%I:%M:%S %p", "e": "%d", "h": "%b"}
_ALIASES |= {"k": "%H", "l": "%I", "P": "%p", "N": "%f", "g": "%y"}
_ZONE_NAME = re.compile(rf"(?i)(?<![a-z])({'|'.join(ZONES)})(?![a-z])")
_WEEKDAY = re.compile(r"(?i)(mon)|(tue)|(wed)|(thu)|(fri)|(sat)|(sun)")
# A piece of a date is a clock, an offset from UTC, a number, a word, or one other character.
_PIECE = re.compile(
    r"(?P<clock>\d\d?:\d\d(?P<seconds>:\d\d(?P<fraction>[.,]\d+)?)?)|(?P<zone>[-+]\d\d:?\d\d$)|\d+|[^\W\d_]{2,}|."
)
_USUAL_ORDERS = ("dmy", "mdy", "ymd", "dm", "md", "my", "ym", "m", "")  # of day, month and year
_MOST_GUESSES = 2000


def formatted_moments(values: pa.Array, date_format: str) -> Integers:
    """Reads strings by a --date-format, as microseconds since 1970, or NOT_A_DATE."""
    return parse_distinct(values, _DateFormat(date_format).parse)


class _DateFormat:
    """This class reads dates with strptime, and makes up for the fields that strptime would read and then ignore."""

    def __init__(self, date_format: str) -> None:
        pattern = re.sub(r"%[-_:#]?(.)", lambda field: _ALIASES.get(field[1], "%" + field[1]), date_format)
        fields = set(re.findall("%(.)", pattern))
        self._has_fraction = "f" in fields
        self._names_zone = "Z" in fields and "z" not in fields
        self._ignores_pm = {"H", "p"} <= fields  # strptime heeds %p only beside %I.
        self._ignores_weekday = bool(fields & set("aA")) and not fields & set("djUWV")
        if "V" in fields:
            pattern = pattern.replace("%Y", "%G")  # ISO weeks belong to ISO years.
        if self._names_zone:
            pattern = pattern.replace("%Z", "%z")
        defaults = _default_fields(fields)
        self._pattern = "|".join([pattern, *defaults])
        self._default_values = list(defaults.values())

    def parse(self, value: str) -> int:
        """Returns microseconds since 1970. Raises ValueError if the value does not fit the format."""
        if self._has_fraction:
            value = re.sub(r"(?<=[.,]\d{6})\d+", "", value)  # %f takes at most six digits.
        if self._names_zone:
            value = _ZONE_NAME.sub(lambda name: f"{ZONES[name[0].lower()]:+03}00", value)
        moment = datetime.datetime.strptime("|".join([value, *self._default_values]), self._pattern)
        if self._ignores_pm and moment.hour <= 12:
            is_afternoon = re.search(r"(?i)(?<![a-z])pm\b", value)
            moment = moment.replace(hour=moment.hour % 12 + (12 if is_afternoon else 0))
        if self._ignores_weekday:
            moment += datetime.timedelta(days=_days_after_monday(value))
        epoch = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC if moment.tzinfo else None)
        return (moment - epoch) // moment.resolution


def _default_fields(fields: set[str]) -> dict[str, str]:
    """Returns the fields that strptime needs besides these, each with the value that every date is given."""
    defaults = {}
    has_week = fields & set("UWV")
    has_day = fields & set("aAuwd")
    if has_week and not has_day:
        defaults["%w"] = "0" if "U" in fields else "1"  # the week's first day
    has_year = fields & set("YyGcx")
    if not has_year:
        defaults["%G" if "V" in fields else "%Y"] = "2004"  # That year has a 29 February and a week 53.
    return defaults


def _days_after_monday(value: str) -> int:
    """Returns the number of the weekday that the text names, from 0 for Monday. Returns 0 if it names none."""
    weekday = _WEEKDAY.search(value)
    if weekday and weekday.lastindex:
        return weekday.lastindex - 1
    return 0


def fitting_patterns(values: pa.Array) -> Iterator[str]:
    """Yields the usual strptime patterns that read all of a few dates."""
    choices = [_possible_fields(piece) for piece in _PIECE.finditer(values[0].as_py())]
    for fields in islice(product(*choices), _MOST_GUESSES):
        pattern = "".join(fields)
        # Most guesses fail on the first date, which is cheaper to try.
        if _is_usual(pattern) and _reads_all(pattern, values[:1]) and _reads_all(pattern, values):
            yield pattern


def _reads_all(pattern: str, values: pa.Array) -> bool:
    return bool((formatted_moments(values, pattern) != NOT_A_DATE).all())


def _is_usual(pattern: str) -> bool:
    """Says whether a pattern has its fields in an order in which people write them."""
    date_fields = "".join(re.findall("%([dmbBYy])", pattern))
    order = re.sub("[bB]", "m", date_fields).lower()
    if order not in _USUAL_ORDERS or "%" not in pattern:
        return False
    if re.search("%H(?!:)", pattern):  # An hour without minutes must follow a whole date.
        return len(order) == 3 and not re.search("%H.*%[dmyY]", pattern)
    return True


def _possible_fields(piece: re.Match[str]) -> list[str]:
    """Returns the parts of a strptime pattern that one piece of a date may stand for."""
    if piece["clock"]:
        clock = "%H:%M:%S" if piece["seconds"] else "%H:%M"
        if piece["fraction"]:
            clock += piece["fraction"][0] + "%f"
        return [clock]
    if piece["zone"]:
        return ["%z", "-%Y"]
    written = piece[0]
    if written.isdigit():
        fields_by_length = {3: ["%j"], 4: ["%Y"]}
        return fields_by_length.get(len(written), ["%d", "%m", "%y", "%H"])
    if len(written) > 1:
        return ["%b", "%B", "%a", "%A", "%p", "%Z"]
    return [written.replace("%", "%%")]
