"""Which scoring rule the options ask for."""

from ..options import Reading
from .given_losses import GivenLosses
from .log_score import LogScore, ProbabilityScore
from .rule import ScoringRule


def choose_rule(options: Reading, classes: tuple[str, ...] = ()) -> ScoringRule:
    if options.as_ == "loss":
        return GivenLosses(options)
    return LogScore(options) if options.outcome is None else ProbabilityScore(options, classes)
