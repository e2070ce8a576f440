"""--plot and esp_cli.plot: a figure with some charts for each of the first few series."""

import warnings
from collections.abc import Callable
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...errors import warn
from ...files import replacing
from ..outline import Outline, Part
from . import charts, curves
from .style import SETTINGS, shorten

Chart = Callable[[Axes, Outline, Part], float]  # draws, and returns the height in inches that it needs

_MOST_PANELS = 9
_EVIDENCE: list[Chart] = [charts.timeline, charts.weights, curves.excess]
_SEQUENCE = _EVIDENCE, "Most probable sequence under {}"
# For each shape of table, its charts and the figure's title.
_CHARTS: dict[str, tuple[list[Chart], str]] = {
    "mix": ([curves.forecasts, curves.reliability, curves.excess, charts.weights], "The experts, combined by {}"),
    "pending": ([curves.waiting], "Waiting forecasts of {}"),
    "mix summary": ([charts.totals], "Total loss of {}"),
    "posterior": ([charts.weights], "Weights under {}"),
    "next": ([charts.next_weights], "Next weights under {}"),
    "map": _SEQUENCE,
    "map rows": _SEQUENCE,
    "map summary": ([charts.totals], "Loss of the most probable sequence under {}"),
    "bound": ([charts.bounds], "Regret and its bound: {}"),
    "plan": ([charts.bounds], "Worst-case regret"),
    "compare": ([charts.ranking], "Ranking"),
    "pooled": ([charts.ranking], "Ranking over all series"),
}
_NEEDS = {curves.forecasts: "forecast", curves.excess: "excess", charts.weights: "weight", charts.timeline: "chosen"}


def _has_data(chart: Chart, part: Part) -> bool:
    if chart is curves.reliability:
        return bool(part.trace and part.trace.reliability.any())
    return chart not in _NEEDS or part.has(_NEEDS[chart])


def figure(outline: Outline) -> Figure:
    wanted, title = _CHARTS[outline.report.shape]
    is_totals, parts = wanted == [charts.totals], outline.parts()
    panels: list[tuple[Part, Chart, bool]] = []  # the first of each series has a title
    if (overall := outline.overall()) is not None:
        panels.append((overall, charts.ranking, True))
    shown = 0
    for part in parts[: 1 if is_totals else 3 if overall else None]:
        own = [chart for chart in wanted if _has_data(chart, part)]
        if not own or (shown and len(panels) + len(own) > _MOST_PANELS):
            break
        panels += [(part, chart, chart is own[0] and not is_totals) for chart in own]
        shown += 1
    title = shorten(title.format(outline.report.model), 90)
    if shown < len(outline.series) and not is_totals:
        title += f" (the first {shown} of {len(outline.series):,} series)"
    with matplotlib.rc_context(SETTINGS):
        drawing = Figure(layout="constrained")
        rows, heights = drawing.add_gridspec(len(panels) or 1), []
        for i, (part, chart, is_titled) in enumerate(panels):
            axes = drawing.add_subplot(rows[i])
            heights.append(chart(axes, outline, part))
            axes.set_title(shorten(part.title, 80) if is_titled else "", loc="left", size=9)
        rows.set_height_ratios([height - 0.8 for height in heights] or [1])
        drawing.set_size_inches(9, sum(heights) or 1)
        drawing.suptitle(title if panels else f"{title}: there are no rows to draw", weight="bold", size=11)
    return drawing


def draw(outline: Outline, path: str) -> None:
    kind = Path(path).suffix[1:].lower()
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings(record=True) as caught, replacing(path) as file:
        warnings.filterwarnings("always", "Glyph .* missing")
        figure(outline).savefig(file, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
    if kind == "png" and any(str(warning.message).startswith("Glyph") for warning in caught):
        warn(f"the font lacks some characters, which {path} shows as boxes. Plot to .svg, where the viewer picks one.")
