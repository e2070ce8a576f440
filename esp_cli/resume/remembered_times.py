"""The times of a few rows of each series, which a state keeps so that --new-rows can tell what is new."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Integers
from ..engine.ragged import Ragged
from ..tables.values import cells

# The status of a remembered row. A state stores these numbers, as "kinds".
LAST_SCORED = 0  # the series' last scored row
WAITING = 1  # an unscored row after that one
PASSED_OVER = 2  # an unscored row before it

_MOST_PASSED_OVER = 100  # A series remembers no more than these, so that a state does not grow.


class RememberedTimes:
    """A list of entries, each with a series' id, a status, and a row's time as text in each --time column."""

    def __init__(self, column_count: int) -> None:
        self.series = np.zeros(0, np.int64)  # [entry]
        self.statuses = np.zeros(0, np.int64)  # [entry]
        self.columns = [pa.array([], pa.string())] * column_count  # [column][entry]

    def add(self, series: Integers, statuses: Integers, columns: Sequence[pa.Array]) -> None:
        self.series = np.append(self.series, series)
        self.statuses = np.append(self.statuses, statuses)
        self.columns = [
            pa.concat_arrays([old, cells.text(new)]) for old, new in zip(self.columns, columns, strict=True)
        ]

    def keep(self, is_kept: Flags) -> None:
        """Forgets every entry but these."""
        self.series = self.series[is_kept]
        self.statuses = self.statuses[is_kept]
        self.columns = [column.filter(is_kept) for column in self.columns]

    def pass_over(self, is_overtaken: Flags) -> None:
        """Marks the waiting rows among these entries as passed over, since a later row has been scored."""
        self.statuses[is_overtaken & (self.statuses == WAITING)] = PASSED_OVER

    def spelled(self, entry: int) -> str:
        """Returns an entry's time, for a message."""
        return ", ".join(column[entry].as_py() for column in self.columns)

    def stored(self, stored_numbers: Integers) -> dict[str, Any]:
        """Returns the entries for a state, in which the series with id i has the number stored_numbers[i]."""
        order = np.lexsort([self.statuses, self.series])
        order = order[is_worth_remembering(self.series[order], self.statuses[order])]
        return {
            "series": stored_numbers[self.series[order]].tolist(),
            "kinds": self.statuses[order].tolist(),
            "columns": [column.take(order).to_pylist() for column in self.columns],
        }

    def restore(self, stored: dict[str, Any], ids: Integers) -> None:
        """Adds a state's entries. Its series number i has the id ids[i], which is -1 if it is not wanted."""
        if not stored["series"]:
            return
        columns = [pa.array(column, pa.string()) for column in stored["columns"]]
        self.add(ids[stored["series"]], np.array(stored["kinds"], np.int64), columns)
        self.keep(self.series >= 0)


def is_worth_remembering(series: Integers, statuses: Integers) -> Flags:
    """Flags every entry but a series' older passed-over rows. Each series' entries must lie together, oldest first."""
    series_starts = np.flatnonzero(np.diff(series, prepend=-1))
    by_series = Ragged(np.append(series_starts, len(series)))
    is_passed_over = statuses == PASSED_OVER
    passed_over_in_series = by_series.repeat(by_series.sums(is_passed_over))
    passed_over_from_here = passed_over_in_series - by_series.sums_before(is_passed_over)
    return np.asarray(~is_passed_over | (passed_over_from_here <= _MOST_PASSED_OVER))
