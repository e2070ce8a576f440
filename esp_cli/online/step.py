"""What one block's rows came to under a model."""

import numpy as np

from ..engine.arrays import Floats, Integers, unpacked
from ..engine.timing import Timing
from ..engine.tree import LevelPass, Mixture, Tree
from ..lazy import lazy
from ..scoring.forecasts import Block
from ..scoring.rule import Assessment, Combination


class Step:
    """Each result has an entry per row of the block, and is worked out when it is first asked for."""

    passes: list[LevelPass]  # these two, once the cohort has learned from the block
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
        return timing.spread(self._mixture.probability[timing.learned] if timing.lags else self.passes[-1].probability)

    @property
    def used_by_level(self) -> list[Floats]:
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
        assert self.combination.forecast
        return self.combination.forecast()

    @lazy
    def mix_loss(self) -> Floats:
        return self.assessment.likelihoods.losses(self.probability)

    def predicted(self, slots: Integers) -> Floats:
        """The combination's weights [slot, column] at these slots, as if all spoke."""
        return self.combination.reweigh(slots, self.tree.flatten(self.weights_at(slots)))

    def filtered(self) -> Floats:
        """The same given each row."""
        after = self.timing.current + (1 if self.timing.scored is None else self.timing.scored)
        return self.combination.reweigh(after, self.tree.flatten(self.filtered_by_level()))

    def weights_at(self, slots: Integers) -> list[Floats]:
        """Per level: [slot, input]."""
        return [unpacked(done.table[slots]) for done in self.passes if done.table is not None]

    def filtered_by_level(self) -> list[Floats]:
        """Per level, the weights [row, input] given each row. An unscored row keeps those from before it."""
        timing = self.timing
        filtered = self.tree.mix(self.passes, self.assessment.likelihoods, timing, timing.current, True).weights
        if timing.scored is not None:
            unscored = np.flatnonzero(~timing.scored)
            for after, before in zip(filtered, self.weights_at(timing.current[unscored]), strict=True):
                after[unscored] = before
        return filtered
