"""Each command's result on one set of axes. The colours are Okabe and Ito's, which suit colour-blind readers."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from ..grids import Grid, sequence_grid, weight_grid
from ..outline import Outline, Part
from ..ranking import leaders
from ..report import LOG_UNITS
from ..terminal.views import claim_name
from .time_axis import TimeAxis, shorten

_BLUE, _ORANGE, _GREY = "#0072B2", "#D55E00", "#8C8C8C"
_KINDS = {"model": (_BLUE, "o"), "expert": (_ORANGE, "s"), "baseline": ("#009E73", "^"), "oracle": (_GREY, "D")}
_MOST_LINES = 30
_MOST_LEVELS = 5
_MOST_COLUMNS = 600  # no more than there are pixels, or some would not be drawn
_INCHES_PER_LINE = 0.22


def _lines(axes: Axes, names: list[str]) -> float:
    """Names the lines from the top down, and returns the height in inches that they need."""
    axes.set_yticks(range(len(names)), list(map(shorten, names)))
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    return 1.5 + _INCHES_PER_LINE * len(names)


def _curves(axes: Axes, outline: Outline, part: Part, names: list[str]) -> None:
    time, marker = TimeAxis(outline, part), "o" if len(part.table) < 30 else ""
    for name, colour in zip(names, (_BLUE, _ORANGE, _GREY, "#009E73", "#CC79A7", "black"), strict=False):
        axes.plot(time.place(time.rows), part.numbers(name), color=colour, lw=1.2, marker=marker, label=shorten(name))
    axes.margins(x=0 if not marker else 0.05)
    axes.grid(axis="y", alpha=0.3)
    time.label(axes)


def regret(axes: Axes, outline: Outline, part: Part) -> float:
    _curves(axes, outline, part, ["regret"])
    axes.axhline(0, color=_GREY, lw=0.8)
    axes.set_ylabel(f"regret to the best expert ({outline.report.unit})")
    return 3.4


def forecasts(axes: Axes, outline: Outline, part: Part) -> float:
    names = [name for name in part.table.column_names if name.partition("_")[0] == "forecast"]
    if outline.report.unit in LOG_UNITS:
        axes.set_ylim(0, 1)
    elif len(names) > _MOST_LEVELS:  # the first few quantiles would show only the lower tail
        names = [names[round(place)] for place in np.linspace(0, len(names) - 1, _MOST_LEVELS)]
    _curves(axes, outline, part, names)
    axes.legend()
    return 3.4


def _grid(axes: Axes, outline: Outline, part: Part, grid: Grid, meaning: str | None) -> float:
    shown, time = grid.strongest(_MOST_LINES), TimeAxis(outline, part)
    names, shares = shown.names, shown.shares
    if rest := len(grid.names) - len(names):
        names = [*names, f"the other {rest}"]
        shares = np.vstack([shares, np.maximum(grid.shares.sum(axis=0) - shares.sum(axis=0), 0)])
    # Among many experts all weights are small, and a linear scale would show none of them.
    norm = PowerNorm(1 if len(grid.names) <= 8 else 0.5, 0, 1)
    edges = time.place(grid.edges), np.arange(len(names) + 1) - 0.5
    mesh = axes.pcolormesh(*edges, shares, cmap="Blues", norm=norm, rasterized=True)
    axes.hlines(edges[1][1:-1], edges[0][0], edges[0][-1], color="white", lw=1.5)
    if meaning:
        axes.figure.colorbar(mesh, label=meaning, cax=axes.inset_axes((1.015, 0, 0.015, 1)))
    time.label(axes)
    return _lines(axes, names)


def weights(axes: Axes, outline: Outline, part: Part) -> float:
    grid = weight_grid(part, min(len(part.table), _MOST_COLUMNS))
    return _grid(axes, outline, part, grid, f"{outline.report.kind} weight".strip())


def timeline(axes: Axes, outline: Outline, part: Part) -> float:
    return _grid(axes, outline, part, sequence_grid(part, outline.report.shape == "map rows", _MOST_COLUMNS), None)


def _finite(values: list[float | None]) -> list[float]:
    return [value if value is not None and math.isfinite(value) else math.nan for value in values]


def _bars(axes: Axes, amounts: dict[str, float | None], meaning: str) -> float:
    bars = axes.barh(range(len(amounts)), np.nan_to_num(_finite(list(amounts.values()))), 0.7, color=_BLUE)
    axes.bar_label(bars, ["" if amount is None else f"{amount:.6g}" for amount in amounts.values()], padding=3)
    axes.margins(x=0.12)
    axes.set_xlabel(meaning)
    return _lines(axes, list(amounts))


def next_weights(axes: Axes, outline: Outline, part: Part) -> float:
    (row,) = part.table.to_pylist()
    heaviest = sorted((name for name in outline.report.experts if row[name] is not None), key=lambda name: -row[name])
    shown = {name: weight for name in heaviest[:_MOST_LINES] if (weight := round(row[name], 4))}
    rest = f"; the other {len(heaviest) - len(shown)} experts have {max(1 - sum(map(row.get, shown)), 0):.2g}"
    return _bars(axes, shown, "weight for the next row" + rest * (len(shown) < len(heaviest)))


def totals(axes: Axes, outline: Outline, part: Part) -> float:
    """Of all the series together, since each has one row."""
    keys, rows = outline.head.schema.names[: outline.keys] or ["model"], outline.head[:_MOST_LINES].to_pylist()
    shown = f", for {len(rows)} of {outline.rows:,} series" if len(rows) < outline.rows else ""
    return _bars(
        axes,
        {", ".join(str(row[key]) for key in keys): row["loss"] for row in rows},
        f"loss ({outline.report.unit}){shown}",
    )


def bounds(axes: Axes, outline: Outline, part: Part) -> float:
    rows = part.table.to_pylist()[: 2 * _MOST_LINES]
    amounts = {name: _finite([row[name] for row in rows]) for name in ("bound", "regret", "prior_cost")}
    lines, shown = range(len(rows)), {name for name, values in amounts.items() if not np.isnan(values).all()}
    if "bound" in shown:
        axes.barh(lines, amounts["bound"], 0.8, color="#CCCCCC", label="bound")
    if "regret" in shown:
        axes.barh(lines, amounts["regret"], 0.4, color=_BLUE, label="regret")
    if "prior_cost" in shown:
        axes.plot(amounts["prior_cost"], lines, "|", color=_ORANGE, ms=11, mew=2, label="prior cost")
    axes.axvline(0, color="black", lw=0.8)
    axes.set_xlabel(outline.report.unit)
    if shown:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    several = len({row["model"] for row in rows}) > 1
    return _lines(axes, [claim_name(row, several) + " (no bound)" * (row["bound"] is None) for row in rows])


def ranking(axes: Axes, outline: Outline, part: Part) -> float:
    every = [row for row in part.table.to_pylist() if row["rows"]]
    rows = [every[i] for i in leaders(every, most_experts=_MOST_LINES // 2)]
    for kind, (colour, marker) in _KINDS.items():
        lines = [line for line, row in enumerate(rows) if row["kind"] == kind]
        if not lines:
            continue
        excess, error = (np.array(_finite([rows[line][name] for line in lines])) for name in ("excess", "excess_se"))
        axes.errorbar(
            excess, lines, xerr=2 * np.nan_to_num(error), fmt=marker, color=colour, ms=4.5, lw=1.2, label=kind
        )
    sizes = sorted(abs(row["excess"]) for row in rows if row["excess"] and math.isfinite(row["excess"]))
    if sizes and sizes[-1] > 50 * (knee := max(sizes[len(sizes) // 4], 1)):  # or the leaders would all sit at 0
        axes.set_xscale("symlog", linthresh=10 ** math.ceil(math.log10(knee)))
        axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.axvline(0, color="black", lw=0.8)
    axes.grid(axis="x", alpha=0.3)
    hidden = f"; {len(every) - len(rows)} more experts did worse" if len(rows) < len(every) else ""
    axes.set_xlabel(f"excess loss over the best model ({outline.report.unit}), ± 2 standard errors{hidden}")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return _lines(axes, [row["name"] + (" (infinite)" if row["loss"] == math.inf else "") for row in rows])
