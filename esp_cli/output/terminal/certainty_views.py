"""The views of how sure the story is: the chance of a change, the number of changes, and a rate."""

from itertools import pairwise

import numpy as np

from ..certainty import LEAST_CHANGES_SCALE, changes_verdict, rate_format, rate_verdict
from ..distributions import ChangeCounts
from ..excerpt import Excerpt, SeriesExcerpt
from ..grids import changes_by_column
from .drawing import MOST_LINES, AxisLabels, Bar, chart_width, draw_bars, draw_columns, draw_marks
from .screen import Screen

CHANGES_MARGIN = len("0.0001")  # The strips above leave this much room, so that both charts line up.
_DENSITY_MARGIN = len("density")


def draw_changes(screen: Screen, excerpt: Excerpt, series: SeriesExcerpt, width: int, labels: AxisLabels) -> None:
    """Draws when the changes came, in as many columns as the weights above have."""
    assert series.history
    changes = changes_by_column(series.history, width)
    rows_per_column = series.history.row_count / width
    if rows_per_column > 1:
        screen.paragraph(f"The expected number of changes in each column's {rows_per_column:,.1f} rows:", "dim")
    else:
        screen.paragraph("The probability of a change on each row:", "dim")
    top = max(changes.max(), LEAST_CHANGES_SCALE)
    top_tick = f"{top:.2f}" if top < 100 else f"{top:.0f}"
    draw_columns(screen, changes / top, [top_tick, "", "0"], labels)
    screen.paragraph(changes_verdict(excerpt, series), "bold")


def draw_change_counts(screen: Screen, counts: ChangeCounts) -> None:
    """Draws a histogram of the samples' numbers of changes."""
    screen.paragraph("The share of the samples that have each number of changes:", "dim")
    edges, shares = counts.histogram(MOST_LINES)
    bars = []
    for (start, stop), share in zip(pairwise(edges), shares, strict=True):
        name = f"{start:,}" if stop == start + 1 else f"{start:,} to {stop - 1:,}"
        bars.append(Bar(name, length=share, reach=0, note=f"{share:6.1%}"))
    draw_bars(screen, bars)
    screen.paragraph(counts.verdict(), "bold")


def draw_rate(screen: Screen, excerpt: Excerpt, series: SeriesExcerpt) -> None:
    """Draws the density of the rate, above a line that marks its interval and its mean."""
    if series.history and series.history.rate_density:
        width = chart_width(screen, _DENSITY_MARGIN)
        edges, densities = series.history.rate_density.in_bins(width)
        points = [series.numbers(name)[0] for name in ("low", "mean", "high")]
        low, mean, high = np.searchsorted(edges[1:-1], points)
        marks = np.full(width, " ")
        marks[low : high + 1] = "-"
        marks[mean] = "o"
        rate = rate_format(edges[0], edges[-1])
        screen.paragraph("The posterior of the rate, above its 90% interval and its mean (o):", "dim")
        draw_columns(screen, densities / densities.max(), ["", "", "density", "", ""], labels=None)
        draw_marks(screen, "90%", "".join(marks), AxisLabels(format(edges[0], rate), format(edges[-1], rate)))
    screen.paragraph(rate_verdict(series), "bold")
