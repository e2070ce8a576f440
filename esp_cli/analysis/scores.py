"""What one block's rows came to under a model."""

from functools import cached_property

import numpy as np

from ..engine.arrays import Flags, Floats, Integers, plain
from ..engine.chain import Forward
from ..engine.tree import Mixture, Tree
from ..tables.evidence import Evidence


class Scores:
    """A Scorer fills in the fields. Weights are worked out when first asked for."""

    loss: Floats  # of the scored rows, like the next three
    mix_loss: Floats
    cum_loss: Floats
    regret: Floats
    passes: list[Forward]
    weights: list[Floats]  # per level: the packed weights that each row, scored or not, is forecast with
    dead: list[Flags]  # per level: the rows that come after a probability of 0

    def __init__(self, tree: Tree, evidence: Evidence) -> None:
        self.tree, self.evidence, self.size = tree, evidence, len(evidence.cells)
        scored = evidence.scored
        if scored is not None and len(tree.voices) < tree.columns:
            scored = scored & tree.speaks(evidence.cells)
        self.rows: slice | Integers = slice(None) if scored is None or scored.all() else np.flatnonzero(scored)
        self.block = evidence.likelihoods.take(self.rows)

    @cached_property
    def is_scored(self) -> Flags:
        scored = np.zeros(self.size, bool)
        scored[self.rows] = True
        return scored

    @cached_property
    def scored_before(self) -> Integers:
        return np.cumsum(self.is_scored) - self.is_scored

    @cached_property
    def mixture(self) -> Mixture:
        return self.tree.mix(self.weights, self.evidence.likelihoods, self.dead)

    @cached_property
    def used(self) -> Floats:
        return self.tree.flatten(self.mixture.used)

    def predictive(self) -> Floats:
        return self.tree.flatten([plain(level) for level in self.weights])

    def filtered_by_level(self) -> list[Floats]:
        """An unscored row teaches nothing, so it keeps the weights from before it."""
        before = [done.predictive[self.scored_before] for done in self.passes if done.predictive is not None]
        filtered = self.tree.mix(before, self.evidence.likelihoods, self.dead).filtered
        for after, prior in zip(filtered, before, strict=True):
            after[~self.is_scored] = plain(prior[~self.is_scored])
        return filtered

    def spread(self, values: Floats, before: float | None = None) -> Floats:
        """A value per scored row, for all rows. The others are empty or, given `before`, repeat the last."""
        if isinstance(self.rows, slice):
            return values
        latest = np.append(np.nan if before is None else before, values)[self.scored_before + self.is_scored]
        return np.where(self.is_scored, latest, np.nan) if before is None else latest
