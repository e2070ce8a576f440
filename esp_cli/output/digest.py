"""As much of a report as a screen or a picture can show, gathered in bounded memory as it goes by."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..analysis.report import Report
from ..engine.arrays import Floats, Integers
from ..tables import cells
from ..tables.codes import groups
from ..tables.known import Series

PER_ROW = ("mix", "pending", "posterior", "map rows")
SERIES_SHOWN = 6
_ENDS = 200  # rows kept from each end
_MOST_POINTS = 8192  # per series; beyond it, every other one is dropped


class Part(NamedTuple):
    """One series' rows, or an even sample of them that includes the last."""

    title: str
    table: pa.Table

    def numbers(self, name: str) -> Floats:
        return np.asarray(self.table[name].cast(pa.float64()).to_numpy())

    def texts(self, name: str) -> list[str]:
        return [value or "" for value in cells.text(cells.whole(self.table[name])).to_pylist()]


class _Thinned:
    def __init__(self) -> None:
        self.pieces: list[pa.RecordBatch] = []
        self.last: list[pa.RecordBatch] = []
        self.seen, self.stride = 0, 1

    def add(self, batch: pa.RecordBatch, rows: Integers, thin: bool) -> None:
        while thin and (self.seen + len(rows)) // self.stride > _MOST_POINTS:
            held = pa.concat_batches(self.pieces or [batch[:0]])
            self.pieces, self.stride = [held.take(np.arange(0, len(held), 2))], 2 * self.stride
        self.pieces.append(batch.take(rows[-self.seen % self.stride :: self.stride]))
        self.seen += len(rows)
        self.last = [batch.take(rows[-1:])] if (self.seen - 1) % self.stride else []


class Digest:
    head: pa.RecordBatch
    tail: pa.RecordBatch

    def __init__(self, report: Report) -> None:
        self.report, self.rows = report, 0
        self.series: dict[Series, _Thinned | None] = {}
        self.keys = len(report.overview().by) if report.overview and report.shape != "pooled" else 0

    def watch(self) -> Iterator[pa.RecordBatch]:
        for batch in self.report.batches:
            self._add(batch)
            yield batch

    def _add(self, batch: pa.RecordBatch) -> None:
        self.head = pa.concat_batches([self.head, batch[: _ENDS - len(self.head)]] if self.rows else [batch[:_ENDS]])
        self.tail = pa.concat_batches([self.tail, batch[-_ENDS:]] if self.rows else [batch[-_ENDS:]])[-_ENDS:]
        self.rows += len(batch)
        if not len(batch):
            return
        codes, keys = groups(batch.columns[: self.keys]) if self.keys else (np.zeros(len(batch), int), [()])
        for code, key in enumerate(keys):
            if key not in self.series:
                self.series[key] = _Thinned() if len(self.series) < SERIES_SHOWN else None
            if kept := self.series[key]:
                kept.add(batch, np.flatnonzero(codes == code), thin=self.report.shape in PER_ROW)

    def parts(self) -> list[Part]:
        names: list[Any] = self.head.schema.names[: self.keys]
        return [
            Part(", ".join(map("{}={}".format, names, key)), pa.Table.from_batches(kept.pieces + kept.last))
            for key, kept in self.series.items()
            if kept
        ]

    def labels(self) -> list[str]:
        """The labels' names in the output, the likeliest to be a time first."""
        log, names = self.report.overview and self.report.overview(), self.head.schema.names
        if log is None:
            return []
        if self.report.shape == "map":
            return sorted(log.labels, key=lambda name: name not in log.time)
        written = dict(zip(log.labels, names[self.keys + 1 :], strict=False))
        return [written[name] for name in sorted(written, key=lambda name: name not in log.time)]
