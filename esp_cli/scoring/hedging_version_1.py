"""The hedge of `auto:version=1`, which combines the model's forecast f₀ and the k experts. Its results never change.

This is a variant of ML-Poly (Gaillard, Stoltz and van Erven, 2014) with Cutkosky's clipping (2019). With b = 1 for
an expert and k for f₀, it starts from q = b, v = 0 and B = 0. The forecast p is the mean under the weights
q/(1+v), and r(e) = loss'(p)·(p - f(e)). Then B' = max(B, max|r|), c = B/B', z = c·r/B', and
q ← max(0, c·q + (1-c)·b + z), v ← c²·v + z², B ← B'.
"""

from collections.abc import Sequence

import numpy as np

from ..engine import _kernel
from ..engine.arrays import Flags, Floats, Integers
from ..engine.state import ArraySpec, ExpertAxis, RecentSlots, StateOwner
from ..engine.timing import Timing
from . import _loops
from .losses import Loss
from .steps import Combination, Mixed, Setup, Step

_AFTER_ROUND = 1  # The state is kept twice: before the latest round, which may still grow, and after it.
_CREDIT, _VARIANCE, _SQUARES = range(3)  # q, v, and Σ r²/B² for the bound
_NEWCOMER = np.array([[1], [0], [0]])
_NOT_YET_KNOWN = -1


class FirstHedging(Step):
    """Learns weights for its inputs, which are f₀ and then the columns."""

    specs = (
        ArraySpec("hedge", "_inputs", ExpertAxis(3, _NEWCOMER, leading=1)),
        ArraySpec("ranges", "_ranges"),
        ArraySpec("round", "_round_regrets", ExpertAxis(1, 0, leading=1)),
        ArraySpec("head_start", "_head_start"),
    )

    def __init__(self, setup: Setup, loss: Loss) -> None:
        self._loss = loss
        inputs = 1 + len(setup.has_prior_weight)
        # Under --joining, f₀'s b is the number of experts who speak on the first scored row.
        head_start = _NOT_YET_KNOWN if setup.joining else int(setup.has_prior_weight[: setup.experts].sum())
        self._head_start = np.full(setup.size, float(head_start))
        self._inputs = np.zeros((setup.size, 2, 3, inputs))
        self._inputs[:, :, _CREDIT] = 1
        self._inputs[:, :, _CREDIT, 0] = head_start
        self._ranges = np.zeros((setup.size, 2, 2))  # B, and the first B above 0
        self._round_regrets = np.zeros((setup.size, inputs))
        self._recent_weights = RecentSlots("hedge", setup.size, np.empty((0, inputs)), ExpertAxis(1, 1, leading=1))

    def parts(self) -> Sequence[StateOwner]:
        return [self._recent_weights]

    def after_model(self, combination: Combination, mixed: Mixed) -> Combination:
        clipped = mixed.assessment.forecasts
        assert clipped is not None
        assert combination.forecast is not None
        outcomes = mixed.forecasts.amounts
        timing = mixed.timing

        hedger = _loops.FirstHedger(clipped, combination.forecast, outcomes, self._loss.levels)
        snapshots = timing.new_snapshots(self._recent_weights)
        hedge = _HedgedBlock(hedger, timing, snapshots, [array.copy() for array in self.arrays().values()])
        hedger.run(timing, self._inputs, self._ranges, self._round_regrets, self._head_start, snapshots)
        timing.remember(snapshots, self._recent_weights)

        weights = hedge.weights(timing.slots, mixed.model_weights, ~np.isnan(clipped[:, :, 0]))
        return Combination(
            _kernel.linear_pool(weights, clipped),
            used_weights=lambda model_weights: weights,
            predicted_weights=hedge.predicted,
            filtered_weights=hedge.filtered,
        )

    def regret_bound(self, experts: Integers, rows: Integers) -> Floats:
        """The most that each member's regret against one clipped expert can be, after so many rows without delay.

        It is √(V + B²) · [√((k+1)·log₂(n·B²/B₁²)) + √(k²+k)·(1 + ln(B/B₁))], where V = Σ r(e)² and B₁ is the first
        B above 0. docs/dev/methods.md says why.
        """
        greatest_range, first_range = self._ranges[:, _AFTER_ROUND].T
        k = self._head_start
        squares = self._inputs[np.arange(len(k)), _AFTER_ROUND, _SQUARES, experts + 1]
        never_differed = first_range == 0  # Then both ranges are 0, and so is the bound.
        log_growth = np.log(greatest_range + never_differed) - np.log(first_range + never_differed)
        from_rows = np.sqrt((k + 1) * (np.log2(rows) + 2 * log_growth / np.log(2)))
        from_growth = np.sqrt(k * k + k) * (1 + log_growth)
        return np.asarray(greatest_range * np.sqrt(squares + 1) * (from_rows + from_growth))


class _HedgedBlock:
    """The hedge's weights over one block of rows, spread over the experts."""

    def __init__(
        self, hedger: _loops.FirstHedger, timing: Timing, snapshots: Floats, state_before: list[Floats]
    ) -> None:
        self._hedger = hedger
        self._timing = timing
        self._snapshots = snapshots
        self._state_before = state_before

    def weights(self, slots: Integers, model_weights: Floats, speaks: Flags) -> Floats:
        """Each speaker's own weight, plus f₀'s weight times the model's weight for it, as [row, expert]."""
        return _loops.first_hedged_weights(self._snapshots, slots, model_weights, speaks.view(np.uint8))

    def predicted(self, slots: Integers, model_weights: Floats) -> Floats:
        """The weights [slot, expert] as if all spoke."""
        return self.weights(slots, model_weights, model_weights > 0)

    def filtered(self, model_weights: Floats) -> Floats:
        """The weights [row, expert] as if all spoke, given each row but not the rest of its round."""
        after_row = self._snapshots[self._timing.current]
        inputs, ranges, regrets, head_start = (array.copy() for array in self._state_before)
        self._hedger.run(self._timing, inputs, ranges, regrets, head_start, self._snapshots.copy(), after_row)
        speaks = model_weights > 0
        return _loops.first_hedged_weights(after_row, np.arange(len(after_row)), model_weights, speaks.view(np.uint8))
