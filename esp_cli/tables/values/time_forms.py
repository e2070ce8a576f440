"""The forms of time that dates.py does not read: those that sort by a count, and those that must be refused."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags, Integers
from ...errors import quoted, warn
from . import cells, digit_dates
from .grouping import Keys

UNIX_EPOCH = 719_163  # the ordinal of 1 January 1970
# This takes flags over a column's distinct values, and a message with a {} for the value. If any value is flagged, it
# refuses the first row that has one.
RefuseFirst = Callable[[Flags, str], None]

# These are a year and a count within it, either way round. Such times sort among themselves, whatever is counted.
_YEAR = r"(?P<year>\d{4})"
_COUNT = r"(?P<count>\d\d?)"
_WEEK = rf"(?:(?:e|c|k|epi|iso|mmwr)[\W_]?)?(?:w|wk|week)[\W_]?{_COUNT}"
MONTHS_OR_WEEKS = (rf"{_YEAR}[\W_]+{_COUNT}", rf"{_COUNT}[\W_]+{_YEAR}")
WEEKS = (rf"{_YEAR}[\W_]*{_WEEK}(?:-?(?P<day>\d))?", rf"{_WEEK}(?:[\W_]+| of ){_YEAR}")
DAYS = (rf"{_YEAR}[-/ ](?P<count>[0-3]\d\d)", r"(?P<count>[0-3]\d\d)[-/ ](?P<year>(?:19|20)\d\d)")
_FIELD_WEIGHTS = {"year": 10_000, "count": 10, "day": 1}

_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?)"
)
# Dates and clocks in these forms would be scrambled by sorting them as text.
_UNSORTABLE_DATE = "(?i)" + "|".join(
    [
        r"\d\d?[-/.: ].*",  # 31/01
        r".*\d ?[ap]\.?m\b.*",  # 3 pm
        r"(mon|tue|wed|thu|fri|sat|sun)(day|sday|nesday|rsday|urday)?\b.*",
        rf"[\d\W_]*{_MONTH}([\d\W_].*)?",
        r"(b'|\W)?\d\d?[-/.]\d\d?[-/.]\d{4}.*",  # b'31/01/2024'
        r"[0-3]\d[0-3]\d(19|20)\d\d[-_ t]\d.*",  # 31012024_1500
        r"[ap]m \d.*",  # pm 3
    ]
)
_WITH_OFFSET = r"^\d{4}.*[t ]\d\d:?\d\d[\d:.,]* ?(?P<zone>z|[-+]\d\d:?\d*)$"
_FULL_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?(\D.*)?|\d\d?[-/.]\d\d?[-/.]\d{4}(\D.*)?"
_YEAR_IN_TEXT = r"(?:^|\D)(?P<year>(?:19|20)\d\d)(?:\D|$)"
_SHORT_YEAR_LAST = r"^\D*[0-5]?\d(?:[-/ ']+|[-/ ]?[fF][yY])(?P<year>\d\d)$"  # W51-19
_SAMPLE_SIZE = 40


def evenly_spaced(values: pa.Array) -> pa.Array:
    """Returns a few of the values, evenly spaced from the first to the last."""
    if len(values) <= _SAMPLE_SIZE:
        return values
    return values.take(np.linspace(0, len(values) - 1, _SAMPLE_SIZE).astype(int))


def count_keys(values: pa.Array, forms: Sequence[str]) -> Integers | None:
    """Returns sort keys for times that are all a year and a count, in one of these forms. Otherwise returns None."""
    import pyarrow.compute as pc

    if len(values) > _SAMPLE_SIZE and count_keys(evenly_spaced(values), forms) is None:
        return None
    keys = np.zeros(len(values), np.int64)
    is_read = np.zeros(len(values), bool)
    for form in forms:
        parts = pc.extract_regex(values, f"(?i)^{form}$")
        is_read |= cells.flags(parts.is_valid())
        for field, part in zip(parts.type, parts.flatten(), strict=True):
            digits = pc.utf8_lpad(part.fill_null(""), 1, "0")  # A field that is absent counts as 0.
            keys += digits.cast(pa.int64()).to_numpy() * _FIELD_WEIGHTS[field.name]
    return keys if len(values) and is_read.all() else None


def examples(values: pa.Array) -> str:
    """Returns the words that follow "Give --date-format" in a message, with patterns that fit these dates."""
    from .date_patterns import fitting_patterns  # It loads pyarrow.compute.

    return _such_as(list(fitting_patterns(evenly_spaced(values))))


def _such_as(patterns: Sequence[str]) -> str:
    """Lists a few patterns after "Give --date-format"."""
    shown = " or ".join(map(quoted, patterns[:3]))
    return f", such as {shown}" if shown else " a strptime pattern"


def check_digits(numbers: Integers, refuse: RefuseFirst) -> None:
    """Refuses whole numbers that are dates in another order, or only warns if their order may be right."""
    patterns = digit_dates.possible_dates(numbers)
    if not patterns:
        return
    remedy = f"Give --date-format{_such_as(patterns.reordering)}"
    if patterns.order_keeping:
        warn(
            f"the times are sorted as numbers, but may be dates. {remedy}, or {patterns.order_keeping!r} to keep "
            "this order."
        )
    else:
        refuse(np.ones(len(numbers), bool), "{} and the others are dates that do not sort as numbers. " + remedy + ".")


def years(values: pa.Array) -> Integers | None:
    """Returns the year that each of these distinct strings names, in their order in the log, or None if some has none.

    Two digits at the end pass for a year only if they never fall, since they may count anything.
    """
    import pyarrow.compute as pc

    for pattern in (_YEAR_IN_TEXT, _SHORT_YEAR_LAST):
        if pc.extract_regex(evenly_spaced(values), pattern).null_count:
            continue
        parts = pc.extract_regex(values, pattern)
        if parts.null_count:
            continue
        found = np.asarray(parts.field("year").cast(pa.int64()).to_numpy())
        if pattern == _YEAR_IN_TEXT or (np.diff(found) >= 0).all():
            return found
    return None


def warn_if_years_fall(values: pa.Array, keys: Keys, named_years: Integers | None) -> None:
    """Warns if these sort keys put a time before one of an earlier year, as when the year is written last."""
    if named_years is None:
        return
    order = np.argsort(keys)
    falls = np.flatnonzero(np.diff(named_years[order]) < 0)
    if len(falls):
        first, second = values.take(order[falls[0] : falls[0] + 2]).to_pylist()
        warn(
            f"the time {quoted(first)} is sorted before {quoted(second)}, which seems to be of an earlier year. Write "
            "the year first, describe the times with --date-format, or leave out --time if the rows are in order."
        )


def check_for_dates(values: pa.Array, is_moved: Flags, refuse: RefuseFirst) -> None:
    """Refuses dates that could not be read, if sorting them as text could put them in a wrong order.

    `is_moved` flags the distinct values whose position the sorting changes.
    """
    import pyarrow.compute as pc

    is_unsortable = cells.matches(values, _UNSORTABLE_DATE)
    zones = pc.extract_regex(pc.utf8_lower(values), _WITH_OFFSET).drop_null().field("zone")
    if is_moved.any() and (is_unsortable.mean() > 0.5 or len(zones.unique()) > 1):
        problem = "{} looks like a date, but cannot be read as one. Write all the dates alike, as in 2024-01-31, or "
        refuse(is_moved, f"{problem}give --date-format{examples(values)}.")

    week_or_day = "(?i)" + re.sub("[?]P<[a-z]+>", "", "|".join([*WEEKS, *DAYS]))
    is_week_or_day = cells.matches(values, week_or_day)
    is_full_date = cells.matches(values, _FULL_DATE)
    is_date = is_full_date | (is_unsortable & cells.matches(values, r".*\d{4}.*"))
    mixes_dates_with_counts = is_full_date.any() and is_week_or_day.any()
    may_scramble_dates = is_moved.any() and (is_date & is_unsortable).sum() > 1
    if mixes_dates_with_counts or may_scramble_dates:
        refuse(is_date, "{} is a date, but other times are not written like it. Write them all alike.")
