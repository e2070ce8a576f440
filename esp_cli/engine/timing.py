"""Which weights each row of a block is forecast with.

Whatever a series learns is written to a *table*, with a row, or *slot*, for each stage of its learning: first some
recent stages from before the block, and then one before each of the block's steps and one after the last.
"""

import numpy as np

from ..lazy import lazy
from .arrays import Flags, Floats, Integers
from .ragged import Array, Ragged, Stacks


class Timing:
    """The rows of a block that teach, and each row's slot, where every outcome is known before the next forecast."""

    lags = False  # whether a row may be forecast with weights older than the latest

    def __init__(self, members: Integers, series: Ragged, scored: Flags | None) -> None:
        """`scored` is None if every row is."""
        self.members, self.series = members, series
        self.scored = None if scored is None or scored.all() else scored
        self.learned: slice | Integers = slice(None) if self.scored is None else np.flatnonzero(self.scored)
        self.scored_by_series = (
            series if self.scored is None else series.keep(self.scored)
        )  # the learned rows, by series
        self.steps = self.scored_by_series.lengths
        self.recent = np.zeros(series.count, np.int64)

    @lazy
    def stages(self) -> Ragged:
        """The table's slots, by series."""
        return Ragged.of(self.recent + self.steps + 1)

    @lazy
    def first_slots(self) -> Integers:
        """Per series, the slot before the block's first step."""
        return np.asarray(self.stages.starts + self.recent)

    @property
    def last_slots(self) -> Integers:
        return self.stages.stops - 1

    @lazy
    def current(self) -> Integers:
        """Per row, the slot just before it is learned. An unscored row stands where the next scored one does."""
        if self.scored is None:
            return self.series.counting_from(self.first_slots)
        return np.asarray(self.series.repeat(self.first_slots) + self.series.sums_before(self.scored))

    @property
    def slots(self) -> Integers:
        """Per row, the slot that it is forecast from."""
        return self.current

    @lazy
    def learned_rows(self) -> Integers:
        return np.arange(self.series.rows)[self.learned]

    def only_scored(self, per_row: Floats) -> Floats:
        """The same, with NaN on the rows that are not scored."""
        return per_row if self.scored is None else np.where(self.scored, per_row, np.nan)

    def spread(self, per_lesson: Array, fill: float = np.nan) -> Array:
        """A value for each learned row, as one for every row."""
        if isinstance(self.learned, slice):
            return per_lesson
        per_row = np.full((self.series.rows, *per_lesson.shape[1:]), fill, per_lesson.dtype)
        per_row[self.learned] = per_lesson
        return per_row

    def new_snapshots(self, memory: Stacks) -> Floats:
        """A table in which only the recent slots are filled in."""
        table = np.empty((self.stages.rows, memory.rows.shape[1]))
        if self.lags:
            table[Ragged.of(self.recent).counting_from(self.stages.starts)] = memory.get(self.members)
        return table

    def remember(self, table: Floats, memory: Stacks) -> None:
        """Keeps the slots of a full table that later rows may be forecast from."""
        if self.lags:
            counts = self.slots_to_keep()
            memory.put(self.members, counts, table[Ragged.of(counts).counting_from(self.last_slots - counts)])

    def slots_to_keep(self) -> Integers:
        raise NotImplementedError


class Delayed(Timing):
    """--delay: each row is forecast with the weights from some scored rows before it."""

    lags = True

    def __init__(self, members: Integers, series: Ragged, scored: Flags | None, delay: int, recent: Integers) -> None:
        """`recent` says how many earlier slots each series has kept."""
        super().__init__(members, series, scored)
        self.delay, self.recent = delay, recent
        self._ahead: Integers | int = 0

    def queue(self, waits: Flags, absent: Integers | None, waiting: Integers) -> Integers:
        """Lets a waiting row lag less, since those that wait ahead of it will be scored first.

        `absent` counts such rows just before each row that are not in the block, and `waiting` those before each
        series' first row. Returns how many wait after each series' last scored row.
        """
        series, arrivals = self.series, waits + (0 if absent is None else absent)
        so_far = np.cumsum(arrivals)
        line_starts = np.where(True if self.scored is None else self.scored, so_far, 0)
        first = series.starts[series.lengths > 0]
        line_starts[first] = np.maximum(line_starts[first], (so_far - arrivals)[first])
        in_line = so_far - np.maximum.accumulate(line_starts)
        after_lesson = self.current + (1 if self.scored is None else self.scored) > series.repeat(self.first_slots)
        in_line += np.where(after_lesson, 0, series.repeat(waiting))
        self._ahead, after = in_line - waits, waiting.copy()
        after[series.lengths > 0] = in_line[series.stops[series.lengths > 0] - 1]
        return after

    @lazy
    def slots(self) -> Integers:
        lag = np.maximum(self.delay - self._ahead, 0)
        return np.asarray(np.maximum(self.current - lag, self.series.repeat(self.stages.starts)))

    def slots_to_keep(self) -> Integers:
        return np.asarray(np.minimum(self.recent + self.steps, self.delay))


class Rounds(Timing):
    """--known-at: a series' scored rows that share a known-at time are one step, and steps follow those times.

    Each row is forecast with the weights that followed the last round known strictly before its own time.
    """

    lags = True

    def __init__(
        self,
        members: Integers,
        series: Ragged,
        scored: Flags | None,
        times: Integers,
        known_at: Integers,
        memory: Stacks,
    ) -> None:
        """Times are ranks. `memory` has those of the round that follows each recent slot, and is brought up to date."""
        super().__init__(members, series, scored)
        self.recent, earlier = memory.counts[members], memory.get(members)
        span = 1 + max(int(known_at.max(initial=0)), int(earlier.max(initial=0)))
        # A moment is one number for a series and a time, ordered by the first and then the second.
        owners, firsts = series.owners, span * np.arange(series.count)
        times, known_at = owners * span + times, owners * span + known_at
        if (np.diff(taught := known_at[self.learned]) < 0).any():
            self.learned = np.arange(series.rows)[self.learned][np.argsort(taught, kind="stable")]
        moments = np.append(Ragged.of(self.recent).repeat(firsts) + earlier, taught)
        moments.sort(kind="stable")
        moments = moments[np.diff(moments, prepend=-1) > 0]
        rounds = Ragged(np.append(np.searchsorted(moments, firsts), len(moments)))
        self.steps = rounds.lengths - self.recent
        self._slots = np.searchsorted(moments, times) + owners
        self._current = self._slots.copy()
        self._current[self.learned] = np.searchsorted(moments, known_at[self.learned]) + owners[self.learned]
        # No later row can have an earlier time than the last scored one.
        oldest = self.scored_by_series.reduce(np.maximum, self._slots[self.learned], 0)
        self._kept = self.last_slots - np.maximum(oldest, self.stages.starts)
        kept = Ragged.of(self._kept)
        memory.put(members, self._kept, moments[kept.counting_from(rounds.stops - self._kept)] - kept.repeat(firsts))

    @property
    def current(self) -> Integers:
        return self._current

    @property
    def slots(self) -> Integers:
        return self._slots

    def slots_to_keep(self) -> Integers:
        return np.asarray(self._kept)
