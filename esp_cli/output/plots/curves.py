"""Charts of lines over time: forecasts beside outcomes, and the experts' losses. Also the reliability diagram."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..grids import race
from ..outline import Outline, Part
from .style import BLUE, COLOURS, GREY, ORANGE, shorten
from .time_axis import TimeAxis

_MOST_LEVELS = 5
_MOST_GREY_LINES = 500
_HEIGHT = 3.4


def _finish(axes: Axes, time: TimeAxis, is_short: bool, title: str | None = None) -> float:
    axes.margins(x=0.05 if is_short else 0)
    axes.grid(axis="y", alpha=0.3)
    time.label(axes)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, title=title)
    return _HEIGHT


def excess(axes: Axes, outline: Outline, part: Part) -> float:
    """Each expert's cumulative loss above the combination's. A line breaks while its expert is silent."""
    assert part.trace
    trace, time, found = part.trace, TimeAxis(outline, part), race(part.trace, len(COLOURS))
    ends = time.place(np.append(trace.first_rows[1:] - 1, trace.last_row))
    others = [i for i in np.flatnonzero(found.rows).tolist() if i not in found.leaders]
    for i, colour in [*zip(found.leaders, COLOURS, strict=False), *((i, None) for i in others[:_MOST_GREY_LINES])]:
        curve, is_infinite = found.curves[i], np.isinf(found.totals[i])
        name = shorten(found.names[i], 30) + (" (infinite after ×)" if is_infinite else "")
        label = name if colour else f"{len(others):,} more" if i == others[0] else None
        style: dict[str, Any] = {"color": colour or "#BBBBBB", "zorder": 3 if colour else 2}
        is_drawn = np.isfinite(curve)
        is_alone = is_drawn & ~np.append(is_drawn[1:], False) & ~np.append(False, is_drawn[:-1])
        line = np.where(is_drawn, curve, np.nan)
        axes.plot(ends, line, ".-", markevery=is_alone, ms=2.5, lw=1.2 if colour else 0.6, label=label, **style)
        if is_infinite:
            last = int(np.isinf(curve).argmax())
            axes.plot(ends[last], np.append(0, curve[is_drawn])[-1], "x", ms=5, **style)
    axes.axhline(0, color="black", lw=0.8)
    against = "combination" if outline.report.shape == "mix" else "sequence"
    axes.set_ylabel(f"cumulative loss above the {against}'s\n({outline.report.unit}; lower is better)")
    return _finish(axes, time, trace.seen < 30)


def forecasts(axes: Axes, outline: Outline, part: Part) -> float:
    """The combined forecast over time, with what happened. Quantiles are bands, from the outermost inwards."""
    assert part.trace
    assert outline.report.backdrop
    trace, time, rule = part.trace, TimeAxis(outline, part), outline.report.backdrop.rule
    x, forecast, outcome = time.place(trace.first_rows), trace.means("forecast"), trace.means("outcome")
    marker, levels = "o" if trace.seen < 30 else "", rule.classes
    if not rule.options.is_amount:
        for name, own, colour in zip(levels or ["forecast"], forecast.T, COLOURS, strict=False):
            axes.plot(x, own, color=colour, lw=0.8, marker=marker, label=shorten(name, 30))
        axes.set_ylim(-0.03, 1.03)
        axes.set_ylabel("probability")
    else:
        for low in sorted({0, len(levels) // 4} if len(levels) > 4 else range(len(levels) // 2)):
            band, alpha = f"{levels[low]} to {levels[-1 - low]}", 0.3 if low else 0.2
            axes.fill_between(x, forecast[:, low], forecast[:, -1 - low], color=BLUE, alpha=alpha, lw=0, label=band)
        if len(levels) % 2 or not levels:
            middle = f"level {levels[len(levels) // 2]}" if levels else "forecast"
            axes.plot(x, forecast[:, len(levels) // 2], color=BLUE, lw=0.9, marker=marker, label=middle)
    if outcome.shape[1] == 1:
        axes.plot(x, outcome[:, 0], ".", color=ORANGE, ms=5 if trace.seen < 200 else 1.8, label="outcome")
    return _finish(axes, time, bool(marker), f"means of {trace.stride:,} rows" if trace.stride > 1 else None)


def reliability(axes: Axes, outline: Outline, part: Part) -> float:
    """How often things happened, beside the probability that they were given."""
    assert part.trace
    counts, chances, happened = part.trace.reliability[:, part.trace.reliability[0] > 0]
    given = chances / counts
    axes.plot([0, 1], [0, 1], color=GREY, lw=0.8, label="perfect calibration")
    error = 2 * np.sqrt(given * (1 - given) / counts)
    low, high = np.maximum(given - error, 0), np.minimum(given + error, 1)
    axes.vlines(given, low, high, color=GREY, lw=3, alpha=0.4, label="± 2 standard errors")
    axes.plot(given, happened / counts, "o-", color=BLUE, ms=4, lw=1, label="the combination")
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.03, 1.03), xlabel="probability given", ylabel="share that happened")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return 3.0


def waiting(axes: Axes, outline: Outline, part: Part) -> float:
    """The forecasts of the rows that wait for their outcome."""
    assert outline.report.backdrop
    rule = outline.report.backdrop.rule
    names = rule.forecast_names
    if not rule.options.is_amount:
        axes.set_ylim(0, 1)
    elif len(names) > _MOST_LEVELS:  # the first few quantiles would show only the lower tail
        names = [names[round(place)] for place in np.linspace(0, len(names) - 1, _MOST_LEVELS)]
    time, marker = TimeAxis(outline, part), "o" if len(part.table) < 30 else ""
    for name, colour in zip(names, COLOURS, strict=False):
        axes.plot(time.place(time.rows), part.numbers(name), color=colour, lw=1.2, marker=marker, label=shorten(name))
    return _finish(axes, time, bool(marker))
