"""Each command's result drawn in characters."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ...engine.arrays import Floats
from ...errors import counted
from ..claims import claim_name, scales
from ..grids import Grid, active_weights, never_spoke, race, sequence_grid, weight_grid
from ..outline import Outline, Part
from ..ranking import standings
from .screen import Screen

_MOST_LINES = 12
_MOST_RIVALS = 6
_NAME_WIDTH = 20
_INK = "cyan"
_SHADE_STEPS = (0.05, 0.3, 0.6, 0.85)


def _shades(screen: Screen) -> str:
    return " .:+#" if screen.is_ascii else " ░▒▓█"


def _silence(screen: Screen) -> str:
    return "-" if screen.is_ascii else "·"


def _name_width(screen: Screen, names: list[str]) -> int:
    return min(max(map(screen.size, names)), _NAME_WIDTH, screen.width // 3)


def _strips(screen: Screen, make: Callable[[int], Grid], ends: tuple[str, str]) -> Grid:
    margin = _name_width(screen, make(1).names or [""])
    grid = make(screen.width - margin - 3)
    shown = grid.strongest(_MOST_LINES)
    marks = np.array([*_shades(screen), _silence(screen)])
    for name, shares, is_silent in zip(shown.names, shown.shares, shown.is_silent, strict=True):
        strip = "".join(marks[np.where(is_silent, -1, np.digitize(shares, _SHADE_STEPS))])
        screen.line(screen.fit(name, margin), (" |", "dim"), (strip, _INK), ("|", "dim"))
    _axis(screen, margin, ends)
    if len(grid.names) > len(shown.names):
        screen.line((f"and {counted(len(grid.names) - len(shown.names), 'expert')} of less weight", "dim"))
    return shown


def _axis(screen: Screen, margin: int, ends: tuple[str, str]) -> None:
    room = screen.width - margin - 3
    screen.line(
        " " * (margin + 2), (screen.fit(ends[0], room // 2) + screen.fit(ends[1], room - room // 2, True), "dim")
    )


def _ends(outline: Outline, part: Part) -> tuple[str, str]:
    texts = outline.timeline(part).texts(next(iter(outline.labels()), "row"))
    return texts[0], texts[-1]


def _weights(screen: Screen, outline: Outline, part: Part) -> None:
    if not (part.trace and part.has("weight")):
        return
    shown = _strips(screen, partial(weight_grid, part.trace), _ends(outline, part))
    never = never_spoke(part.trace)
    legend = "Weights from " + ", ".join(map("{:.0%} {}".format, _SHADE_STEPS, _shades(screen)[1:]))
    if shown.is_silent.any() or never:
        legend += f", among those who spoke; {_silence(screen)} is silence."
        if outline.report.shape == "posterior" and not outline.report.kind.startswith("active"):
            legend += " The table also gives weight to the silent, unless you add --active."
    if never:
        legend += f" Not shown: {never:,} that never spoke."
    screen.paragraph(legend, "dim")


def _sequence(screen: Screen, outline: Outline, part: Part) -> None:
    if not (part.trace and part.has("chosen")):
        return
    if _strips(screen, partial(sequence_grid, part.trace), _ends(outline, part)).is_silent.any():
        screen.paragraph(f"{_silence(screen)} is chosen, but silent, and so credited with the model's loss.", "dim")
    screen.paragraph(outline.report.remark, "dim")
    _weights(screen, outline, part)
    _excess(screen, part, "sequence")


def _mix(screen: Screen, outline: Outline, part: Part) -> None:
    backdrop = outline.report.backdrop
    if part.trace and part.trace.reliability.any():
        _reliability(screen, part.trace.reliability)
    elif part.trace and part.has("forecast") and backdrop and backdrop.rule.options.is_amount:
        rows, forecast, outcome = part.trace.first_rows, part.trace.means("forecast"), part.trace.means("outcome")
        lines = [forecast[:, 0], forecast[:, -1]] if forecast.shape[1] > 1 else [forecast[:, 0]]
        what = "The outermost quantiles" if lines[1:] else "The forecast"
        screen.paragraph(f"{what}, and outcomes (o), as means over each column's rows:", "dim")
        _curves(screen, rows, lines, outcome[:, 0], "", _ends(outline, part))
    regret = part.numbers("regret")
    if np.isfinite(regret).sum() > 1:
        line = np.where(np.isfinite(regret), regret, np.nan)
        _curves(screen, part.numbers("row"), [line], None, "regret", _ends(outline, part))
    _excess(screen, part, "combination")
    _weights(screen, outline, part)


def _curves(
    screen: Screen, rows: Floats, lines: list[Floats], points: Floats | None, name: str, ends: tuple[str, str]
) -> None:
    """With `points`, each column shows means. Otherwise it shows the line's value there, and the scale takes in 0."""
    width, height = screen.width - 13, 5 if points is None else 8
    if points is None or len(rows) <= width:
        values = [np.interp(np.linspace(rows[0], rows[-1], width), rows, own) for own in lines]
    else:
        values = [_column_means(rows, own, width) for own in lines]
    if points is not None:  # a line may be joined up, but nothing happened between two outcomes
        values.append(_column_means(rows, points, width))
    if np.isnan(values).all():
        return
    reach = np.append(lines[0], 0) if points is None else np.array(values)
    low, high, marks = np.nanmin(reach), np.nanmax(reach), "_-^" if screen.is_ascii else "⣀⠤⠒⠉"
    canvas = np.full((height, width), " ")
    for i, own in reversed(list(enumerate(values))):
        at = np.flatnonzero(~np.isnan(own))
        shares = (own[at] - low) / ((high - low) or 1)
        heights, mark = np.divmod(np.round(shares * (height * len(marks) - 1)).astype(int), len(marks))
        canvas[heights, at] = np.array(list(marks))[mark] if i < len(lines) else "o"
    ticks = {height - 1: f"{high:.4g}", height // 2: name, 0: f"{low:.4g}"}
    for level in reversed(range(height)):
        screen.line(ticks.get(level, "").rjust(10), (" |", "dim"), ("".join(canvas[level]), _INK), ("|", "dim"))
    _axis(screen, 10, ends)


def _column_means(rows: Floats, values: Floats, width: int) -> Floats:
    """The mean over the rows that fall in each column of the screen, or NaN where none has a value."""
    column = np.minimum((rows - rows[0]) / (rows[-1] - rows[0] or 1) * width, width - 1).astype(int)
    with np.errstate(invalid="ignore"):
        return np.bincount(column, np.nan_to_num(values), width) / np.bincount(column, ~np.isnan(values), width)


def _reliability(screen: Screen, bins: Floats) -> None:
    screen.paragraph("Of what the combination gave each probability, how much happened:", "dim")
    counts, chances, happened = bins[:, bins[0] > 0]
    digits = len(f"{counts.max():,.0f}")
    notes = [f"{share:4.0%} of {count:{digits},.0f}" for share, count in zip(happened / counts, counts, strict=True)]
    bars = zip(chances / counts, happened / counts, notes, strict=True)
    _bars(screen, [(f"{given:4.0%}", share, 1, note) for given, share, note in bars])


def _excess(screen: Screen, part: Part, against: str) -> None:
    if not (part.trace and part.has("excess")) or not (found := race(part.trace, _MOST_RIVALS)).leaders:
        return
    screen.paragraph(f"Each expert's loss above the {against}'s, on the rows that it answered:", "dim")
    is_partial = found.rows[found.leaders].min() < part.trace.seen - 1  # the last row may only be waiting

    def note(i: int) -> str:
        total = f"{found.totals[i]:+.4g}"
        return f"{total} in {counted(int(found.rows[i]), 'row')}" if is_partial else total

    _bars(screen, [(found.names[i], found.totals[i], 0, note(i)) for i in found.leaders])
    if others := np.count_nonzero(found.rows) - len(found.leaders):
        screen.paragraph(f"and {others:,} more, who did no better or answered far fewer rows", "dim")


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
    active, remark = active_weights(weights, part.trace)
    if shown := [(name, weight) for name, weight in list(active.items())[:_MOST_LINES] if weight >= 0.0005]:
        _bars(screen, [(name, weight, 1, f"{weight:6.1%}") for name, weight in shown])
    if rest := list(active.values())[len(shown) :]:
        screen.paragraph(f"and {len(rest):,} more, with {sum(rest):.2g} in all", "dim")
    screen.paragraph(remark, "dim")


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
    lengths = [
        ((row["regret"] or 0) / by, (row["bound"] or 0) / by)
        for row, by in zip(rows, scales(rows, outline.report.unit), strict=True)
    ]
    _bars(screen, [(claim_name(row, several), *own, note(row)) for row, own in zip(rows, lengths, strict=True)])
    if hidden := len(part.table) - len(rows):
        screen.paragraph(f"and {hidden:,} more", "dim")


def _ranking(screen: Screen, outline: Outline, part: Part) -> None:
    ranked = standings(part, outline.report.unit, most_experts=5).regulars
    rows = [row for row in ranked if row["rank"] and row["excess"] is not None and math.isfinite(row["excess"])]
    if rows:
        screen.line(("Excess loss (solid), and two standard errors more:", "dim"))
        reaches = [row["excess"] + 2 * (row["excess_se"] or 0) for row in rows]
        _bars(
            screen,
            [(r["name"], r["excess"], reach, f"{r['excess']:+.4g}") for r, reach in zip(rows, reaches, strict=True)],
        )


VIEWS = {
    "mix": _mix,
    "posterior": _weights,
    "next": _next,
    "map": _sequence,
    "map rows": _sequence,
    "bound": _bounds,
    "plan": _bounds,
    "compare": _ranking,
    "pooled": _ranking,
}
