"""One model following one series, block by block."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..engine.arrays import Flags, Floats, Integers, plain
from ..engine.chain import Forward
from ..engine.tally import LossRegrets, Regrets, Sum
from ..engine.tree import Mixture, Tree
from ..errors import EspError, listed, quoted, warn
from ..priors.fitting import SAFE, Fitted
from ..priors.model import Model
from ..tables.log import Log
from ..tables.scoring import Evidence


class Scores:
    """What a block's rows came to. Weights are worked out when first asked for."""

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


class Scorer:
    def __init__(self, log: Log, model: Model, fitted: Fitted, experts: Sequence[str]) -> None:
        self.log, self.model, self.fitted, self.tree = log, model, fitted, fitted.tree
        self.experts, self.delay = experts, model.options.delay
        self.states = [level.chain.start for level in self.tree.levels]
        self.rows = 0  # scored or not
        self.loss, self.mix_loss = Sum(), Sum()
        self.regrets = (LossRegrets if log.scoring.options.eta else Regrets)(len(fitted.columns))
        self.recent = [np.empty((0, len(level.inputs))) for level in self.tree.levels]  # the last `delay` weights
        self.waiting = 0  # rows without an outcome since the last scored one

    def prepare(self, evidence: Evidence) -> Scores:
        """Adds the columns that the model names but the series lacks, and finds the rows to score."""
        if added := self.fitted.columns[len(self.experts) :]:
            safe = self.model.options.safe
            constants = [safe if name == SAFE and isinstance(safe, float) else np.nan for name in added]
            evidence = self.log.scoring.with_constants(evidence, constants)
        return Scores(self.tree, evidence)

    def feed(self, evidence: Evidence, running: bool = False, weights: bool = False, strict: bool = True) -> Scores:
        """`running` gives totals after each row. Unless `strict`, probability 0 is just an infinite loss."""
        scores = self.prepare(evidence)
        weights = weights or self.delay > 0 or evidence.losses is not None
        scores.passes = self.tree.forward(self.states, scores.block, weights)
        if weights:
            self._choose_weights(scores)
        learned = scores.passes[-1]
        probability = scores.mixture.probability[scores.rows] if self.delay else learned.probability
        if strict and not (learned.state.alive and (not self.delay or probability.all())):
            self._refuse_zero(scores, int(((probability == 0) | (learned.probability == 0)).argmax()))
        self._count(scores, probability, running)
        self._warn_of_limits(scores, evidence)
        self.states = [done.state for done in scores.passes]
        self.rows += scores.size + (0 if evidence.absent is None else int(evidence.absent.sum()))
        return scores

    def _choose_weights(self, scores: Scores) -> None:
        at = scores.scored_before
        scores.dead = [
            at >= (scores.size + 1 if done.state.alive else done.state.rows - state.rows + state.alive)
            for state, done in zip(self.states, scores.passes, strict=True)
        ]
        known = [done.predictive for done in scores.passes if done.predictive is not None]
        if self.delay:
            at = np.maximum(len(self.recent[0]) + at - np.maximum(self.delay - self._queue(scores), 0), 0)
            known = [np.vstack(pair) for pair in zip(self.recent, known, strict=True)]
            self.recent = [level[:-1][-self.delay :].copy() for level in known]
        scores.weights = [
            level[:-1] if isinstance(scores.rows, slice) and not self.delay else level[at] for level in known
        ]

    def _queue(self, scores: Scores) -> Integers:
        """For each waiting row, how many wait ahead of it: they will be scored first, so it lags less."""
        evidence = scores.evidence
        if evidence.outcomes is None:
            return np.zeros(scores.size, int)
        waits = (evidence.outcomes < 0) & self.tree.speaks(evidence.cells)
        so_far = self.waiting + np.cumsum(waits if evidence.absent is None else waits + evidence.absent)
        in_line = so_far - np.maximum.accumulate(np.where(scores.is_scored, so_far, 0))
        self.waiting = int(in_line[-1])
        return np.asarray(in_line - waits)

    def next_weights(self) -> Floats:
        if lag := min(max(self.delay - self.waiting, 0), len(self.recent[0])):
            levels = [recent[-lag:][:1] for recent in self.recent]
        else:
            levels = [
                level.chain.next_weights(state) for level, state in zip(self.tree.levels, self.states, strict=True)
            ]
        return self.tree.flatten([plain(level) for level in levels]).ravel()

    def _count(self, scores: Scores, probability: Floats, running: bool) -> None:
        scores.loss = scores.mix_loss = scores.block.losses(probability)
        scores.cum_loss, scores.regret = np.empty((2, len(probability) if running else 0))
        theirs, ours = scores.block.cells, probability
        if scores.evidence.losses is not None:
            theirs, used = scores.evidence.losses[scores.rows], scores.used[scores.rows]
            terms = used * np.where(used > 0, theirs, 0)
            scores.loss = ours = np.where(probability == 0, np.inf, np.cumsum(terms, axis=1)[:, -1])
            self.mix_loss.add(scores.mix_loss)
        self.loss.add(scores.loss, scores.cum_loss if running else None)
        self.regrets.add(theirs, ours, scores.regret if running else None)

    def _refuse_zero(self, scores: Scores, row: int) -> None:
        cells, place = scores.block.cells[row], scores.evidence.places[scores.rows][row]
        certain = [name for name, cell in zip(self.fitted.columns, cells, strict=True) if cell == 0]
        cause = f"{listed(certain)} gave 0, and no other expert" if certain else "no expert"
        other = ", or use a model that keeps every expert in play" if np.fmax.reduce(abs(cells)) else ""
        raise EspError(
            f"{self.log.places.describe(place)}: the model {quoted(self.model.name)} gives probability 0 to what "
            f"happened: {cause} who spoke has any weight. Raise such cells with --floor 1e-6{other}."
        )

    def _warn_of_limits(self, scores: Scores, evidence: Evidence) -> None:
        if self.regrets.rows > self.fitted.accurate_rows:
            warn(
                f"{quoted(self.model.name)} is past its horizon of {self.fitted.accurate_rows:,} rows, where the "
                "grid's error grows and the bound may fail. Give a larger horizon=."
            )
        if evidence.scored is not None and len(scores.loss) < evidence.scored.sum():
            warn(f"rows on which none of the experts in {quoted(self.model.name)} spoke are not scored.")
