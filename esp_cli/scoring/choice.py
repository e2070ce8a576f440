"""Which scoring rule the options ask for. A rule's module loads only when it is used."""

from ..options import Reading
from .log_score import LogScore, ProbabilityScore
from .rule import ScoringRule


def choose_rule(options: Reading, classes: tuple[str, ...] = ()) -> ScoringRule:
    """`classes` are those of the outcome, or the levels of quantiles."""
    if options.is_amount:
        from .amounts import Points, Quantiles

        return Points(options) if options.as_ == "point" else Quantiles(options, classes)
    if options.as_ == "loss":
        from .given_losses import GivenLosses, ScaledLosses

        return GivenLosses(options) if options.rate else ScaledLosses(options)
    return LogScore(options) if options.outcome is None else ProbabilityScore(options, classes)
