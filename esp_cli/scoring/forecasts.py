"""What the experts said on some rows, and those rows grouped into series."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..engine.arrays import Flags, Floats, Integers, Selection, spans
from ..engine.ragged import Array, Ragged

UNKNOWN = -1  # This is the class of an outcome that is still to come.
_FEWEST_ROWS_IN_A_WINDOW = 256


def is_unknown(outcomes: Array) -> Flags:
    """Which outcomes, be they amounts or classes, are still to come."""
    if outcomes.dtype.kind == "f":
        return np.asarray(np.isnan(outcomes))
    return np.asarray(outcomes == UNKNOWN)


class Forecasts(NamedTuple):
    """Rows that have one number of experts. Every field has an entry for each row, or is None."""

    values: Floats  # [row, expert, class or level], as they were read. An expert with any NaN abstains.
    outcomes: Array | None  # Each row's class or UNKNOWN, or its amount or NaN. None if the cells are scores already.
    locations: Integers  # Where each row came from, for messages.
    scored: Flags | None = None  # None if there is no gap and no unknown outcome.
    absent: Integers | None = None  # Under --new-rows, the waiting rows just before each that were not sent again.
    times: Integers | None = None  # Under --known-at, the times as ranks.
    known_at: Integers | None = None  # Ranks on the same scale as the times.
    outsider: Floats | None = None  # [row, 1, class or level]: an expert who is only compared with, and not combined

    def gaps(self) -> Flags:
        """Who abstains, as [row, expert]."""
        missing = np.isnan(self.values)
        if missing.shape[2] == 1:
            return np.asarray(missing[:, :, 0])
        return np.asarray(missing.any(axis=2))

    def waiting(self) -> Flags:
        """The rows whose outcome is still to come."""
        if self.outcomes is None:
            return np.zeros(len(self.locations), bool)
        return is_unknown(self.outcomes)

    @property
    def amounts(self) -> Floats:
        """The outcomes, for a caller who knows that there are some."""
        assert self.outcomes is not None
        return self.outcomes

    def take(self, rows: Selection) -> "Forecasts":
        fields: list[Any] = [None if field is None else field[rows] for field in self]
        return Forecasts(*fields)


class Block(NamedTuple):
    """The rows of some series that have one number of experts, one series after another."""

    ids: Integers  # [series]: each one's number in the log
    names: tuple[str, ...]  # All the log's experts.
    expert_indices: Integers  # [series, expert]: each series' own experts, as indices into `names`
    series: Ragged
    rows: slice | Integers  # Where its rows are in their batch.
    forecasts: Forecasts

    @property
    def positions(self) -> Integers:
        """Where its rows are in their batch, always as an array."""
        if isinstance(self.rows, slice):
            return np.arange(self.rows.start, self.rows.stop)
        return self.rows

    def experts_of(self, series: int) -> tuple[str, ...]:
        return tuple(self.names[expert] for expert in self.expert_indices[series].tolist())

    def with_experts_by_name(self) -> "Block":
        """The same rows, with each series' experts in the order of their names."""
        name_ranks = np.argsort(np.argsort(self.names))
        order = np.argsort(name_ranks[self.expert_indices], axis=1)
        values = np.take_along_axis(self.forecasts.values, self.series.repeat(order)[:, :, None], axis=1)
        expert_indices = np.take_along_axis(self.expert_indices, order, axis=1)
        return self._replace(expert_indices=expert_indices, forecasts=self.forecasts._replace(values=values))

    def row_numbers(self, rows_before: Integers) -> Integers:
        """Each row's number in its series, from 1, given how many rows each series had before this block."""
        numbers = self.series.counting_from(rows_before + 1)
        absent = self.forecasts.absent
        if absent is None:
            return numbers
        return numbers + absent + self.series.sums_before(absent)

    def take(self, series: Integers) -> "Block":
        """A block of only these series."""
        lengths, rows = self.series.take(series)
        return self.select(series, lengths, rows)

    def select(self, series: Selection, lengths: Ragged, rows: slice | Integers) -> "Block":
        """A block of these series with only these rows, which `lengths` divides among them."""
        batch_rows: slice | Integers
        if not isinstance(self.rows, slice):
            batch_rows = self.rows[rows]
        elif isinstance(rows, slice):
            batch_rows = slice(self.rows.start + rows.start, self.rows.start + rows.stop)
        else:
            batch_rows = self.rows.start + rows
        forecasts = self.forecasts.take(rows)
        return Block(self.ids[series], self.names, self.expert_indices[series], lengths, batch_rows, forecasts)

    def windows(self, most_cells: int) -> Iterator["Window"]:
        """Cuts the block into consecutive parts of about so many cells."""
        values = self.forecasts.values
        if values.size <= most_cells:
            yield Window(slice(None), slice(None), self)
            return
        cells_per_row = values[:1].size
        for rows in spans(self.series.rows, max(most_cells // cells_per_row, _FEWEST_ROWS_IN_A_WINDOW)):
            series, lengths = self.series.window(rows)
            yield Window(series, rows, self.select(series, lengths, rows))


class Window(NamedTuple):
    """Some consecutive rows of a larger block."""

    series: slice  # Which of the larger block's series it has.
    rows: slice  # Which of the larger block's rows it has.
    block: Block
