"""As much of a report's table as a screen or a picture can show, gathered in bounded memory as it is written."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, Integers
from ..tables.values import cells
from ..tables.values.grouping import SeriesKey, group_rows, series_keys
from .recent import Stretch
from .recorder import SERIES_FOLLOWED, SERIES_IN_PANELS, SERIES_SHOWN, Evidence, History
from .report import Report

PER_ROW_SHAPES = ("mix", "pending", "latest", "expert", "posterior", "map rows")  # their rows are rows of the log
_ROWS_AT_EACH_END = 200
_MOST_SAMPLED_ROWS = 8192  # for each series


class SeriesExcerpt(NamedTuple):
    """All that is needed to draw one series: its rows of the report's table, and its recorded history.

    A long series has only an even sample of its rows, which includes the last.
    """

    title: str  # such as "site=x", or empty if there is nothing to say
    table: pa.Table
    history: History | None = None
    evidence: Evidence | None = None  # for the lines of a ranking
    key: SeriesKey = ()  # its --by values
    recent: Stretch | None = None  # its last rows, if the table has only those to be forecast

    def has_recorded(self, sum_name: str) -> bool:
        """Whether the series has a history that holds this sum, such as "weight"."""
        return self.history is not None and sum_name in self.history.sums

    def numbers(self, name: str) -> Floats:
        """A column of the table as floats, with NaN for an empty cell."""
        return np.asarray(self.table[name].cast(pa.float64()).to_numpy())

    def texts(self, name: str) -> list[str]:
        """A column of the table as text, with "" for an empty cell."""
        column = cells.text(cells.as_one_array(self.table[name]))
        return [value or "" for value in column.to_pylist()]


class _RowSample:
    """Keeps every `stride`-th row of one series, and its last. If it is bounded, the stride doubles as it fills."""

    def __init__(self, title: str, most_rows: int | None) -> None:
        self.title = title
        self._most_rows = most_rows
        self._stride = 1
        self._row_count = 0
        self._kept: list[pa.RecordBatch] = []
        self._last_row: pa.RecordBatch | None = None  # None if it is among those kept

    def add(self, batch: pa.RecordBatch, rows: Integers) -> None:
        """Takes the series' next rows, which are at these indices of the batch."""
        while self._most_rows and (self._row_count + len(rows)) // self._stride > self._most_rows:
            kept = pa.concat_batches(self._kept or [batch[:0]])
            self._kept = [kept.take(np.arange(0, len(kept), 2))]
            self._stride *= 2
        first_to_keep = -self._row_count % self._stride
        self._kept.append(batch.take(rows[first_to_keep :: self._stride]))
        self._row_count += len(rows)
        is_last_kept = (self._row_count - 1) % self._stride == 0
        self._last_row = None if is_last_kept else batch.take(rows[-1:])

    def table(self) -> pa.Table:
        if self._last_row is None:
            return _table_with_times_as_text(self._kept)
        return _table_with_times_as_text([*self._kept, self._last_row])


class Excerpt:
    """The part of a report's table that views and plots are drawn from.

    It holds the table's first and last rows, and a sample of each of the first few series. It is filled by iterating
    over `watch()` instead of the report's batches.
    """

    head: pa.RecordBatch  # the first rows, once there has been a batch
    tail: pa.RecordBatch  # the last rows

    def __init__(self, report: Report) -> None:
        self.report = report
        self.row_count = 0
        self.key_column_count = 0  # of the --by or --per columns, with which the table begins
        if report.shape == "pooled":
            self.key_column_count = len(set(report.comparison.per))
        elif report.overview and report.shape != "expert":
            self.key_column_count = len(report.overview().by)
        self._samples: dict[SeriesKey, _RowSample | None] = {}  # None for a series that is only counted

    def watch(self) -> Iterator[pa.RecordBatch]:
        """Yields the report's batches unchanged, and keeps what it needs of each."""
        for batch in self.report.batches:
            self._keep_ends(batch)
            drawn = self._of_first_sample(batch) if self.report.samples else batch
            if len(drawn):
                self._sample_series(drawn)
            yield batch

    def _of_first_sample(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        """The lines of `map --samples` that give each series and its labels once. The history sums up the others."""
        return batch.take(np.flatnonzero(batch["sample"].to_numpy() == 1))

    def _keep_ends(self, batch: pa.RecordBatch) -> None:
        room_in_head = max(_ROWS_AT_EACH_END - self.row_count, 0)
        heads = [_with_times_as_text(batch[:room_in_head])]
        tails = [_with_times_as_text(batch[-_ROWS_AT_EACH_END:])]
        if self.row_count:
            heads.insert(0, self.head)
            tails.insert(0, self.tail)
        self.head = pa.concat_batches(heads)
        self.tail = pa.concat_batches(tails)[-_ROWS_AT_EACH_END:]
        self.row_count += len(batch)

    def _sample_series(self, batch: pa.RecordBatch) -> None:
        if self.key_column_count:
            series_of_row, key_columns = group_rows(batch.columns[: self.key_column_count])
        else:
            series_of_row = np.zeros(len(batch), int)
            key_columns = []
        keys = series_keys(key_columns) or [()]
        for index, key in enumerate(keys):
            if key not in self._samples:
                self._samples[key] = self._new_sample(key_columns, index)
            sample = self._samples[key]
            if sample:
                sample.add(batch, np.flatnonzero(series_of_row == index))

    def _new_sample(self, key_columns: list[pa.Array], index: int) -> _RowSample | None:
        """An empty sample for the series whose --by values are at this index, or None if there are enough."""
        if len(self._samples) >= SERIES_FOLLOWED:
            return None
        pairs = []
        for name, column in zip(self.column_names, key_columns, strict=False):
            cell = column[index : index + 1]
            if cells.is_time(cell.type):
                cell = cells.text(cell)
            pairs.append(f"{name}={cell[0].as_py()}")
        most_rows = _MOST_SAMPLED_ROWS if len(self._samples) < SERIES_IN_PANELS else _ROWS_AT_EACH_END
        return _RowSample(", ".join(pairs), most_rows if self.report.shape in PER_ROW_SHAPES else None)

    @property
    def column_names(self) -> list[str]:
        return list(self.head.schema.names)

    @property
    def series_count(self) -> int:
        """The number of series in the table, whether or not they are shown."""
        return len(self._samples)

    def shown_series(self, most: int = SERIES_SHOWN) -> list[SeriesExcerpt]:
        """The table's first few series, each with the history that has the same --by values."""
        shown = [self._series_excerpt(key, sample) for key, sample in islice(self._samples.items(), most) if sample]
        recorder = self.report.recorder
        if not recorder or len(recorder.evidence.times) != self.row_count:
            return shown
        # The rankings of `compare` follow one another in its table.
        edges = np.cumsum([0, *(len(series.table) for series in shown)])
        return [
            series._replace(evidence=recorder.evidence.take(slice(start, stop)))
            for series, start, stop in zip(shown, edges, edges[1:], strict=False)
        ]

    def _series_excerpt(self, key: SeriesKey, sample: _RowSample) -> SeriesExcerpt:
        history = self.report.recorder.history(key) if self.report.recorder else None
        title = sample.title
        # A resumed run cannot draw the earlier rows, because a state has only their totals.
        if history and history.row_count and history.first_rows[0] > 1:
            start = f"from row {history.first_rows[0]:,.0f} on"
            title = f"{title}, {start}" if title else start
        recent = self.report.recorder.recent.of(key) if self.report.recorder else None
        return SeriesExcerpt(title, sample.table(), history, key=key, recent=recent)

    def summary_by_series(self, column: str, most_series: int) -> dict[str, float | None]:
        """A summary's column for its first few series, each named by its --by values, or else by the model."""
        key_names = self.column_names[: self.key_column_count] or ["model"]
        values = {}
        for row in self.head[:most_series].to_pylist():
            name = ", ".join(str(row[key_name]) for key_name in key_names)
            values[name] = row[column]
        return values

    def overall_ranking(self) -> SeriesExcerpt | None:
        """The ranking over all the rows, if the table is that of `compare --by` or `--per` and so has several."""
        recorder = self.report.recorder
        if not recorder or recorder.overall is None:
            return None
        if not self.report.comparison.per:
            title = f"all {self.series_count:,} series"
        elif self.series_count > 1:
            title = "all rows"
        else:
            return None
        return SeriesExcerpt(title, recorder.overall, evidence=recorder.overall_evidence)

    def labelled_rows(self, series: SeriesExcerpt) -> SeriesExcerpt:
        """Some rows from all along a series, with their numbers and labels, for an axis.

        These are usually the series' rows of the table. But the table of `map` has labels only at the ends of its
        segments, so there they come from the history.
        """
        labels = series.history.labels if series.history else None
        if self.report.shape != "map" or labels is None:
            return series
        return SeriesExcerpt(series.title, _table_with_times_as_text(labels.to_batches()))

    def label_names(self) -> list[str]:
        """The table's names for the log's labels, with the likeliest to be a time first."""
        return list(self.table_names_of_labels().values())

    def table_names_of_labels(self) -> dict[str, str]:
        """The table's name for each of the log's labels, with the likeliest to be a time first."""
        if not self.report.overview:
            return {}
        overview = self.report.overview()
        if self.report.shape == "expert":
            table_names = overview.labels
        elif self.report.shape == "map":
            table_names = [f"start_{name}" for name in overview.labels]
        else:
            own_count = 2 if self.report.samples else 1  # The labels follow the keys, any "sample", and "row".
            table_names = self.column_names[self.key_column_count + own_count :]
        table_name_of = dict(zip(overview.labels, table_names, strict=False))
        times_first = dict.fromkeys([*overview.time, *table_name_of])
        return {name: table_name_of[name] for name in times_first if name in table_name_of}


def _with_times_as_text(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Turns columns of times into text. The views take rows as Python objects, which cannot hold every time."""
    for index, field in enumerate(batch.schema):
        if cells.is_time(field.type):
            batch = batch.set_column(index, field.name, cells.text(batch[index]))
    return batch


def _table_with_times_as_text(batches: list[pa.RecordBatch]) -> pa.Table:
    return pa.Table.from_batches([_with_times_as_text(batch) for batch in batches])
