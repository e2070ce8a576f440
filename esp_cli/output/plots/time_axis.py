"""A plot's horizontal axis: dates where a label has them in order, and otherwise rows."""

import numpy as np
import pyarrow as pa
from matplotlib import dates as date_ticks
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

from ...engine.arrays import Floats
from ...tables.values import dates
from ...tables.values.date_patterns import formatted_moments
from ...tables.values.time_forms import UNIX_EPOCH
from ..outline import Outline, Part
from .style import shorten

_DAY = 86_400e6  # in microseconds


def _days(labels: list[str], date_format: str | None) -> Floats | None:
    """Since 1970, if the labels can be read in only one way as dates that never run backwards."""
    if date_format:
        readings = [formatted_moments(pa.array(labels), date_format) / _DAY]
    elif all(label[:1].isalnum() and not label.replace(".", "", 1).isdigit() for label in labels):
        readings = [dates.moments(pa.array(labels), order) / _DAY - UNIX_EPOCH for order in dates.ORDERS]
    else:
        return None
    rising = [days for days in readings if days.min() > -400_000 and days[-1] > days[0] and (np.diff(days) >= 0).all()]
    return rising[0] if rising and all((days == rising[0]).all() for days in rising) else None


class TimeAxis:
    """A time axis places one series' rows along a plot, by date if it can, and otherwise by row number."""

    def __init__(self, outline: Outline, part: Part) -> None:
        report, part = outline.report, outline.timeline(part)
        date_format = report.overview().date_format if report.overview else None
        self.rows = part.numbers("row")
        prefix = "start_" if report.shape == "map" else ""
        labels = {name.removeprefix(prefix): part.texts(name) for name in outline.labels()}
        dated = {name: days for name, texts in labels.items() if (days := _days(texts, date_format)) is not None}
        self.name = next(iter(dated or labels), "row")
        self.days: Floats | None = dated.get(self.name)
        self.labels = labels.get(self.name)

    def place(self, rows: Floats) -> Floats:
        """A date's rows share the time up to the next date, and the last date lasts as long as most do."""
        if self.days is None:
            return rows
        days, first = np.unique(self.days, return_index=True)
        per_row = np.median(np.diff(days) / np.diff(self.rows[first]))
        end = self.rows[-1] + 1
        last = days[-1] + per_row * (end - self.rows[first[-1]])
        return np.interp(rows, np.append(self.rows[first], end), np.append(days, last))

    def label(self, axes: Axes) -> None:
        axes.set_xlabel(shorten(self.name))
        if self.days is not None:
            locator = date_ticks.AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(date_ticks.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
            return

        def tick(row: float, position: int) -> str:
            if self.labels is None:
                return f"{row:,.0f}"
            return shorten(self.labels[int(abs(self.rows - row).argmin())], 16)

        few = FixedLocator(self.rows.tolist())
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True) if self.rows[-1] - self.rows[0] > 5 else few)
        axes.xaxis.set_major_formatter(FuncFormatter(tick))
