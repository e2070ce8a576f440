"""Tables that the Python functions are handed: arrays, DataFrames and Arrow tables."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from ...engine.arrays import Floats, spans
from ...errors import UsageError
from ...options import Reading
from ..values.cells import Notation, whole
from . import limits
from .table import Chunk, Table, name_index, stored_index

_NOT_A_TABLE = "the data must be a path, a DataFrame, a dict of columns, an Arrow table or a 2-D array of numbers."


def in_memory(data: Any, options: Reading) -> Table:
    pandas = sys.modules.get("pandas")
    table: Table
    if pandas and isinstance(data, pandas.DataFrame):
        table = _from_frame(data)
    elif isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
        from pandas import DataFrame

        try:
            frame = DataFrame(dict(data) if isinstance(data, Mapping) else data)
        except (TypeError, ValueError):
            raise UsageError("the columns must be flat sequences, all of one length.") from None
        table = _from_frame(frame)
    elif hasattr(data, "__arrow_c_stream__") and not (pandas and isinstance(data, pandas.Series)):
        try:
            arrow = pa.table(data)
        except pa.ArrowInvalid:  # a single column offers the same interface
            raise UsageError(_NOT_A_TABLE) from None
        table = _Columns("the table", arrow.column_names, arrow.columns, stored_index(arrow.schema))
    else:
        table = _Matrix(data, is_compared=bool(options.na))
    table.notation = Notation.of(options)
    return table


def _from_frame(frame: Any) -> Table:
    def column(values: Any) -> pa.Array:
        kind = str(values.dtype)
        if kind.startswith("Sparse") or (isinstance(values.dtype, np.dtype) and not values.dtype.isnative):
            values = np.asarray(values)
            values = values.astype(values.dtype.newbyteorder("="))
        elif kind.startswith(("period", "interval")):  # Arrow would keep only their numbers
            values = values.astype(str)
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError, TypeError, OverflowError, UnicodeError):
            return pa.array(values, from_pandas=True)
        # This is numbers mixed with text, which then meets the usual checks.
        texts = [str(value).encode(errors="replace") for value in values]
        return pa.array(texts, pa.string(), mask=np.asarray(sys.modules["pandas"].isna(values)))

    limits.check_width(frame.shape[1], "the DataFrame")
    index, levels = frame.index, range(frame.index.nlevels)
    if index.name is None and type(index).__name__ == "RangeIndex":
        levels = range(0)
    labels = [
        f"__index_level_{i}__" if index.names[i] in (None, *frame.columns) else str(index.names[i]) for i in levels
    ]
    values = [*map(index.get_level_values, levels), *(frame.iloc[:, i] for i in range(frame.shape[1]))]
    table = _Columns("the DataFrame", [*labels, *map(str, frame.columns)], [column(v) for v in values], labels)
    table.frame_index = index
    return table


class _Columns(Table):
    """This table is a set of named columns in memory, such as those of a DataFrame or an Arrow table."""

    description = "in memory"

    def __init__(self, name: str, names: Sequence[str], columns: Sequence[Any], index: Sequence[str]) -> None:
        self.name, self.rows = name, len(columns[0]) if columns else 0
        named, self.index_names = name_index(names, index)
        self.set_names(named)
        self.columns = dict(zip(named, columns, strict=True))
        self.set_types({name: column.type for name, column in self.columns.items()})

    def sample(self) -> Mapping[str, pa.Array]:
        return {name: whole(column[: limits.sample_rows(len(self.names))]) for name, column in self.columns.items()}

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        for span in spans(self.rows, limits.batch_rows(len(numbers))):
            columns = {name: whole(self.columns[name][span]) for name in (*numbers, *texts)}
            yield Chunk(columns, np.arange(span.start + 1, span.stop + 1))


class _Matrix(Table):
    """This table is a 2-D array [row, column] in memory, whose columns are numbered from 1."""

    name = "the array"
    description = "in memory"
    is_matrix = True

    def __init__(self, data: Any, is_compared: bool) -> None:
        """With `is_compared`, single floats stay single, since a widened one no longer equals its --na."""
        try:
            given = np.asanyarray(data)
            kind = np.float32 if is_compared and given.dtype == np.float32 else float
            casting: Any = "unsafe" if given.dtype == object else "same_kind"  # lists have None for a gap
            self.values = np.ma.filled(given.astype(kind, casting=casting, copy=False), np.nan)
        except (TypeError, ValueError, OverflowError):
            self.values = np.empty(0)
        if self.values.ndim != 2:
            raise UsageError(_NOT_A_TABLE)
        self.values = np.require(np.asarray(self.values), requirements="A")
        self.set_names([str(i + 1) for i in range(self.values.shape[1])])

    def sample(self) -> Mapping[str, pa.Array]:
        return _LazyColumns(self.values[: limits.sample_rows(len(self.names))], self.names)

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        for span in spans(len(self.values), 2 * limits.batch_rows(len(self.names))):  # a view costs no memory
            matrix = self.values[span]
            yield Chunk(_LazyColumns(matrix, self.names), np.arange(span.start + 1, span.stop + 1), matrix)


class _LazyColumns(Mapping[str, pa.Array]):
    """This mapping copies a column out of a matrix only when it is asked for, which is seldom."""

    def __init__(self, matrix: Floats, names: Sequence[str]) -> None:
        self.matrix, self.names = matrix, names

    def __getitem__(self, name: str) -> pa.Array:
        return pa.array(self.matrix[:, int(name) - 1], from_pandas=True)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)
