"""Builds a command's tables from its own columns and the log's labels."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, Integers
from ..scoring.forecasts import Block
from ..tables.batches import Batch
from ..tables.log import Log
from ..tables.values import cells

TEXT = pa.string()
LOCATION = "\0place"  # By this hidden column a cluster's client, or align=True, puts rows in the input's order.

Columns = dict[str, Any]  # Arrow or NumPy arrays by name. NaN is written as an empty cell.


def free_name(name: str, taken: Collection[str]) -> str:
    """The name for an input column, which gives way if its own is taken."""
    while name in taken:
        name = "in_" + name
    return name


def _assemble(
    keys: Mapping[str, pa.Array],
    leading: Mapping[str, pa.Array],
    labels: Mapping[str, pa.Array],
    results: Mapping[str, pa.Array],
) -> pa.RecordBatch:
    """The columns in this order. The `keys` and `labels` are the input's, and give way where names clash."""
    reserved = {*leading, *results}
    taken = {*reserved, *keys, *labels}

    def renamed(columns: Mapping[str, pa.Array]) -> dict[str, pa.Array]:
        return {free_name(name, taken) if name in reserved else name: column for name, column in columns.items()}

    return pa.RecordBatch.from_pydict({**renamed(keys), **leading, **renamed(labels), **results})


def series_table(log: Log | None, parts: Iterable[tuple[Integers, Columns]]) -> pa.RecordBatch:
    """Some lines for each series, after its --by values. Each part has the series of its lines, and their columns."""
    ids_by_part = []
    tables = []
    for part_ids, columns in parts:
        ids_by_part.append(part_ids)
        tables.append(arrow_columns(columns))
    ids = np.concatenate(ids_by_part)
    table = pa.concat_batches(tables)
    if (np.diff(ids) < 0).any():
        order = np.argsort(ids, kind="stable")
        ids = ids[order]
        table = table.take(order)
    keys = dict(zip(log.roles.by, log.series.values(ids), strict=True)) if log else {}
    return keyed_table(keys, dict(zip(table.schema.names, table.columns, strict=True)))


def keyed_table(keys: Mapping[str, pa.Array], columns: Columns) -> pa.RecordBatch:
    """A command's own columns, after some of the input's."""
    return _assemble(keys, {name: _as_arrow(column) for name, column in columns.items()}, {}, {})


def arrow_columns(columns: Columns) -> pa.RecordBatch:
    arrays = [_as_arrow(column) for column in columns.values()]
    return pa.record_batch(arrays, names=list(columns))


def _as_arrow(column: Any) -> pa.Array:
    return column if isinstance(column, pa.Array) else pa.array(column, from_pandas=True)


def named(names: Sequence[str], indices: Integers) -> pa.Array:
    """The names at these indices. The index -1 gives an empty cell."""
    # A model's name may hold a file's, whose bytes need not be UTF-8.
    names = [name.encode(errors="backslashreplace").decode() for name in names]
    return pa.array(np.array([*names, None], object)[indices], TEXT)  # Arrow's own `take` is slow to import.


def repeated(name: str, rows: int) -> pa.Array:
    return named([name], np.zeros(rows, int))


def has_locations(log: Log) -> bool:
    """Says whether results per row need the hidden column LOCATION."""
    return bool(log.layout.reader.origins or (log.layout.shard and not log.roles.time))


class RowTable:
    """Collects named columns of numbers for the rows of a batch, block by block, and sets them beside the labels."""

    def __init__(self, log: Log, batch: Batch, names: Sequence[str]) -> None:
        self._log = log
        self._batch = batch
        self._index_of = {name: index for index, name in enumerate(names)}
        self._row_numbers = np.empty(batch.size, np.int64)
        self._values = np.full((batch.size, len(names)), np.nan, order="F")

    @property
    def batch(self) -> Batch:
        return self._batch

    def put_row_numbers(self, block: Block, numbers: Integers) -> None:
        self._row_numbers[block.rows] = numbers

    def put(self, block: Block, names: Sequence[str], values: Floats) -> None:
        """Fills in the block's rows of these columns, from values [row, name]."""
        for name, column in zip(names, values.T, strict=True):
            self._values[block.rows, self._index_of[name]] = column

    def put_by_series(self, block: Block, names: Sequence[str], indices: Integers, values: Floats) -> None:
        """Fills in values [row, i], where `indices` [series, i] say which of the names each belongs to."""
        if (indices == indices[0]).all():
            self.put(block, [names[index] for index in indices[0].tolist()], values)
            return
        columns = np.array([self._index_of[name] for name in names])[indices]
        self._values[block.positions[:, None], block.series.repeat(columns)] = values

    def finish(self, further_columns: Mapping[str, pa.Array] | None = None) -> pa.RecordBatch:
        results = {name: _as_arrow(self._values[:, index]) for name, index in self._index_of.items()}
        table = self._assembled(lambda column: column, {}, results | dict(further_columns or {}))
        if self._batch.written is None:
            return table
        return table.filter(pa.array(self._batch.written))

    def finish_for_samples(self, samples: Integers, results: Mapping[str, pa.Array]) -> pa.RecordBatch:
        """All the rows once for each of these samples, whose `results` follow one another."""
        rows = np.tile(np.arange(self._batch.size), len(samples))
        numbers = pa.array(np.repeat(samples, self._batch.size))
        return self._assembled(lambda column: column.take(rows), {"sample": numbers}, dict(results))

    def _assembled(
        self, arranged: Callable[[pa.Array], pa.Array], leading: Mapping[str, pa.Array], results: dict[str, pa.Array]
    ) -> pa.RecordBatch:
        """`arranged` turns a column of the batch into one of the table."""
        log = self._log
        labels = {name: arranged(self._batch.labels[name]) for name in log.layout.carried}
        keys = {name: cells.decoded(labels.pop(name)) for name in log.roles.by}
        if has_locations(log):
            results[LOCATION] = arranged(pa.array(self._batch.locations()))
        return _assemble(keys, {**leading, "row": arranged(pa.array(self._row_numbers))}, labels, results)
