"""The first step of `auto` on amounts: an absurd forecast is pulled in towards the experts' median.

At each level, let m be the median and a the median absolute deviation from it. Each forecast is clipped to
m ± max(10a, 10E, 2R). After scored row t, E ← E + (|m - y| - E)/√t. R spares a lone expert who foresees rare spikes.

In version 1, R is the greatest |m - y| so far. In version 2 it is the top of a record(∞, 64), so that a mistyped
outcome is forgotten, and E is kept below it. Version 2 also lets the latest known outcome join an even number of
speakers in m and a, so that a slip by half of them is caught.
"""

from collections import Counter
from collections.abc import Sequence
from threading import get_ident

import numpy as np

from ..engine.arrays import Floats
from ..engine.state import ArraySpec, RecentSlots, StateOwner
from ..engine.timing import Timing
from . import _loops
from .forecasts import Forecasts
from .losses import Loss
from .steps import Assessment, Step


class ClipCounter:
    """Counts the cells that were clipped in a run, for -v."""

    def __init__(self) -> None:
        self._by_thread: Counter[int] = Counter()  # Each thread keeps its own count, so none needs a lock.

    def add(self, cells: int) -> None:
        self._by_thread[get_ident()] += cells

    def remarks(self) -> list[str]:
        return [f"cells clipped: {self._by_thread.total():,}"] if self._by_thread else []


class Clipping(Step):
    """Clips each forecast with what was known at its time."""

    def __init__(self, size: int, levels: int, version: int, loss: Loss, counter: ClipCounter) -> None:
        self.key = "clipping", version
        self._loss = loss
        self._counter = counter
        self._errors = np.zeros((size, 1 + 2 * levels))  # The count of rows, each level's E, and each level's R.
        self._recent_reach = RecentSlots("reach", size, np.empty((0, levels)))
        self.specs = [ArraySpec("errors", "_errors")]
        self._records = None
        self._latest_outcomes = None
        if version > 1:
            self._records = np.zeros((size, levels, _loops.RECORD_SIZE))
            self.specs = [*self.specs, ArraySpec("errors.record", "_records")]
            self._latest_outcomes = _LatestOutcomes(size)

    def parts(self) -> Sequence[StateOwner]:
        if self._latest_outcomes is None:
            return [self._recent_reach]
        return [self._recent_reach, self._latest_outcomes, self._latest_outcomes.recent]

    def before_model(self, assessment: Assessment, forecasts: Forecasts, timing: Timing) -> Assessment:
        values = assessment.forecasts
        assert values is not None
        outcomes = forecasts.amounts
        tie_breakers = self._latest_outcomes.known_by_row(outcomes, timing) if self._latest_outcomes else None
        medians = _loops.medians(values, tie_breakers)
        reach = timing.new_snapshots(self._recent_reach)
        _loops.track_errors(timing, medians, outcomes, self._errors, self._records, reach)
        timing.remember(reach, self._recent_reach)
        clipped_cells = _loops.clip(values, medians, tie_breakers, reach, timing.slots)
        self._counter.add(clipped_cells)
        if not clipped_cells:
            return assessment
        return assessment._replace(learning_losses=self._loss.of_experts(values, outcomes))


class _LatestOutcomes(StateOwner):
    """Each series' last learned outcome, or NaN."""

    specs = (ArraySpec("outcome", "_latest"),)

    def __init__(self, size: int) -> None:
        self._latest = np.full(size, np.nan)
        self.recent = RecentSlots("outcome", size, np.empty((0, 1)))

    def known_by_row(self, outcomes: Floats, timing: Timing) -> Floats:
        """Learns a block's outcomes, and returns for each row the latest that was known at its time."""
        snapshots = timing.new_snapshots(self.recent)
        _loops.track_outcomes(timing, outcomes, self._latest, snapshots)
        timing.remember(snapshots, self.recent)
        return np.asarray(snapshots[timing.slots, 0])
