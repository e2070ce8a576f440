"""What the experts said on some rows, and those rows grouped into series."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..engine.arrays import Flags, Floats, Integers, Selection, spans
from ..engine.ragged import Array, Ragged

UNKNOWN = -1  # the class of an outcome that is still to come


def is_unknown(outcomes: Array) -> Flags:
    return np.asarray(np.isnan(outcomes) if outcomes.dtype.kind == "f" else outcomes == UNKNOWN)


class Forecasts(NamedTuple):
    """Rows that have one number of experts. Every field has an entry per row, or is None."""

    values: Floats  # [row, expert, class or level], as they were read; an expert with any NaN abstains
    outcomes: Array | None  # each row's class or UNKNOWN, or its amount or NaN; None if the cells are scores already
    locations: Integers  # for messages: the caller's own numbers for the rows
    scored: Flags | None = None  # None if there is no gap and no unknown outcome
    absent: Integers | None = None  # under --new-rows, the waiting rows just before each that were not sent again
    times: Integers | None = None  # under --known-at, these two as ranks on one scale
    known_at: Integers | None = None

    def gaps(self) -> Flags:
        """Who abstains, as [row, expert]."""
        missing = np.isnan(self.values)
        return np.asarray(missing[:, :, 0] if missing.shape[2] == 1 else missing.any(axis=2))

    def waiting(self) -> Flags:
        """The rows whose outcome is still to come."""
        return np.zeros(len(self.locations), bool) if self.outcomes is None else is_unknown(self.outcomes)

    @property
    def amounts(self) -> Floats:
        assert self.outcomes is not None
        return self.outcomes

    def take(self, rows: Selection) -> "Forecasts":
        parts: list[Any] = [None if part is None else part[rows] for part in self]
        return Forecasts(*parts)


class Block(NamedTuple):
    """The rows of some series that have one number of experts, one series after another."""

    ids: Integers  # [series]: each one's number in the log
    names: tuple[str, ...]  # all the log's experts
    expert_indices: Integers  # [series, expert]: each series' own experts, as places in `names`
    series: Ragged
    rows: slice | Integers  # where its rows are in their batch
    forecasts: Forecasts

    @property
    def positions(self) -> Integers:
        return np.arange(self.rows.start, self.rows.stop) if isinstance(self.rows, slice) else self.rows

    def experts_of(self, series: int) -> tuple[str, ...]:
        return tuple(self.names[expert] for expert in self.expert_indices[series].tolist())

    def row_numbers(self, before: Integers) -> Integers:
        """Counted from 1 in each series, which had so many rows `before` this block."""
        numbers, absent = self.series.counting_from(before + 1), self.forecasts.absent
        return numbers if absent is None else numbers + absent + self.series.sums_before(absent)

    def take(self, series: Integers) -> "Block":
        """Only these series."""
        return self.select(series, *self.series.take(series))

    def select(self, series: Selection, lengths: Ragged, rows: slice | Integers) -> "Block":
        """These series, with only these of their rows."""
        positions: slice | Integers
        if not isinstance(self.rows, slice):
            positions = self.rows[rows]
        elif isinstance(rows, slice):
            positions = slice(self.rows.start + rows.start, self.rows.start + rows.stop)
        else:
            positions = self.rows.start + rows
        return Block(
            self.ids[series], self.names, self.expert_indices[series], lengths, positions, self.forecasts.take(rows)
        )

    def windows(self, most_cells: int) -> Iterator[tuple[slice, slice, "Block"]]:
        """Cuts it into parts of bounded size, and gives each with the series and the rows that it has."""
        if self.forecasts.values.size <= most_cells:
            yield slice(None), slice(None), self
            return
        for rows in spans(self.series.rows, max(most_cells // self.forecasts.values[:1].size, 256)):
            series, lengths = self.series.window(rows)
            yield series, rows, self.select(series, lengths, rows)
