"""Charts of curves: forecasts beside outcomes, the experts' losses over time, and the reliability diagram.

Each public function draws one series on some axes, and returns the height in inches that the chart needs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...engine.arrays import Floats
from ...scoring.rule import ScoringRule
from ..coverage import coverage_remark, interval_name
from ..excerpt import Excerpt, SeriesExcerpt
from ..excess import ExcessLosses, excess_losses
from .palette import expert_colours
from .style import BLUE, COLOURS, GREEN, GREY, LIGHT_GREY, add_legend, legend_label
from .time_axis import TimeAxis

_MOST_GREY_CURVES = 500
_SHORT_SERIES_ROWS = 30  # with fewer rows, each gets a marker and the chart gets margins
_TIME_CHART_INCHES = 3.4
_RELIABILITY_INCHES = 3.0


def excess_loss(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws each expert's cumulative loss above the model's. Those that matter have colours, and the rest are grey."""
    history = series.history
    assert history
    time_axis = TimeAxis.of(excerpt, series)
    losses = excess_losses(history, most_leaders=len(COLOURS))
    last_row_of_bucket = np.append(history.first_rows[1:] - 1, history.last_row)
    x = time_axis.moments(last_row_of_bucket)

    answering = {losses.names[expert]: expert for expert in np.flatnonzero(losses.rows_answered).tolist()}
    colours = {name: colour for name, colour in expert_colours(excerpt).items() if name in answering}
    for name, colour in colours.items():
        _draw_excess_curve(axes, x, losses, answering[name], legend_label(name), width=1.2, color=colour, zorder=3)
    others = [expert for name, expert in answering.items() if name not in colours]
    for expert in others[:_MOST_GREY_CURVES]:
        shared_label = f"{len(others):,} more" if expert == others[0] else None
        _draw_excess_curve(axes, x, losses, expert, shared_label, width=0.6, color=LIGHT_GREY, zorder=2)

    if np.isinf(losses.totals).any():
        axes.plot([], [], "x", color=GREY, ms=5, label="infinite from here on")

    axes.axhline(0, color="black", lw=0.8)
    against = "combination" if excerpt.report.shape == "mix" else "sequence"
    axes.set_ylabel(f"cumulative loss above the {against}'s\n({excerpt.report.unit}; lower is better)")
    return finish_time_chart(axes, time_axis, is_short=history.row_count < _SHORT_SERIES_ROWS)


def _draw_excess_curve(
    axes: Axes, x: Floats, losses: ExcessLosses, expert: int, label: str | None, width: float, **style: Any
) -> None:
    """Draws one expert's curve. It breaks while the expert is silent, and ends in a cross if its loss is infinite."""
    curve = losses.curves[expert]
    is_drawn = np.isfinite(curve)
    next_is_drawn = np.append(is_drawn[1:], False)
    previous_is_drawn = np.append(False, is_drawn[:-1])
    # A point without neighbours is on no line, so it needs a marker.
    is_alone = is_drawn & ~next_is_drawn & ~previous_is_drawn
    y = np.where(is_drawn, curve, np.nan)
    axes.plot(x, y, ".-", markevery=is_alone, ms=2.5, lw=width, label=label, **style)
    if np.isinf(losses.totals[expert]):
        first_infinite = int(np.isinf(curve).argmax())
        last_finite_value = curve[is_drawn][-1] if is_drawn.any() else 0.0
        axes.plot(x[first_infinite], last_finite_value, "x", ms=5, **style)


def forecasts(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws the combined forecast over time, with what happened. A long series is averaged over runs of rows."""
    history = series.history
    assert history
    assert excerpt.report.recorder
    rule = excerpt.report.recorder.rule
    time_axis = TimeAxis.of(excerpt, series, for_outcomes=True)
    x = time_axis.mean_moments(history.first_rows)
    is_short = history.row_count < _SHORT_SERIES_ROWS
    marker = "o" if is_short else ""

    interval_levels = excerpt.report.interval_levels
    draw_forecast(axes, x, history.means("forecast"), rule, marker)
    if interval_levels:
        draw_intervals(axes, x, history.means("intervals"), interval_levels, is_short)
    outcome = history.means("outcome")
    if outcome.shape[1] == 1:
        draw_outcomes(axes, x, outcome[:, 0])
    legend_title = f"means of {history.stride:,} rows" if history.stride > 1 else None
    height = finish_time_chart(axes, time_axis, is_short, legend_title)
    remark = coverage_remark(history, interval_levels)
    if remark:
        axes.set_xlabel(f"{axes.get_xlabel()}\n{remark}")
    return height


def draw_outcomes(axes: Axes, x: Floats, outcomes: Floats) -> None:
    axes.plot(x, outcomes, ".", color="black", ms=5 if len(x) < 200 else 1.8, label="outcome", zorder=4)


def draw_forecast(
    axes: Axes, x: Floats, forecast: Floats, rule: ScoringRule, marker: str, as_bars: bool = False
) -> None:
    """Draws a combined forecast [row, class or level]."""
    x, forecast = _broken_where_time_falls(x, forecast)
    if rule.options.is_amount:
        _draw_amounts(axes, x, forecast, rule.classes, marker, as_bars)
    else:
        _draw_probabilities(axes, x, forecast, rule.classes, marker)


def _broken_where_time_falls(x: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Puts a gap in a curve wherever it would run backwards, as it does after each forecast of several horizons."""
    falls = np.flatnonzero(np.diff(x) < 0) + 1
    return np.insert(x, falls, np.nan), np.insert(values, falls, np.nan, axis=0)


def _draw_probabilities(axes: Axes, x: Floats, forecast: Floats, classes: Sequence[str], marker: str) -> None:
    """Draws a curve for each of the first few classes of a forecast [bucket, class]. A binary event has no classes."""
    names = classes or ["forecast"]
    for name, probabilities, colour in zip(names, forecast.T, COLOURS, strict=False):
        axes.plot(x, probabilities, color=colour, lw=0.8, marker=marker, ms=3, label=legend_label(name))
    axes.set_ylim(-0.03, 1.03)
    axes.set_ylabel("probability")


def _draw_amounts(axes: Axes, x: Floats, forecast: Floats, levels: Sequence[str], marker: str, as_bars: bool) -> None:
    """Draws a forecast [bucket, level]. A point forecast has no levels, and is one curve.

    Quantiles are at most two bands, the outermost first, and a curve for the middle level if there is one.
    """
    if not levels:
        axes.plot(x, forecast[:, 0], color=BLUE, lw=0.9, marker=marker, ms=3, label="forecast")
        return
    _draw_bands(axes, x, forecast, levels, as_bars)
    if len(levels) % 2:
        middle = len(levels) // 2
        axes.plot(x, forecast[:, middle], color=BLUE, lw=0.9, marker=marker, ms=3, label=f"level {levels[middle]}")


def draw_intervals(axes: Axes, x: Floats, quantiles: Floats, levels: Sequence[str], is_short: bool) -> None:
    """Draws the quantiles [row, level] around a point forecast. A single level is a curve, and more are bands."""
    x, quantiles = _broken_where_time_falls(x, quantiles)
    if len(levels) > 1:
        _draw_bands(axes, x, quantiles, levels, as_bars=is_short)
    else:
        axes.plot(x, quantiles[:, 0], color=GREEN, lw=0.9, marker="_" if is_short else "", label=interval_name(levels))


def _draw_bands(axes: Axes, x: Floats, quantiles: Floats, levels: Sequence[str], as_bars: bool) -> None:
    """Shades at most two intervals, the outermost first. Bars suit a few rows, since a band over one has no width."""
    lower_indices = [0, len(levels) // 4] if len(levels) > 4 else range(len(levels) // 2)
    for lower in lower_indices:
        upper = len(levels) - 1 - lower
        label = f"{levels[lower]} to {levels[upper]}"
        opacity = 0.2 if lower == 0 else 0.3
        lows = quantiles[:, lower]
        highs = quantiles[:, upper]
        if as_bars:
            axes.vlines(x, lows, highs, color=BLUE, alpha=opacity, lw=10, label=label)
        else:
            axes.fill_between(x, lows, highs, color=BLUE, alpha=opacity, lw=0, label=label)


def reliability(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws how often things happened, against the probability that they were given."""
    assert series.history
    counts, given, happened = series.history.reliability()
    axes.plot([0, 1], [0, 1], color=GREY, lw=0.8, label="perfect calibration")
    two_errors = 2 * np.sqrt(given * (1 - given) / counts)
    low = np.maximum(given - two_errors, 0)
    high = np.minimum(given + two_errors, 1)
    axes.vlines(given, low, high, color=GREY, lw=3, alpha=0.4, label="± 2 standard errors")
    axes.plot(given, happened, "o-", color=BLUE, ms=4, lw=1, label="the combination")
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xlabel="probability given", ylabel="share that happened")
    axes.set_aspect("equal", anchor="W")
    add_legend(axes)
    return _RELIABILITY_INCHES


def finish_time_chart(axes: Axes, time_axis: TimeAxis, is_short: bool, legend_title: str | None = None) -> float:
    """Adds the margins, grid, ticks and legend of a chart over time, and returns its height in inches."""
    axes.margins(x=0.05 if is_short else 0)
    axes.grid(axis="y", alpha=0.3)
    time_axis.add_ticks(axes)
    add_legend(axes, legend_title)
    return _TIME_CHART_INCHES
