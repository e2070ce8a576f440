"""--where with >, >=, < or <=, which compares numbers as numbers and dates as dates. A blank never passes."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags
from ...errors import UsageError, quoted
from ...options import Reading
from ..values import cells, digit_dates, ordering
from ..values.calendars import Calendar, has_zones
from ..values.date_patterns import formatted_moments
from ..values.dates import NOT_A_DATE, ORDERS
from .filters import Filter
from .sample import Sample

_INTEGER = r"-?\d+"


def read_log_column(sample: Sample, name: str) -> Iterator[pa.Array]:
    """Yields a column's first cells, and then all of it from the tables that can be read twice."""
    for _, column in sample.parts[name]:
        yield column
    for table in sample.tables:
        if name in table.names and not table.is_pipe:
            for chunk in table.chunks([], [name]):
                yield chunk.columns[name]


def calendar_of(name: str, sample: Sample, options: Reading) -> Calendar:
    """Makes the calendar that reads the dates in a column of the log."""
    read_column = partial(read_log_column, sample, name)
    first_table, _ = sample.parts[name][0]
    orders = sample.hints.date_orders.get(name) or ORDERS
    return Calendar(f"{first_table.name}, column {quoted(name)}", options.date_format, read_column, orders)


def fitted(condition: Filter, calendar: Calendar) -> Filter:
    """Returns the filter with its test, for the column whose dates this calendar reads."""
    number = ordering.constant(condition.value)
    if number is not None and not _is_digit_date(condition.value, calendar.date_format):
        return condition._replace(test=partial(_test_numbers, condition, number))
    moment = _threshold_moment(condition, calendar.date_format)
    if not has_zones(pa.array([condition.value])):
        calendar.ignore_zones()
    return condition._replace(test=partial(_test_dates, condition, moment, calendar))


def _is_digit_date(value: str, date_format: str | None) -> bool:
    """Says whether bare digits such as 31012024 are a date, which they are only if --date-format describes them."""
    if not date_format or len(value) != digit_dates.width(date_format):
        return False
    return bool(formatted_moments(pa.array([value]), date_format)[0] != NOT_A_DATE)


def _threshold_moment(condition: Filter, date_format: str | None) -> int:
    """Returns a filter's value as microseconds since 1970, and refuses it unless it is plainly one date."""
    option = f"--where {quoted(condition.spelled)}"
    value = pa.array([condition.value])
    calendar = Calendar(option, date_format)
    if calendar.is_settled_by(value):
        moment = int(calendar.moments(value)[0])
        if moment != NOT_A_DATE:
            return moment
    raise UsageError(
        f"{option}: {quoted(condition.value)} is not plainly a number or a date, and is no column. Write it as in "
        "1234.5 or 2024-01-31. Text can be compared only with = or !=."
    )


def _test_numbers(
    condition: Filter, threshold: float, values: pa.Array, notation: cells.Notation
) -> tuple[Flags, Flags]:
    """Flags the values that pass a comparison with a number, and those that are no numbers."""
    compare = ordering.OPERATORS[condition.operator]
    numbers, is_bad = ordering.as_written(values, notation)
    passes = compare(numbers, threshold)
    # Long whole numbers that differ may be equal as floats, so such ties are compared exactly.
    if abs(threshold) >= 2**53 and re.fullmatch(_INTEGER, condition.value):
        for index in np.flatnonzero(numbers == threshold):
            written = cells.text(values[index : index + 1])[0].as_py()
            if re.fullmatch(_INTEGER, written):
                passes[index] = compare(int(written), int(condition.value))
    if is_bad is None:
        is_bad = np.zeros(len(values), bool)
    return passes, is_bad


def _test_dates(
    condition: Filter, threshold: int, calendar: Calendar, values: pa.Array, notation: cells.Notation
) -> tuple[Flags, Flags]:
    """Flags the values that pass a comparison with a moment, and those that are neither dates nor missing."""
    compare = ordering.OPERATORS[condition.operator]
    moments = calendar.moments(values)
    is_date = moments != NOT_A_DATE
    may_have_gaps = bool(notation.na) or not is_date.all()
    is_given = ~cells.is_missing(values, notation.na) if may_have_gaps else is_date
    passes = is_given & is_date & compare(moments, threshold)
    return passes, is_given & ~is_date
