"""Whole series under one model, looked at in hindsight."""

import numpy as np

from ..engine.arrays import Flags, Floats, Likelihoods
from ..engine.tree import credited_logs
from ..lazy import lazy
from ..online.cohort import Cohort
from ..online.step import Step
from ..scoring.forecasts import Block


class Replay:
    """A fresh cohort's block. Arrays have an entry per scored row, unless they say otherwise."""

    def __init__(self, cohort: Cohort, block: Block) -> None:
        self.cohort, self.block, self.tree, self.components = cohort, block, cohort.tree, cohort.binding.components
        self.top = len(self.components) - 1
        self._step = cohort.prepare(np.arange(block.series.count), block)
        self.timing, self.assessment = self._step.timing, self._step.assessment
        self.series, self.likelihoods = (
            self.timing.scored_by_series,
            self._step.assessment.likelihoods.take(self.timing.learned),
        )

    @lazy
    def step(self) -> Step:
        """The forward pass, which also refuses a row of probability 0."""
        needs_weights = self.top > 0 or not self.components[-1].prior.looks_ahead or self.timing.scored is not None
        self.cohort.learn(self._step, needs_weights)
        return self._step

    @property
    def speaks(self) -> Flags:
        """As [row, column], on every row. It needs no forward pass."""
        return self._step.speaks

    def seen_by(self, level: int) -> Likelihoods:
        below = [done.probability for done in self.step.passes] if level else []
        return self.tree.inputs(self.tree.submodels[level], self.likelihoods, below)

    def credited(self, level: int) -> tuple[Floats, Flags]:
        """The log likelihoods [row, child] of a level's children, and where they abstained."""
        return credited_logs(self.seen_by(level), lambda: self.step.passes[level].probability)

    def unshifted(self, level: int) -> tuple[Floats, Flags]:
        """The same without the rows' shifts. A huge loss that all experts share would swallow their differences."""
        return credited_logs(Likelihoods.of(self.seen_by(level).cells), lambda: self.step.passes[level].probability)

    def smoothed(self) -> Floats:
        """The columns' weights on every row: the top level's smoothed ones, over its children's filtered ones."""
        step, top, timing = self.step, self.components[-1], self.timing
        if not top.prior.looks_ahead:
            return self.tree.flatten(step.filtered_by_submodel())
        weights = top.chain.smoothed(self.series, self.seen_by(self.top))
        if timing.scored is not None:  # an unscored row stands where the next scored one does
            by_slot = np.empty((timing.stages.rows, weights.shape[1]))
            by_slot[timing.current[timing.learned]] = weights
            by_slot[timing.last_slots] = self.tree.weights_at(step.passes, timing.last_slots, None)[-1]
            weights = by_slot[timing.current]
        return self.tree.flatten([*(step.filtered_by_submodel()[:-1] if self.top else ()), weights])
