"""Whole series under one model, looked at in hindsight."""

import numpy as np

from ..engine.arrays import Flags, Floats, Likelihoods
from ..engine.chain import Smoothed
from ..engine.tree import credited_logs
from ..lazy import lazy
from ..online.cohort import Cohort
from ..online.update import Update
from ..scoring.forecasts import Block


class Replay:
    """A block of whole series and a fresh cohort. Arrays have an entry per scored row, unless they say otherwise."""

    def __init__(self, cohort: Cohort, block: Block) -> None:
        self.cohort = cohort
        self.block = block
        self.components = cohort.binding.components  # There is one for each submodel.
        self.outermost = len(self.components) - 1
        self._prepared = cohort.prepare(np.arange(block.series.count), block)
        self.timing = self._prepared.timing
        self.series = self.timing.scored_by_series
        self.likelihoods = self._prepared.assessment.likelihoods.take(self.timing.learned)

    @property
    def is_nested(self) -> bool:
        return self.outermost > 0

    @lazy
    def update(self) -> Update:
        """The forward pass, which also refuses a row of probability 0. Its arrays have every row."""
        has_unscored_rows = self.timing.scored is not None
        needs_weights = self.is_nested or has_unscored_rows or not self.components[-1].prior.looks_ahead
        return self.cohort.learn(self._prepared, needs_weights)

    @lazy
    def speaks(self) -> Flags:
        """Who has a forecast, as [row, column] on every row. It needs no forward pass."""
        return self._prepared.speaks

    def probability(self, submodel: int) -> Floats:
        """The packed probability that a submodel gave to each scored row."""
        return self.update.model.passes[submodel].probability

    def seen_by(self, submodel: int) -> Likelihoods:
        """The likelihoods [row, child] of a submodel's children."""
        tree = self.cohort.tree
        below = [self.probability(earlier) for earlier in range(submodel)]
        return tree.inputs(tree.submodels[submodel], self.likelihoods, below)

    def credited_without_shifts(self, submodel: int) -> tuple[Floats, Flags]:
        """The log likelihoods [row, child] of a submodel's children, with its own in the gaps, and those gaps.

        Each row's shift is left out, since a huge loss that all share would swallow their differences.
        """
        return credited_logs(Likelihoods.of(self.seen_by(submodel).cells), lambda: self.probability(submodel))

    def smoothed_children(self, with_changes: bool = False) -> Smoothed:
        """The outermost model's smoothed weights [row, child] on every row. A change is NaN on an unscored one."""
        model_pass = self.update.model
        outermost = self.components[-1]
        if not outermost.prior.looks_ahead:
            return Smoothed(model_pass.filtered_by_submodel()[-1], np.empty(0))
        weights, changes = outermost.chain.smoothed(self.series, self.seen_by(self.outermost), with_changes)
        return Smoothed(self._on_every_row(weights), self.timing.spread(changes) if with_changes else changes)

    def over_experts(self, child_weights: Floats) -> Floats:
        """Spreads the outermost model's weights [row, child] over the columns, by its children's filtered weights."""
        inner_weights = self.update.model.filtered_by_submodel()[:-1] if self.is_nested else []
        return self.cohort.tree.flatten([*inner_weights, child_weights])

    def smoothed(self) -> Floats:
        """The columns' smoothed weights on every row."""
        return self.over_experts(self.smoothed_children().weights)

    def _on_every_row(self, weights: Floats) -> Floats:
        """Gives an unscored row the outermost model's weights on the next scored row, or those after the last."""
        timing = self.timing
        if timing.scored is None:
            return weights
        by_slot = np.empty((timing.slots_by_series.rows, weights.shape[1]))
        by_slot[timing.current[timing.learned]] = weights
        by_slot[timing.last_slots] = self.cohort.tree.weights_at(self.update.model.passes, timing.last_slots, None)[-1]
        return by_slot[timing.current]
