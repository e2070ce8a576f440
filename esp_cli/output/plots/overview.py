"""The figure of many series: a map of the experts' weights in each, and small panels on a grid."""

import math
import re
import textwrap
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from ..excerpt import Excerpt, SeriesExcerpt
from ..grids import sequence_grid, weight_grid
from ..next_weights import active_weights
from ..recorder import SERIES_FOLLOWED
from .palette import expert_colours, mean_shares
from .style import LIGHT_GREY, legend_label, shorten, show_names
from .time_axis import TimeAxis

Chart = Callable[[Axes, Excerpt, SeriesExcerpt], float]  # draws, and returns the height in inches that it needs

_MOST_EXPERTS = 16
_MOST_SERIES_ASLANT = 16  # The names of more series stand upright.
_MOST_PANEL_LINES = 10
_MOST_PANEL_TICKS = 3
_PANEL_COLUMNS = 200
_INCHES_PER_PANEL = 1.75


def shares_over_time(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Stacks the experts' weights over time, or shows where `map` chose each, in the experts' colours."""
    history = series.history
    assert history
    width = min(history.row_count, _PANEL_COLUMNS)
    if series.has_recorded("weight"):
        grid = weight_grid(history, width)
        shares = grid.shares
    else:
        grid = sequence_grid(history, width)
        shares = np.maximum(grid.shares, grid.is_silent)
        shares = shares / np.maximum(shares.sum(axis=0), 1e-9)
    time_axis = TimeAxis.of(excerpt, series)
    edges = time_axis.positions(grid.edges)
    top = np.zeros(width)
    for name, colour in expert_colours(excerpt).items():
        if name in grid.names:
            bottom = top
            top = bottom + shares[grid.names.index(name)]
            axes.stairs(top, edges, baseline=bottom, fill=True, color=colour, lw=0, label=legend_label(name))
    total = shares.sum(axis=0)
    if not np.allclose(top, total):
        axes.stairs(total, edges, baseline=top, fill=True, color=LIGHT_GREY, lw=0, label="others")
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1), ylabel="share")
    time_axis.add_ticks(axes)
    return _INCHES_PER_PANEL


def shares_by_series(excerpt: Excerpt) -> dict[str, dict[str, float]]:
    """Each expert's share in each series that has any, by the series' --by values."""
    shares = {}
    for series in excerpt.shown_series(SERIES_FOLLOWED):
        name = ", ".join(series.texts(key)[0] for key in excerpt.column_names[: excerpt.key_column_count])
        if excerpt.report.shape == "next":
            (row,) = series.table.to_pylist()
            weights = {expert: row[expert] for expert in excerpt.report.experts if row[expert] is not None}
            shares[name], _ = active_weights(weights, series.history)
        elif series.history:
            shares[name] = mean_shares(series.history)
    return {name: by_expert for name, by_expert in shares.items() if by_expert}


def weight_map(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Shades the heaviest experts' shares in each series. This one chart has all the series that were followed."""
    shares = shares_by_series(excerpt)
    all_experts = dict.fromkeys(expert for by_expert in shares.values() for expert in by_expert)
    totals = {expert: sum(by_expert.get(expert, 0) for by_expert in shares.values()) for expert in all_experts}
    heaviest_first = sorted(filter(totals.get, totals), key=lambda expert: -totals[expert])
    experts = heaviest_first[:_MOST_EXPERTS]
    cells = np.array([[by_expert.get(expert, 0) for by_expert in shares.values()] for expert in experts])
    cells = cells.reshape(len(experts), len(shares))
    others = heaviest_first[_MOST_EXPERTS:]
    if others:
        cells = np.vstack([cells, [sum(by_expert.get(name, 0) for name in others) for by_expert in shares.values()]])
        experts.append(f"the other {len(others):,}")

    if experts:
        image = axes.imshow(cells, cmap="Blues", norm=PowerNorm(0.5, 0, 1), aspect="auto", interpolation="nearest")
        axes.figure.colorbar(image, label=_share_name(excerpt, series), cax=axes.inset_axes((1.015, 0, 0.015, 1)))
    axes.set_yticks(range(len(experts)), [shorten(name) for name in experts], size=8)
    rotation = 90 if len(shares) > _MOST_SERIES_ASLANT else 30
    names = [shorten(name, 22) for name in shares]
    axes.set_xticks(range(len(shares)), names, size=7, rotation=rotation, ha="right", rotation_mode="anchor")
    axes.tick_params(length=0)
    axis_label = ", ".join(excerpt.column_names[: excerpt.key_column_count])
    if len(shares) < excerpt.series_count:
        axis_label += f" ({len(shares)} of {excerpt.series_count:,} series)"
    axes.set_xlabel(axis_label)
    return 1.9 + 0.15 * len(experts)


def _share_name(excerpt: Excerpt, series: SeriesExcerpt) -> str:
    if excerpt.report.shape == "next":
        return "next weight"
    is_weighed = series.has_recorded("weight") or series.has_recorded("used_weight")
    return "mean weight" if is_weighed else "share of rows"


def grid_inches(panel_count: int, columns: int) -> float:
    """The height that a grid of panels needs, with its legend."""
    return 1.0 + _INCHES_PER_PANEL * math.ceil(panel_count / columns)


def draw_grid(
    area: Figure | SubFigure, excerpt: Excerpt, chart: Chart, shown: list[SeriesExcerpt], columns: int
) -> None:
    """Draws one chart small for each series. The panels share one legend and the names of their axes."""
    cells = area.add_gridspec(math.ceil(len(shown) / columns), columns)
    handles = {}
    for index, series in enumerate(shown):
        axes = area.add_subplot(cells[index])
        chart(axes, excerpt, series)
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            # Each panel has its own number of experts without a colour.
            handles[re.sub(r"^[\d,]+ more$", "others", label)] = handle
        _make_small(axes, series.title, columns, is_lowest=index + columns >= len(shown))
        if index == 0 and axes.get_ylabel():
            area.supylabel(axes.get_ylabel().replace("\n", " "), size=8)
        axes.set_ylabel("")
    if handles:
        legend = area.legend(handles.values(), handles, loc="outside lower center", ncols=4, frameon=False, fontsize=8)
        show_names(legend)


def _make_small(axes: Axes, title: str, columns: int, is_lowest: bool) -> None:
    """Strips a chart of its legend and its caption, and of its later lines if it has many named ones."""
    legend = axes.get_legend()
    remarks = []
    if legend:
        remarks.append(legend.get_title().get_text())
        legend.remove()
    line_count = len(axes.get_yticks())
    if axes.yaxis_inverted() and line_count > _MOST_PANEL_LINES:
        axes.set_ylim(_MOST_PANEL_LINES - 0.5, -0.5)
        remarks.append(f"first {_MOST_PANEL_LINES} lines")
        for text in axes.texts:
            text.set_clip_on(True)
    if axes.get_xscale() != "linear":
        remarks.append("log axis")
    axes.set_title(shorten(title, 130 // columns), loc="left", size=8)
    axes.set_title(", ".join(filter(None, remarks)), loc="right", size=6)
    axis_label = axes.get_xlabel().partition("\n")[0] if is_lowest else ""
    axes.set_xlabel(textwrap.fill(axis_label, 45), size=8)
    if isinstance(axes.xaxis.get_major_locator(), MaxNLocator):
        axes.locator_params(axis="x", nbins=_MOST_PANEL_TICKS)
    axes.tick_params(labelsize=7)
    axes.xaxis.get_offset_text().set_fontsize(7)
