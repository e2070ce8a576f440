"""--calibrate for points and quantiles, and intervals around points. Both learn from the forecast's own past errors.

Let p be the forecast, m its median and w the mean of |p - m|. A *correction* forecasts f = m + d + s·(h + θ). The shift
d is a running bias b plus a regression on how far m is from its running centre c. The shape h is p - m in units of the
usual w. The scale s follows the typical error, and θ nudges each level towards its share of the outcomes.
docs/dev/methods.md has the updates, and loops/correct.pxi carries them out.
"""

from collections.abc import Sequence

import numpy as np

from ..engine.arrays import Floats
from ..engine.regret import Sums
from ..engine.state import ArraySpec, RecentSlots, StateOwner
from . import _loops, scores
from .hedging import Hedge
from .losses import Loss
from .steps import Combination, Mixed, Step

_MEMORIES = np.array([1, 10, np.inf])  # The bias and the centre are means over about so many rounds.
_STARTS = np.array([3, -0.5, -0.5, -0.5])  # In the hedge, a correction has no say until it has earned one.


class Corrections(StateOwner):
    """Some corrections of a forecast, for the series of a cohort."""

    def __init__(self, name: str, size: int, quantile_levels: Floats, memories: Floats, shifts: bool) -> None:
        """A point has no `quantile_levels`. There is a correction for each of the `memories`."""
        self._quantile_levels = quantile_levels
        self._memories = memories
        self._shifts = shifts
        one_correction = _loops.CORRECTION_SIZE + max(len(quantile_levels), 1)
        width = _loops.CORRECTION_SIZE + len(memories) * one_correction
        self._learned = np.zeros((size, 3, width))  # Before the open round, after it, and the sums over it.
        self._records = np.zeros((size, _loops.RECORD_SIZE))
        self.specs = ArraySpec(f"{name}.learned", "_learned"), ArraySpec(f"{name}.record", "_records")
        self.recent = RecentSlots(name, size, np.empty((0, width)))

    def corrected(self, forecast: Floats, mixed: Mixed) -> Floats:
        """Learns from a block's forecast [row, level], and returns it as [row, correction, level]."""
        timing = mixed.timing
        outcomes = mixed.forecasts.amounts
        corrector = _loops.Corrector(forecast, outcomes, self._quantile_levels, self._memories, self._shifts)
        snapshots = timing.new_snapshots(self.recent)
        corrector.learn(timing, self._learned, self._records, snapshots)
        timing.remember(snapshots, self.recent)
        return corrector.issue(snapshots, timing.slots)


class Calibration(Step):
    """Hedges the forecast with three corrections of it."""

    def __init__(self, size: int, loss: Loss, quantile_levels: Floats) -> None:
        self._loss = loss
        self._corrections = Corrections("corrections", size, quantile_levels, _MEMORIES, shifts=True)
        self._hedge = Hedge("calibration", size, _STARTS, has_joined=True, is_over_experts=False)

    def parts(self) -> Sequence[StateOwner]:
        return [self._corrections, self._corrections.recent, self._hedge, self._hedge.recent]

    def after_model(self, combination: Combination, mixed: Mixed) -> Combination:
        assert combination.forecast is not None
        corrected = self._corrections.corrected(combination.forecast, mixed)
        hedger = _loops.Hedger(combination.forecast, corrected, mixed.forecasts.amounts, self._loss.levels, True)
        snapshots = self._hedge.learn(hedger, mixed.timing)
        return combination._replace(forecast=hedger.forecasts(snapshots, mixed.timing.slots))


class Intervals(Step):
    """Puts quantiles around a point forecast, and counts how often the outermost two cover the outcome."""

    def __init__(self, size: int, levels: Floats) -> None:
        self._levels = levels
        self._correction = Corrections("intervals", size, levels, np.ones(1), shifts=False)
        self._rows = Sums(size, "intervals.rows")
        self._covered = Sums(size, "intervals.covered")

    def parts(self) -> Sequence[StateOwner]:
        return [self._correction, self._correction.recent, self._rows, self._covered]

    def after_model(self, combination: Combination, mixed: Mixed) -> Combination:
        assert combination.forecast is not None
        point_at_every_level = np.broadcast_to(combination.forecast, (len(combination.forecast), len(self._levels)))
        quantiles = self._correction.corrected(point_at_every_level, mixed)[:, 0]

        timing = mixed.timing
        is_covered = timing.only_scored(scores.is_covered(quantiles, mixed.forecasts.amounts))
        self._covered.add(timing.members, timing.series, is_covered)
        self._rows.add(timing.members, timing.series, 1.0 - np.isnan(is_covered))
        return combination._replace(intervals=quantiles)

    def summary_columns(self) -> dict[str, Floats]:
        """The coverage is over the scored rows that had an interval. A single level is no interval."""
        rows = self._rows.values
        has_interval = (rows > 0) & (len(self._levels) > 1)
        return {"coverage": self._covered.values / np.where(has_interval, rows, np.nan)}
