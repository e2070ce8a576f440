"""Tables that the Python functions are handed: arrays, DataFrames and Arrow tables."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, spans
from ..errors import UsageError
from ..options import Reading
from . import limits
from .cells import Notation, whole
from .table import Chunk, Table, name_index, stored_index


def in_memory(data: Any, options: Reading) -> Table:
    pandas = sys.modules.get("pandas")
    table: Table
    if pandas and isinstance(data, pandas.DataFrame):
        table = _from_frame(data)
    elif hasattr(data, "__arrow_c_stream__") and not (pandas and isinstance(data, pandas.Series)):
        arrow = pa.table(data)
        table = _Columns("the table", arrow.column_names, arrow.columns, stored_index(arrow.schema))
    else:
        table = _Matrix(data)
    table.notation = Notation.of(options)
    return table


def _from_frame(frame: Any) -> Table:
    def column(values: Any) -> pa.Array:
        try:
            is_span = str(values.dtype).startswith(("period", "interval"))  # Arrow would keep only their numbers
            return pa.array(values.astype(str) if is_span else values, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # numbers mixed with text, which then meets the usual checks
            return pa.array([str(value) for value in values], mask=np.asarray(values.isna()))

    index, levels = frame.index, range(frame.index.nlevels)
    if index.name is None and type(index).__name__ == "RangeIndex":
        levels = range(0)
    labels = [
        f"__index_level_{i}__" if index.names[i] in (None, *frame.columns) else str(index.names[i]) for i in levels
    ]
    values = [*map(index.get_level_values, levels), *(frame.iloc[:, i] for i in range(frame.shape[1]))]
    return _Columns("the DataFrame", [*labels, *map(str, frame.columns)], [column(v) for v in values], labels)


class _Columns(Table):
    description = "in memory"

    def __init__(self, name: str, names: Sequence[str], columns: Sequence[Any], index: Sequence[str]) -> None:
        self.name, self.rows = name, len(columns[0]) if columns else 0
        named, self.index_names = name_index(names, index)
        self.set_names(named)
        self.columns = dict(zip(named, columns, strict=True))

    def sample(self) -> Mapping[str, pa.Array]:
        return {name: whole(column[: limits.sample_rows(len(self.names))]) for name, column in self.columns.items()}

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        for span in spans(self.rows, limits.batch_rows(len(numbers))):
            columns = {name: whole(self.columns[name][span]) for name in (*numbers, *texts)}
            yield Chunk(columns, np.arange(span.start + 1, span.stop + 1))


class _Matrix(Table):
    name = "the array"
    description = "in memory"
    is_matrix = True

    def __init__(self, data: Any) -> None:
        try:
            self.values = np.ma.filled(np.asanyarray(data).astype(float, casting="same_kind", copy=False), np.nan)
        except (TypeError, ValueError):
            self.values = np.empty(0)
        if self.values.ndim != 2:
            raise UsageError("the data must be a path, a DataFrame, an Arrow table or a 2-D array of numbers.")
        self.values = np.require(np.asarray(self.values), requirements="A")
        self.set_names([str(i + 1) for i in range(self.values.shape[1])])

    def sample(self) -> Mapping[str, pa.Array]:
        return _LazyColumns(self.values[: limits.sample_rows(len(self.names))], self.names)

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        for span in spans(len(self.values), 2 * limits.batch_rows(len(self.names))):  # a view costs no memory
            matrix = self.values[span]
            yield Chunk(_LazyColumns(matrix, self.names), np.arange(span.start + 1, span.stop + 1), matrix)


class _LazyColumns(Mapping[str, pa.Array]):
    """Copies a column out of a matrix only when it is asked for, which is seldom."""

    def __init__(self, matrix: Floats, names: Sequence[str]) -> None:
        self.matrix, self.names = matrix, names

    def __getitem__(self, name: str) -> pa.Array:
        return pa.array(self.matrix[:, int(name) - 1], from_pandas=True)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)
