"""What a cohort adds up for each of its series: losses, regrets and the rule's further scores."""

from ..engine.regret import Sums
from ..engine.state import StateOwner
from ..scoring.rule import ScoringRule
from .update import RunningTotals, Update


class Totals:
    """The totals of `size` series, each of which has so many columns."""

    def __init__(self, rule: ScoringRule, size: int, columns: int) -> None:
        self._rule = rule
        self.loss = Sums(size, "loss")
        self.mix_loss = Sums(size, "mix_loss")
        self.regrets = rule.new_regrets(size, columns)
        self.scores = [Sums(size, score.name) for score in rule.scores]

    def parts(self) -> list[StateOwner]:
        return [self.regrets, self.loss, self.mix_loss, *self.scores]

    def add(self, update: Update, running: RunningTotals | None = None) -> None:
        """Adds a block's rows. If `running` is given, it is filled in with the totals after each row."""
        members = update.timing.members
        series = update.block.series
        self.loss.add(members, series, update.loss, None if running is None else running.loss)
        if self._rule.reports_mix_loss:
            self.mix_loss.add(members, series, update.mix_loss)
        self.add_scores(update)
        expert_terms, model_terms = self._rule.regret_terms(update.combination, update.model, update.loss)
        self.regrets.add(members, series, expert_terms, model_terms, None if running is None else running.regret)

    def add_scores(self, update: Update) -> None:
        """Adds a block's rows to the rule's further scores, and to nothing else."""
        for score, total in zip(self._rule.scores, self.scores, strict=True):
            terms = score.term(update.forecast, update.block.forecasts.amounts)
            total.add(update.timing.members, update.block.series, update.timing.only_scored(terms))
