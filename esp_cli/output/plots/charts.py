"""Charts with a line for each expert or model: weights and sequences over time, bars, and bounds.

Each public function draws one series on some axes, and returns the height in inches that the chart needs.
"""

import math
from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.ticker import MaxNLocator

from ...engine.arrays import Floats
from ..bound_rows import BoundRow, bound_names, bound_scales, has_mixed_units
from ..certainty import least_sure_segment
from ..coverage import intended_coverage, interval_name, percentage
from ..excerpt import Excerpt, SeriesExcerpt
from ..grids import Grid, sequence_grid, weight_grid
from ..next_weights import active_weights
from .named_lines import MOST_LINES, add_caption, finite_or_nan, name_lines
from .style import BLUE, COLOURS, ORANGE, add_legend, legend_label
from .time_axis import TimeAxis

_BEIGE = "#E3D5C1"
_LIGHT_GREY = "#CCCCCC"
_MOST_COLUMNS = 600  # no more than there are pixels, or some would not be drawn
_MOST_EXPERTS_SHADED_LINEARLY = 8
_PLAN_INCHES = 4.5
_MARKERS = "osD^v"  # They are hollow and differ, because bounds often meet at one segment.


def weights(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Shades each expert's weight over time."""
    history = series.history
    assert history
    grid = weight_grid(history, min(history.row_count, _MOST_COLUMNS))
    never_spoke = history.count_never_spoke()
    remarks = []
    if grid.is_silent.any() or never_spoke:
        remarks.append("Beige: silent. Weights are among those who spoke.")
    if never_spoke:
        remarks.append(f"Not shown: {never_spoke:,} that never spoke.")
    report = excerpt.report
    kind_of_weight = "smoothed" if report.shape.startswith("map") else report.kind.removeprefix("active ")
    colour_bar_label = "share of samples" if report.samples else f"{kind_of_weight} weight".strip()
    if report.samples:
        remarks.append(report.remark)
    return _draw_grid(axes, TimeAxis.of(excerpt, series), grid, remarks, colour_bar_label)


def sequence(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Shades the rows on which `map` chose each expert, by any probability that it gave."""
    history = series.history
    assert history
    grid = sequence_grid(history, min(history.row_count, _MOST_COLUMNS))
    remarks = []
    if grid.is_silent.any():
        remarks.append("Blue: chosen. Beige: chosen, but silent, and so credited with the model's loss.")
    remarks.append(excerpt.report.remark)
    time_axis = TimeAxis.of(excerpt, series)
    if not series.has_recorded("probability"):
        return _draw_grid(axes, time_axis, grid, remarks)
    remarks = [least_sure_segment(excerpt, series), "A line marks the sequence.", *remarks]
    # The probabilities of different experts' segments cannot be added up in one line for the rest.
    shown = grid.strongest(MOST_LINES)
    if len(shown.names) < len(grid.names):
        remarks.append(f"Not shown: {len(grid.names) - len(shown.names):,} more.")
    height = _draw_grid(axes, time_axis, shown, remarks, "probability")
    x_edges = time_axis.positions(shown.edges)
    lines, columns = np.nonzero((shown.shares > 0) | shown.is_silent)
    axes.hlines(lines, x_edges[columns], x_edges[columns + 1], color=ORANGE, lw=1.2)
    return height


def _draw_grid(axes: Axes, time_axis: TimeAxis, grid: Grid, remarks: list[str], colour_bar_label: str = "") -> float:
    """Shades a grid's shares in blue and its silences in beige. It has a colour bar only if that has a label."""
    shown = _strongest_and_the_rest(grid)
    # Among many experts all weights are small, and a linear scale would show none of them.
    exponent = 1 if len(grid.names) <= _MOST_EXPERTS_SHADED_LINEARLY else 0.5
    norm = PowerNorm(exponent, vmin=0, vmax=1)
    x_edges = time_axis.positions(grid.edges)
    y_edges = np.arange(len(shown.names) + 1) - 0.5
    if shown.names:
        mesh = axes.pcolormesh(x_edges, y_edges, shown.shares, cmap="Blues", norm=norm, rasterized=True)
        silences = np.where(shown.is_silent, 1, np.nan)
        axes.pcolormesh(x_edges, y_edges, silences, cmap=ListedColormap([_BEIGE]), rasterized=True)
        axes.hlines(y_edges[1:-1], x_edges[0], x_edges[-1], color="white", lw=1.5)
        if colour_bar_label:
            axes.figure.colorbar(mesh, label=colour_bar_label, cax=axes.inset_axes((1.015, 0, 0.015, 1)))
    time_axis.add_ticks(axes)
    return name_lines(axes, shown.names) + add_caption(axes, axes.get_xlabel(), remarks)


def _strongest_and_the_rest(grid: Grid) -> Grid:
    """The grid's strongest experts, and then one line that stands for all the others."""
    strongest = grid.strongest(MOST_LINES)
    other_count = len(grid.names) - len(strongest.names)
    if not other_count:
        return strongest
    others_share = np.maximum(grid.shares.sum(axis=0) - strongest.shares.sum(axis=0), 0)
    silent_others = grid.is_silent.sum(axis=0) - strongest.is_silent.sum(axis=0)
    return Grid(
        names=[*strongest.names, f"the other {other_count}"],
        shares=np.vstack([strongest.shares, others_share]),
        is_silent=np.vstack([strongest.is_silent, silent_others == other_count]),
        edges=grid.edges,
    )


def next_weights(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws the heaviest weights for the next row as bars, and sums up the rest in the caption."""
    (row,) = series.table.to_pylist()
    table_weights = {name: row[name] for name in excerpt.report.experts if row[name] is not None}
    active, remark = active_weights(table_weights, series.history)
    shown = {}
    for name in list(active)[:MOST_LINES]:
        rounded = round(active[name], 4)
        if rounded:
            shown[name] = rounded

    remarks = [remark]
    hidden_count = len(active) - len(shown)
    if hidden_count:
        hidden_weight = max(1 - sum(active[name] for name in shown), 0)
        remarks.insert(0, f"The other {hidden_count:,} have {hidden_weight:.2g}.")
    height = _draw_bars(axes, shown, axis_label="")
    return height + add_caption(axes, "weight for the next row", remarks)


def totals(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws a summary's losses as bars. A summary has one row for each series, so this one chart has them all."""
    return _draw_summary(axes, excerpt, "loss", f"loss ({excerpt.report.unit})")


def coverage(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws the coverage of a summary's intervals as bars, with a line at their aim."""
    levels = excerpt.report.interval_levels
    axis_label = f"share of outcomes in the interval from {interval_name(levels)}"
    height = _draw_summary(axes, excerpt, "coverage", axis_label, number_format=".3f")
    aim = intended_coverage(levels)
    axes.axvline(aim, color=ORANGE, lw=1.2, label=f"the aim, {percentage(aim)}")
    for label in axes.texts:  # The line runs through the numbers, which must stay legible.
        label.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.5})
    axes.set_xlim(0, 1.08)
    add_legend(axes)
    return height


def _draw_summary(axes: Axes, excerpt: Excerpt, column: str, axis_label: str, number_format: str = ".6g") -> float:
    if excerpt.row_count > MOST_LINES:
        axis_label += f", for {MOST_LINES} of {excerpt.row_count:,} series"
    return _draw_bars(axes, excerpt.summary_by_series(column, MOST_LINES), axis_label, number_format)


def _draw_bars(axes: Axes, amounts: Mapping[str, float | None], axis_label: str, number_format: str = ".6g") -> float:
    """Draws a bar for each name, with its amount written after it. An infinite amount has no bar."""
    lengths = np.nan_to_num(finite_or_nan(amounts.values()))
    bars = axes.barh(range(len(amounts)), lengths, height=0.7, color=BLUE)
    texts = ["" if amount is None else format(amount, number_format) for amount in amounts.values()]
    axes.bar_label(bars, texts, padding=3)
    axes.margins(x=0.12)
    axes.set_xlabel(axis_label)
    return name_lines(axes, list(amounts))


def bounds(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws each regret as a bar inside the wider bar of its bound, with a mark at its prior cost."""
    rows = series.table.to_pylist()[: 2 * MOST_LINES]
    unit = excerpt.report.unit
    bound = _scaled_amounts(rows, "bound", unit)
    regret = _scaled_amounts(rows, "regret", unit)
    prior_cost = _scaled_amounts(rows, "prior_cost", unit)

    lines = range(len(rows))
    if _has_values(bound):
        axes.barh(lines, bound, height=0.8, color=_LIGHT_GREY, label="bound")
    if _has_values(regret):
        axes.barh(lines, regret, height=0.4, color=BLUE, label="regret")
    if _has_values(prior_cost):
        axes.plot(prior_cost, lines, "|", color=ORANGE, ms=11, mew=2, label="prior cost")
    axes.axvline(0, color="black", lw=0.8)
    if _has_values(bound) or _has_values(regret) or _has_values(prior_cost):
        add_legend(axes)

    names = []
    for row, name in zip(rows, bound_names(rows), strict=True):
        names.append(f"{name} (no bound)" if row["bound"] is None else name)
    axis_label = "as a share of each bound, since their units differ" if has_mixed_units(unit) else unit
    hidden_count = len(series.table) - len(rows)
    remarks = [f"Not shown: {hidden_count:,} more."] if hidden_count else []
    return name_lines(axes, names) + add_caption(axes, axis_label, remarks)


def _scaled_amounts(rows: list[BoundRow], column: str, unit: str) -> Floats:
    """One column of `bound`, on the scale that its rows share."""
    amounts = finite_or_nan(row[column] for row in rows)
    return np.asarray(amounts / bound_scales(rows, unit))


def _has_values(amounts: Floats) -> bool:
    return not np.isnan(amounts).all()


def plan(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws each model's worst-case regret against the number of segments of the sequence that it is compared with."""
    rows = [row for row in series.table.to_pylist() if row["bound"] is not None and math.isfinite(row["bound"])]
    all_models = dict.fromkeys(series.table["model"].to_pylist())
    remarks = []
    for model, colour, marker in zip(all_models, cycle(COLOURS), cycle(_MARKERS)):
        # Where several theorems cover the same number of segments, the least bound holds.
        least: dict[int, float] = {}
        for row in rows:
            if row["model"] == model and row["segments"]:
                least[row["segments"]] = min(row["bound"], least.get(row["segments"], math.inf))
            elif row["model"] == model:
                label = legend_label(f"{model} vs {bound_names([row])[0]}", 44)
                axes.axhline(row["bound"], color=colour, lw=1, ls="--", label=label)
        segments = sorted(least)
        if segments:
            amounts = [least[count] for count in segments]
            axes.plot(segments, amounts, color=colour, marker=marker, mfc="none", label=legend_label(model))
        elif not any(row["model"] == model for row in rows):
            remarks.append(f"{model} has no bound.")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_ylim(bottom=0)
    axes.set_ylabel(f"bound on the regret ({excerpt.report.unit})")
    axes.grid(alpha=0.3)
    add_legend(axes)
    return _PLAN_INCHES + add_caption(axes, "number of segments", remarks)
