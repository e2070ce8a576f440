"""--plot: a figure with a chart for each of the first few series."""

import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ...errors import warn
from ...files import replacing
from ..outline import Outline
from . import charts
from .time_axis import shorten

# For each shape of table, its chart and the figure's title.
_CHARTS = {
    "mix": (charts.regret, "Regret of {}"),
    "pending": (charts.forecasts, "Waiting forecasts of {}"),
    "mix summary": (charts.totals, "Total loss of {}"),
    "posterior": (charts.weights, "Weights under {}"),
    "next": (charts.next_weights, "Next weights under {}"),
    "map": (charts.timeline, "Most probable experts under {}"),
    "map rows": (charts.timeline, "Most probable experts under {}"),
    "map summary": (charts.totals, "Loss of the most probable experts under {}"),
    "bound": (charts.bounds, "Regret and its bound: {}"),
    "plan": (charts.bounds, "Worst-case regret"),
    "compare": (charts.ranking, "Ranking"),
    "pooled": (charts.ranking, "Ranking over all series"),
}
_STYLE: Any = {
    "text.parse_math": False,  # an expert may be called $5 to $10
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "esp",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def draw(outline: Outline, path: str) -> None:
    main, title = _CHARTS[outline.report.shape]
    parts = outline.parts()[: 1 if main is charts.totals else None]
    own = [main, *([charts.weights] if main is charts.regret and outline.report.experts else [])]
    panels = [(part, chart) for part in parts for chart in own]
    title = shorten(title.format(outline.report.model), 90)
    if len(parts) < len(outline.series) and main is not charts.totals:
        title += f" (the first {len(parts)} of {len(outline.series):,} series)"
    kind = Path(path).suffix[1:].lower()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(record=True) as caught, replacing(path) as file:
        warnings.filterwarnings("always", "Glyph .* missing")
        figure = Figure(layout="constrained")
        rows, heights = figure.add_gridspec(len(panels) or 1), []
        for i, (part, chart) in enumerate(panels):
            axes = figure.add_subplot(rows[i])
            heights.append(chart(axes, outline, part))
            axes.set_title(
                shorten(part.title, 80) if chart is main and main is not charts.totals else "", loc="left", size=9
            )
        rows.set_height_ratios([height - 0.8 for height in heights] or [1])
        figure.set_size_inches(9, sum(heights) or 1)
        figure.suptitle(title if panels else f"{title}: there are no rows to draw", weight="bold", size=11)
        figure.savefig(file, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None)
    if kind == "png" and any(str(warning.message).startswith("Glyph") for warning in caught):
        warn(f"the font lacks some characters, which {path} shows as boxes. Plot to .svg, where the viewer picks one.")
