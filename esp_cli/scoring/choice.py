"""Which scoring rule the options ask for. A rule's module loads only when it is used."""

from ..options import Reading
from .log_score import LogScore, ProbabilityScore
from .rule import ScoringRule


def choose_rule(options: Reading, classes: tuple[str, ...] = ()) -> ScoringRule:
    """`classes` are those of the outcome, or the levels of quantiles."""
    if options.as_ == "point":
        from .amounts import Points

        return Points(options)
    if options.as_ == "quantile":
        from .amounts import Quantiles

        return Quantiles(options, classes)
    if options.as_ == "loss":
        from .given_losses import GivenLosses, ScaledLosses

        return GivenLosses(options) if options.rate else ScaledLosses(options)
    if options.outcome is None:
        return LogScore(options)
    return ProbabilityScore(options, classes)
