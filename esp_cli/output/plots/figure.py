"""The figure of --plot and esp_cli.plot: a stack of charts, some for each of the first few series."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...errors import UsageError, warn
from ...files import replacing
from ..excerpt import Excerpt, SeriesExcerpt
from . import certainty_charts, charts, curves
from .style import SETTINGS, shorten

Chart = Callable[[Axes, Excerpt, SeriesExcerpt], float]  # draws, and returns the height in inches that it needs


class _Layout(NamedTuple):
    """What the figure of one shape of report holds."""

    title: str  # in which {} stands for the model
    charts: list[Chart]  # for each series


class _Subplot(NamedTuple):
    """One chart of one series."""

    chart: Chart
    series: SeriesExcerpt
    title: str


_MOST_SUBPLOTS = 9
_SERIES_BESIDE_OVERALL_RANKING = 3
_WIDTH_INCHES = 9
_INCHES_AROUND_AXES = 0.8  # of a chart's height, what its title and ticks take

_SEQUENCE_LAYOUT = _Layout("Most probable sequence under {}", [charts.sequence, charts.weights, curves.excess_loss])
_LAYOUTS = {
    "mix": _Layout(
        "The experts, combined by {}", [curves.forecasts, curves.reliability, curves.excess_loss, charts.weights]
    ),
    "pending": _Layout("Waiting forecasts of {}", [curves.pending_forecasts]),
    "latest": _Layout("Latest rows of {}", [curves.pending_forecasts]),
    "mix summary": _Layout("Total loss of {}", [charts.totals]),
    "posterior": _Layout("Weights under {}", [charts.weights, certainty_charts.changes]),
    "rates": _Layout("The rate under {}", [certainty_charts.rate]),
    "next": _Layout("Next weights under {}", [charts.next_weights]),
    "map": _SEQUENCE_LAYOUT,
    "map rows": _SEQUENCE_LAYOUT,
    "samples": _Layout("Sequences drawn from the posterior of {}", [charts.weights, certainty_charts.change_counts]),
    "map summary": _Layout("Loss of the most probable sequence under {}", [charts.totals]),
    "bound": _Layout("Regret and its bound: {}", [charts.bounds]),
    "plan": _Layout("Worst-case regret", [charts.bounds]),
    "compare": _Layout("Ranking", [charts.ranking, charts.scores]),
    "pooled": _Layout("Ranking over all series", [charts.ranking, charts.scores]),
}
# These charts are left out unless the series' history has the sum that they draw.
_SUM_NEEDED: dict[Chart, str] = {
    curves.forecasts: "forecast",
    curves.excess_loss: "excess",
    charts.weights: "weight",
    charts.sequence: "chosen",
    certainty_charts.changes: "change",
}


def save_figure(excerpt: Excerpt, path: str) -> None:
    """Draws the figure to a PNG or SVG file, which is replaced only once it is complete."""
    image_format = Path(path).suffix[1:].lower()
    metadata = {"Date": None} if image_format == "svg" else None  # a date would make the file differ on every run
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings(record=True) as caught, replacing(path) as file:
        warnings.filterwarnings("always", "Glyph .* missing")
        figure(excerpt).savefig(file, format=image_format, dpi=130, metadata=metadata)
    lacks_glyphs = any(str(warning.message).startswith("Glyph") for warning in caught)
    if lacks_glyphs and image_format == "png":
        warn(f"the font lacks some characters, which {path} shows as boxes. Plot to .svg, where the viewer picks one.")


def figure(excerpt: Excerpt) -> Figure:
    """Draws the charts that suit the report's shape, for as many series as there is room for."""
    if excerpt.report.shape == "expert":
        raise UsageError("as_expert leaves out the losses that plot draws. Plot a result without it.")
    layout = _LAYOUTS[excerpt.report.picture]
    against, per = excerpt.report.comparison.against, excerpt.report.comparison.per
    title = f"Ranking per {', '.join(per)}" if per else layout.title.format(excerpt.report.model)
    if against is not None:
        title += f", against {against}"
    title = shorten(title, 90)
    if excerpt.report.is_calibrated:
        title += ", calibrated"
    if layout.charts == [charts.totals]:
        subplots = _summary_subplots(excerpt)
    else:
        subplots, series_drawn = _series_subplots(excerpt, layout.charts)
        if series_drawn < excerpt.series_count:
            title += f" (the first {series_drawn} of {excerpt.series_count:,} {'rankings' if per else 'series'})"
    if not subplots:
        title += ": there are no rows to draw"
    with matplotlib.rc_context(SETTINGS):
        return _stacked(excerpt, subplots, title)


def _summary_subplots(excerpt: Excerpt) -> list[_Subplot]:
    """The charts of a summary, each of which covers all the series. They are left out if there are none."""
    shown = excerpt.shown_series()
    wanted = [charts.totals, charts.coverage] if excerpt.report.has_coverage else [charts.totals]
    return [_Subplot(chart, shown[0], title="") for chart in wanted] if shown else []


def _series_subplots(excerpt: Excerpt, wanted: list[Chart]) -> tuple[list[_Subplot], int]:
    """The charts of the first few series, after any ranking over all of them. Also says how many series those are."""
    subplots = []
    shown = excerpt.shown_series()
    overall = excerpt.overall_ranking()
    if overall:
        subplots.append(_Subplot(charts.ranking, overall, overall.title))
    if overall and not excerpt.report.comparison.per:
        # The overall ranking is the main one, so only it has its scores drawn.
        if _has_data(charts.scores, overall):
            subplots.append(_Subplot(charts.scores, overall, title=""))
        wanted = [charts.ranking]
        shown = shown[:_SERIES_BESIDE_OVERALL_RANKING]

    series_drawn = 0
    for series in shown:
        drawable = [chart for chart in wanted if _has_data(chart, series)]
        has_room = series_drawn == 0 or len(subplots) + len(drawable) <= _MOST_SUBPLOTS
        if not drawable or not has_room:
            break
        first_chart, *later_charts = drawable
        subplots.append(_Subplot(first_chart, series, series.title))
        subplots += [_Subplot(chart, series, title="") for chart in later_charts]
        series_drawn += 1
    return subplots, series_drawn


def _has_data(chart: Chart, series: SeriesExcerpt) -> bool:
    if chart is curves.reliability:
        return series.history is not None and series.history.has_reliability
    if chart is charts.scores:
        return bool(charts.drawn_scores(series))
    if chart is certainty_charts.change_counts:
        return series.history is not None and series.history.change_counts is not None
    if chart is certainty_charts.rate:
        return series.history is not None and series.history.rate_density is not None
    if chart in _SUM_NEEDED:
        return series.has_recorded(_SUM_NEEDED[chart])
    return True


def _stacked(excerpt: Excerpt, subplots: list[_Subplot], title: str) -> Figure:
    """Draws the subplots one above another, each at the height that it asks for."""
    drawing = Figure(layout="constrained")
    rows = drawing.add_gridspec(len(subplots) or 1)
    heights = []
    for index, subplot in enumerate(subplots):
        axes = drawing.add_subplot(rows[index])
        height = subplot.chart(axes, excerpt, subplot.series)
        heights.append(height)
        axes.set_title(shorten(subplot.title, 80), loc="left", size=9)
    axes_heights = [height - _INCHES_AROUND_AXES for height in heights]
    rows.set_height_ratios(axes_heights or [1])
    drawing.set_size_inches(_WIDTH_INCHES, sum(heights) or 1)
    drawing.suptitle(title, weight="bold", size=11)
    return drawing
