"""The hedge: a forecast f₀ and k other inputs are combined once more, in a way that has a guarantee.

This is a variant of ML-Poly (Gaillard, Stoltz and van Erven, 2014) with Cutkosky's clipping (2019). Each input has a
start b, a credit q = b and a variance v = 0. The forecast p is the mean under the weights max(q, 0)/(1 + v), and an
input's regret is r = loss'(p)·(p - f), summed over a round. Let g = max|r|, and B be the top of a record(4, 16), in
which g then counts as x. With B' = max(B, x), c = B/B' and z = c·r·(x/g)/B', the update is
q ← max(min(b, 0), c·q + (1 - c)·b + z) and v ← c²·v + z². docs/dev/methods.md has the rest.
"""

from collections.abc import Sequence

import numpy as np

from ..engine.arrays import Flags, Floats, Integers
from ..engine.state import ArraySpec, ExpertAxis, RecentSlots, StateOwner
from ..engine.timing import Timing
from . import _loops
from .losses import Loss
from .steps import Combination, Mixed, Setup, Step

# These follow the structs of loops/hedge.pxi.
_AFTER_ROUND = 1
_CREDIT, _VARIANCE, _START, _SQUARES, _JOINED = range(_loops.INPUT_SIZE)
_UPDATES, _LAPSES, _GREATEST, _LOG_GROWTH, _UNCOUNTED = range(_loops.RANGES_SIZE)[-5:]
_NEWCOMER = np.array([1, 0, 1, 0, 0])


class Hedge(StateOwner):
    """The hedge's state for the series of a cohort."""

    def __init__(self, name: str, size: int, starts: Floats, has_joined: bool, is_over_experts: bool) -> None:
        """Its arrays' names begin with `name`. `starts` has each input's b, beginning with f₀'s."""
        inputs = len(starts)
        self._inputs = np.zeros((size, 2, inputs, _loops.INPUT_SIZE))  # Before and after the open round.
        self._inputs[..., _CREDIT] = starts
        self._inputs[..., _START] = starts
        self._inputs[..., _JOINED] = has_joined
        self._inputs[:, :, 0, _JOINED] = 1
        self._ranges = np.zeros((size, 2, _loops.RANGES_SIZE))
        self._regrets = np.zeros((size, inputs))
        self._round = np.zeros((size, 2))

        def expert_axis(axis: int, fill: Floats | float, leading: int) -> ExpertAxis | None:
            return ExpertAxis(axis, fill, leading=leading) if is_over_experts else None

        self.specs = (
            ArraySpec(f"{name}.inputs", "_inputs", expert_axis(2, _NEWCOMER, leading=1)),
            ArraySpec(f"{name}.ranges", "_ranges"),
            ArraySpec(f"{name}.regrets", "_regrets", expert_axis(1, 0, leading=1)),
            ArraySpec(f"{name}.round", "_round"),
        )
        self.recent = RecentSlots(name, size, np.empty((0, inputs + 1)), expert_axis(1, np.nan, leading=2))

    def learn(self, hedger: _loops.Hedger, timing: Timing) -> Floats:
        """Learns from a block, and returns its snapshots."""
        snapshots = timing.new_snapshots(self.recent)
        hedger.learn(timing, self._inputs, self._ranges, self._regrets, self._round, snapshots)
        timing.remember(snapshots, self.recent)
        return snapshots

    def bound(self, inputs: Integers) -> Floats:
        """The most that each member's regret against one input can be, without delay or joining.

        It is (S+1)·√(V + G²)·[√((k+1)·log₂(nρ²)) + √(k²+k)·(1 + ln ρ)] + X, as docs/dev/methods.md explains.
        """
        ranges = self._ranges[:, _AFTER_ROUND].T
        k = self._inputs[:, _AFTER_ROUND, 0, _START]
        squares = self._inputs[np.arange(len(k)), _AFTER_ROUND, inputs, _SQUARES]
        log_growth = ranges[_LOG_GROWTH]
        updates = np.maximum(ranges[_UPDATES], 1)  # Without any update G is 0, and so the bound is X.
        from_updates = np.sqrt((k + 1) * (np.log2(updates) + 2 * log_growth / np.log(2)))
        from_growth = np.sqrt(k * k + k) * (1 + log_growth)
        size = ranges[_GREATEST] * np.sqrt(squares + 1)
        return np.asarray((ranges[_LAPSES] + 1) * size * (from_updates + from_growth) + ranges[_UNCOUNTED])


class Hedging(Step):
    """The last step of `auto` on amounts: it hedges the model's forecast with the clipped experts."""

    def __init__(self, setup: Setup, loss: Loss) -> None:
        self._loss = loss
        starts = np.ones(1 + len(setup.has_prior_weight))
        # The model's forecast weighs as much as all the experts. Under --joining, it gains 1 for each newcomer.
        starts[0] = 0 if setup.joining else setup.has_prior_weight[: setup.experts].sum()
        self._hedge = Hedge("hedge", setup.size, starts, has_joined=not setup.joining, is_over_experts=True)

    def parts(self) -> Sequence[StateOwner]:
        return [self._hedge, self._hedge.recent]

    def after_model(self, combination: Combination, mixed: Mixed) -> Combination:
        clipped = mixed.assessment.forecasts
        assert clipped is not None
        assert combination.forecast is not None
        timing = mixed.timing
        hedger = _loops.Hedger(combination.forecast, clipped, mixed.forecasts.amounts, self._loss.levels, False)
        state_before = [array.copy() for array in self._hedge.arrays().values()]
        snapshots = self._hedge.learn(hedger, timing)

        def used(model_weights: Floats) -> Floats:
            return _expert_weights(snapshots[timing.slots], model_weights, ~np.isnan(clipped[:, :, 0]))

        def predicted(slots: Integers, model_weights: Floats) -> Floats:
            return _expert_weights(snapshots[slots], model_weights, model_weights > 0)

        def filtered(model_weights: Floats) -> Floats:
            after_rows = snapshots[timing.current]
            inputs, ranges, regrets, open_round = (array.copy() for array in state_before)
            hedger.learn(timing, inputs, ranges, regrets, open_round, snapshots.copy(), after_rows)
            return _expert_weights(after_rows, model_weights, model_weights > 0)

        forecast = hedger.forecasts(snapshots, timing.slots)
        return Combination(forecast, used_weights=used, predicted_weights=predicted, filtered_weights=filtered)

    def regret_bound(self, experts: Integers, rows: Integers) -> Floats:
        return self._hedge.bound(experts + 1)


def _expert_weights(snapshots: Floats, model_weights: Floats, speaks: Flags) -> Floats:
    """Each speaker's own weight, plus f₀'s weight times the model's weight for it. All are [row, ...]."""
    hedge_weights = np.where(speaks, snapshots[:, 2:], 0)
    is_newcomer = np.isnan(hedge_weights)
    hedge_weights[is_newcomer] = 1
    first_weight = (snapshots[:, 0] + is_newcomer.sum(axis=1)) / snapshots[:, 1]
    has_no_weight = first_weight + hedge_weights.sum(axis=1) == 0
    first_weight[has_no_weight] = 1
    hedge_weights[has_no_weight] = speaks[has_no_weight]
    total = first_weight + hedge_weights.sum(axis=1)
    weights = (hedge_weights + first_weight[:, None] * model_weights) / total[:, None]
    return np.where(speaks, weights, 0)
