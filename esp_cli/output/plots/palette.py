"""Which experts matter in a figure, and the colour that each of them has in all its charts."""

from collections import defaultdict

from ..excerpt import Excerpt
from ..excess import excess_losses
from ..recorder import SERIES_IN_PANELS, History
from .style import COLOURS

_MERIT_OF_LEADING = 0.2  # The expert with the least loss counts as much as one with this share of the weight.


def expert_colours(excerpt: Excerpt) -> dict[str, str]:
    """A colour for each of the experts that were chosen most, weighed most or lost least, the greatest first."""
    merits: defaultdict[str, float] = defaultdict(float)
    for series in excerpt.shown_series(SERIES_IN_PANELS):
        history = series.history
        if not history:
            continue
        for name, share in mean_shares(history).items():
            merits[name] += share
        if "chosen" in history.sums:
            for name in history.sequence_names:
                merits[name] += _MERIT_OF_LEADING
        if "excess" in history.sums:
            losses = excess_losses(history, len(COLOURS))
            for place, expert in enumerate(losses.leaders, 1):
                merits[losses.names[expert]] += _MERIT_OF_LEADING / place
    greatest_first = sorted(merits, key=lambda name: -merits[name])
    return dict(zip(greatest_first, COLOURS, strict=False))


def mean_shares(history: History) -> dict[str, float]:
    """Each expert's share of a series' weight or, under `map`, of its rows. It is empty if neither was recorded."""
    weighed_names = history.children or history.names
    for sum_name in ("weight", "used_weight", "chosen"):
        if sum_name in history.sums:
            totals = history.sums[sum_name].sum(axis=0)
            names = history.sequence_names if sum_name == "chosen" else weighed_names
            return dict(zip(names, (totals / (totals.sum() or 1)).tolist(), strict=False))
    return {}
