"""--where with a column on each side, as in end>=made. Numbers are compared as numbers, and dates as dates."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags
from ...errors import quoted
from ..values import cells, ordering
from ..values.calendars import Calendar, has_zones
from ..values.dates import NOT_A_DATE
from .filters import Filter

ReadColumn = Callable[[str], Iterator[pa.Array]]  # It yields all of the column with this name, in parts.


class _Side(NamedTuple):
    """The cells on one side of the operator, each distinct value once."""

    codes: np.ndarray  # [row]: its index into `values`
    values: pa.Array

    def whole_numbers(self, rows: Flags) -> np.ndarray:
        """Returns these rows' cells as integers. Raises ArrowInvalid if one is none."""
        return np.asarray(cells.text(self.values.take(self.codes[rows])).cast(pa.int64()).to_numpy())


def fitted_to_columns(condition: Filter, source: str, read_column: ReadColumn, date_format: str | None) -> Filter:
    """Returns the filter with its test. Both columns must write the day and the month in one order."""

    def read_both() -> Iterator[pa.Array]:
        for name in condition.columns:
            yield from read_column(name)

    calendar = Calendar(f"{source}, --where {quoted(condition.spelled)}", date_format, read_both)
    first_parts = [next(read_column(name)) for name in condition.columns]
    first_values = [part.filter(~cells.is_missing(part, ())) for part in first_parts]
    if any(len(values) and not has_zones(values) for values in first_values):
        calendar.ignore_zones()
    return condition._replace(test_columns=partial(_test, condition.operator, calendar))


def _test(
    operator: str, calendar: Calendar, left_column: pa.Array, right_column: pa.Array, notation: cells.Notation
) -> tuple[Flags, Flags]:
    """Flags the rows that pass, and those that have both cells but neither two numbers nor two dates."""
    compare = ordering.OPERATORS[operator]
    sides = [_Side(*cells.encode(column)) for column in (left_column, right_column)]
    is_given = np.all([~cells.is_missing(side.values, notation.na)[side.codes] for side in sides], axis=0)

    left, right = (ordering.as_written(side.values, notation)[0][side.codes] for side in sides)
    passes = compare(left, right)
    is_compared = ~np.isnan(left) & ~np.isnan(right)
    # Long whole numbers that differ may be equal as floats, so such ties are compared exactly.
    is_tie = (left == right) & (abs(left) >= 2**53)
    if is_tie.any():
        with suppress(pa.ArrowInvalid):
            passes[is_tie] = compare(*(side.whole_numbers(is_tie) for side in sides))

    # Bare digits are dates too, if --date-format describes them.
    if calendar.date_format or (is_given & ~is_compared).any():
        left, right = (calendar.moments(side.values)[side.codes] for side in sides)
        are_dates = (left != NOT_A_DATE) & (right != NOT_A_DATE)
        passes = np.where(are_dates, compare(left, right), passes)
        is_compared |= are_dates
    return passes & is_given, is_given & ~is_compared
