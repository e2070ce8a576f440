"""Maps each row of a block to the weights that were available when it was forecast.

While a series learns from a block, it records a *snapshot* of its weights before each step and after the last.
If outcomes come late, a few recent snapshots from earlier blocks go first. The snapshots of all the block's series
lie in one array, and a *slot* is an index into it.
"""

import numpy as np

from ..lazy import lazy
from .arrays import Flags, Floats, Integers
from .ragged import Array, Ragged, Stacks


class Timing:
    """The timing of a block in which each outcome is known before the next forecast is made."""

    lags = False  # Whether a row may be forecast with older weights than the latest.

    def __init__(self, members: Integers, series: Ragged, scored: Flags | None) -> None:
        """`members` are the block's series within their cohort. `scored` [row] is None if every row is scored."""
        self.members = members
        self.series = series
        self.scored = None if scored is None or scored.all() else scored
        self.learned: slice | Integers = slice(None)  # The scored rows, in the order in which they are learned.
        self.scored_by_series = series
        if self.scored is not None:
            self.learned = np.flatnonzero(self.scored)
            self.scored_by_series = series.keep(self.scored)
        self.steps = self.scored_by_series.lengths  # [series]: the steps that it takes in this block
        self.recent = np.zeros(series.count, np.int64)  # [series]: its snapshots from earlier blocks

    @lazy
    def slots_by_series(self) -> Ragged:
        return Ragged.of(self.recent + self.steps + 1)

    @lazy
    def first_slots(self) -> Integers:
        """For each series, the slot before the block's first step."""
        return np.asarray(self.slots_by_series.starts + self.recent)

    @property
    def last_slots(self) -> Integers:
        """For each series, the slot after the block's last step."""
        return self.slots_by_series.stops - 1

    @lazy
    def current(self) -> Integers:
        """For each row, the slot just before it is learned. An unscored row has that of the next scored one."""
        if self.scored is None:
            return self.series.counting_from(self.first_slots)
        return np.asarray(self.series.repeat(self.first_slots) + self.series.sums_before(self.scored))

    @property
    def slots(self) -> Integers:
        """For each row, the slot that it is forecast from."""
        return self.current

    @lazy
    def learned_rows(self) -> Integers:
        """The indices of the scored rows, in the order in which they are learned."""
        return np.arange(self.series.rows)[self.learned]

    def only_scored(self, per_row: Floats) -> Floats:
        """These values [row], with NaN on the rows that are not scored."""
        if self.scored is None:
            return per_row
        return np.where(self.scored, per_row, np.nan)

    def spread(self, per_learned_row: Array, fill: float = np.nan) -> Array:
        """Puts a value for each learned row in the block's own order, with `fill` on the other rows."""
        if isinstance(self.learned, slice):
            return per_learned_row
        per_row = np.full((self.series.rows, *per_learned_row.shape[1:]), fill, per_learned_row.dtype)
        per_row[self.learned] = per_learned_row
        return per_row

    def new_snapshots(self, memory: Stacks) -> Floats:
        """An array [slot, ...] in which only the recent slots are filled in, from `memory`."""
        snapshots = np.empty((self.slots_by_series.rows, memory.rows.shape[1]))
        if self.lags:
            recent_slots = Ragged.of(self.recent).counting_from(self.slots_by_series.starts)
            snapshots[recent_slots] = memory.get(self.members)
        return snapshots

    def remember(self, snapshots: Floats, memory: Stacks) -> None:
        """Stores in `memory` the snapshots that the rows of later blocks may be forecast from."""
        if self.lags:
            counts = self.slots_to_keep()
            kept_slots = Ragged.of(counts).counting_from(self.last_slots - counts)
            memory.put(self.members, counts, snapshots[kept_slots])

    def slots_to_keep(self) -> Integers:
        """For each series, how many snapshots before its last one a later block may need."""
        return self.recent


class Unlearned(Timing):
    """The timing of rows that get a loss, although the forward pass has passed over them."""

    lags = True

    def __init__(self, passed_over: Timing, scored: Flags | None) -> None:
        """`passed_over` is the timing that the forward pass had, in which no row was scored."""
        super().__init__(passed_over.members, passed_over.series, scored)
        self._slots = passed_over.slots

    @property
    def slots(self) -> Integers:
        return self._slots


class Delayed(Timing):
    """The timing under --delay: each row is forecast with the weights from some scored rows before it."""

    lags = True

    def __init__(self, members: Integers, series: Ragged, scored: Flags | None, delay: int, recent: Integers) -> None:
        """`recent` says how many earlier snapshots each series has kept."""
        super().__init__(members, series, scored)
        self.delay = delay
        self.recent = recent
        self._waiting_ahead: Integers | int = 0

    def queue(self, waits: Flags, absent: Integers | None, waiting_before: Integers) -> Integers:
        """Lets a row that `waits` for its outcome lag less, since those that wait ahead of it will be scored first.

        `absent` [row] counts the waiting rows just before each row that are not in the block, and `waiting_before`
        [series] those before the block. Returns how many rows wait after each series' last scored one.
        """
        series = self.series
        has_rows = series.lengths > 0
        is_scored = np.ones(series.rows, bool) if self.scored is None else self.scored
        arrivals = waits + (0 if absent is None else absent)
        arrived = np.cumsum(arrivals)

        # The queue starts afresh at each scored row, and at the first row of each series.
        restarts = np.where(is_scored, arrived, 0)
        first_rows = series.starts[has_rows]
        restarts[first_rows] = np.maximum(restarts[first_rows], (arrived - arrivals)[first_rows])
        queue_length = arrived - np.maximum.accumulate(restarts)
        follows_a_scored_row = self.current + is_scored > series.repeat(self.first_slots)
        queue_length += np.where(follows_a_scored_row, 0, series.repeat(waiting_before))

        self._waiting_ahead = queue_length - waits
        waiting_after = waiting_before.copy()
        waiting_after[has_rows] = queue_length[series.stops[has_rows] - 1]
        return waiting_after

    @lazy
    def slots(self) -> Integers:
        lag = np.maximum(self.delay - self._waiting_ahead, 0)
        oldest_slots = self.series.repeat(self.slots_by_series.starts)
        return np.asarray(np.maximum(self.current - lag, oldest_slots))

    def slots_to_keep(self) -> Integers:
        return np.asarray(np.minimum(self.recent + self.steps, self.delay))


class Rounds(Timing):
    """The timing under --known-at: a series' scored rows that share a known-at time are one step, or *round*.

    Rounds are learned in the order of those times. Each row is forecast with the weights that followed the last
    round known strictly before its own time.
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
        """`times` and `known_at` [row] are ranks on one scale.

        `memory` has the known-at rank of the round that follows each recent snapshot, and is brought up to date.
        """
        super().__init__(members, series, scored)
        self.recent = memory.counts[members]
        earlier_ranks = memory.get(members)

        # A moment is one number for a series and a rank, so that one sorted array can serve all the series.
        ranks_per_series = 1 + max(int(known_at.max(initial=0)), int(earlier_ranks.max(initial=0)))
        first_moments = ranks_per_series * np.arange(series.count)
        series_of_row = series.owners
        forecast_moments = series_of_row * ranks_per_series + times
        known_moments = series_of_row * ranks_per_series + known_at

        scored_moments = known_moments[self.learned]
        if (np.diff(scored_moments) < 0).any():
            self.learned = np.arange(series.rows)[self.learned][np.argsort(scored_moments, kind="stable")]
        earlier_moments = Ragged.of(self.recent).repeat(first_moments) + earlier_ranks
        round_moments = _sorted_and_distinct(np.append(earlier_moments, scored_moments))
        rounds = Ragged(np.append(np.searchsorted(round_moments, first_moments), len(round_moments)))
        self.steps = rounds.lengths - self.recent

        # Each series has one slot more than it has rounds, so its number is added to a round's.
        self._slots = np.searchsorted(round_moments, forecast_moments) + series_of_row
        self._current = self._slots.copy()
        learned_rounds = np.searchsorted(round_moments, known_moments[self.learned])
        self._current[self.learned] = learned_rounds + series_of_row[self.learned]

        # No later row can have an earlier time than the last scored one.
        oldest_needed = self.scored_by_series.reduce(np.maximum, self._slots[self.learned], 0)
        self._kept = self.last_slots - np.maximum(oldest_needed, self.slots_by_series.starts)
        kept = Ragged.of(self._kept)
        kept_moments = round_moments[kept.counting_from(rounds.stops - self._kept)]
        memory.put(members, self._kept, kept_moments - kept.repeat(first_moments))

    @property
    def current(self) -> Integers:
        return self._current

    @property
    def slots(self) -> Integers:
        return self._slots

    def slots_to_keep(self) -> Integers:
        return np.asarray(self._kept)


def _sorted_and_distinct(moments: Integers) -> Integers:
    """Sorts in place. A stable sort is quick here, because the moments are nearly in order."""
    moments.sort(kind="stable")
    return moments[np.diff(moments, prepend=-1) > 0]
