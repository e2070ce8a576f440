"""Charts of how sure the story is: the chance of a change, the number of changes, and a rate.

Each public function draws one series on some axes, and returns the height in inches that the chart needs.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..certainty import LEAST_CHANGES_SCALE, changes_verdict, rate_verdict
from ..excerpt import Excerpt, SeriesExcerpt
from .style import BLUE, ORANGE, add_legend, shorten
from .time_axis import TimeAxis

_MOST_BARS = 60
_CHART_INCHES = 2.5


def changes(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws the probability of a change on each row or, in a long series, its sum over a few rows at a time."""
    history = series.history
    assert history
    time_axis = TimeAxis.of(excerpt, series)
    edges = time_axis.positions(np.append(history.first_rows, history.last_row + 1))
    sums = history.sums["change"][:, 0]
    # The outline keeps a peak in sight that is narrower than a pixel.
    axes.stairs(sums, edges, fill=True, facecolor=ORANGE, edgecolor=ORANGE, lw=0.6)
    axes.set_xlim(edges[0], edges[-1])
    axes.set_ylim(0, 1.05 * max(sums.max(), LEAST_CHANGES_SCALE))
    is_per_row = history.stride == 1
    axes.set_ylabel("probability\nof a change" if is_per_row else f"expected changes\nin {history.stride:,} rows")
    time_axis.add_ticks(axes)
    return _finish(axes, axes.get_xlabel(), changes_verdict(excerpt, series))


def change_counts(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws a histogram of the samples' numbers of changes."""
    assert series.history
    counts = series.history.change_counts
    assert counts
    edges, shares = counts.histogram(_MOST_BARS)
    centres = (edges[:-1] + edges[1:] - 1) / 2
    axes.bar(centres, shares, width=0.85 * np.diff(edges), color=BLUE)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylabel("share of samples")
    return _finish(axes, "number of changes", counts.verdict())


def rate(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws the density of the rate, with its interval and its mean."""
    assert series.history
    assert series.history.rate_density
    edges, densities = series.history.rate_density
    low, mean, high = (series.numbers(name)[0] for name in ("low", "mean", "high"))
    axes.stairs(densities, edges, color=BLUE, lw=1.4)
    axes.stairs(densities, edges.clip(low, high), fill=True, color=BLUE, alpha=0.25, lw=0, label="90% interval")
    axes.axvline(mean, color=ORANGE, lw=1.2, label="mean")
    axes.set_ylabel("posterior density")
    add_legend(axes)
    return _finish(axes, "rate α", rate_verdict(series))


def _finish(axes: Axes, axis_label: str, verdict: str) -> float:
    axes.set_xlabel(f"{axis_label}\n{shorten(verdict, 130)}")
    return _CHART_INCHES
