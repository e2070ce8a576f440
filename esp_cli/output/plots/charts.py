"""Charts with a line for each expert or model: weights and sequences over time, bars, and rankings.

Each public function draws one series on some axes, and returns the height in inches that the chart needs.
"""

import math
import textwrap
from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm

from ...engine.arrays import Floats
from ...errors import counted
from ..bound_rows import BoundRow, bound_names, bound_scales, has_mixed_units
from ..certainty import least_sure_segment
from ..coverage import intended_coverage, interval_name, percentage
from ..excerpt import Excerpt, SeriesExcerpt
from ..grids import Grid, sequence_grid, weight_grid
from ..next_weights import active_weights
from ..ranking import Entry, own_columns, standings
from .style import BLUE, GREEN, GREY, ORANGE, add_legend, shorten
from .time_axis import TimeAxis

# The colour and the marker for each kind of entry in a ranking.
_ENTRY_STYLES = {"model": (BLUE, "o"), "expert": (ORANGE, "s"), "baseline": (GREEN, "^"), "oracle": (GREY, "D")}
# The scores that a ranking's second chart draws: those that stack, or else the one that lies over another.
_PARTS_OF_LOSS = {"overprediction": ORANGE, "spread": GREY, "underprediction": BLUE}
_OVERLAID_SCORES = {"brier": BLUE, "miscalibration": ORANGE, "bias": BLUE}
_BEIGE = "#E3D5C1"
_LIGHT_GREY = "#CCCCCC"
_MOST_LINES = 30
_MOST_COLUMNS = 600  # no more than there are pixels, or some would not be drawn
_MOST_EXPERTS_SHADED_LINEARLY = 8
_INCHES_WITHOUT_LINES = 1.5
_INCHES_PER_LINE = 0.22
_INCHES_PER_CAPTION_LINE = 0.17


def weights(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Shades each expert's weight over time."""
    history = series.history
    assert history
    grid = weight_grid(history, min(history.row_count, _MOST_COLUMNS))
    never_spoke = history.count_never_spoke()
    remarks = []
    if grid.is_silent.any() or never_spoke:
        remarks.append("Beige: silent. Weights are among those who spoke.")
    if never_spoke:
        remarks.append(f"Not shown: {never_spoke:,} that never spoke.")
    report = excerpt.report
    kind_of_weight = "smoothed" if report.shape.startswith("map") else report.kind.removeprefix("active ")
    colour_bar_label = "share of samples" if report.samples else f"{kind_of_weight} weight".strip()
    if report.samples:
        remarks.append(report.remark)
    return _draw_grid(axes, TimeAxis(excerpt, series), grid, remarks, colour_bar_label)


def sequence(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Shades the rows on which `map` chose each expert, by any probability that it gave."""
    history = series.history
    assert history
    grid = sequence_grid(history, min(history.row_count, _MOST_COLUMNS))
    remarks = []
    if grid.is_silent.any():
        remarks.append("Blue: chosen. Beige: chosen, but silent, and so credited with the model's loss.")
    remarks.append(excerpt.report.remark)
    time_axis = TimeAxis(excerpt, series)
    if not series.has_recorded("probability"):
        return _draw_grid(axes, time_axis, grid, remarks)
    remarks = [least_sure_segment(excerpt, series), "A line marks the sequence.", *remarks]
    # The probabilities of different experts' segments cannot be added up in one line for the rest.
    shown = grid.strongest(_MOST_LINES)
    if len(shown.names) < len(grid.names):
        remarks.append(f"Not shown: {len(grid.names) - len(shown.names):,} more.")
    height = _draw_grid(axes, time_axis, shown, remarks, "probability")
    x_edges = time_axis.positions(shown.edges)
    lines, columns = np.nonzero((shown.shares > 0) | shown.is_silent)
    axes.hlines(lines, x_edges[columns], x_edges[columns + 1], color=ORANGE, lw=1.2)
    return height


def _draw_grid(axes: Axes, time_axis: TimeAxis, grid: Grid, remarks: list[str], colour_bar_label: str = "") -> float:
    """Shades a grid's shares in blue and its silences in beige. It has a colour bar only if that has a label."""
    shown = _strongest_and_the_rest(grid)
    # Among many experts all weights are small, and a linear scale would show none of them.
    exponent = 1 if len(grid.names) <= _MOST_EXPERTS_SHADED_LINEARLY else 0.5
    norm = PowerNorm(exponent, vmin=0, vmax=1)
    x_edges = time_axis.positions(grid.edges)
    y_edges = np.arange(len(shown.names) + 1) - 0.5
    if shown.names:
        mesh = axes.pcolormesh(x_edges, y_edges, shown.shares, cmap="Blues", norm=norm, rasterized=True)
        silences = np.where(shown.is_silent, 1, np.nan)
        axes.pcolormesh(x_edges, y_edges, silences, cmap=ListedColormap([_BEIGE]), rasterized=True)
        axes.hlines(y_edges[1:-1], x_edges[0], x_edges[-1], color="white", lw=1.5)
        if colour_bar_label:
            axes.figure.colorbar(mesh, label=colour_bar_label, cax=axes.inset_axes((1.015, 0, 0.015, 1)))
    time_axis.add_ticks(axes)
    return _name_lines(axes, shown.names) + _add_caption(axes, axes.get_xlabel(), remarks)


def _strongest_and_the_rest(grid: Grid) -> Grid:
    """The grid's strongest experts, and then one line that stands for all the others."""
    strongest = grid.strongest(_MOST_LINES)
    other_count = len(grid.names) - len(strongest.names)
    if not other_count:
        return strongest
    others_share = np.maximum(grid.shares.sum(axis=0) - strongest.shares.sum(axis=0), 0)
    silent_others = grid.is_silent.sum(axis=0) - strongest.is_silent.sum(axis=0)
    return Grid(
        names=[*strongest.names, f"the other {other_count}"],
        shares=np.vstack([strongest.shares, others_share]),
        is_silent=np.vstack([strongest.is_silent, silent_others == other_count]),
        edges=grid.edges,
    )


def next_weights(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws the heaviest weights for the next row as bars, and sums up the rest in the caption."""
    (row,) = series.table.to_pylist()
    table_weights = {name: row[name] for name in excerpt.report.experts if row[name] is not None}
    active, remark = active_weights(table_weights, series.history)
    shown = {}
    for name in list(active)[:_MOST_LINES]:
        rounded = round(active[name], 4)
        if rounded:
            shown[name] = rounded

    remarks = [remark]
    hidden_count = len(active) - len(shown)
    if hidden_count:
        hidden_weight = max(1 - sum(active[name] for name in shown), 0)
        remarks.insert(0, f"The other {hidden_count:,} have {hidden_weight:.2g}.")
    height = _draw_bars(axes, shown, axis_label="")
    return height + _add_caption(axes, "weight for the next row", remarks)


def totals(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws a summary's losses as bars. A summary has one row for each series, so this one chart has them all."""
    return _draw_summary(axes, excerpt, "loss", f"loss ({excerpt.report.unit})")


def coverage(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws the coverage of a summary's intervals as bars, with a line at their aim."""
    levels = excerpt.report.interval_levels
    axis_label = f"share of outcomes in the interval from {interval_name(levels)}"
    height = _draw_summary(axes, excerpt, "coverage", axis_label, number_format=".3f")
    aim = intended_coverage(levels)
    axes.axvline(aim, color=ORANGE, lw=1.2, label=f"the aim, {percentage(aim)}")
    for label in axes.texts:  # The line runs through the numbers, which must stay legible.
        label.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.5})
    axes.set_xlim(0, 1.08)
    add_legend(axes)
    return height


def _draw_summary(axes: Axes, excerpt: Excerpt, column: str, axis_label: str, number_format: str = ".6g") -> float:
    if excerpt.row_count > _MOST_LINES:
        axis_label += f", for {_MOST_LINES} of {excerpt.row_count:,} series"
    return _draw_bars(axes, excerpt.summary_by_series(column, _MOST_LINES), axis_label, number_format)


def _draw_bars(axes: Axes, amounts: Mapping[str, float | None], axis_label: str, number_format: str = ".6g") -> float:
    """Draws a bar for each name, with its amount written after it. An infinite amount has no bar."""
    lengths = np.nan_to_num(_finite_or_nan(amounts.values()))
    bars = axes.barh(range(len(amounts)), lengths, height=0.7, color=BLUE)
    texts = ["" if amount is None else format(amount, number_format) for amount in amounts.values()]
    axes.bar_label(bars, texts, padding=3)
    axes.margins(x=0.12)
    axes.set_xlabel(axis_label)
    return _name_lines(axes, list(amounts))


def bounds(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws each regret as a bar inside the wider bar of its bound, with a mark at its prior cost."""
    rows = series.table.to_pylist()[: 2 * _MOST_LINES]
    unit = excerpt.report.unit
    bound = _scaled_amounts(rows, "bound", unit)
    regret = _scaled_amounts(rows, "regret", unit)
    prior_cost = _scaled_amounts(rows, "prior_cost", unit)

    lines = range(len(rows))
    if _has_values(bound):
        axes.barh(lines, bound, height=0.8, color=_LIGHT_GREY, label="bound")
    if _has_values(regret):
        axes.barh(lines, regret, height=0.4, color=BLUE, label="regret")
    if _has_values(prior_cost):
        axes.plot(prior_cost, lines, "|", color=ORANGE, ms=11, mew=2, label="prior cost")
    axes.axvline(0, color="black", lw=0.8)
    if _has_values(bound) or _has_values(regret) or _has_values(prior_cost):
        add_legend(axes)

    names = []
    for row, name in zip(rows, bound_names(rows), strict=True):
        names.append(f"{name} (no bound)" if row["bound"] is None else name)
    axis_label = "as a share of each bound, since their units differ" if has_mixed_units(unit) else unit
    hidden_count = len(series.table) - len(rows)
    remarks = [f"Not shown: {hidden_count:,} more."] if hidden_count else []
    return _name_lines(axes, names) + _add_caption(axes, axis_label, remarks)


def _scaled_amounts(rows: list[BoundRow], column: str, unit: str) -> Floats:
    """One column of `bound`, on the scale that its rows share."""
    amounts = _finite_or_nan(row[column] for row in rows)
    return np.asarray(amounts / bound_scales(rows, unit))


def _has_values(amounts: Floats) -> bool:
    return not np.isnan(amounts).all()


def ranking(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws each entry's loss above the reference's. Experts that answered few rows are below a dotted line."""
    unit = excerpt.report.unit
    against = excerpt.report.comparison.against
    regulars, occasional, remarks = standings(series, unit, _MOST_LINES // 2, against)
    entries = [*regulars, *occasional]
    if "ahead" in own_columns(series):
        has_alert = any(series.table["ahead"].to_pylist())
        subject = "★: a challenger that is" if has_alert else "No challenger is"
        remarks = [f"{subject} reliably ahead of {against}, allowing for repeated looks.", *remarks]
    if occasional:
        axes.axhline(len(regulars) - 0.5, color=GREY, lw=0.8, ls=":")
    _draw_error_bars(axes, entries)

    linear_limit = _linear_limit(entries)
    if linear_limit is not None:
        axes.set_xscale("symlog", linthresh=linear_limit)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        remarks = [f"The axis is linear up to ±{linear_limit:,.0f}, and logarithmic beyond.", *remarks]
    axes.axvline(0, color="black", lw=0.8)
    axes.grid(axis="x", alpha=0.3)
    add_legend(axes)

    names = [_entry_name(entry, with_rows=False) for entry in regulars]
    names += [_entry_name(entry, with_rows=True) for entry in occasional]
    reference = "the best model" if against is None else shorten(against, 28)
    axis_label = f"excess loss over {reference} ({unit}), ± 2 standard errors"
    return _name_lines(axes, names) + _add_caption(axes, axis_label, remarks)


def drawn_scores(series: SeriesExcerpt) -> list[str]:
    """Those columns of `compare --scores` in a ranking that `scores` draws."""
    return [name for name in (*_PARTS_OF_LOSS, *_OVERLAID_SCORES) if name in own_columns(series)]


def scores(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws a ranking's parts of the interval score, its Brier scores with their miscalibration, or its biases."""
    report = excerpt.report
    regulars = standings(series, report.unit, _MOST_LINES // 2, report.comparison.against).regulars
    entries = [entry for entry in regulars if entry["kind"] != "oracle"]
    colours = _PARTS_OF_LOSS | _OVERLAID_SCORES
    starts = np.zeros(len(entries))
    for name in drawn_scores(series):
        lengths = np.nan_to_num(_finite_or_nan(entry[name] for entry in entries))
        axes.barh(range(len(entries)), lengths, left=starts, height=0.7, color=colours[name], label=name)
        if name in _PARTS_OF_LOSS:
            starts = starts + lengths
    axes.axvline(0, color="black", lw=0.8)
    axes.set_xlabel("mean over the rows that each scored")
    add_legend(axes)
    return _name_lines(axes, [_entry_name(entry, with_rows=False) for entry in entries])


def _draw_error_bars(axes: Axes, entries: list[Entry]) -> None:
    for entry_kind, (colour, marker) in _ENTRY_STYLES.items():
        lines = [line for line, entry in enumerate(entries) if entry["kind"] == entry_kind]
        if not lines:
            continue
        excess = _finite_or_nan(entries[line]["excess"] for line in lines)
        errors = _finite_or_nan(entries[line]["excess_se"] for line in lines)
        half_widths = 2 * np.nan_to_num(errors)
        axes.errorbar(excess, lines, xerr=half_widths, fmt=marker, color=colour, ms=4.5, lw=1.2, label=entry_kind)


def _linear_limit(entries: list[Entry]) -> float | None:
    """The power of ten beyond which a ranking's axis is logarithmic, or None if it is linear throughout.

    If the worst entry is far behind, then on a linear axis the leaders would all sit at 0.
    """
    sizes = sorted(abs(entry["excess"]) for entry in entries if entry["excess"] and math.isfinite(entry["excess"]))
    if not sizes:
        return None
    lower_quartile = sizes[len(sizes) // 4]
    leaders_size = max(lower_quartile, 1)
    if sizes[-1] <= 50 * leaders_size:
        return None
    limit: float = 10 ** math.ceil(math.log10(leaders_size))
    return limit


def _entry_name(entry: Entry, with_rows: bool) -> str:
    name = shorten(entry["name"], 28)
    if with_rows:
        name += f" ({counted(entry['rows'], 'row')})"
    if entry["loss"] == math.inf:
        name += " (∞)"
    if entry.get("ahead"):
        name += " ★"
    return name


def _finite_or_nan(values: Iterable[float | None]) -> Floats:
    """The values as an array, in which missing and infinite ones are NaN and so are not drawn."""
    return np.array([value if value is not None and math.isfinite(value) else math.nan for value in values])


def _name_lines(axes: Axes, names: list[str]) -> float:
    """Names the chart's lines from the top down, and returns the height in inches that they need."""
    axes.set_yticks(range(len(names)), [shorten(name) for name in names])
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    return _INCHES_WITHOUT_LINES + _INCHES_PER_LINE * len(names)


def _add_caption(axes: Axes, axis_label: str, remarks: list[str]) -> float:
    """Labels the horizontal axis with the remarks below, and returns the height in inches that they add."""
    caption = shorten(" ".join(filter(None, remarks)), 600)
    lines = textwrap.wrap(caption, 100)
    axes.set_xlabel("\n".join([axis_label, *lines]))
    return _INCHES_PER_CAPTION_LINE * len(lines)
