"""How often the intervals around a point forecast held the outcome, beside how often they aim to."""

from collections.abc import Sequence

from ..errors import counted
from .recorder import History


def interval_name(levels: Sequence[str]) -> str:
    """The outermost interval of some rising levels, such as "0.05 to 0.95". A single level stands for itself."""
    return f"{levels[0]} to {levels[-1]}" if len(levels) > 1 else f"level {levels[0]}"


def intended_coverage(levels: Sequence[str]) -> float:
    """The share of outcomes that should lie in the outermost interval."""
    return float(levels[-1]) - float(levels[0])


def percentage(share: float) -> str:
    return f"{100 * share:.3g}%"


def coverage_remark(history: History, levels: Sequence[str]) -> str:
    """A sentence on the recorded rows' coverage, or "" if no outcome had an interval.

    A picture of a long series cannot show it, since means of outcomes stray less than outcomes do.
    """
    if len(levels) < 2:
        return ""
    outcome_count = int(history.sums["has_covered"].sum())
    if not outcome_count:
        return ""
    coverage = history.sums["covered"].sum() / outcome_count
    return (
        f"The interval held {percentage(coverage)} of {counted(outcome_count, 'outcome')}, "
        f"and aims at {percentage(intended_coverage(levels))}."
    )
