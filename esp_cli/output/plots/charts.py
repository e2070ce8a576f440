"""Charts with a line for each expert or model: weights and sequences over time, bars, and rankings."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm

from ...errors import counted
from ..claims import claim_name, has_mixed_units, scales
from ..grids import Grid, active_weights, never_spoke, sequence_grid, weight_grid
from ..outline import Outline, Part
from ..ranking import standings
from .style import BLUE, GREEN, GREY, ORANGE, shorten
from .time_axis import TimeAxis

_KINDS = {"model": (BLUE, "o"), "expert": (ORANGE, "s"), "baseline": (GREEN, "^"), "oracle": (GREY, "D")}
_SILENT = "#E3D5C1"
_MOST_LINES = 30
_MOST_COLUMNS = 600  # no more than there are pixels, or some would not be drawn
_INCHES_PER_LINE = 0.22


def _lines(axes: Axes, names: list[str]) -> float:
    """Names the lines from the top down, and returns the height in inches that they need."""
    axes.set_yticks(range(len(names)), list(map(shorten, names)))
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    return 1.5 + _INCHES_PER_LINE * len(names)


def _caption(axes: Axes, meaning: str, remarks: list[str]) -> float:
    """Puts the remarks under the axis's label, and returns the height that they add."""
    lines = textwrap.wrap(shorten(" ".join(remarks), 600), 100)
    axes.set_xlabel("\n".join([meaning, *lines]))
    return 0.17 * len(lines)


def _grid(axes: Axes, time: TimeAxis, grid: Grid, meaning: str | None, remarks: list[str]) -> float:
    shown = grid.strongest(_MOST_LINES)
    names, shares, is_silent = shown.names, shown.shares, shown.is_silent
    if rest := len(grid.names) - len(names):
        names = [*names, f"the other {rest}"]
        is_silent = np.vstack([is_silent, grid.is_silent.sum(axis=0) - is_silent.sum(axis=0) == rest])
        shares = np.vstack([shares, np.maximum(grid.shares.sum(axis=0) - shares.sum(axis=0), 0)])
    # Among many experts all weights are small, and a linear scale would show none of them.
    norm = PowerNorm(1 if len(grid.names) <= 8 else 0.5, 0, 1)
    edges = time.place(grid.edges), np.arange(len(names) + 1) - 0.5
    if names:
        mesh = axes.pcolormesh(*edges, shares, cmap="Blues", norm=norm, rasterized=True)
        axes.pcolormesh(*edges, np.where(is_silent, 1, np.nan), cmap=ListedColormap([_SILENT]), rasterized=True)
        axes.hlines(edges[1][1:-1], edges[0][0], edges[0][-1], color="white", lw=1.5)
        if meaning:
            axes.figure.colorbar(mesh, label=meaning, cax=axes.inset_axes((1.015, 0, 0.015, 1)))
    time.label(axes)
    return _lines(axes, names) + _caption(axes, axes.get_xlabel(), remarks)


def weights(axes: Axes, outline: Outline, part: Part) -> float:
    assert part.trace
    grid, never = weight_grid(part.trace, min(part.trace.seen, _MOST_COLUMNS)), never_spoke(part.trace)
    remarks = ["Beige: silent. Weights are among those who spoke."] if grid.is_silent.any() or never else []
    if never:
        remarks.append(f"Not shown: {never:,} that never spoke.")
    kind = "smoothed" if outline.report.shape.startswith("map") else outline.report.kind.removeprefix("active ")
    return _grid(axes, TimeAxis(outline, part), grid, f"{kind} weight".strip(), remarks)


def timeline(axes: Axes, outline: Outline, part: Part) -> float:
    assert part.trace
    grid = sequence_grid(part.trace, min(part.trace.seen, _MOST_COLUMNS))
    key = "Blue: chosen. Beige: chosen, but silent, and so credited with the model's loss."
    remarks = [key] if grid.is_silent.any() else []
    return _grid(axes, TimeAxis(outline, part), grid, None, [*remarks, outline.report.remark])


def _finite(values: list[float | None]) -> list[float]:
    return [value if value is not None and math.isfinite(value) else math.nan for value in values]


def _bars(axes: Axes, amounts: dict[str, float | None], meaning: str) -> float:
    bars = axes.barh(range(len(amounts)), np.nan_to_num(_finite(list(amounts.values()))), 0.7, color=BLUE)
    axes.bar_label(bars, ["" if amount is None else f"{amount:.6g}" for amount in amounts.values()], padding=3)
    axes.margins(x=0.12)
    axes.set_xlabel(meaning)
    return _lines(axes, list(amounts))


def next_weights(axes: Axes, outline: Outline, part: Part) -> float:
    (row,) = part.table.to_pylist()
    active, remark = active_weights(
        {name: row[name] for name in outline.report.experts if row[name] is not None}, part.trace
    )
    shown = {name: weight for name in list(active)[:_MOST_LINES] if (weight := round(active[name], 4))}
    rest = f"The other {len(active) - len(shown):,} have {max(1 - sum(map(active.__getitem__, shown)), 0):.2g}."
    height = _bars(axes, dict(shown), "")
    return height + _caption(axes, "weight for the next row", [rest, remark] if len(shown) < len(active) else [remark])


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
    unit = outline.report.unit
    amounts = {
        n: np.divide(_finite([row[n] for row in rows]), scales(rows, unit)) for n in ("bound", "regret", "prior_cost")
    }
    lines, shown = range(len(rows)), {name for name, values in amounts.items() if not np.isnan(values).all()}
    if "bound" in shown:
        axes.barh(lines, amounts["bound"], 0.8, color="#CCCCCC", label="bound")
    if "regret" in shown:
        axes.barh(lines, amounts["regret"], 0.4, color=BLUE, label="regret")
    if "prior_cost" in shown:
        axes.plot(amounts["prior_cost"], lines, "|", color=ORANGE, ms=11, mew=2, label="prior cost")
    axes.axvline(0, color="black", lw=0.8)
    meaning = "as a share of each bound, since their units differ" if has_mixed_units(unit) else unit
    if shown:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    several = len({row["model"] for row in rows}) > 1
    names = [claim_name(row, several) + (" (no bound)" if row["bound"] is None else "") for row in rows]
    hidden = len(part.table) - len(rows)
    return _lines(axes, names) + _caption(axes, meaning, [f"Not shown: {hidden:,} more."] if hidden else [])


def ranking(axes: Axes, outline: Outline, part: Part) -> float:
    found = standings(part, outline.report.unit, most_experts=_MOST_LINES // 2)
    rows = [*found.regulars, *found.occasional]
    if found.occasional:
        axes.axhline(len(found.regulars) - 0.5, color=GREY, lw=0.8, ls=":")
    for kind, (colour, marker) in _KINDS.items():
        lines = [line for line, row in enumerate(rows) if row["kind"] == kind]
        if not lines:
            continue
        excess, error = (np.array(_finite([rows[line][name] for line in lines])) for name in ("excess", "excess_se"))
        axes.errorbar(
            excess, lines, xerr=2 * np.nan_to_num(error), fmt=marker, color=colour, ms=4.5, lw=1.2, label=kind
        )
    sizes = sorted(abs(row["excess"]) for row in rows if row["excess"] and math.isfinite(row["excess"]))
    knee = max(sizes[len(sizes) // 4], 1) if sizes else 1
    if sizes and sizes[-1] > 50 * knee:  # on a linear axis the leaders would all sit at 0
        linear = 10 ** math.ceil(math.log10(knee))
        axes.set_xscale("symlog", linthresh=linear)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        found.remarks.insert(0, f"The axis is linear up to ±{linear:,.0f}, and logarithmic beyond.")
    axes.axvline(0, color="black", lw=0.8)
    axes.grid(axis="x", alpha=0.3)
    meaning = f"excess loss over the best model ({outline.report.unit}), ± 2 standard errors"
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    names = [
        shorten(row["name"], 28)
        + (f" ({counted(row['rows'], 'row')})" if i >= len(found.regulars) else "")
        + (" (∞)" if row["loss"] == math.inf else "")
        for i, row in enumerate(rows)
    ]
    return _lines(axes, names) + _caption(axes, meaning, found.remarks)
