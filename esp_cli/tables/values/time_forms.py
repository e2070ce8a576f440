"""The forms of time that dates.py does not read: those that sort by a count, and those that must be refused."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags, Integers
from ...errors import quoted, warn
from . import cells, digit_dates

_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?)"
)
# Text that would be scrambled by sorting it as text.
_UNREAD_DATE = "(?i)" + "|".join(
    [
        r"\d\d?[-/.: ].*|.*\d ?[ap]\.?m\b.*|(mon|tue|wed|thu|fri|sat|sun)(day|sday|nesday|rsday|urday)?\b.*",
        rf"[\d\W_]*{_MONTH}([\d\W_].*)?",
        r"(b'|\W)?\d\d?[-/.]\d\d?[-/.]\d{4}.*|[0-3]\d[0-3]\d(19|20)\d\d[-_ t]\d.*|[ap]m \d.*",
    ]
)
_OFFSET = r"^\d{4}.*[t ]\d\d:?\d\d[\d:.,]* ?(?P<zone>z|[-+]\d\d:?\d*)$"
_FULL_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?(\D.*)?|\d\d?[-/.]\d\d?[-/.]\d{4}(\D.*)?"
# A year and a count within it, either way round. Such times sort among themselves, whatever is counted.
_YEAR, _COUNT = r"(?P<year>\d{4})", r"(?P<count>\d\d?)"
MONTHS_OR_WEEKS = (rf"{_YEAR}[\W_]+{_COUNT}", rf"{_COUNT}[\W_]+{_YEAR}")
_WEEK = rf"(?:w|wk|week|cw|kw)\W?{_COUNT}"
WEEKS = (rf"{_YEAR}[\W_]*{_WEEK}(?:-?(?P<day>\d))?", rf"{_WEEK}[\W_]+{_YEAR}")
DAYS = (rf"{_YEAR}[-/ ](?P<count>[0-3]\d\d)", r"(?P<count>[0-3]\d\d)[-/ ](?P<year>(?:19|20)\d\d)")
_SAMPLED = 40  # distinct times, from all over the column

UNIX_EPOCH = 719_163  # as an ordinal
RefuseFirst = Callable[[Flags, str], None]  # the wrong ones among distinct values, if any, and a message with a {}


def spread(values: pa.Array) -> pa.Array:
    return values if len(values) <= _SAMPLED else values.take(np.linspace(0, len(values) - 1, _SAMPLED).astype(int))


def count_keys(values: pa.Array, forms: Sequence[str]) -> Integers | None:
    """Keys for times that are all a year and a count, in one of these forms."""
    import pyarrow.compute as pc

    if len(values) > _SAMPLED and count_keys(spread(values), forms) is None:
        return None
    keys, is_read = np.zeros(len(values), np.int64), np.zeros(len(values), bool)
    for form in forms:
        parts = pc.extract_regex(values, f"(?i)^{form}$")
        is_read |= cells.flags(parts.is_valid())
        for field, part in zip(parts.type, parts.flatten(), strict=True):
            count = pc.utf8_lpad(part.fill_null(""), 1, "0").cast(pa.int64()).to_numpy()
            keys += count * {"year": 10_000, "count": 10, "day": 1}[field.name]
    return keys if len(values) and is_read.all() else None


def examples(values: pa.Array) -> str:
    from .date_patterns import fitting_patterns

    return _such_as(list(fitting_patterns(spread(values))))


def _such_as(patterns: Sequence[str]) -> str:
    shown = " or ".join(map(quoted, patterns[:3])).replace("{", "{{").replace("}", "}}")
    return f", such as {shown}" if shown else " a strptime pattern"


def check_digits(numbers: Integers, refuse: RefuseFirst) -> None:
    if not (doubt := digit_dates.doubt(numbers)):
        return
    remedy = f"Give --date-format{_such_as(doubt.patterns)}"
    if doubt.usual:
        warn(f"the times are sorted as numbers, but may be dates. {remedy}, or {doubt.usual!r} to keep this order.")
    else:
        refuse(np.ones(len(numbers), bool), "{} and the others are dates that do not sort as numbers. " + remedy + ".")


def check_for_dates(values: pa.Array, moved: Flags, refuse: RefuseFirst) -> None:
    """Refuses dates that could not be read, if sorting them as text could put them in a wrong order."""
    import pyarrow.compute as pc

    unread, full = cells.matches(values, _UNREAD_DATE), cells.matches(values, _FULL_DATE)
    counted = cells.matches(values, "(?i)" + re.sub("[?]P<[a-z]+>", "", "|".join([*WEEKS, *DAYS])))
    dated = (unread & cells.matches(values, r".*\d{4}.*")) | full
    zones = pc.extract_regex(pc.utf8_lower(values), _OFFSET).drop_null().field("zone")
    if moved.any() and (unread.mean() > 0.5 or len(zones.unique()) > 1):
        problem = "{} looks like a date, but cannot be read as one. Write all the dates alike, as in 2024-01-31, or "
        refuse(moved, f"{problem}give --date-format{examples(values)}.")
    if (full.any() and counted.any()) or (moved.any() and (dated & unread).sum() > 1):
        refuse(dated, "{} is a date, but other times are not written like it. Write them all alike.")
