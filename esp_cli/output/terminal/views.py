"""The view of one series that is drawn in characters below each command's table."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...errors import counted
from ..bound_rows import BoundRow, bound_names, bound_scales
from ..certainty import least_sure_segment
from ..coverage import coverage_remark, intended_coverage, interval_name, percentage
from ..excerpt import Excerpt, SeriesExcerpt
from ..excess import excess_losses
from ..grids import sequence_grid, weight_grid
from ..next_weights import active_weights
from ..ranking import standings
from ..recorder import History, Reliability
from .cell_text import number_text
from .certainty_views import CHANGES_MARGIN, draw_change_counts, draw_changes, draw_rate
from .drawing import (
    MOST_LINES,
    AxisLabels,
    Bar,
    Range,
    band_mark,
    draw_bars,
    draw_curve,
    draw_curves_and_points,
    draw_ranges,
    draw_strips,
    point_mark,
    probability_key,
    shade_key,
    silence_mark,
)
from .screen import Screen

View = Callable[[Screen, Excerpt, SeriesExcerpt], None]

_MOST_LEADERS = 6
_MOST_EXPERTS_RANKED = 5
_MOST_BOUNDS = 3 * MOST_LINES
_LEAST_WEIGHT_SHOWN = 0.0005  # less would be printed as 0.0%


def _row_labels(excerpt: Excerpt, series: SeriesExcerpt) -> list[str]:
    """The time or other label of the series' rows. If it has no labels, their numbers."""
    label_names = excerpt.label_names()
    name = label_names[0] if label_names else "row"
    return excerpt.labelled_rows(series).texts(name)


def _axis_labels(excerpt: Excerpt, series: SeriesExcerpt) -> AxisLabels:
    texts = _row_labels(excerpt, series)
    return AxisLabels(texts[0], texts[-1])


def _draw_mix(screen: Screen, excerpt: Excerpt, series: SeriesExcerpt) -> None:
    """Draws how the combined forecast fared, its regret, the experts' losses beside it, and their weights."""
    history = series.history
    if history and history.has_reliability:
        _draw_reliability(screen, history.reliability())
    elif history and history.forecasts_are_amounts and series.has_recorded("forecast"):
        _draw_forecasts(screen, history, excerpt.report.interval_levels, _axis_labels(excerpt, series))
    _draw_regret(screen, excerpt, series)
    _draw_excess_losses(screen, series, against="combination")
    _draw_weights(screen, excerpt, series)


def _draw_reliability(screen: Screen, reliability: Reliability) -> None:
    screen.paragraph("How often an outcome happened, by the probability that the combination gave it:", "dim")
    count_width = len(f"{reliability.counts.max():,.0f}")
    bars = []
    for count, given, happened in zip(reliability.counts, reliability.given, reliability.happened, strict=True):
        note = f"{happened:4.0%} of {count:{count_width},.0f}"
        bars.append(Bar(f"{given:4.0%}", length=happened, reach=1, note=note))
    draw_bars(screen, bars)


def _draw_forecasts(screen: Screen, history: History, interval_levels: Sequence[str], labels: AxisLabels) -> None:
    """Draws a combined point forecast in any interval, or the lowest and highest quantiles, with the outcomes."""
    forecast = history.means("forecast")
    if forecast.shape[1] > 1:
        subject = "The outermost quantiles"
        curves = [forecast[:, 0], forecast[:, -1]]
    else:
        subject = "The forecast"
        curves = [forecast[:, 0]]
    band = []
    if interval_levels:
        subject += f", its {_quantiles_name(screen, interval_levels)}"
        intervals = history.means("intervals")
        band = [intervals[:, 0], intervals[:, -1]]
    outcomes = history.means("outcome")[:, 0]
    screen.paragraph(f"{subject}, and outcomes (o), as means over each column's rows:", "dim")
    draw_curves_and_points(screen, history.first_rows, curves, outcomes, band, labels)
    screen.paragraph(coverage_remark(history, interval_levels), "dim")


def _quantiles_name(screen: Screen, levels: Sequence[str]) -> str:
    """Words for the shaded quantiles around a point, with their mark."""
    kind = "interval from" if len(levels) > 1 else "quantile at"
    return f"{kind} {interval_name(levels)} ({band_mark(screen)})"


def draw_waiting_intervals(screen: Screen, excerpt: Excerpt, series: SeriesExcerpt) -> None:
    """Draws the latest waiting rows' point forecasts, each in its interval."""
    levels = excerpt.report.interval_levels
    lows = series.numbers(f"forecast_{levels[0]}")
    points = series.numbers("forecast")
    highs = series.numbers(f"forecast_{levels[-1]}")
    labels = _row_labels(excerpt, series)
    rows = np.flatnonzero(~np.isnan(lows))
    if not len(rows):
        screen.paragraph("There is no interval yet. It needs a forecast, and the error of an earlier one.", "dim")
        return
    screen.paragraph(f"The forecast ({point_mark(screen)}) and its {_quantiles_name(screen, levels)}:", "dim")
    draw_ranges(screen, [Range(labels[row], lows[row], points[row], highs[row]) for row in rows[-MOST_LINES:]])
    if len(rows) > MOST_LINES:
        screen.paragraph(f"Those are the last {MOST_LINES} that have one.", "dim")


def draw_coverage(screen: Screen, excerpt: Excerpt) -> None:
    """Draws the coverage of a summary's intervals as a bar for each series, below a bar for their aim."""
    levels = excerpt.report.interval_levels
    aim = intended_coverage(levels)
    bars = [Bar("the aim", length=aim, reach=1, note=percentage(aim))]
    for name, coverage in excerpt.summary_by_series("coverage", MOST_LINES).items():
        note = "none yet" if coverage is None else percentage(coverage)
        bars.append(Bar(name, length=coverage or 0, reach=1, note=note))
    screen.paragraph(f"The share of outcomes in the interval from {interval_name(levels)}:", "dim")
    draw_bars(screen, bars)
    if excerpt.row_count > MOST_LINES:
        screen.paragraph(f"and {excerpt.row_count - MOST_LINES:,} more", "dim")


def _draw_regret(screen: Screen, excerpt: Excerpt, series: SeriesExcerpt) -> None:
    """Draws the regret over time, with a gap where it is infinite."""
    regret = series.numbers("regret")
    is_finite = np.isfinite(regret)
    if is_finite.sum() > 1:
        curve = np.where(is_finite, regret, np.nan)
        draw_curve(screen, series.numbers("row"), curve, "regret", _axis_labels(excerpt, series))


def _draw_excess_losses(screen: Screen, series: SeriesExcerpt, against: str) -> None:
    """Draws how much more the best experts lost than the "combination" or the "sequence"."""
    if not series.history or not series.has_recorded("excess"):
        return
    excess = excess_losses(series.history, _MOST_LEADERS)
    if not excess.leaders:
        return
    screen.paragraph(f"Each expert's loss above the {against}'s, on the rows that it answered:", "dim")
    # One missing row does not count, because the last row may only be waiting for its outcome.
    some_missed_rows = excess.rows_answered[excess.leaders].min() < series.history.row_count - 1
    bars = []
    for expert in excess.leaders:
        note = number_text(excess.totals[expert], "+")
        if some_missed_rows:
            note += f" in {counted(int(excess.rows_answered[expert]), 'row')}"
        bars.append(Bar(excess.names[expert], length=excess.totals[expert], reach=0, note=note))
    draw_bars(screen, bars)
    hidden_count = np.count_nonzero(excess.rows_answered) - len(excess.leaders)
    if hidden_count:
        screen.paragraph(f"and {hidden_count:,} more, who did no better or answered far fewer rows", "dim")


def _draw_weights(screen: Screen, excerpt: Excerpt, series: SeriesExcerpt) -> None:
    """Draws each expert's weight over time as a shaded strip, with a key, and below them any changes."""
    if not series.history or not series.has_recorded("weight"):
        return
    labels = _axis_labels(excerpt, series)
    has_changes = series.has_recorded("change")
    shown = draw_strips(screen, partial(weight_grid, series.history), labels, CHANGES_MARGIN if has_changes else 0)
    never_spoke = series.history.count_never_spoke()
    subject = "The share of the samples that choose each," if excerpt.report.samples else "Weights"
    legend = f"{subject} from {shade_key(screen)}"
    if shown.is_silent.any() or never_spoke:
        legend += f", among those who spoke; {silence_mark(screen)} is silence."
        if excerpt.report.shape == "posterior" and not excerpt.report.kind.startswith("active"):
            legend += " The table also gives weight to the silent, unless you add --active."
    if never_spoke:
        legend += f" Not shown: {never_spoke:,} that never spoke."
    screen.paragraph(legend, "dim")
    if has_changes:
        draw_changes(screen, excerpt, series, shown.shares.shape[1], labels)


def _draw_samples(screen: Screen, excerpt: Excerpt, series: SeriesExcerpt) -> None:
    """Draws whom the samples choose over time, unless the table is a summary, and how many changes they have."""
    _draw_weights(screen, excerpt, series)
    screen.paragraph(excerpt.report.remark, "dim")
    if series.history and series.history.change_counts:
        draw_change_counts(screen, series.history.change_counts)


def _draw_sequence(screen: Screen, excerpt: Excerpt, series: SeriesExcerpt) -> None:
    """Draws where `map` chose each expert, and then the evidence: any weights, and the experts' losses."""
    if not series.history or not series.has_recorded("chosen"):
        return
    shown = draw_strips(screen, partial(sequence_grid, series.history), _axis_labels(excerpt, series))
    if series.has_recorded("probability"):
        screen.paragraph(f"Probabilities {probability_key(screen)}", "dim")
        screen.paragraph(least_sure_segment(excerpt, series), "bold")
    if shown.is_silent.any():
        screen.paragraph(f"{silence_mark(screen)} is chosen, but silent, and so credited with the model's loss.", "dim")
    screen.paragraph(excerpt.report.remark, "dim")
    _draw_weights(screen, excerpt, series)
    _draw_excess_losses(screen, series, against="sequence")


def _draw_next_weights(screen: Screen, excerpt: Excerpt, series: SeriesExcerpt) -> None:
    """Draws the heaviest weights for the next row as bars, and sums up the rest."""
    experts = [name for name in excerpt.report.experts if not series.table[name].null_count]
    table_weights = {name: float(series.numbers(name)[0]) for name in experts}
    weights, remark = active_weights(table_weights, series.history)
    bars = []
    for name, weight in list(weights.items())[:MOST_LINES]:
        if weight >= _LEAST_WEIGHT_SHOWN:
            bars.append(Bar(name, length=weight, reach=1, note=f"{weight:6.1%}"))
    if bars:
        draw_bars(screen, bars)
    hidden_weights = list(weights.values())[len(bars) :]
    if hidden_weights:
        screen.paragraph(f"and {len(hidden_weights):,} more, with {sum(hidden_weights):.2g} in all", "dim")
    screen.paragraph(remark, "dim")


def _draw_bounds(screen: Screen, excerpt: Excerpt, series: SeriesExcerpt) -> None:
    """Draws each regret as a solid bar inside the hollow bar of its bound."""
    rows = series.table.to_pylist()[:_MOST_BOUNDS]
    heading = "Regret (solid) within its bound:" if excerpt.report.shape == "bound" else "Worst-case regret:"
    screen.line((heading, "dim"))
    bars = []
    for row, name, scale in zip(rows, bound_names(rows), bound_scales(rows, excerpt.report.unit), strict=True):
        regret = row["regret"] or 0
        bound = row["bound"] or 0
        bars.append(Bar(name, length=regret / scale, reach=bound / scale, note=_regret_and_bound(row)))
    draw_bars(screen, bars)
    hidden_count = len(series.table) - len(rows)
    if hidden_count:
        screen.paragraph(f"and {hidden_count:,} more", "dim")


def _regret_and_bound(row: BoundRow) -> str:
    """A note such as "1.5 <= 2". A row may lack either number."""
    regret = None if row["regret"] is None else number_text(row["regret"])
    if row["bound"] is None:
        return f"{regret}, no bound" if regret else "no bound"
    bound = number_text(row["bound"])
    if row["holds"] is False:
        return f"{regret} > {bound}"
    return f"{regret} <= {bound}" if regret else bound


def _draw_ranking(screen: Screen, excerpt: Excerpt, ranking: SeriesExcerpt) -> None:
    """Draws each ranked entry's loss above the reference's, where that is finite."""
    against = excerpt.report.comparison.against
    bars = []
    for entry in standings(ranking, excerpt.report.unit, _MOST_EXPERTS_RANKED, against).regulars:
        excess = entry["excess"]
        if entry["rank"] and excess is not None and math.isfinite(excess):
            error = entry["excess_se"] or 0
            note = number_text(excess, "+") + (" alert" if entry.get("ahead") else "")
            bars.append(Bar(entry["name"], length=excess, reach=excess + 2 * error, note=note))
    if bars:
        subject = "Excess loss" if against is None else f"Excess loss over {against}"
        screen.paragraph(f"{subject} (solid), and two standard errors more:", "dim")
        draw_bars(screen, bars)


# The view for each `Report.picture`. The others have only their table.
VIEWS: dict[str, View] = {
    "mix": _draw_mix,
    "posterior": _draw_weights,
    "next": _draw_next_weights,
    "map": _draw_sequence,
    "map rows": _draw_sequence,
    "samples": _draw_samples,
    "rates": draw_rate,
    "bound": _draw_bounds,
    "plan": _draw_bounds,
    "compare": _draw_ranking,
    "pooled": _draw_ranking,
}
