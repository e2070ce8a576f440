"""Each command's result drawn in characters."""

import math
from collections.abc import Callable

import numpy as np

from .digest import Digest, Part
from .grids import Grid, sequence_grid, weight_grid
from .screen import Screen

_MOST_LINES = 12
_NAME_WIDTH = 20
_INK = "cyan"


def _name_width(screen: Screen, names: list[str]) -> int:
    return min(max(map(screen.size, names)), _NAME_WIDTH, screen.width // 3)


def _strips(screen: Screen, make: Callable[[int], Grid], ends: tuple[str, str]) -> None:
    margin = _name_width(screen, make(1).names)
    grid = make(screen.width - margin - 3)
    shades = " .:+#" if screen.is_ascii else " ░▒▓█"
    shown = grid.strongest(_MOST_LINES)
    for name, shares in zip(shown.names, shown.shares, strict=True):
        strip = "".join(shades[level] for level in np.digitize(shares, [0.05, 0.3, 0.6, 0.85]))
        screen.line(screen.fit(name, margin), (" |", "dim"), (strip, _INK), ("|", "dim"))
    _axis(screen, margin, ends)
    if len(grid.names) > len(shown.names):
        screen.line((f"and {len(grid.names) - len(shown.names)} experts of less weight", "dim"))


def _axis(screen: Screen, margin: int, ends: tuple[str, str]) -> None:
    room = screen.width - margin - 3
    screen.line(
        " " * (margin + 2), (screen.fit(ends[0], room // 2) + screen.fit(ends[1], room - room // 2, True), "dim")
    )


def _ends(digest: Digest, part: Part) -> tuple[str, str]:
    label = next(iter(digest.labels()), None)
    if digest.report.shape == "map":
        first, last = ("start", "end") if label is None else (f"start_{label}", f"end_{label}")
    else:
        first = last = label or "row"
    return part.texts(first)[0], part.texts(last)[-1]


def _weights(screen: Screen, digest: Digest, part: Part) -> None:
    prefix = "w_" if digest.report.shape == "mix" else ""
    _strips(screen, lambda width: weight_grid(part, digest.report.experts, width, prefix), _ends(digest, part))


def _timeline(screen: Screen, digest: Digest, part: Part) -> None:
    _strips(screen, lambda width: sequence_grid(part, digest.report.shape == "map rows", width), _ends(digest, part))


def _regret(screen: Screen, digest: Digest, part: Part) -> None:
    regret = part.numbers("regret")
    regret = regret[np.isfinite(regret)]
    if len(regret) > 1:
        height, low, high = 5, min(regret.min(), 0), max(regret.max(), 0)
        ticks = [f"{high:.4g}", "", "regret", "", f"{low:.4g}"]
        margin = max(map(len, ticks))
        points = np.interp(np.linspace(0, len(regret) - 1, screen.width - margin - 3), range(len(regret)), regret)
        marks = "_-^" if screen.is_ascii else "⣀⠤⠒⠉"
        steps = np.round((points - low) / ((high - low) or 1) * (height * len(marks) - 1)).astype(int)
        for level, tick in zip(reversed(range(height)), ticks, strict=True):
            curve = "".join(marks[step % len(marks)] if step // len(marks) == level else " " for step in steps)
            screen.line(tick.rjust(margin), (" |", "dim"), (curve, _INK), ("|", "dim"))
        _axis(screen, margin, _ends(digest, part))
    if digest.report.experts:
        _weights(screen, digest, part)


def _bars(screen: Screen, bars: list[tuple[str, float, float, str]]) -> None:
    """Each has a name, a solid length, a hollow length and a note."""
    margin = min(max(screen.size(bar[0]) for bar in bars), screen.width * 2 // 5)
    room = max(screen.width - margin - max(len(bar[3]) for bar in bars) - 2, 1)
    longest = max((length for bar in bars for length in bar[1:3] if math.isfinite(length)), default=0)
    solid, hollow = "#." if screen.is_ascii else "█░"
    for name, *lengths, note in bars:
        filled, reach = (round(room * min(length / longest, 1)) if length > 0 < longest else 0 for length in lengths)
        rest = hollow * (reach - filled)
        screen.line(
            screen.fit(name, margin), " ", (solid * filled, _INK), (rest.ljust(room - filled), "dim"), " " + note
        )


def _next(screen: Screen, digest: Digest, part: Part) -> None:
    weights = {name: float(part.numbers(name)[0]) for name in digest.report.experts if not part.table[name].null_count}
    heaviest = sorted(weights, key=lambda name: -weights[name])[:_MOST_LINES]
    _bars(screen, [(name, weights[name], 1, f"{weights[name]:6.1%}") for name in heaviest])


def claim_name(row: dict[str, object], with_model: bool) -> str:
    comparator = str(row["comparator"]).replace("best partition", f"best {row['segments']} segments")
    return (f"{row['model']} vs " if with_model else "") + comparator.replace("best 1 segments", "best 1 segment")


def _bounds(screen: Screen, digest: Digest, part: Part) -> None:
    rows = part.table.to_pylist()[: 3 * _MOST_LINES]
    several = len({row["model"] for row in rows}) > 1

    def note(row: dict[str, float | None]) -> str:
        regret, bound = (None if row[name] is None else f"{row[name]:.4g}" for name in ("regret", "bound"))
        return " <= ".join(filter(None, [regret, bound])) if (row["holds"] is not False) else f"{regret} > {bound}"

    screen.line(("Regret (solid) within its bound:" if digest.report.shape == "bound" else "Worst-case regret:", "dim"))
    _bars(screen, [(claim_name(row, several), row["regret"] or 0, row["bound"] or 0, note(row)) for row in rows])


def _ranking(screen: Screen, digest: Digest, part: Part) -> None:
    rows = [row for row in part.table.to_pylist() if row["rank"] and row["excess"] is not None][:_MOST_LINES]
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
