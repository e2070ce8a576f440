"""The kinds of chart that are drawn in characters: shaded strips, curves, columns, bars and ranges."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...engine.arrays import Floats, Integers
from ...errors import counted
from ..grids import Grid
from .cell_text import number_text
from .screen import Screen

MOST_LINES = 12  # of a chart that has one for each expert
_COLOUR = "cyan"
_SHADE_THRESHOLDS = (0.05, 0.3, 0.6, 0.85)  # the shares at which a strip gets darker
_NARROWEST_BARS = 16
_TICK_WIDTH = 10
_FRAME_WIDTH = len(" ||")


class AxisLabels(NamedTuple):
    """The labels, such as dates, at the two ends of a chart's horizontal axis."""

    first: str
    last: str


class Bar(NamedTuple):
    """One line of a bar chart."""

    name: str
    length: float  # of the solid bar, which starts at 0; it may be negative
    reach: float  # where a hollow bar that continues the solid one ends
    note: str  # printed after the bar


class Range(NamedTuple):
    """One line of a chart of intervals."""

    name: str
    low: float
    point: float  # It need not lie between the ends.
    high: float


def silence_mark(screen: Screen) -> str:
    """The character that a strip has where its expert is silent."""
    return "-" if screen.is_ascii else "·"


def band_mark(screen: Screen) -> str:
    """The character that fills an interval."""
    return ":" if screen.is_ascii else "░"


def point_mark(screen: Screen) -> str:
    """The character for the forecast in a chart of intervals."""
    return "#" if screen.is_ascii else "█"


def shade_key(screen: Screen) -> str:
    """Lists the share at which each shade of a strip begins."""
    steps = zip(_SHADE_THRESHOLDS, _shades(screen)[1:], strict=True)
    return ", ".join(f"{threshold:.0%} {shade}" for threshold, shade in steps)


def probability_key(screen: Screen) -> str:
    """Lists the shades of a strip in which even the least probability has a mark."""
    _, faintest, *darker = list(_shades(screen))
    steps = [f"{threshold:.0%} {shade}" for threshold, shade in zip(_SHADE_THRESHOLDS[1:], darker, strict=True)]
    return f"from {', '.join(steps)}, and below that {faintest}"


def _shades(screen: Screen) -> str:
    return " .:+#" if screen.is_ascii else " ░▒▓█"


def draw_strips(
    screen: Screen, grid_of_width: Callable[[int], Grid], labels: AxisLabels, least_margin: int = 0
) -> Grid:
    """Draws a strip for each of the strongest experts, shaded by its share over time. Returns the grid of those."""
    # The names decide how much room the strips have, so a grid of one column is made first to learn them.
    longest_name = max((screen.width_of(name) for name in grid_of_width(1).names), default=0)
    margin = min(max(longest_name, least_margin), screen.width // 3)
    grid = grid_of_width(chart_width(screen, margin))
    shown = grid.strongest(MOST_LINES)

    shades = np.array(list(_shades(screen)))
    for name, shares, is_silent in zip(shown.names, shown.shares, shown.is_silent, strict=True):
        marks = shades[np.digitize(shares, _SHADE_THRESHOLDS)]
        marks[is_silent] = silence_mark(screen)
        _print_framed(screen, screen.fit(name, margin), "".join(marks))
    _print_axis(screen, margin, labels)
    hidden_count = len(grid.names) - len(shown.names)
    if hidden_count:
        screen.line((f"and {counted(hidden_count, 'expert')} of less weight", "dim"))
    return shown


def draw_columns(screen: Screen, heights: Floats, ticks: list[str], labels: AxisLabels | None) -> None:
    """Draws an upright bar for each height from 0 to 1. The chart has a line for each tick, from the top down."""
    fills = np.array(list(" .:#" if screen.is_ascii else " ▁▂▃▄▅▆▇█"))
    steps_per_line = len(fills) - 1
    steps = np.round(heights * steps_per_line * len(ticks)).astype(int)
    margin = screen.width - len(heights) - _FRAME_WIDTH
    for line, tick in enumerate(ticks):
        lines_below = len(ticks) - 1 - line
        marks = fills[np.clip(steps - lines_below * steps_per_line, 0, steps_per_line)]
        _print_framed(screen, screen.fit(tick, margin, align_right=True), "".join(marks))
    if labels:
        _print_axis(screen, margin, labels)


def draw_marks(screen: Screen, name: str, marks: str, labels: AxisLabels) -> None:
    """Draws one ready line of a chart, and the axis below it."""
    margin = screen.width - len(marks) - _FRAME_WIDTH
    _print_framed(screen, screen.fit(name, margin, align_right=True), marks)
    _print_axis(screen, margin, labels)


def draw_curve(screen: Screen, row_numbers: Floats, values: Floats, name: str, labels: AxisLabels) -> None:
    """Draws one value over a series' rows, on a scale that takes in 0. Each column shows the value at that point."""
    curve = _interpolated(row_numbers, values, chart_width(screen, _TICK_WIDTH))
    if np.isnan(curve).all():
        return
    canvas = _Canvas(screen, height=5, values_in_range=np.append(values, 0))
    canvas.add_curve(curve)
    canvas.print(name, labels)


def draw_curves_and_points(
    screen: Screen, row_numbers: Floats, curves: list[Floats], points: Floats, band: list[Floats], labels: AxisLabels
) -> None:
    """Draws forecasts as curves and outcomes as points. Each column shows the means over its rows.

    The `band` is empty, or has the lower and upper edges of an area that is shaded behind them.
    """
    width = chart_width(screen, _TICK_WIDTH)
    # With few rows, a curve is joined up. The points never are, because nothing happened between two outcomes.
    resample = _interpolated if len(row_numbers) <= width else _column_means
    curves = [resample(row_numbers, curve, width) for curve in curves]
    points = _column_means(row_numbers, points, width)
    band = [resample(row_numbers, edge, width) for edge in band]
    all_values = np.array([*curves, points, *band])
    if np.isnan(all_values).all():
        return
    canvas = _Canvas(screen, height=8, values_in_range=all_values)
    if band:
        canvas.add_band(*band)
    canvas.add_points(points)
    for curve in reversed(curves):  # the first is drawn last, and so lies on top
        canvas.add_curve(curve)
    canvas.print("", labels)


def _interpolated(row_numbers: Floats, values: Floats, width: int) -> Floats:
    """The value at each of `width` evenly spaced points from the first row to the last."""
    return np.interp(np.linspace(row_numbers[0], row_numbers[-1], width), row_numbers, values)


def _column_means(row_numbers: Floats, values: Floats, width: int) -> Floats:
    """The mean over the rows that fall in each column of the screen, or NaN where none has a value."""
    extent = row_numbers[-1] - row_numbers[0]
    positions = (row_numbers - row_numbers[0]) / (extent or 1) * width
    columns = np.minimum(positions, width - 1).astype(int)
    sums = np.bincount(columns, np.nan_to_num(values), minlength=width)
    counts = np.bincount(columns, ~np.isnan(values), minlength=width)
    with np.errstate(invalid="ignore"):
        return sums / counts


class _Canvas:
    """A rectangle of characters, with a vertical scale, on which values are drawn: one for each column, or NaN."""

    def __init__(self, screen: Screen, height: int, values_in_range: Floats) -> None:
        self._screen = screen
        self._height = height
        self._low = np.nanmin(values_in_range)
        self._high = np.nanmax(values_in_range)
        # These marks sit at rising heights within a line, which makes the scale finer than the lines.
        self._curve_marks = "_-^" if screen.is_ascii else "⣀⠤⠒⠉"
        self._characters = np.full((height, chart_width(screen, _TICK_WIDTH)), " ")  # the lowest line comes first

    def add_curve(self, values: Floats) -> None:
        self._add(values, self._curve_marks)

    def add_points(self, values: Floats) -> None:
        self._add(values, "o" * len(self._curve_marks))

    def add_band(self, lows: Floats, highs: Floats) -> None:
        for column in np.flatnonzero(~np.isnan(lows + highs)):
            (lowest, highest), _ = self._places(np.array([lows[column], highs[column]]))
            self._characters[lowest : highest + 1, column] = band_mark(self._screen)

    def _add(self, values: Floats, marks: str) -> None:
        columns = np.flatnonzero(~np.isnan(values))
        lines, mark_indices = self._places(values[columns])
        self._characters[lines, columns] = np.array(list(marks))[mark_indices]

    def _places(self, values: Floats) -> tuple[Integers, Integers]:
        """Each value's line, and its height within that line."""
        shares_of_range = (values - self._low) / ((self._high - self._low) or 1)
        top_step = self._height * len(self._curve_marks) - 1
        steps = np.round(shares_of_range * top_step).astype(int)
        return np.divmod(steps, len(self._curve_marks))

    def print(self, name: str, labels: AxisLabels) -> None:
        """Prints the canvas, with its range and its name down the left side."""
        ticks = {self._height - 1: _tick(self._high), self._height // 2: name, 0: _tick(self._low)}
        for line in reversed(range(self._height)):
            tick = ticks.get(line, "").rjust(_TICK_WIDTH)
            _print_framed(self._screen, tick, "".join(self._characters[line]))
        _print_axis(self._screen, _TICK_WIDTH, labels)


def _tick(value: float) -> str:
    text = number_text(value)
    return text if len(text) <= _TICK_WIDTH else f"{value:.3g}"


def chart_width(screen: Screen, margin: int) -> int:
    """The columns that are left inside a chart's frame, beside a left margin of this width."""
    return screen.width - margin - _FRAME_WIDTH


def _print_framed(screen: Screen, margin_text: str, marks: str) -> None:
    screen.line(margin_text, (" |", "dim"), (marks, _COLOUR), ("|", "dim"))


def _print_axis(screen: Screen, margin: int, labels: AxisLabels) -> None:
    width = chart_width(screen, margin)
    left = screen.fit(labels.first, width // 2)
    right = screen.fit(labels.last, width - width // 2, align_right=True)
    screen.line(" " * (margin + 2), (left + right, "dim"))


def draw_bars(screen: Screen, bars: list[Bar]) -> None:
    """Draws horizontal bars on one scale, which takes in 0. An infinite bar runs to the end of the scale."""
    longest_name = max(screen.width_of(bar.name) for bar in bars)
    longest_note = max(len(bar.note) for bar in bars)
    room = screen.width - longest_note - 2
    margin = min(longest_name, max(room - _NARROWEST_BARS, room // 2))
    width = max(room - margin, 1)

    ends = [0.0]
    for bar in bars:
        ends += [end for end in (bar.length, bar.reach) if math.isfinite(end)]
    low = min(ends)
    high = max(ends)

    def column_of(value: float) -> int:
        clipped = min(max(value, low), high)
        return round(width * (clipped - low) / ((high - low) or 1))

    solid_mark, hollow_mark = "#." if screen.is_ascii else "█░"
    for bar in bars:
        start, stop = sorted([column_of(0), column_of(bar.length)])
        solid = " " * start + solid_mark * (stop - start)
        hollow = hollow_mark * (column_of(bar.reach) - stop)
        hollow = hollow.ljust(width - stop)
        screen.line(screen.fit(bar.name, margin), " ", (solid, _COLOUR), (hollow, "dim"), " " + bar.note)


def draw_ranges(screen: Screen, ranges: list[Range]) -> None:
    """Draws intervals on one scale, each with a mark at its point."""
    longest_name = max(screen.width_of(line.name) for line in ranges)
    margin = min(longest_name, screen.width // 3)
    width = chart_width(screen, margin)
    values = np.array([(line.low, line.point, line.high) for line in ranges])
    shares_of_range = (values - values.min()) / (np.ptp(values) or 1)
    columns = np.round(shares_of_range * (width - 1)).astype(int)
    for line, (low, point, high) in zip(ranges, columns, strict=True):
        marks = np.full(width, " ")
        marks[low : high + 1] = band_mark(screen)
        marks[point] = point_mark(screen)
        _print_framed(screen, screen.fit(line.name, margin), "".join(marks))
    _print_axis(screen, margin, AxisLabels(number_text(values.min(), digits=6), number_text(values.max(), digits=6)))
