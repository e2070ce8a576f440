"""A plot's horizontal axis: dates where a label has them in order, and otherwise rows."""

import numpy as np
from matplotlib import dates as date_ticks
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

from ...engine.arrays import Floats
from ..excerpt import Excerpt, SeriesExcerpt
from .label_times import plain_numbers, rising_days, scattered_days
from .style import shorten

_MOST_TICKS = 6


class TimeAxis:
    """Lays one series' rows along a plot, by date if some label gives one, and otherwise by row number."""

    def __init__(self, excerpt: Excerpt, row_numbers: Floats, labels: dict[str, list[str]], for_outcomes: bool) -> None:
        """`labels` are those of the numbered rows, by the log's names, with the likeliest to be a time first.

        An axis `for_outcomes` lays each row at the time of its outcome, which need not rise from row to row.
        """
        report = excerpt.report
        overview = report.overview() if report.overview else None
        date_format = overview.date_format if overview else None
        time_names = overview.time if overview else []
        known_at = report.recorder.known_at[:1] if report.recorder else ()

        self.row_numbers = row_numbers  # of the rows whose labels are known
        self._name = next(iter(labels), "row")
        self._labels = labels.get(self._name)
        self._times: Floats | None = None  # [row]: days since 1970, or the numbers of --known-at
        self._has_dates = False
        if for_outcomes and known_at and known_at[0] in labels and known_at[0] not in time_names:
            self._lay_at_known_times(known_at[0], labels[known_at[0]], date_format)
        if self._times is None:
            self._lay_at_first_dates(labels, date_format)
            # A later column of --time, such as a horizon, puts the outcomes at times that no date gives.
            if for_outcomes and len(time_names) > 1 and self._times is not None and not np.diff(self._times).all():
                self._lay_in_rows({name: labels[name] for name in time_names if name in labels} or labels)

    @classmethod
    def of(cls, excerpt: Excerpt, series: SeriesExcerpt, for_outcomes: bool = False) -> "TimeAxis":
        """The axis of a series' rows in the report's table."""
        labelled = excerpt.labelled_rows(series)
        labels = {name: labelled.texts(column) for name, column in excerpt.table_names_of_labels().items()}
        return cls(excerpt, labelled.numbers("row"), labels, for_outcomes)

    def _lay_at_known_times(self, name: str, texts: list[str], date_format: str | None) -> None:
        days = scattered_days(texts, date_format)
        times = plain_numbers(texts) if days is None else days
        if times is not None and np.isfinite(times).any():
            self._name = name
            self._times = times
            self._has_dates = days is not None

    def _lay_at_first_dates(self, labels: dict[str, list[str]], date_format: str | None) -> None:
        for name, texts in labels.items():
            self._times = rising_days(texts, date_format)
            if self._times is not None:
                self._name = name
                self._has_dates = True
                return

    def _lay_in_rows(self, labels: dict[str, list[str]]) -> None:
        self._name = ", ".join(labels)
        self._labels = [", ".join(texts) for texts in zip(*labels.values(), strict=True)]
        self._times = None
        self._has_dates = False

    def moments(self, row_numbers: Floats) -> Floats:
        """Where rows lie as points. Rows that share a date lie at that date."""
        if self._times is None:
            return row_numbers
        return np.interp(row_numbers, self.row_numbers, self._times)

    def mean_moments(self, first_rows: Floats) -> Floats:
        """Where the means lie of the runs of rows that start at these."""
        if self._times is None:
            return first_rows
        is_given = np.isfinite(self._times)
        runs = np.searchsorted(first_rows, self.row_numbers[is_given], side="right") - 1
        counts = np.bincount(runs.clip(0), minlength=len(first_rows))
        sums = np.bincount(runs.clip(0), self._times[is_given], minlength=len(first_rows))
        return np.where(counts, sums / np.maximum(counts, 1), self.moments(first_rows))

    def positions(self, row_numbers: Floats) -> Floats:
        """Where rows begin as stretches of the axis, for charts that shade them.

        A date's rows share the time up to the next date, and those of the last date last as long as most rows do.
        """
        if self._times is None:
            return row_numbers
        days, first_indices = np.unique(self._times, return_index=True)
        first_rows = self.row_numbers[first_indices]
        days_per_row = np.median(np.diff(days) / np.diff(first_rows))
        end_row = self.row_numbers[-1] + 1
        end_day = days[-1] + days_per_row * (end_row - first_rows[-1])
        return np.interp(row_numbers, np.append(first_rows, end_row), np.append(days, end_day))

    def add_ticks(self, axes: Axes) -> None:
        """Gives a chart's horizontal axis its name and its ticks."""
        axes.set_xlabel(shorten(self._name))
        if self._has_dates:
            locator = date_ticks.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(date_ticks.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
            return
        if self._times is not None:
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
