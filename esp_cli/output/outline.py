"""As much of a report as a screen or a picture can show, gathered in bounded memory as it goes by."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, Integers
from ..tables.values import cells
from ..tables.values.grouping import SeriesKey, grouped, series_keys
from .report import Report

PER_ROW = ("mix", "pending", "posterior", "map rows")
SERIES_SHOWN = 6
_ENDS = 200  # rows kept from each end
_MOST_POINTS = 8192  # per series; beyond it, neighbours are merged


class Part(NamedTuple):
    """A part is one series' rows, or an even sample of them that includes the last."""

    title: str
    table: pa.Table
    held: Mapping[str, Floats] = {}  # each expert's mean weight, from each sampled row to the next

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


class _Buckets:
    """A bucket stands for `stride` rows of a series: it keeps the first, and what the experts hold over them all.

    A sample alone would miss short spells, and fall in step with experts that take turns.
    """

    def __init__(self, title: str) -> None:
        self.title = title
        self.firsts: list[pa.RecordBatch] = []
        self.last: list[pa.RecordBatch] = []
        self.seen, self.stride = 0, 1
        self.experts: dict[str, int] = {}
        self.sums = np.zeros((0, 2))  # [expert, bucket]

    def add(self, batch: pa.RecordBatch, rows: Integers, report: Report) -> None:
        while report.shape in PER_ROW and (self.seen + len(rows)) // self.stride > _MOST_POINTS:
            held = pa.concat_batches(self.firsts or [batch[:0]])
            self.firsts, self.stride = [held.take(np.arange(0, len(held), 2))], 2 * self.stride
            self.sums = np.pad(self.sums[:, 0::2] + self.sums[:, 1::2], ((0, 0), (0, self.sums.shape[1] // 2)))
        self.firsts.append(batch.take(rows[-self.seen % self.stride :: self.stride]))
        first, buckets = self.seen // self.stride, (self.seen % self.stride + np.arange(len(rows))) // self.stride
        for name, held in _holdings(batch, rows, report):
            self._add_sums(name, first, np.asarray(np.bincount(buckets, held), float))
        self.seen += len(rows)
        self.last = [batch.take(rows[-1:])] if (self.seen - 1) % self.stride else []

    def _add_sums(self, name: str, first: int, sums: Floats) -> None:
        expert, room, stop = self.experts.setdefault(name, len(self.experts)), self.sums.shape, first + len(sums)
        if expert >= room[0] or stop > room[1]:
            self.sums = np.pad(self.sums, ((0, (expert + 1) * (expert >= room[0])), (0, 2 * stop * (stop > room[1]))))
        self.sums[expert, first:stop] += sums

    def part(self) -> Part:
        sizes = np.diff(np.arange(0, self.seen, self.stride), append=self.seen)
        means = {name: self.sums[i, : len(sizes)] / sizes for name, i in self.experts.items()}
        return Part(self.title, pa.Table.from_batches(map(_with_times_as_text, self.firsts + self.last)), means)


def _holdings(batch: pa.RecordBatch, rows: Integers, report: Report) -> Iterator[tuple[str, Floats]]:
    """Each expert's weight on these rows, or in a sequence 1 where it is chosen."""
    if report.shape == "map rows":
        codes, names = cells.encode(batch["expert"].take(rows))
        yield from ((name, 1.0 * (codes == code)) for code, name in enumerate(names.to_pylist()) if name is not None)
    elif report.shape in ("mix", "posterior"):
        for column in report.experts:
            weights = batch[column].to_numpy(zero_copy_only=False)[rows]
            if not np.isnan(weights[0]):  # a series that lacks the expert has no weight for it on any row
                yield column.removeprefix("w_" if report.shape == "mix" else ""), weights


class Outline:
    """An outline keeps a report's first and last rows and a bounded sample of its series, as the batches go by."""

    head: pa.RecordBatch
    tail: pa.RecordBatch

    def __init__(self, report: Report) -> None:
        self.report, self.rows = report, 0
        self.series: dict[SeriesKey, _Buckets | None] = {}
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
                self.series[key] = _Buckets(self._title(values, code)) if len(self.series) < SERIES_SHOWN else None
            if kept := self.series[key]:
                kept.add(batch, np.flatnonzero(codes == code), self.report)

    def _title(self, values: list[pa.Array], code: int) -> str:
        key = (column[code : code + 1] for column in values)
        shown = ((cells.text(part) if cells.is_time(part.type) else part)[0].as_py() for part in key)
        return ", ".join(map("{}={}".format, self.head.schema.names, shown))

    def parts(self) -> list[Part]:
        return [kept.part() for kept in self.series.values() if kept]

    def labels(self) -> list[str]:
        """The labels' names in the output, the likeliest to be a time first."""
        log, names = self.report.overview and self.report.overview(), self.head.schema.names
        if log is None:
            return []
        in_output = log.labels if self.report.shape == "map" else names[self.keys + 1 :]
        written = dict(zip(log.labels, in_output, strict=False))
        return [written[name] for name in dict.fromkeys([*log.time, *written]) if name in written]
