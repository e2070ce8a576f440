"""The figure of --plot and esp_cli.plot: one page, with a stack of charts or an overview of many series."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ...errors import UsageError, warn
from ...files import replacing
from ..excerpt import Excerpt, SeriesExcerpt
from ..recorder import SERIES_FOLLOWED, SERIES_IN_PANELS
from . import certainty_charts, charts, curves, fans, overview, rankings
from .overview import Chart
from .palette import expert_colours
from .style import SETTINGS, shorten


class _Layout(NamedTuple):
    """What the figure of one shape of report holds."""

    title: str  # in which {} stands for the model
    charts: list[Chart]  # for each series


class _Subplot(NamedTuple):
    """One chart of one series."""

    chart: Chart
    series: SeriesExcerpt
    title: str


_MOST_STACKED = 4
_MOST_WIDE_PANELS = 6
_PAGE_INCHES = 12.7  # With the width, this has the shape of A4.
_MOST_SQUEEZED_INCHES = 15  # A stack of several series that needs more gives way to the overview.
_WIDTH_INCHES = 9
_INCHES_AROUND_AXES = 0.8  # of a chart's height, what its title and ticks take

_SEQUENCE_LAYOUT = _Layout("Most probable sequence under {}", [charts.sequence, charts.weights, curves.excess_loss])
_LAYOUTS = {
    "mix": _Layout(
        "The experts, combined by {}", [curves.forecasts, curves.reliability, curves.excess_loss, charts.weights]
    ),
    "pending": _Layout("Waiting forecasts of {}", [fans.fan]),
    "latest": _Layout("Latest rows of {}", [fans.fan]),
    "mix summary": _Layout("Total loss of {}", [charts.totals]),
    "posterior": _Layout("Weights under {}", [charts.weights, certainty_charts.changes]),
    "rates": _Layout("The rate under {}", [certainty_charts.rate]),
    "next": _Layout("Next weights under {}", [charts.next_weights]),
    "map": _SEQUENCE_LAYOUT,
    "map rows": _SEQUENCE_LAYOUT,
    "samples": _Layout("Sequences drawn from the posterior of {}", [charts.weights, certainty_charts.change_counts]),
    "map summary": _Layout("Loss of the most probable sequence under {}", [charts.totals]),
    "bound": _Layout("Regret and its bound: {}", [charts.bounds]),
    "plan": _Layout("Worst-case regret", [charts.plan]),
    "compare": _Layout("Ranking", [rankings.ranking, rankings.scores]),
    "pooled": _Layout("Ranking over all series", [rankings.ranking, rankings.scores]),
}
# In a small panel, other charts stand in for these.
_SMALL_CHARTS: dict[Chart, Chart] = {
    charts.weights: overview.shares_over_time,
    charts.sequence: overview.shares_over_time,
    rankings.ranking: rankings.leaders,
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
    """Draws the charts that suit the report's shape, on one page."""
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
    with matplotlib.rc_context(SETTINGS):
        if layout.charts == [charts.totals]:
            return _stacked(excerpt, _summary_subplots(excerpt), title)[0]
        return _figure_of_series(excerpt, layout.charts, title)


def _figure_of_series(excerpt: Excerpt, wanted: list[Chart], title: str) -> Figure:
    """Stacks every series' charts if they fit on the page, and otherwise draws the overview."""
    followed = excerpt.shown_series(SERIES_FOLLOWED)
    is_complete = len(followed) == excerpt.series_count
    shown = fans.joined_horizons(excerpt, followed) if wanted == [fans.fan] else followed
    leading = _overall_subplots(excerpt)
    if leading and not excerpt.report.comparison.per:
        wanted = [rankings.ranking]  # The overall ranking is the main one, so only it has its scores drawn.
    subplots = leading + [subplot for series in shown for subplot in _subplots_of(series, wanted)]
    if len(shown) <= 1 or len(subplots) <= _MOST_STACKED:
        drawing, inches_wanted = _stacked(excerpt, subplots, title)
        if len(shown) <= 1 or inches_wanted <= _MOST_SQUEEZED_INCHES:
            return drawing

    chart = next(subplot.chart for subplot in subplots[len(leading) :])
    columns = 2 if chart in (rankings.ranking, charts.bounds, charts.next_weights) else 3
    most_panels = _MOST_WIDE_PANELS if columns == 2 else SERIES_IN_PANELS
    panels = [series for series in shown if _has_data(chart, series)][:most_panels]
    noun = "rankings" if excerpt.report.comparison.per else "series"
    if len(shown) < len(followed) and (len(panels) < len(shown) or not is_complete):
        title += f" (the first {len(panels)} fans)"
    elif len(shown) == len(followed) and len(panels) < excerpt.series_count:
        title += f" (the first {len(panels)} of {excerpt.series_count:,} {noun})"
    if overview.shares_by_series(excerpt):
        leading = [_Subplot(overview.weight_map, shown[0], title="")]
    chart = _SMALL_CHARTS.get(chart, chart)
    return _overview(excerpt, leading, chart, panels, min(columns, len(panels)), title)


def _summary_subplots(excerpt: Excerpt) -> list[_Subplot]:
    """The charts of a summary, each of which covers all the series. They are left out if there are none."""
    shown = excerpt.shown_series()
    wanted = [charts.totals, charts.coverage] if excerpt.report.has_coverage else [charts.totals]
    return [_Subplot(chart, shown[0], title="") for chart in wanted] if shown else []


def _overall_subplots(excerpt: Excerpt) -> list[_Subplot]:
    """The charts of any ranking over all the series."""
    overall = excerpt.overall_ranking()
    if not overall:
        return []
    wanted = [rankings.ranking] if excerpt.report.comparison.per else [rankings.ranking, rankings.scores]
    return _subplots_of(overall, wanted)


def _subplots_of(series: SeriesExcerpt, wanted: Sequence[Chart]) -> list[_Subplot]:
    """Those of the charts for which the series has data. The first has its title."""
    drawable = [chart for chart in wanted if _has_data(chart, series)]
    return [_Subplot(chart, series, "" if index else series.title) for index, chart in enumerate(drawable)]


def _has_data(chart: Chart, series: SeriesExcerpt) -> bool:
    if chart is curves.reliability:
        return series.history is not None and series.history.has_reliability
    if chart is rankings.scores:
        return bool(rankings.drawn_scores(series))
    if chart is certainty_charts.change_counts:
        return series.history is not None and series.history.change_counts is not None
    if chart is certainty_charts.rate:
        return series.history is not None and series.history.rate_density is not None
    if chart in _SUM_NEEDED:
        return series.has_recorded(_SUM_NEEDED[chart])
    return True


def _stacked(excerpt: Excerpt, subplots: list[_Subplot], title: str) -> tuple[Figure, float]:
    """A figure of subplots one above another, and the height in inches that they ask for."""
    drawing = Figure(layout="constrained")
    inches = _draw_stack(drawing, excerpt, subplots)
    _finish(drawing, title if subplots else f"{title}: there are no rows to draw", inches or 1)
    return drawing, inches


def _overview(
    excerpt: Excerpt, leading: list[_Subplot], chart: Chart, panels: list[SeriesExcerpt], columns: int, title: str
) -> Figure:
    """A figure of any charts about all the series, above a grid with one small chart for each of the first few."""
    drawing = Figure(layout="constrained")
    heights = [overview.grid_inches(len(panels), columns)]
    if leading:
        areas = drawing.add_gridspec(2)
        heights.insert(0, _draw_stack(drawing.add_subfigure(areas[0]), excerpt, leading))
        areas.set_height_ratios(heights)
        overview.draw_grid(drawing.add_subfigure(areas[1]), excerpt, chart, panels, columns)
    else:
        overview.draw_grid(drawing, excerpt, chart, panels, columns)
    _finish(drawing, title, sum(heights))
    return drawing


def _draw_stack(area: Figure | SubFigure, excerpt: Excerpt, subplots: list[_Subplot]) -> float:
    """Draws the subplots one above another, in proportion to the heights that they ask for, and returns their sum."""
    rows = area.add_gridspec(len(subplots) or 1)
    colours = expert_colours(excerpt)
    heights = []
    for index, subplot in enumerate(subplots):
        axes = area.add_subplot(rows[index])
        heights.append(subplot.chart(axes, excerpt, subplot.series))
        axes.set_title(shorten(subplot.title, 80), loc="left", size=9)
        if subplot.chart in (charts.weights, charts.sequence, overview.weight_map):
            _colour_names(axes, colours)
    rows.set_height_ratios([height - _INCHES_AROUND_AXES for height in heights] or [1])
    return sum(heights)


def _colour_names(axes: Axes, colours: dict[str, str]) -> None:
    """Writes the names of a shaded chart's lines in the colours that those experts have in the other charts."""
    colour_of_label = {shorten(name): colour for name, colour in colours.items()}
    for label in axes.get_yticklabels():
        label.set_color(colour_of_label.get(label.get_text(), "black"))


def _finish(drawing: Figure, title: str, inches: float) -> None:
    drawing.set_size_inches(_WIDTH_INCHES, min(inches, _PAGE_INCHES))
    drawing.suptitle(title, weight="bold", size=11)
