"""What one block's rows came to under a model."""


import numpy as np

from ..lazy import lazy
from ..engine.arrays import Floats, Integers, unpacked
from ..engine.timing import Timing
from ..engine.tree import LevelPass, Mixture, Tree
from ..scoring.forecasts import Block
from ..scoring.rule import Assessment, ScoringRule


class Step:
    """Each result has an entry per row of the block, and is worked out when it is first asked for."""

    passes: list[LevelPass]  # once the cohort has learned from the block
    cum_loss: Floats  # these two, once it has tallied the block with running totals
    regret: Floats

    def __init__(
        self, tree: Tree, rule: ScoringRule, block: Block, timing: Timing, assessment: Assessment, before: Integers
    ) -> None:
        """`before` says how many rows each series had."""
        self.tree, self.rule, self.block, self.timing, self.assessment = tree, rule, block, timing, assessment
        self._before = before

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

    @lazy
    def used(self) -> Floats:
        """The model's weights [row, column] that each row was forecast with, renormalised over those who spoke."""
        return self.tree.flatten(self._mixture.weights)

    @lazy
    def loss(self) -> Floats:
        return self.rule.loss(self)

    @lazy
    def mix_loss(self) -> Floats:
        return self.assessment.likelihoods.losses(self.probability)

    def predicted(self) -> Floats:
        """The weights [row, column] that each row was forecast with, as if all had spoken."""
        return self.tree.flatten(self.weights_at(self.timing.slots))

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
