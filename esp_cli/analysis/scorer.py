"""One model following one series, block by block."""

from collections.abc import Sequence

import numpy as np

from ..engine.arrays import Floats, plain
from ..engine.tally import LossRegrets, Regrets, Sum
from ..errors import EspError, listed, quoted, warn
from ..priors.fitting import SAFE, Fitted
from ..priors.model import Model
from ..tables.evidence import Evidence
from ..tables.log import Log
from .delay import Delay
from .scores import Scores


class Scorer:
    def __init__(self, log: Log, model: Model, fitted: Fitted, experts: Sequence[str]) -> None:
        self.log, self.model, self.fitted, self.tree = log, model, fitted, fitted.tree
        self.experts, self.delay = experts, Delay(model.options.delay, self.tree)
        self.states = [level.chain.start for level in self.tree.levels]
        self.rows = 0  # scored or not
        self.loss, self.mix_loss = Sum(), Sum()
        self.regrets = (LossRegrets if log.scoring.options.eta else Regrets)(len(fitted.columns))

    def prepare(self, evidence: Evidence) -> Scores:
        """Adds the columns that the model names but the series lacks, and finds the rows to score."""
        if added := self.fitted.columns[len(self.experts) :]:
            safe = self.model.options.safe
            constants = [safe if name == SAFE and isinstance(safe, float) else np.nan for name in added]
            evidence = self.log.scoring.with_constants(evidence, constants)
        return Scores(self.tree, evidence)

    def feed(self, evidence: Evidence, running: bool = False, weights: bool = False, strict: bool = True) -> Scores:
        """`running` gives totals after each row. Unless `strict`, probability 0 is just an infinite loss."""
        scores, is_delayed = self.prepare(evidence), self.delay.rows > 0
        weights = weights or is_delayed or evidence.losses is not None
        scores.passes = self.tree.forward(self.states, scores.block, weights)
        if weights:
            self._choose_weights(scores)
        learned = scores.passes[-1]
        probability = scores.mixture.probability[scores.rows] if is_delayed else learned.probability
        if strict and not (learned.state.alive and (not is_delayed or probability.all())):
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
        learned = [done.predictive for done in scores.passes if done.predictive is not None]
        if self.delay.rows:
            scores.weights = self.delay.weights(scores, learned)
        else:
            scores.weights = [level[:-1] if isinstance(scores.rows, slice) else level[at] for level in learned]

    def next_weights(self) -> Floats:
        levels = self.delay.next_weights() or [
            level.chain.next_weights(state) for level, state in zip(self.tree.levels, self.states, strict=True)
        ]
        return self.tree.flatten([plain(level) for level in levels]).ravel()

    def _count(self, scores: Scores, probability: Floats, running: bool) -> None:
        scores.loss = scores.mix_loss = scores.block.losses(probability)
        scores.cum_loss, scores.regret = np.empty((2, len(probability) if running else 0))
        theirs, ours = scores.block.cells, probability
        if scores.evidence.losses is not None:
            theirs, used = scores.evidence.losses[scores.rows], scores.used[scores.rows]
            least = np.where(used > 0, theirs, np.inf).min(axis=1, keepdims=True)  # so that equal losses stay exact
            terms = used * np.subtract(theirs, least, out=np.zeros(used.shape), where=(used > 0) & (theirs > least))
            scores.loss = ours = np.where(probability == 0, np.inf, least[:, 0] + np.cumsum(terms, axis=1)[:, -1])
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
