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
from ..excerpt import Excerpt, SeriesExcerpt
from .style import shorten

_MICROSECONDS_PER_DAY = 86_400e6
_EARLIEST_DAY = -400_000  # since 1970, which is in the ninth century
_MOST_TICKS = 6


class TimeAxis:
    """Lays one series' rows along a plot, by date if some label gives one, and otherwise by row number."""

    def __init__(self, excerpt: Excerpt, series: SeriesExcerpt) -> None:
        report = excerpt.report
        labelled = excerpt.labelled_rows(series)
        prefix = "start_" if report.shape == "map" else ""
        labels = {name.removeprefix(prefix): labelled.texts(name) for name in excerpt.label_names()}
        date_format = report.overview().date_format if report.overview else None

        self.row_numbers = labelled.numbers("row")  # of the rows whose labels are known
        self._name = next(iter(labels), "row")
        self._days: Floats | None = None  # [row]: since 1970
        for name, texts in labels.items():
            self._days = _as_days(texts, date_format)
            if self._days is not None:
                self._name = name
                break
        self._labels = labels.get(self._name)

    def positions(self, row_numbers: Floats) -> Floats:
        """Where rows lie on the axis.

        A date's rows share the time up to the next date, and those of the last date last as long as most rows do.
        """
        if self._days is None:
            return row_numbers
        days, first_indices = np.unique(self._days, return_index=True)
        first_rows = self.row_numbers[first_indices]
        days_per_row = np.median(np.diff(days) / np.diff(first_rows))
        end_row = self.row_numbers[-1] + 1
        end_day = days[-1] + days_per_row * (end_row - first_rows[-1])
        return np.interp(row_numbers, np.append(first_rows, end_row), np.append(days, end_day))

    def add_ticks(self, axes: Axes) -> None:
        """Gives a chart's horizontal axis its name and its ticks."""
        axes.set_xlabel(shorten(self._name))
        if self._days is not None:
            locator = date_ticks.AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(date_ticks.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
            return
        if self.row_numbers[-1] - self.row_numbers[0] >= _MOST_TICKS:
            axes.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS, integer=True))
        else:
            axes.xaxis.set_major_locator(FixedLocator(self.row_numbers.tolist()))
        axes.xaxis.set_major_formatter(FuncFormatter(self._tick_text))

    def _tick_text(self, row_number: float, _tick_index: int) -> str:
        """The label of the nearest row that has one, or without labels the row's number."""
        if self._labels is None:
            return f"{row_number:,.0f}"
        nearest = int(abs(self.row_numbers - row_number).argmin())
        return shorten(self._labels[nearest], 16)


def _as_days(labels: list[str], date_format: str | None) -> Floats | None:
    """The labels as days since 1970, if they can be read in only one way as dates that never run backwards."""
    if date_format:
        readings = [formatted_moments(pa.array(labels), date_format) / _MICROSECONDS_PER_DAY]
    elif all(_may_be_date(label) for label in labels):
        texts = pa.array(labels)
        readings = [dates.moments(texts, order) / _MICROSECONDS_PER_DAY - UNIX_EPOCH for order in dates.ORDERS]
    else:
        return None
    rising = [days for days in readings if _are_rising_dates(days)]
    if rising and all((days == rising[0]).all() for days in rising):
        return rising[0]
    return None


def _may_be_date(label: str) -> bool:
    is_plain_number = label.replace(".", "", 1).isdigit()
    return label[:1].isalnum() and not is_plain_number


def _are_rising_dates(days: Floats) -> bool:
    return bool(days.min() > _EARLIEST_DAY and days[-1] > days[0] and (np.diff(days) >= 0).all())
