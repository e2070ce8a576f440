"""What the charts share that have a named line for each expert, model or series."""

import math
import textwrap
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from ...engine.arrays import Floats
from .style import shorten

MOST_LINES = 30
_INCHES_WITHOUT_LINES = 1.5
_INCHES_PER_LINE = 0.22
_INCHES_PER_CAPTION_LINE = 0.17


def finite_or_nan(values: Iterable[float | None]) -> Floats:
    """The values as an array, in which missing and infinite ones are NaN and so are not drawn."""
    return np.array([value if value is not None and math.isfinite(value) else math.nan for value in values])


def name_lines(axes: Axes, names: list[str]) -> float:
    """Names the chart's lines from the top down, and returns the height in inches that they need."""
    axes.set_yticks(range(len(names)), [shorten(name) for name in names])
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    return _INCHES_WITHOUT_LINES + _INCHES_PER_LINE * len(names)


def add_caption(axes: Axes, axis_label: str, remarks: list[str]) -> float:
    """Labels the horizontal axis with the remarks below, and returns the height in inches that they add."""
    caption = shorten(" ".join(filter(None, remarks)), 600)
    lines = textwrap.wrap(caption, 100)
    axes.set_xlabel("\n".join([axis_label, *lines]))
    return _INCHES_PER_CAPTION_LINE * len(lines)
