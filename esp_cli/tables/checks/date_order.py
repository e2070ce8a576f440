"""Dates that run backwards in a wide log which is scored in file order, for want of --time."""

import numpy as np
import pyarrow as pa

from ...engine.arrays import Integers
from ...errors import quoted
from ..values import cells
from ..values.grouping import group_rows_by_key, sort_order
from ..values.times import concatenated, first_step_back
from .check import KeptRows, LogEnd, LogFacts
from .horizons import time_advice
from .shape import long_layout_advice
from .wide_rows import FEW_CELLS, WideRowsCheck, first_cells

_ISO_DATE = r"\d{4}-\d\d-\d\d([ T][\d:.]+Z?)?"


class DateOrder(WideRowsCheck):
    """Warns once every column of dates has run backwards within a series, since any of them may be the time."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        if log.roles.time or not super().applies_to(log):
            return False
        return not long_layout_advice(log.sample, log.roles, log.options)  # --time alone would not mend a long table.

    def start(self) -> None:
        short_labels = self.short_labels()
        self.columns = []  # those that have not run backwards yet
        for name in self.roles.labels:
            first = first_cells(self.sample, name)
            if (cells.is_moment(first.type) or name in short_labels) and self._begins_with_dates(first):
                self.columns.append(name)
        self._first_steps_back: dict[str, str] = {}
        # For each column of dates: the last row of each series so far, and then the chunks not yet looked at.
        # Each of these parts is a list of the dates and the --by columns.
        self._held: dict[str, list[list[pa.Array]]] = {name: [] for name in self.columns}

    def _begins_with_dates(self, first: pa.Array) -> bool:
        return any(first_step_back(part, None, self.options.date_format) is not None for part in (first, first[:2]))

    def see_rows(self, rows: KeptRows) -> None:
        for name in self.columns:
            needed = (name, *self.roles.by)
            if not all(column in rows.columns for column in needed):
                continue
            held = self._held[name]
            held.append([cells.decoded(rows.columns[column]) for column in needed])
            series_count, *chunk_sizes = (len(part[0]) for part in held)
            # Waiting for as many rows as there are series keeps the cost linear.
            if not chunk_sizes or sum(chunk_sizes) >= series_count:
                self._look(name)

    def finish(self, end: LogEnd) -> None:
        for name in self.columns:
            if len(self._held[name]) > 1:
                self._look(name)

    def _look(self, name: str) -> None:
        """Looks for a step back in the held rows of a column, and then holds only each series' last row."""
        dates, *keys = (concatenated(parts) for parts in zip(*self._held[name], strict=True))
        if keys:
            series, distinct = group_rows_by_key(keys)
            last_rows = np.empty(len(distinct), np.int64)
            last_rows[series] = np.arange(len(series))  # The last write wins.
            self._held[name] = [[column.take(last_rows) for column in (dates, *keys)]]
        else:
            series = None
            self._held[name] = [[dates[-1:]]]
        if _rises_as_iso_text(dates, series):
            return
        row = first_step_back(dates, series, self.options.date_format)
        if row is None or row < 0:
            return
        self._first_steps_back[name] = cells.text(dates[row : row + 1])[0].as_py()
        self.columns = [other for other in self.columns if other != name]
        if not self.columns:
            self._warn()

    def _warn(self) -> None:
        name = next(iter(self._held))
        self.warn(
            f"the dates in column {quoted(name)} run backwards, first at {quoted(self._first_steps_back[name])}, and "
            f"rows are scored in file order. To score them in date order, add {time_advice(self.sample, name)}."
        )


def _rises_as_iso_text(dates: pa.Array, series: Integers | None) -> bool:
    """Says whether these are ISO dates that never fall within a series. Comparing is far cheaper than parsing."""
    if not cells.is_text(dates.type) or dates.null_count:
        return False
    import pyarrow.compute as pc

    if not cells.matches(dates[-FEW_CELLS:], _ISO_DATE).all():
        return False
    if series is not None:
        order = sort_order([series])
        if order is not None:
            dates = dates.take(order)
            series = series[order]
    falls = cells.flags(pc.less(dates[1:], dates[:-1]))
    if series is not None:
        falls = falls & (np.diff(series) == 0)
    return not falls.any()
