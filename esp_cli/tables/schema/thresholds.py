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
from ..values.dates import NOT_A_DATE
from .filters import Filter
from .sample import Sample


def calendar_of(name: str, sample: Sample, options: Reading) -> Calendar:
    """For a column of the log."""

    def whole() -> Iterator[pa.Array]:
        yield from (column for _, column in sample.parts[name])
        for table in sample.tables:
            if name in table.names and not table.is_pipe:
                yield from (chunk.columns[name] for chunk in table.chunks([], [name]))

    calendar = Calendar(f"{sample.parts[name][0][0].name}, column {quoted(name)}", options.date_format, whole)
    calendar.orders = tuple(sample.known.date_orders.get(name) or calendar.orders)
    return calendar


def fitted(condition: Filter, calendar: Calendar) -> Filter:
    """The filter with its test, for the column whose dates this calendar reads."""
    value, option = pa.array([condition.value]), f"--where {quoted(condition.spelled)}"
    own = Calendar(option, calendar.date_format)
    number = ordering.constant(condition.value)
    # Bare digits such as 31012024 are a date only if --date-format says so.
    if number is not None and not (calendar.date_format and _fits(value, calendar.date_format)):
        return condition._replace(test=partial(_test_numbers, condition, number))
    if not own.is_settled_by(value) or (moment := int(own.moments(value)[0])) == NOT_A_DATE:
        raise UsageError(
            f"{option}: {quoted(condition.value)} is not plainly a number or a date. Write it as in 1234.5 or "
            "2024-01-31. A column can be compared only with a value, and text only with = or !=."
        )
    calendar.ignores_zones = not has_zones(value)
    return condition._replace(test=partial(_test_dates, condition, moment, calendar))


def _fits(value: pa.Array, date_format: str) -> bool:
    is_as_long = len(value[0].as_py()) == digit_dates.width(date_format)
    return is_as_long and bool(formatted_moments(value, date_format)[0] != NOT_A_DATE)


def _test_numbers(condition: Filter, number: float, values: pa.Array, notation: cells.Notation) -> tuple[Flags, Flags]:
    compare, (numbers, bad) = ordering.OPERATORS[condition.operator], ordering.as_written(values, notation)
    passes = compare(numbers, number)
    if abs(number) >= 2**53 and re.fullmatch(r"-?\d+", condition.value):  # different whole numbers are equal as floats
        for i in np.flatnonzero(numbers == number):
            if re.fullmatch(r"-?\d+", written := cells.text(values[i : i + 1])[0].as_py()):
                passes[i] = compare(int(written), int(condition.value))
    return passes, np.zeros(len(values), bool) if bad is None else bad


def _test_dates(
    condition: Filter, moment: int, calendar: Calendar, values: pa.Array, notation: cells.Notation
) -> tuple[Flags, Flags]:
    moments = calendar.moments(values)
    is_date = moments != NOT_A_DATE
    is_given = is_date if is_date.all() and not notation.na else ~cells.is_missing(values, notation.na)
    return is_given & is_date & ordering.OPERATORS[condition.operator](moments, moment), is_given & ~is_date
