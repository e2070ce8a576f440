"""What a cohort adds up for each of its series: losses, regrets and the rule's further scores."""

import numpy as np

from ..engine.arrays import Floats, Integers
from ..engine.regret import Sums
from ..engine.state import StateOwner
from ..scoring.kept_terms import KeptTerms
from ..scoring.rule import ScoringRule
from .update import RunningTotals, Update


class Totals:
    """The totals of `size` series, each of which has so many columns."""

    def __init__(self, rule: ScoringRule, size: int, columns: int) -> None:
        self._rule = rule
        self.loss = Sums(size, "loss")
        self.mix_loss = Sums(size, "mix_loss")
        self.regrets = rule.new_regrets(size, columns)
        self._score_sums = {score.name: Sums(size, score.name) for score in rule.scores if not score.from_terms}
        self._kept_terms = {score.name: KeptTerms() for score in rule.scores if score.from_terms}

    def parts(self) -> list[StateOwner]:
        return [self.regrets, self.loss, self.mix_loss, *self._score_sums.values()]

    def add(self, update: Update, running: RunningTotals | None = None) -> None:
        """Adds a block's rows. If `running` is given, it is filled in with the totals after each row."""
        members = update.timing.members
        series = update.block.series
        self.loss.add(members, series, update.loss, None if running is None else running.loss)
        if self._rule.reports_mix_loss:
            self.mix_loss.add(members, series, update.mix_loss)
        for score in self._rule.scores:
            terms = update.timing.only_scored(score.term(update.forecast, update.block.forecasts.amounts))
            total = self._kept_terms[score.name] if score.from_terms else self._score_sums[score.name]
            total.add(members, series, terms)
        expert_terms, model_terms = self._rule.regret_terms(update.combination, update.model, update.loss)
        self.regrets.add(members, series, expert_terms, model_terms, None if running is None else running.regret)

    def score_values(self, members: Integers) -> dict[str, Floats]:
        """Each of the rule's further scores, for these members."""
        rows = self.regrets.scored[members]
        values = {}
        for score in self._rule.scores:
            if score.from_terms:
                values[score.name] = self._kept_terms[score.name].scores(score.from_terms, members)
            else:
                sums = self._score_sums[score.name].values[members]
                values[score.name] = score.from_mean(sums / np.where(rows, rows, np.nan))
        return values
