"""Many series' rows in one array, one series after another."""

from typing import Any

import numpy as np

from ..lazy import lazy
from .arrays import Flags, Integers

Array = np.ndarray[Any, Any]


class Ragged:
    """Says which rows belong to which series: series s has those from edges[s] up to edges[s + 1], or none."""

    def __init__(self, edges: Integers) -> None:
        self.edges = np.ascontiguousarray(edges, np.int64)
        self.count = len(edges) - 1  # the number of series
        self.rows = int(edges[-1])  # the number of rows in all of them
        self.starts = self.edges[:-1]
        self.stops = self.edges[1:]
        self.lengths = self.stops - self.starts

    @classmethod
    def of(cls, lengths: Any) -> "Ragged":
        """Returns series that have these numbers of rows."""
        edges = np.zeros(len(lengths) + 1, np.int64)
        np.cumsum(lengths, out=edges[1:])
        return cls(edges)

    @lazy
    def longest(self) -> int:
        """The number of rows in the longest series."""
        return int(self.lengths.max(initial=0))

    @property
    def owners(self) -> Integers:
        """For each row, the index of its series."""
        return self.repeat(np.arange(self.count))

    @property
    def positions(self) -> Integers:
        """For each row, its position within its series, from 0."""
        return self.counting_from(np.zeros(self.count, np.int64))

    def counting_from(self, firsts: Integers) -> Integers:
        """Numbers the rows of each series s as firsts[s], firsts[s] + 1 and so on."""
        if self.count == 1:
            return np.arange(firsts[0], firsts[0] + self.rows)
        return np.asarray(np.arange(self.rows) + self.repeat(firsts - self.starts))

    def repeat(self, per_series: Array) -> Array:
        """Turns an array [series, ...] into one [row, ...], in which each row has its series' value."""
        return np.repeat(per_series, self.lengths, axis=0)

    def reduce(self, operation: np.ufunc, per_row: Array, empty: Any, dtype: Any = None) -> Array:
        """Reduces an array [row, ...] to one [series, ...]. A series without rows gets `empty`."""
        per_series = np.full((self.count, *per_row.shape[1:]), empty, dtype or per_row.dtype)
        if not self.rows:
            return per_series
        if self.count == 1 and per_row.dtype.kind != "f":  # This is quicker, but it would round floats differently.
            per_series[0] = operation.reduce(per_row, axis=0, dtype=dtype)
        else:
            has_rows = self.lengths > 0
            per_series[has_rows] = operation.reduceat(per_row, self.starts[has_rows], axis=0, dtype=dtype)
        return per_series

    def sums(self, per_row: Array) -> Array:
        """Adds up an array [row, ...] over each series' rows. For flags, that counts the true ones."""
        dtype = np.int64 if per_row.dtype == bool else None
        return self.reduce(np.add, per_row, 0, dtype)

    def sums_before(self, counts: Integers | Flags) -> Integers:
        """Returns, for each row, the sum of the counts on the earlier rows of its series."""
        running_total = np.zeros(self.rows + 1, np.int64)
        np.cumsum(counts, out=running_total[1:])
        return np.asarray(running_total[:-1] - self.repeat(running_total[self.starts]))

    def keep(self, rows: Flags) -> "Ragged":
        """Returns the series as they are once only the flagged rows are left."""
        return Ragged.of(self.sums(rows))

    def take(self, series: Integers) -> tuple["Ragged", slice | Integers]:
        """Returns only these series, in this order, and the selection that picks out their rows."""
        taken = Ragged.of(self.lengths[series])
        are_consecutive = len(series) > 0 and (np.diff(series) == 1).all()
        if are_consecutive:
            return taken, slice(int(self.starts[series[0]]), int(self.stops[series[-1]]))
        return taken, taken.counting_from(self.starts[series])

    def window(self, rows: slice) -> tuple[slice, "Ragged"]:
        """Returns which series a slice of the rows touches, and how it is divided among them."""
        first = int(np.searchsorted(self.edges, rows.start, "right")) - 1
        stop = int(np.searchsorted(self.edges, rows.stop, "left"))
        edges = self.edges[first : stop + 1].clip(rows.start, rows.stop) - rows.start
        return slice(first, stop), Ragged(edges)

    def spans(self) -> list[slice]:
        """Returns the slice of each series' rows, for the few methods that take one series at a time."""
        return list(map(slice, self.starts.tolist(), self.stops.tolist()))


class Stacks:
    """Holds some rows for each member of a cohort, one member after another. Their numbers may differ."""

    def __init__(self, counts: Integers, rows: Array) -> None:
        self.counts = counts  # [member]: how many rows it holds
        self.rows = rows

    def get(self, members: Integers) -> Array:
        """Returns the rows of these members, one member after another."""
        _, selection = Ragged.of(self.counts).take(members)
        return self.rows[selection]

    def put(self, members: Integers, counts: Integers, rows: Array) -> None:
        """Replaces the rows of these members. `counts` says how many of the new rows each one gets."""
        is_unchanged = np.ones(len(self.counts), bool)
        is_unchanged[members] = False
        old_layout = Ragged.of(self.counts)
        self.counts = self.counts.copy()
        self.counts[members] = counts
        new_layout = Ragged.of(self.counts)

        merged = np.empty((new_layout.rows, *rows.shape[1:]), rows.dtype)
        merged[new_layout.repeat(is_unchanged)] = self.rows[old_layout.repeat(is_unchanged)]
        _, replaced_rows = new_layout.take(members)
        merged[replaced_rows] = rows
        self.rows = merged
