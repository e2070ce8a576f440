"""A whole series under one model, looked at in hindsight."""

from functools import cached_property

import numpy as np

from ..engine.arrays import Flags, Floats, Likelihoods, plain
from ..engine.tree import credited_logs
from ..tables.evidence import Evidence
from .scorer import Scorer
from .scores import Scores


class Replay:
    def __init__(self, scorer: Scorer, evidence: Evidence) -> None:
        self.scorer, self.evidence = scorer, evidence
        self.tree, self.nodes = scorer.tree, scorer.fitted.nodes
        self.top = len(self.nodes) - 1
        self.given = scorer.prepare(evidence)  # which rows are scored, and their cells
        self.rows = len(self.given.block.cells)

    @cached_property
    def scores(self) -> Scores:
        """The forward pass, which also refuses a row of probability 0."""
        return self.scorer.feed(self.evidence, weights=self.top > 0 or not self.nodes[-1].prior.looks_ahead)

    def seen_by(self, level: int) -> Likelihoods:
        below = [done.probability for done in self.scores.passes] if level else []
        return self.tree.inputs(self.tree.levels[level], self.given.block, below)

    def credited(self, level: int) -> tuple[Floats, Flags]:
        """The log likelihoods of a level's children on the scored rows, and where they abstained."""
        return credited_logs(self.seen_by(level), lambda: self.scores.passes[level].probability)

    def unshifted(self, level: int) -> tuple[Floats, Flags]:
        """The same without the rows' shifts. A huge loss that all experts share would swallow their differences."""
        return credited_logs(Likelihoods.of(self.seen_by(level).cells), lambda: self.scores.passes[level].probability)

    def smoothed(self) -> Floats:
        """The columns' weights on every row: the top level's smoothed ones, over its children's filtered ones."""
        scores, top = self.scores, self.nodes[-1]
        if not top.prior.looks_ahead:
            return self.tree.flatten(scores.filtered_by_level())
        weights = top.chain.smoothed(self.seen_by(self.top))
        if self.rows < scores.size:  # an unscored row stands where the next scored one does
            after = top.chain.next_weights(scores.passes[-1].state)
            weights = np.vstack([weights, plain(after)])[scores.scored_before]
        return self.tree.flatten([*(scores.filtered_by_level()[:-1] if self.top else ()), weights])
