"""A command's result: a table that comes in batches, and what a reader needs to know to draw it."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, Integers
from ..scoring.forecasts import Block
from ..tables.batches import Batch
from ..tables.log import Log
from ..tables.values import cells

if TYPE_CHECKING:
    from .backdrop import Backdrop

TEXT = pa.string()
LOCATION = "\0place"  # a column by which a cluster's client, or align=True, puts rows in order
LOG_UNITS = ("nats", "bits")  # those of the log score, whose forecasts are probabilities


class Overview(NamedTuple):
    """An overview says how a log was read."""

    by: list[str]
    time: list[str]
    labels: list[str]
    outcome: str | None
    experts: int
    series: int
    rows_read: int
    is_long: bool
    cells: str
    description: str
    date_format: str | None

    @classmethod
    def of(cls, log: Log) -> "Overview":
        return cls(
            by=log.roles.by,
            time=log.roles.time,
            labels=log.roles.labels,
            outcome=log.roles.outcome,
            experts=len(log.experts),
            series=len(log.series),
            rows_read=log.rows_read,
            is_long=bool(log.roles.names_from),
            cells=log.rule.describe(),
            description=log.describe(),
            date_format=log.options.date_format,
        )


class Report(NamedTuple):
    """A report is a command's table, with what it takes to describe and draw it."""

    shape: str  # which table this is: "mix", "mix summary", "posterior", ...
    batches: Iterator[pa.RecordBatch]  # at least one
    overview: Callable[[], Overview] | None = None  # so far; None if no log was read
    model: str = ""
    unit: str = "nats"
    experts: Sequence[str] = ()  # the columns that hold weights
    kind: str = ""  # of those weights
    columns: Sequence[str] = ()  # of the whole table, under --append
    may_run_ahead: bool = False  # whether later batches can be asked for before this one is written
    remark: str = ""  # for a person who reads it
    backdrop: "Backdrop | None" = None  # if it may be drawn
    is_streaming: Callable[[], bool] = bool  # whether the input has paused, and so may never end

    def detached(self) -> "Report":
        """The same without its rows, or anything that refers to the open log."""
        return self._replace(batches=iter(()), overview=None, is_streaming=bool)

    def of_table(self, table: pa.Table, overview: Overview | None) -> "Report":
        """The same report on rows that are all at hand."""
        batches = table.to_batches() or [pa.RecordBatch.from_pylist([], table.schema)]
        return self._replace(batches=iter(batches), overview=None if overview is None else lambda: overview)


def free_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name = "in_" + name
    return name


def _assemble(
    keys: Mapping[str, pa.Array],
    first: Mapping[str, pa.Array],
    labels: Mapping[str, pa.Array],
    rest: Mapping[str, pa.Array],
) -> pa.RecordBatch:
    """Input columns give way where their names clash with the command's own."""
    own, taken, columns = {*first, *rest}, {*first, *rest, *keys, *labels}, {}
    for part in (keys, first, labels, rest):
        for name, column in part.items():
            clashes = name in own and (part is keys or part is labels)
            columns[free_name(name, taken) if clashes else name] = column
    return pa.RecordBatch.from_pydict(columns)


Columns = dict[str, Any]  # by name: Arrow or NumPy arrays, in which NaN is left empty


def series_table(log: Log | None, parts: Iterable[tuple[Integers, Columns]]) -> pa.RecordBatch:
    """Some rows for each series, after its --by values. Each part has the series of its rows, and their columns."""
    ids, tables = zip(*((ids, arrow_columns(columns)) for ids, columns in parts), strict=True)
    table, owners = pa.concat_batches(tables), np.concatenate(ids)
    if (np.diff(owners) < 0).any():
        order = np.argsort(owners, kind="stable")
        table, owners = table.take(order), owners[order]
    keys = dict(zip(log.roles.by, log.series.values(owners), strict=True)) if log else {}
    return _assemble(keys, dict(zip(table.schema.names, table.columns, strict=True)), {}, {})


def arrow_columns(columns: Columns) -> pa.RecordBatch:
    arrays = [own if isinstance(own, pa.Array) else pa.array(own, from_pandas=True) for own in columns.values()]
    return pa.record_batch(arrays, names=list(columns))


def named(names: Sequence[str], places: Integers) -> pa.Array:
    """The names at these places. The place -1 is left empty."""
    return pa.array(np.array([*names, None], object)[places], TEXT)  # Arrow's own `take` is slow to import


def repeated(name: str, rows: int) -> pa.Array:
    return named([name], np.zeros(rows, int))


class RowTable:
    """A row table collects numbers for each row of a batch, block by block, and sets them beside the row's labels."""

    def __init__(self, log: Log, batch: Batch, names: Sequence[str]) -> None:
        self.log, self.batch, self.names = log, batch, names
        self.row = np.empty(batch.size, np.int64)
        self.values = np.full((batch.size, len(names)), np.nan, order="F")

    def put(self, block: Block, places: Integers, values: Floats) -> None:
        """Takes values [row, i] of a block, and places [series, i] that say which column each belongs in."""
        if (places == places[0]).all():
            for place, column in zip(places[0].tolist(), values.T, strict=True):
                self.values[block.rows, place] = column
        else:
            self.values[block.positions[:, None], block.series.repeat(places)] = values

    def finish(self, more: Mapping[str, pa.Array] | None = None) -> pa.RecordBatch:
        labels = {name: self.batch.labels[name] for name in self.log.layout.carried}
        keys = {name: cells.decoded(labels.pop(name)) for name in self.log.roles.by}
        own = {name: pa.array(self.values[:, i], from_pandas=True) for i, name in enumerate(self.names)}
        own |= more or {}
        if self.log.layout.reader.origins or (self.log.layout.shard and not self.log.roles.time):
            own[LOCATION] = pa.array(self.batch.locations())
        table = _assemble(keys, {"row": pa.array(self.row)}, labels, own)
        return table if self.batch.written is None else table.filter(pa.array(self.batch.written))
