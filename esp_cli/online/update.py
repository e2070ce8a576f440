"""What a cohort made of one block of rows: its forecasts, losses and weights."""

from typing import NamedTuple

import numpy as np

from ..engine import _kernel
from ..engine.arrays import Flags, Floats, Integers, log
from ..engine.timing import Rounds, Timing
from ..engine.tree import Mixture, SubmodelPass, Tree
from ..lazy import lazy
from ..scoring.forecasts import Block
from ..scoring.steps import Assessment, Combination

_NEARLY_UNDERFLOWS = 1e-280


def among(weights: Floats, speaks: Flags) -> Floats:
    """Weights [row, column] renormalised over those who speak. NaN on a row where too few digits are left."""
    kept = np.where(speaks, weights, 0)
    total = kept.sum(axis=1, keepdims=True)
    return np.asarray(kept / np.where(total > _NEARLY_UNDERFLOWS, total, np.nan))


class Prepared(NamedTuple):
    """A block that is ready for the model: its rows are timed and assessed."""

    block: Block
    timing: Timing
    assessment: Assessment
    rows_before: Integers  # [series]: how many rows each had before the block

    @property
    def speaks(self) -> Flags:
        """Who has a forecast, as [row, column]."""
        return ~np.isnan(self.assessment.likelihoods.cells)


class ModelPass:
    """The model's own results on a block. Each has an entry per row, and is worked out when first asked for."""

    def __init__(self, tree: Tree, prepared: Prepared, passes: list[SubmodelPass]) -> None:
        self.tree = tree
        self.passes = passes
        self.timing = prepared.timing
        self.assessment = prepared.assessment
        self.forecasts = prepared.block.forecasts
        self.prepared = prepared

    @lazy
    def speaks(self) -> Flags:
        return self.prepared.speaks

    @lazy
    def _mixture(self) -> Mixture:
        return self.tree.mix(self.passes, self.assessment.likelihoods, self.timing, self.timing.slots)

    @lazy
    def probability(self) -> Floats:
        """The model's packed likelihood, or NaN if the row is not scored."""
        if self._is_forecast_as_learned():
            return self.timing.spread(self.passes[-1].probability)
        return self.timing.spread(self._mixture.probability[self.timing.learned])

    def _is_forecast_as_learned(self) -> bool:
        """Whether the forward pass gave each row the very probability that it was forecast with."""
        timing = self.timing
        if not timing.lags:
            return True
        if not isinstance(timing, Rounds):
            return False
        is_alive = all(forward_pass.fatal_slots is None for forward_pass in self.passes)
        return is_alive and np.array_equal(timing.slots, timing.current)

    @property
    def weights_by_submodel(self) -> list[Floats]:
        """The weights [row, input] that each submodel forecast each row with."""
        return self._mixture.weights

    @lazy
    def model_weights(self) -> Floats:
        """The weights [row, column] that the model forecast each row with, renormalised over the speakers."""
        return self.tree.flatten(self._mixture.weights)

    def weights_at(self, slots: Integers, speaks: Flags | None = None) -> Floats:
        """The weights [slot, column] as if all spoke. Under --joining, that includes any newcomer who `speaks`."""
        return self.tree.flatten(self.tree.weights_at(self.passes, slots, speaks))

    def filtered_by_submodel(self) -> list[Floats]:
        """Each submodel's filtered weights, P(input at t given rows 1 to t), shaped [row, input].

        An unscored row keeps the weights from before it.
        """
        tree = self.tree
        slots = self.timing.current
        filtered = tree.mix(self.passes, self.assessment.likelihoods, self.timing, slots, filtered=True).weights
        tree.keep_joined(filtered, self.passes, slots, self.speaks)
        if self.timing.scored is not None:
            unscored = np.flatnonzero(~self.timing.scored)
            predicted = tree.weights_at(self.passes, slots[unscored], self.speaks[unscored])
            for after, before in zip(filtered, predicted, strict=True):
                after[unscored] = before
        return filtered


class RunningTotals(NamedTuple):
    """A series' totals after each row."""

    loss: Floats
    regret: Floats


class Update:
    """The combination's results on a block, after the rule's last step. Each has an entry per row."""

    def __init__(self, model: ModelPass, combination: Combination, loss: Floats) -> None:
        self.block = model.prepared.block
        self.timing = model.timing
        self.model = model
        self.combination = combination
        self.loss = loss

    @lazy
    def row_numbers(self) -> Integers:
        return self.block.row_numbers(self.model.prepared.rows_before)

    @lazy
    def forecast(self) -> Floats:
        """The combined forecast [row, class or level], if the cells are forecasts."""
        if self.combination.forecast is not None:
            return self.combination.forecast
        assert self.model.assessment.forecasts is not None
        return _kernel.linear_pool(self.model.model_weights, self.model.assessment.forecasts)

    @lazy
    def mix_loss(self) -> Floats:
        """The loss that the model learns from: minus the logarithm of its likelihood."""
        return self.model.assessment.likelihoods.losses(self.model.probability)

    @lazy
    def weights(self) -> Floats:
        """The weights [row, column] that each row was forecast with, before any calibration."""
        return self.combination.used_weights(self.model.model_weights)

    def predicted(self) -> Floats:
        """Predictive weights, P(expert at t given the rows known at t), shaped [row, column]."""
        slots = self.timing.slots
        return self.combination.predicted_weights(slots, self.model.weights_at(slots, self.model.speaks))

    def filtered(self) -> Floats:
        """Filtered weights, P(expert at t given rows 1 to t), shaped [row, column]."""
        model_weights = self.model.tree.flatten(self.model.filtered_by_submodel())
        return self.combination.filtered_weights(model_weights)

    def among_speakers(self, weights: Floats, speaks: Flags, is_filtered: bool) -> Floats:
        """Predicted or filtered weights, renormalised over each row's speakers, however light those are."""
        active = among(weights, speaks)
        too_light = np.flatnonzero(np.isnan(active[:, 0]))
        if len(too_light):
            # The weights that made the forecast were renormalised in the kernel, where nothing underflows.
            logs = log(self.model.model_weights[too_light])
            if is_filtered:
                logs += np.nan_to_num(self.model.assessment.likelihoods.take(too_light).logs(), neginf=-np.inf)
            with np.errstate(invalid="ignore"):
                relative = np.exp(logs - logs.max(axis=1, keepdims=True))
                active[too_light] = among(relative, speaks[too_light])
        return active
