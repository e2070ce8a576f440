"""The first step of `auto` on amounts: an absurd forecast is pulled in towards the experts' median.

At each level, let m be the median and a the median absolute deviation from it. Each forecast is clipped to
m ± max(10a, 10E, 2R). After scored row t, E ← E + (|m - y| - E)/√t and R ← max(R, |m - y|). R spares a lone
expert who foresees rare spikes.
"""

from collections import Counter
from collections.abc import Sequence
from threading import get_ident

import numpy as np

from ..engine.state import ArraySpec, RecentSlots, StateOwner
from ..engine.timing import Timing
from . import _amounts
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
    """Clips each forecast with the E and R that were known at its time."""

    specs = (ArraySpec("errors", "_errors"),)
    key = "clipping"

    def __init__(self, size: int, levels: int, loss: Loss, counter: ClipCounter) -> None:
        self._loss = loss
        self._counter = counter
        self._errors = np.zeros((size, 1 + 2 * levels))  # The count of rows, each level's E, and each level's R.
        self._recent_reach = RecentSlots("reach", size, np.empty((0, levels)))

    def parts(self) -> Sequence[StateOwner]:
        return [self._recent_reach]

    def before_model(self, assessment: Assessment, forecasts: Forecasts, timing: Timing) -> Assessment:
        values = assessment.forecasts
        assert values is not None
        medians = _amounts.medians(values)
        reach = timing.new_snapshots(self._recent_reach)
        _amounts.track_errors(timing, medians, forecasts.amounts, self._errors, reach)
        timing.remember(reach, self._recent_reach)
        clipped_cells = _amounts.clip(values, medians, reach, timing.slots)
        self._counter.add(clipped_cells)
        if not clipped_cells:
            return assessment
        return assessment._replace(learning_losses=self._loss.of_experts(values, forecasts.amounts))
