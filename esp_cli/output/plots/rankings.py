"""The charts of `compare`. Each draws one ranking on some axes, and returns the height in inches that it needs."""

import math

import numpy as np
from matplotlib.axes import Axes

from ...errors import counted
from ..excerpt import Excerpt, SeriesExcerpt
from ..ranking import Entry, own_columns, standings
from .named_lines import MOST_LINES, add_caption, finite_or_nan, name_lines
from .style import BLUE, GREEN, GREY, ORANGE, add_legend, shorten

_MOST_LEADERS = 10
# The colour and the marker for each kind of entry in a ranking.
_ENTRY_STYLES = {"model": (BLUE, "o"), "expert": (ORANGE, "s"), "baseline": (GREEN, "^"), "oracle": (GREY, "D")}
# The scores that a ranking's second chart draws: those that stack, or else the one that lies over another.
_PARTS_OF_LOSS = {"overprediction": ORANGE, "spread": GREY, "underprediction": BLUE}
_OVERLAID_SCORES = {"brier": BLUE, "miscalibration": ORANGE, "bias": BLUE}


def ranking(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws each entry's loss above the reference's. Experts that answered few rows are below a dotted line."""
    unit = excerpt.report.unit
    against = excerpt.report.comparison.against
    regulars, occasional, remarks = standings(series, unit, MOST_LINES // 2, against)
    entries = [*regulars, *occasional]
    if "ahead" in own_columns(series):
        has_alert = any(series.table["ahead"].to_pylist())
        subject = "★: a challenger that is" if has_alert else "No challenger is"
        remarks = [f"{subject} reliably ahead of {against}, allowing for repeated looks.", *remarks]
    if occasional:
        axes.axhline(len(regulars) - 0.5, color=GREY, lw=0.8, ls=":")
    far_oracles = _far_oracles(entries)
    on_axis = [entry | {"excess": None} if line in far_oracles else entry for line, entry in enumerate(entries)]
    _draw_error_bars(axes, on_axis)
    for line in far_oracles:
        _point_off_axis(axes, line, entries[line]["excess"])
    if far_oracles:
        remarks = ["An arrow marks an oracle that lies off the axis.", *remarks]

    linear_limit = _linear_limit([entry for entry in entries if entry["kind"] != "oracle"])
    if linear_limit is not None:
        axes.set_xscale("symlog", linthresh=linear_limit)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        remarks = [f"The axis is linear up to ±{linear_limit:,.0f}, and logarithmic beyond.", *remarks]
    axes.axvline(0, color="black", lw=0.8)
    axes.grid(axis="x", alpha=0.3)
    add_legend(axes)

    names = [_entry_name(entry, with_rows=False) for entry in regulars]
    names += [_entry_name(entry, with_rows=True) for entry in occasional]
    return name_lines(axes, names) + add_caption(axes, _axis_label(excerpt), remarks)


def leaders(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws only the top of a ranking, without its oracles, for a small panel."""
    report = excerpt.report
    regulars = standings(series, report.unit, _MOST_LEADERS, report.comparison.against).regulars
    entries = [entry for entry in regulars if entry["kind"] != "oracle"][:_MOST_LEADERS]
    _draw_error_bars(axes, entries)
    axes.axvline(0, color="black", lw=0.8)
    axes.grid(axis="x", alpha=0.3)
    axes.set_xlabel(f"{_axis_label(excerpt)}, for the top {_MOST_LEADERS} at most")
    return name_lines(axes, [_entry_name(entry, with_rows=False) for entry in entries])


def _axis_label(excerpt: Excerpt) -> str:
    against = excerpt.report.comparison.against
    reference = "the best model" if against is None else shorten(against, 28)
    return f"excess loss over {reference} ({excerpt.report.unit}), ± 2 standard errors"


def drawn_scores(series: SeriesExcerpt) -> list[str]:
    """Those columns of `compare --scores` in a ranking that `scores` draws."""
    return [name for name in (*_PARTS_OF_LOSS, *_OVERLAID_SCORES) if name in own_columns(series)]


def scores(axes: Axes, excerpt: Excerpt, series: SeriesExcerpt) -> float:
    """Draws a ranking's parts of the interval score, its Brier scores with their miscalibration, or its biases."""
    report = excerpt.report
    regulars = standings(series, report.unit, MOST_LINES // 2, report.comparison.against).regulars
    entries = [entry for entry in regulars if entry["kind"] != "oracle"]
    colours = _PARTS_OF_LOSS | _OVERLAID_SCORES
    starts = np.zeros(len(entries))
    for name in drawn_scores(series):
        lengths = np.nan_to_num(finite_or_nan(entry[name] for entry in entries))
        axes.barh(range(len(entries)), lengths, left=starts, height=0.7, color=colours[name], label=name)
        if name in _PARTS_OF_LOSS:
            starts = starts + lengths
    axes.axvline(0, color="black", lw=0.8)
    axes.set_xlabel("mean over the rows that each scored")
    add_legend(axes)
    return name_lines(axes, [_entry_name(entry, with_rows=False) for entry in entries])


def _draw_error_bars(axes: Axes, entries: list[Entry]) -> None:
    for entry_kind, (colour, marker) in _ENTRY_STYLES.items():
        lines = [line for line, entry in enumerate(entries) if entry["kind"] == entry_kind]
        if not lines:
            continue
        excess = finite_or_nan(entries[line]["excess"] for line in lines)
        errors = finite_or_nan(entries[line]["excess_se"] for line in lines)
        half_widths = 2 * np.nan_to_num(errors)
        axes.errorbar(excess, lines, xerr=half_widths, fmt=marker, color=colour, ms=4.5, lw=1.2, label=entry_kind)


def _far_oracles(entries: list[Entry]) -> list[int]:
    """The lines of the oracles that would stretch the axis by more than half of what the other entries need."""
    excess = finite_or_nan(entry["excess"] for entry in entries)
    half_widths = 2 * np.nan_to_num(finite_or_nan(entry["excess_se"] for entry in entries))
    is_oracle = np.array([entry["kind"] == "oracle" for entry in entries], bool)
    lows = excess - half_widths
    highs = excess + half_widths
    low = np.nanmin(lows[~is_oracle], initial=0)
    high = np.nanmax(highs[~is_oracle], initial=0)
    room = (high - low) / 2 or math.inf
    return list(np.flatnonzero(is_oracle & ((lows < low - room) | (highs > high + room))).tolist())


def _point_off_axis(axes: Axes, line: int, excess: float) -> None:
    """Writes an excess at the end of the axis beyond which it lies."""
    number = f"{excess:+,.0f}" if abs(excess) >= 1000 else f"{excess:+.3g}"
    x, text, side = (0.005, f"◀ {number}", "left") if excess < 0 else (0.995, f"{number} ▶", "right")
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
    axes.text(x, line, text, transform=axes.get_yaxis_transform(), ha=side, va="center", size=8, bbox=backing)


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
