"""What one block's rows came to under a model."""

import numpy as np

from ..engine import _kernel
from ..engine.arrays import Flags, Floats, Integers, log
from ..engine.timing import Rounds, Timing
from ..engine.tree import Mixture, SubmodelPass, Tree
from ..lazy import lazy
from ..scoring.forecasts import Block
from ..scoring.rule import Assessment, Combination

_NEARLY_UNDERFLOWS = 1e-280


def among(weights: Floats, speaks: Flags) -> Floats:
    """Weights [row, column] renormalised over those who speak. NaN on a row where too few digits are left."""
    kept = np.where(speaks, weights, 0)
    total = kept.sum(axis=1, keepdims=True)
    return np.asarray(kept / np.where(total > _NEARLY_UNDERFLOWS, total, np.nan))


class Step:
    """Each result has an entry per row of the block, and is worked out when it is first asked for."""

    passes: list[SubmodelPass]  # these two, once the cohort has learned from the block
    combination: Combination
    cum_loss: Floats  # these two, once it has tallied the block with running totals
    regret: Floats

    def __init__(self, tree: Tree, block: Block, timing: Timing, assessment: Assessment, before: Integers) -> None:
        """`before` says how many rows each series had."""
        self.tree, self.block, self.timing, self.assessment = tree, block, timing, assessment
        self.forecasts, self._before = block.forecasts, before

    def row_numbers(self) -> Integers:
        return self.block.row_numbers(self._before)

    @lazy
    def _mixture(self) -> Mixture:
        return self.tree.mix(self.passes, self.assessment.likelihoods, self.timing, self.timing.slots)

    @lazy
    def probability(self) -> Floats:
        """The model's packed likelihood, or NaN if the row is not scored."""
        timing = self.timing
        if timing.lags and not (isinstance(timing, Rounds) and self._is_forecast_as_learned):
            return timing.spread(self._mixture.probability[timing.learned])
        return timing.spread(self.passes[-1].probability)

    @property
    def _is_forecast_as_learned(self) -> bool:
        """Rounds learn from a row's forecast, so then the forecast need not be made again."""
        is_alive = all(done.fatal_slots is None for done in self.passes)
        return is_alive and np.array_equal(self.timing.slots, self.timing.current)

    @property
    def used_by_submodel(self) -> list[Floats]:
        return self._mixture.weights

    @lazy
    def used(self) -> Floats:
        """The model's weights [row, column] that each row was forecast with, renormalised over those who spoke."""
        return self.tree.flatten(self._mixture.weights)

    @property
    def loss(self) -> Floats:
        return self.combination.loss

    def forecast(self) -> Floats:
        """The combined forecast [row, class], if the cells are forecasts."""
        if self.combination.forecast is not None:
            return self.combination.forecast
        assert self.assessment.forecasts is not None
        return _kernel.linear_pool(self.used, self.assessment.forecasts)

    def weights(self) -> Floats:
        """The weights [row, column] that made each row's forecast."""
        return self.used if self.combination.weights is None else self.combination.weights

    @lazy
    def mix_loss(self) -> Floats:
        return self.assessment.likelihoods.losses(self.probability)

    def predicted(self, slots: Integers | None = None) -> Floats:
        """The combination's weights [row, column] as if all spoke: those of each row's forecast, or at some slots."""
        speaks = self.speaks if slots is None else None
        slots = self.timing.slots if slots is None else slots
        return self.combination.reweigh(slots, self.tree.flatten(self.tree.weights_at(self.passes, slots, speaks)))

    def filtered(self) -> Floats:
        """The same given each row."""
        return self.combination.refilter(self.tree.flatten(self.filtered_by_submodel()))

    @lazy
    def speaks(self) -> Flags:
        return ~np.isnan(self.assessment.likelihoods.cells)

    def among_speakers(self, weights: Floats, speaks: Flags, is_filtered: bool) -> Floats:
        """Predicted or filtered weights, renormalised over each row's speakers, however light those are."""
        active = among(weights, speaks)
        if len(rows := np.flatnonzero(np.isnan(active[:, 0]))):
            logs = log(self.used[rows])
            if is_filtered:
                logs += np.nan_to_num(self.assessment.likelihoods.take(rows).logs(), neginf=-np.inf)
            with np.errstate(invalid="ignore"):
                active[rows] = among(np.exp(logs - logs.max(axis=1, keepdims=True)), speaks[rows])
        return active

    def filtered_by_submodel(self) -> list[Floats]:
        """Per level, the weights [row, input] given each row. An unscored row keeps those from before it."""
        tree, passes, slots = self.tree, self.passes, self.timing.current
        filtered = tree.mix(passes, self.assessment.likelihoods, self.timing, slots, filtered=True).weights
        tree.among_joined(filtered, passes, slots, self.speaks)
        if self.timing.scored is not None:
            rows = np.flatnonzero(~self.timing.scored)
            for after, before in zip(filtered, tree.weights_at(passes, slots[rows], self.speaks[rows]), strict=True):
                after[rows] = before
        return filtered
