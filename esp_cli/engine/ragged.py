"""Many series' rows in one array, one series after another."""

from typing import Any

import numpy as np

from ..lazy import lazy
from .arrays import Flags, Integers

Array = np.ndarray[Any, Any]


class Ragged:
    """Says that series s has the rows from edges[s] up to edges[s + 1]. A series may have none."""

    def __init__(self, edges: Integers) -> None:
        self.edges = np.ascontiguousarray(edges, np.int64)
        self.count, self.rows = len(edges) - 1, int(edges[-1])
        self.starts, self.stops = self.edges[:-1], self.edges[1:]
        self.lengths = self.stops - self.starts

    @classmethod
    def of(cls, lengths: Any) -> "Ragged":
        edges = np.zeros(len(lengths) + 1, np.int64)
        np.cumsum(lengths, out=edges[1:])
        return cls(edges)

    @lazy
    def longest(self) -> int:
        return int(self.lengths.max(initial=0))

    @property
    def owners(self) -> Integers:
        """Each row's series."""
        return self.repeat(np.arange(self.count))

    @property
    def positions(self) -> Integers:
        """Each row's place within its series, from 0."""
        return self.counting_from(np.zeros(self.count, np.int64))

    def counting_from(self, firsts: Integers) -> Integers:
        """firsts[s], firsts[s] + 1 and so on, along each series' rows."""
        if self.count == 1:
            return np.arange(firsts[0], firsts[0] + self.rows)
        return np.asarray(np.arange(self.rows) + self.repeat(firsts - self.starts))

    def repeat(self, per_series: Array) -> Array:
        return np.repeat(per_series, self.lengths, axis=0)

    def reduce(self, operation: np.ufunc, per_row: Array, empty: Any, dtype: Any = None) -> Array:
        """Reduces along each series' rows. A series without any gets `empty`."""
        has_rows = self.lengths > 0
        found = np.full((self.count, *per_row.shape[1:]), empty, dtype or per_row.dtype)
        if self.count == 1 and self.rows and per_row.dtype.kind != "f":  # quicker, but it would round differently
            found[0] = operation.reduce(per_row, axis=0, dtype=dtype)
        elif self.rows:
            found[has_rows] = operation.reduceat(per_row, self.starts[has_rows], axis=0, dtype=dtype)
        return found

    def sums(self, per_row: Array) -> Array:
        """Flags are counted."""
        return self.reduce(np.add, per_row, 0, np.int64 if per_row.dtype == bool else None)

    def sums_before(self, counts: Integers | Flags) -> Integers:
        """For each row, the sum over the earlier rows of its series."""
        before = np.zeros(self.rows + 1, np.int64)
        np.cumsum(counts, out=before[1:])
        return np.asarray(before[:-1] - self.repeat(before[self.starts]))

    def keep(self, rows: Flags) -> "Ragged":
        """The same series with only these rows."""
        return Ragged.of(self.sums(rows))

    def take(self, series: Integers) -> tuple["Ragged", slice | Integers]:
        """Only these series, in this order, and where their rows were."""
        taken = Ragged.of(self.lengths[series])
        if len(series) and (np.diff(series) == 1).all():
            return taken, slice(int(self.edges[series[0]]), int(self.edges[series[-1] + 1]))
        return taken, taken.counting_from(self.starts[series])

    def window(self, rows: slice) -> tuple[slice, "Ragged"]:
        """The series that have some of these rows, and their parts of them."""
        first = int(np.searchsorted(self.edges, rows.start, "right")) - 1
        stop = int(np.searchsorted(self.edges, rows.stop, "left"))
        return slice(first, stop), Ragged(self.edges[first : stop + 1].clip(rows.start, rows.stop) - rows.start)

    def spans(self) -> list[slice]:
        """Each series' rows, for the few methods that take one series at a time."""
        return list(map(slice, self.starts.tolist(), self.stops.tolist()))


class Stacks:
    """Some rows for each member of a cohort. Members may hold different numbers of them."""

    def __init__(self, counts: Integers, rows: Array) -> None:
        self.counts, self.rows = counts, rows

    def get(self, members: Integers) -> Array:
        return self.rows[Ragged.of(self.counts).take(members)[1]]

    def put(self, members: Integers, counts: Integers, rows: Array) -> None:
        """Replaces the rows of these members."""
        old, is_kept = Ragged.of(self.counts), np.ones(len(self.counts), bool)
        is_kept[members], self.counts = False, self.counts.copy()
        self.counts[members] = counts
        new = Ragged.of(self.counts)
        merged = np.empty((new.rows, *rows.shape[1:]), rows.dtype)
        merged[new.repeat(is_kept)] = self.rows[old.repeat(is_kept)]
        merged[new.take(members)[1]] = rows
        self.rows = merged
