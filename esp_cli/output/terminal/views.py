"""Each command's result drawn in characters."""

import math
from collections.abc import Callable

import numpy as np

from ..grids import Grid, sequence_grid, weight_grid
from ..outline import Outline, Part
from ..ranking import leaders
from .screen import Screen

_MOST_LINES = 12
_NAME_WIDTH = 20
_INK = "cyan"
_SHADE_STEPS = (0.05, 0.3, 0.6, 0.85)


def _shades(screen: Screen) -> str:
    return " .:+#" if screen.is_ascii else " ░▒▓█"


def legend(screen: Screen) -> str:
    return "Weights from " + ", ".join(map("{:.0%} {}".format, _SHADE_STEPS, _shades(screen)[1:]))


def _name_width(screen: Screen, names: list[str]) -> int:
    return min(max(map(screen.size, names)), _NAME_WIDTH, screen.width // 3)


def _strips(screen: Screen, make: Callable[[int], Grid], ends: tuple[str, str]) -> None:
    margin = _name_width(screen, make(1).names)
    grid = make(screen.width - margin - 3)
    shown = grid.strongest(_MOST_LINES)
    for name, shares in zip(shown.names, shown.shares, strict=True):
        strip = "".join(_shades(screen)[level] for level in np.digitize(shares, _SHADE_STEPS))
        screen.line(screen.fit(name, margin), (" |", "dim"), (strip, _INK), ("|", "dim"))
    _axis(screen, margin, ends)
    if len(grid.names) > len(shown.names):
        screen.line((f"and {len(grid.names) - len(shown.names)} experts of less weight", "dim"))


def _axis(screen: Screen, margin: int, ends: tuple[str, str]) -> None:
    room = screen.width - margin - 3
    screen.line(
        " " * (margin + 2), (screen.fit(ends[0], room // 2) + screen.fit(ends[1], room - room // 2, True), "dim")
    )


def _ends(outline: Outline, part: Part) -> tuple[str, str]:
    label = next(iter(outline.labels()), None)
    if outline.report.shape == "map":
        first, last = ("start", "end") if label is None else (f"start_{label}", f"end_{label}")
    else:
        first = last = label or "row"
    return part.texts(first)[0], part.texts(last)[-1]


def _weights(screen: Screen, outline: Outline, part: Part) -> None:
    _strips(screen, lambda width: weight_grid(part, width), _ends(outline, part))


def _timeline(screen: Screen, outline: Outline, part: Part) -> None:
    _strips(screen, lambda width: sequence_grid(part, outline.report.shape == "map rows", width), _ends(outline, part))


def _regret(screen: Screen, outline: Outline, part: Part) -> None:
    regret = part.numbers("regret")
    finite = regret[np.isfinite(regret)]
    if len(finite) > 1:
        height, low, high = 5, min(finite.min(), 0), max(finite.max(), 0)
        ticks = [f"{high:.4g}", "", "regret", "", f"{low:.4g}"]
        margin = max(map(len, ticks))
        rows = part.numbers("row")
        columns = np.linspace(rows[0], rows[-1], screen.width - margin - 3)
        points = np.interp(columns, rows, np.where(np.isfinite(regret), regret, np.nan))
        marks = "_-^" if screen.is_ascii else "⣀⠤⠒⠉"
        steps = np.round((points - low) / ((high - low) or 1) * (height * len(marks) - 1))
        steps = np.nan_to_num(steps, nan=-1).astype(int)  # a gap is below every line
        for level, tick in zip(reversed(range(height)), ticks, strict=True):
            curve = "".join(marks[step % len(marks)] if step // len(marks) == level else " " for step in steps)
            screen.line(tick.rjust(margin), (" |", "dim"), (curve, _INK), ("|", "dim"))
        _axis(screen, margin, _ends(outline, part))
    if outline.report.experts:
        _weights(screen, outline, part)


def _bars(screen: Screen, bars: list[tuple[str, float, float, str]]) -> None:
    """Each has a name, a solid length that may be negative, a hollow reach and a note."""
    margin = min(max(screen.size(bar[0]) for bar in bars), screen.width * 2 // 5)
    room = max(screen.width - margin - max(len(bar[3]) for bar in bars) - 2, 1)
    lengths = [length for bar in bars for length in bar[1:3] if math.isfinite(length)]
    low, high = min([0, *lengths]), max([0, *lengths])
    solid, hollow = "#." if screen.is_ascii else "█░"

    def place(length: float) -> int:
        return round(room * (min(max(length, low), high) - low) / ((high - low) or 1))

    for name, length, reach, note in bars:
        start, stop = sorted([place(0), place(length)])
        rest = hollow * (place(reach) - stop)
        parts = (" " * start + solid * (stop - start), _INK), (rest.ljust(room - stop), "dim")
        screen.line(screen.fit(name, margin), " ", *parts, " " + note)


def _next(screen: Screen, outline: Outline, part: Part) -> None:
    weights = {name: float(part.numbers(name)[0]) for name in outline.report.experts if not part.table[name].null_count}
    heaviest = sorted(weights, key=lambda name: -weights[name])[:_MOST_LINES]
    _bars(screen, [(name, weights[name], 1, f"{weights[name]:6.1%}") for name in heaviest])


def claim_name(row: dict[str, object], with_model: bool) -> str:
    comparator = str(row["comparator"]).replace("best partition", f"best {row['segments']} segments")
    return (f"{row['model']} vs " if with_model else "") + comparator.replace("best 1 segments", "best 1 segment")


def _bounds(screen: Screen, outline: Outline, part: Part) -> None:
    rows = part.table.to_pylist()[: 3 * _MOST_LINES]
    several = len({row["model"] for row in rows}) > 1

    def note(row: dict[str, float | None]) -> str:
        regret, bound = (None if row[name] is None else f"{row[name]:.4g}" for name in ("regret", "bound"))
        if bound is None:
            return f"{regret}, no bound" if regret else "no bound"
        return f"{regret} > {bound}" if row["holds"] is False else " <= ".join(filter(None, [regret, bound]))

    screen.line(
        ("Regret (solid) within its bound:" if outline.report.shape == "bound" else "Worst-case regret:", "dim")
    )
    _bars(screen, [(claim_name(row, several), row["regret"] or 0, row["bound"] or 0, note(row)) for row in rows])


def _ranking(screen: Screen, outline: Outline, part: Part) -> None:
    ranked = [row for row in part.table.to_pylist() if row["rank"] and row["excess"] is not None]
    rows = [ranked[i] for i in leaders(ranked, most_experts=5)]
    if rows:
        screen.line(("Excess loss (solid), and two standard errors more:", "dim"))
        reaches = [row["excess"] + 2 * (row["excess_se"] or 0) for row in rows]
        _bars(
            screen,
            [(r["name"], r["excess"], reach, f"{r['excess']:+.4g}") for r, reach in zip(rows, reaches, strict=True)],
        )


VIEWS = {
    "mix": _regret,
    "posterior": _weights,
    "next": _next,
    "map": _timeline,
    "map rows": _timeline,
    "bound": _bounds,
    "plan": _bounds,
    "compare": _ranking,
    "pooled": _ranking,
}
