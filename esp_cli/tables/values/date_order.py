"""Sort keys for a --time column of dates, which may have several readings: day first, month first or year first.

Sorting needs only an order, so readings that sort alike need not be told apart. `calendars.py` is stricter.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...engine.arrays import Integers
from ...errors import quoted, warn
from . import cells, time_forms
from .dates import NOT_A_DATE
from .grouping import combined_codes, ranks
from .time_forms import RefuseFirst


def choose_reading(
    values: pa.Array, readings: dict[str, Integers], date_format: str | None, refuse: RefuseFirst
) -> Integers:
    """Returns the first of the readings that reads all these distinct dates.

    The dates are refused if there is none, or if another such reading would sort them differently.
    """
    best = min(readings.values(), key=lambda reading: int((reading == NOT_A_DATE).sum()))
    remedy = " and fit --date-format." if date_format else ", or describe them with --date-format."
    refuse(best == NOT_A_DATE, "{} is not a date like the others. Mend it, so that all are written alike" + remedy)

    alternatives = {
        order: reading for order, reading in readings.items() if reading is not best and (reading != NOT_A_DATE).all()
    }
    if "year" in alternatives and not _may_begin_with_year(values, alternatives["year"]):
        year_first = alternatives.pop("year")
        _warn_if_year_first_is_closer(values, year_first, best)
    for alternative in alternatives.values():
        sorts_differently = ranks(alternative) != ranks(best)
        if sorts_differently.any():
            # A date with one reading also changes its rank when others move past it, but is not to blame.
            is_ambiguous = alternative != best
            is_blamed = is_ambiguous & sorts_differently
            refuse(
                is_blamed if is_blamed.any() else is_ambiguous,
                "{} sorts differently day-first and month-first (or year-first), and nothing in the column "
                f"decides. Give --date-format{time_forms.examples(values.filter(is_ambiguous))}.",
            )
    return best


def _may_begin_with_year(values: pa.Array, year_first: Integers) -> bool:
    """Says whether there is a sign that a two-digit year comes first, which it seldom does.

    The signs are dashes between the numbers, and dates that rise when they are read that way.
    """
    return bool(re.fullmatch(r"[-\d]+", values[0].as_py()) or (np.diff(year_first) > 0).all())


def _warn_if_year_first_is_closer(values: pa.Array, year_first: Integers, best: Integers) -> None:
    """Warns of shuffled dates that would lie closer together, and sort differently, with the year first."""
    steps = np.diff(best)
    if (steps > 0).all() or (steps < 0).all():
        return
    # The first days of many months also lie closer together when they are read the wrong way.
    if cells.matches(values, r"01\D.*").all():
        return
    if np.ptp(year_first) < np.ptp(best) and (ranks(year_first) != ranks(best)).any():
        warn(
            f"dates such as {quoted(values[0].as_py())} are read with the year last, but would sort differently with "
            f"the year first. To settle it, give --date-format{time_forms.examples(values)}."
        )


def check_century(values: pa.Array, moments: Integers, epoch: int, refuse: RefuseFirst) -> None:
    """Refuses a run of two-digit years that would be cut in two, since such years are read as 1969 to 2068.

    The moments are in microseconds, and `epoch` is the number of days from their origin to 1970.
    """
    years = 1970 + (moments / 86_400e6 - epoch) / 365.25
    if not ((years > 1968) & (years < 1979)).any():
        return
    is_late = (years > 2059) & (years < 2070)
    if is_late.any():
        has_four_digits = cells.matches(values, r".*20[5-7]\d.*")
        problem = "{} would be read as in the 2060s, and others as around 1970. Write the years with four digits."
        refuse(is_late & ~has_four_digits, problem)


def with_nanoseconds(values: pa.Array, moments: Integers) -> Integers:
    """Returns sort keys in which any digits beyond the microsecond, where moments end, break the moments' ties."""
    further = pc.extract_regex(values, r":\d\d[.,]\d{6}(?P<digits>\d{1,9})")
    if further.null_count == len(further):
        return moments
    digits = further.flatten()[0].fill_null("")
    fractions = pc.utf8_rpad(digits, 9, "0").cast(pa.int64()).to_numpy()
    return combined_codes([moments, fractions])
