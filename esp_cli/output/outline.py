"""As much of a report as a screen or a picture can show, gathered in bounded memory as it goes by."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, Integers
from ..tables.values import cells
from ..tables.values.grouping import SeriesKey, grouped, series_keys
from .backdrop import SERIES_SHOWN, Trace
from .report import Report

PER_ROW = ("mix", "pending", "posterior", "map rows")
_ENDS = 200  # rows kept from each end
_MOST_POINTS = 8192  # per series; beyond it, only every other row is kept


class Part(NamedTuple):
    """A part is one series' rows, or an even sample of them that includes the last."""

    title: str
    table: pa.Table
    trace: Trace | None = None

    def has(self, sums: str) -> bool:
        return self.trace is not None and sums in self.trace.sums

    def numbers(self, name: str) -> Floats:
        return np.asarray(self.table[name].cast(pa.float64()).to_numpy())

    def texts(self, name: str) -> list[str]:
        return [value or "" for value in cells.text(cells.whole(self.table[name])).to_pylist()]


def _with_times_as_text(batch: pa.RecordBatch) -> pa.RecordBatch:
    """The views take rows as Python objects, which cannot hold every time."""
    for i, field in enumerate(batch.schema):
        if cells.is_time(field.type):
            batch = batch.set_column(i, field.name, cells.text(batch[i]))
    return batch


class _Sample:
    """Every `stride`-th row of a series, and its last."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.firsts: list[pa.RecordBatch] = []
        self.last: list[pa.RecordBatch] = []
        self.seen, self.stride = 0, 1

    def add(self, batch: pa.RecordBatch, rows: Integers, report: Report) -> None:
        while report.shape in PER_ROW and (self.seen + len(rows)) // self.stride > _MOST_POINTS:
            held = pa.concat_batches(self.firsts or [batch[:0]])
            self.firsts, self.stride = [held.take(np.arange(0, len(held), 2))], 2 * self.stride
        self.firsts.append(batch.take(rows[-self.seen % self.stride :: self.stride]))
        self.seen += len(rows)
        self.last = [batch.take(rows[-1:])] if (self.seen - 1) % self.stride else []

    def table(self) -> pa.Table:
        return pa.Table.from_batches(map(_with_times_as_text, self.firsts + self.last))


class Outline:
    """An outline keeps a report's first and last rows and a bounded sample of its series, as the batches go by."""

    head: pa.RecordBatch
    tail: pa.RecordBatch

    def __init__(self, report: Report) -> None:
        self.report, self.rows = report, 0
        self.series: dict[SeriesKey, _Sample | None] = {}
        self.keys = len(report.overview().by) if report.overview and report.shape != "pooled" else 0

    def watch(self) -> Iterator[pa.RecordBatch]:
        for batch in self.report.batches:
            self._add(batch)
            yield batch

    def _add(self, batch: pa.RecordBatch) -> None:
        head, tail = map(_with_times_as_text, (batch[: max(_ENDS - self.rows, 0)], batch[-_ENDS:]))
        self.head = pa.concat_batches([self.head, head] if self.rows else [head])
        self.tail = pa.concat_batches([self.tail, tail] if self.rows else [tail])[-_ENDS:]
        self.rows += len(batch)
        if not len(batch):
            return
        codes, values = grouped(batch.columns[: self.keys]) if self.keys else (np.zeros(len(batch), int), [])
        for code, key in enumerate(series_keys(values) or [()]):
            if key not in self.series:
                self.series[key] = _Sample(self._title(values, code)) if len(self.series) < SERIES_SHOWN else None
            if kept := self.series[key]:
                kept.add(batch, np.flatnonzero(codes == code), self.report)

    def _title(self, values: list[pa.Array], code: int) -> str:
        key = (column[code : code + 1] for column in values)
        shown = ((cells.text(part) if cells.is_time(part.type) else part)[0].as_py() for part in key)
        return ", ".join(map("{}={}".format, self.head.schema.names, shown))

    def parts(self) -> list[Part]:
        return [self._part(key, sample) for key, sample in self.series.items() if sample]

    def _part(self, key: SeriesKey, sample: _Sample) -> Part:
        trace, title = self.report.backdrop.trace(key) if self.report.backdrop else None, sample.title
        if trace and trace.seen and trace.first_rows[0] > 1:  # a state has only totals of the earlier rows
            title = ", ".join(filter(None, [title, f"from row {trace.first_rows[0]:,.0f} on"]))
        return Part(title, sample.table(), trace)

    def overall(self) -> Part | None:
        """The ranking over all the series, beside one for each."""
        table = self.report.backdrop.overall if self.report.backdrop else None
        return None if table is None else Part(f"all {len(self.series):,} series", table)

    def timeline(self, part: Part) -> Part:
        """Some of a series' rows with their numbers and labels, which a table of segments has only at their ends."""
        labels = part.trace.labels if part.trace else None
        if self.report.shape != "map" or labels is None:
            return part
        return Part(part.title, pa.Table.from_batches(map(_with_times_as_text, labels.to_batches())))

    def labels(self) -> list[str]:
        """The labels' names in the output, the likeliest to be a time first."""
        log, names = self.report.overview and self.report.overview(), self.head.schema.names
        if log is None:
            return []
        in_output = [f"start_{name}" for name in log.labels] if self.report.shape == "map" else names[self.keys + 1 :]
        written = dict(zip(log.labels, in_output, strict=False))
        return [written[name] for name in dict.fromkeys([*log.time, *written]) if name in written]
