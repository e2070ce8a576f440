"""The chart of --pending, --latest and --predict: a series' recent history, and the forecasts that come after it."""

from collections import defaultdict
from itertools import combinations

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes

from ...engine.arrays import Floats
from ...tables.values.grouping import SeriesKey
from ..excerpt import Excerpt, SeriesExcerpt
from ..recent import Stretch
from .curves import draw_forecast, draw_intervals, draw_outcomes, finish_time_chart
from .style import BLUE, COLOURS, GREY, legend_label
from .time_axis import TimeAxis

_FEWEST_IN_BAND = 2  # A band over one time has no width.
_MOST_MARKED_ROWS = 30
_FEWEST_SHARED_OUTCOMES = 3


def fan(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws recent outcomes and forecasts, and then the table's forecasts, or its losses if the cells are scores."""
    report = excerpt.report
    assert report.recorder
    rule = report.recorder.rule
    forecast = _columns(series, list(rule.forecast_names) or ["loss"])
    table_rows = series.numbers("row")
    past = series.recent or Stretch(np.zeros(0, int), {}, forecast[:0], np.zeros(0))
    time_axis, past_x, x = _lay_out(excerpt, series, past)

    is_earlier = ~np.isin(past.numbers, table_rows) & ~np.isin(past_x, x)
    _draw_past_forecasts(axes, past_x[is_earlier], past.values[is_earlier], excerpt)
    has_one_curve = rule.options.is_amount or not rule.classes
    if has_one_curve and np.isfinite(past.outcomes).any():
        draw_outcomes(axes, past_x, past.outcomes)

    marker = "o" if len(x) < _MOST_MARKED_ROWS else ""
    as_bars = len(np.unique(x)) < _FEWEST_IN_BAND
    if rule.forecast_names:
        draw_forecast(axes, x, forecast, rule, marker, as_bars)
    else:
        axes.plot(x, forecast[:, 0], color=BLUE, marker=marker, ms=3, label="loss")
    if not has_one_curve:
        _draw_classes_that_happened(axes, past_x, past.outcomes, len(rule.classes))
    if report.interval_levels:
        draw_intervals(axes, x, _columns(series, list(rule.interval_names)), report.interval_levels, as_bars)
    return finish_time_chart(axes, time_axis, is_short=True)


def _columns(series: SeriesExcerpt, names: list[str]) -> Floats:
    return np.column_stack([series.numbers(name) for name in names])


def _lay_out(excerpt: Excerpt, series: SeriesExcerpt, past: Stretch) -> tuple[TimeAxis, Floats, Floats]:
    """One axis for the recent rows and the table's, and where on it each of the two lie."""
    labels = {name: series.texts(column) for name, column in excerpt.table_names_of_labels().items()}
    if len(past.numbers):
        labels = {name: _texts(past.labels[name]) + texts for name, texts in labels.items() if name in past.labels}
    numbers = np.append(past.numbers, series.numbers("row")).astype(float)
    # A row can be both recent and in the table.
    distinct, firsts = np.unique(numbers, return_index=True)
    labels = {name: [texts[index] for index in firsts] for name, texts in labels.items()}
    time_axis = TimeAxis(excerpt, distinct, labels, for_outcomes=True)
    x = time_axis.moments(numbers)
    return time_axis, x[: len(past.numbers)], x[len(past.numbers) :]


def _texts(column: pa.Array) -> list[str]:
    return [text or "" for text in column.to_pylist()]


def _draw_past_forecasts(axes: Axes, x: Floats, values: Floats, excerpt: Excerpt) -> None:
    """Draws the middle of the latest forecast for each earlier time, or each class's probability, faintly."""
    assert excerpt.report.recorder
    rule = excerpt.report.recorder.rule
    if not len(x):
        return
    times, from_the_end = np.unique(x[::-1], return_index=True)
    values = values[::-1][from_the_end]
    if rule.classes and not rule.options.is_amount:
        for probabilities, colour in zip(values.T, COLOURS, strict=False):
            axes.plot(times, probabilities, color=colour, lw=0.8, alpha=0.4)
        return
    middle = values.shape[1] // 2
    label = "earlier forecasts" if rule.forecast_names else "earlier losses"
    if rule.classes:
        label += f", level {rule.classes[middle]}"
    axes.plot(times, values[:, middle], color=GREY, lw=0.8, label=legend_label(label, 40))


def _draw_classes_that_happened(axes: Axes, x: Floats, outcomes: Floats, class_count: int) -> None:
    """Marks each outcome at the top of the chart, in its class's colour."""
    for index, colour in zip(range(class_count), COLOURS, strict=False):
        times = x[outcomes == index]
        axes.plot(times, np.ones(len(times)), ".", color=colour)


def joined_horizons(excerpt: Excerpt, shown: list[SeriesExcerpt]) -> list[SeriesExcerpt]:
    """Joins the series that forecast the same outcomes at different horizons, so that each makes one fan.

    They are those that differ in one --by column, and have the same outcome at each --known-at time that they share.
    """
    recorder = excerpt.report.recorder
    if not recorder or not recorder.known_at or not recorder.forecasts_are_amounts:
        return shown
    known_at = recorder.known_at[0]
    if known_at not in excerpt.table_names_of_labels():
        return shown
    for column in reversed(range(excerpt.key_column_count)):
        groups: defaultdict[SeriesKey, list[SeriesExcerpt]] = defaultdict(list)
        for series in shown:
            groups[(*series.key[:column], *series.key[column + 1 :])].append(series)
        if len(groups) < len(shown) and all(_are_horizons(excerpt, group, known_at) for group in groups.values()):
            return [_joined(excerpt, group, column) for group in groups.values()]
    return shown


def _are_horizons(excerpt: Excerpt, group: list[SeriesExcerpt], known_at: str) -> bool:
    column = excerpt.table_names_of_labels()[known_at]
    if len({series.texts(column)[-1] for series in group}) < len(group):
        return False
    outcomes = []
    for series in group:
        if not series.recent or known_at not in series.recent.labels:
            return False
        pairs = zip(_texts(series.recent.labels[known_at]), series.recent.outcomes, strict=True)
        outcomes.append({time: outcome for time, outcome in pairs if np.isfinite(outcome)})
    agreements = [one[time] == other[time] for one, other in combinations(outcomes, 2) for time in one.keys() & other]
    return len(group) == 1 or (len(agreements) >= _FEWEST_SHARED_OUTCOMES and all(agreements))


def _joined(excerpt: Excerpt, group: list[SeriesExcerpt], column: int) -> SeriesExcerpt:
    """One series with the group's rows, numbered afresh. Its history runs from the farthest horizon to the nearest."""
    stretches = [series.recent for series in group if series.recent]
    table = pa.concat_tables([series.table for series in group])
    whole = SeriesExcerpt("", table)
    labels = {name: whole.texts(table_name) for name, table_name in excerpt.table_names_of_labels().items()}
    rows = np.arange(float(len(table)))
    times = TimeAxis(excerpt, rows, labels, for_outcomes=True).moments(rows)
    last_times = times[np.cumsum([len(series.table) for series in group]) - 1]
    stretches = [stretches[index] for index in np.argsort(-last_times)]

    outcomes = np.concatenate([stretch.outcomes for stretch in stretches])
    past = Stretch(
        np.arange(-len(outcomes), 0),
        {name: pa.concat_arrays([stretch.labels[name] for stretch in stretches]) for name in stretches[0].labels},
        np.vstack([stretch.values for stretch in stretches]),
        outcomes,
    )
    # The forecasts that were made at one time stay together, the nearest first.
    made_at = np.unique(next(iter(labels.values())), return_inverse=True)[1]
    table = table.take(np.lexsort([times, made_at]))
    table = table.set_column(excerpt.key_column_count, "row", pa.array(rows))
    names = [name for index, name in enumerate(table.column_names[: excerpt.key_column_count]) if index != column]
    title = ", ".join(f"{name}={whole.texts(name)[0]}" for name in names)
    return SeriesExcerpt(title, table, recent=past)
