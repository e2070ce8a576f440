"""How many rows each series of a cohort has had, and which of their outcomes were known when."""

import numpy as np

from ..engine.arrays import Flags, Integers
from ..engine.ragged import Ragged
from ..engine.state import RECENT, ArraySpec, RecentSlots, StateOwner
from ..engine.timing import Delayed, Rounds, Timing
from ..scoring.forecasts import Block


class Clock(StateOwner):
    """Counts each series' rows, and says which weights the rows of its next block are forecast with."""

    specs = (ArraySpec(RECENT, "recent"),)

    def __init__(self, size: int, delay: int, has_rounds: bool) -> None:
        self._delay = delay
        self.rows = np.zeros(size, np.int64)  # All its rows so far, scored or not.
        self.waiting = np.zeros(size, np.int64)  # Under --delay, the rows after the last scored one that wait.
        self.recent = np.zeros(size, np.int64)  # The snapshots that are kept for rows that lag.
        # Under --known-at, the rank of the round that follows each of those snapshots.
        self.round_ranks = RecentSlots("known_at", size, np.zeros(0, np.int64))
        self._has_rounds = has_rounds

    def parts(self) -> list[StateOwner]:
        return [self, self.round_ranks] if self._has_rounds else [self]

    def timing(self, members: Integers, block: Block, scored: Flags | None, waits: Flags | None) -> Timing:
        """Times a block. `waits` has the rows that will be scored once their outcome comes, if that matters."""
        forecasts = block.forecasts
        timing: Timing
        if forecasts.times is not None and forecasts.known_at is not None:
            timing = Rounds(members, block.series, scored, forecasts.times, forecasts.known_at, self.round_ranks)
        elif self._delay:
            timing = Delayed(members, block.series, scored, self._delay, self.recent[members])
            if waits is not None:
                self.waiting[members] = timing.queue(waits, forecasts.absent, self.waiting[members])
        else:
            return Timing(members, block.series, scored)
        self.recent[members] = timing.slots_to_keep()
        return timing

    def count(self, members: Integers, block: Block) -> Integers:
        """Counts a block's rows, and returns how many each of its series had before."""
        rows_before: Integers = self.rows[members]
        self.rows[members] += block.series.lengths
        if block.forecasts.absent is not None:
            self.rows[members] += block.series.sums(block.forecasts.absent)
        return rows_before

    def skip(self, members: Integers, rows: Integers, waiting: Integers | int = 0) -> None:
        """Counts rows that this run will not see, of which some are `waiting` for their outcome."""
        self.rows[members] += rows
        self.waiting[members] += waiting

    def forget_waiting_rows(self) -> None:
        self.waiting[:] = 0

    def catch_up(self, members: Integers, block: Block) -> Block:
        """Takes every outcome so far to be known, and returns the block with all its rows unscored and after those."""
        self._delay = 0
        forecasts = block.forecasts._replace(scored=np.zeros(block.series.rows, bool))
        if self._has_rounds:
            ranks = block.series.repeat(self.latest_rounds(members) + 1)
            forecasts = forecasts._replace(times=ranks, known_at=ranks)
        return block._replace(forecasts=forecasts)

    def lag_of_next_row(self) -> Integers:
        """For each series, by how many snapshots the forecast of one more row would lag."""
        return np.asarray(np.clip(self._delay - self.waiting, 0, self.recent))

    def latest_rounds(self, members: Integers) -> Integers:
        """Under --known-at, the rank of each of these series' latest round, or 0."""
        return Ragged.of(self.recent[members]).reduce(np.maximum, self.round_ranks.get(members), 0)


def first_overtaking_row(block: Block, scored: Flags | None, latest_rounds: Integers | None = None) -> int | None:
    """The first scored row whose outcome was known before that of an earlier row of its series, if there is one.

    `latest_rounds` [series] says when the last outcome before the block was known.
    """
    known_at = block.forecasts.known_at
    if known_at is None:
        return None
    rows = np.arange(len(known_at))
    series = block.series
    if scored is not None:
        rows = rows[scored]
        series = series.keep(scored)
    previous = np.roll(known_at[rows], 1)
    has_rows = series.lengths > 0
    previous[series.starts[has_rows]] = 0 if latest_rounds is None else latest_rounds[has_rows]
    overtakes = known_at[rows] < previous
    return int(rows[overtakes.argmax()]) if overtakes.any() else None
