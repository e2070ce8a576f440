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
from ..values.cells import Notation, as_one_array
from . import limits
from .npy import in_plain_units
from .periods import pandas_spellers
from .table import Chunk, Table, name_index, stored_index

_SPELLED_TYPES = ("period", "interval")  # Arrow would keep only their numbers.
_NOT_A_TABLE = "the data must be a path, a DataFrame, a dict of columns, an Arrow table or a 2-D array of numbers."


def in_memory(data: Any, options: Reading) -> Table:
    """Makes a table of a DataFrame, a dict of columns, an array of records, an Arrow table or a 2-D array."""
    notation = Notation.of(options)
    pandas = sys.modules.get("pandas")  # If pandas is not loaded, the data cannot be of its types.
    if pandas and isinstance(data, pandas.DataFrame):
        return _from_frame(data, notation)
    if isinstance(data, Mapping):
        return _from_columns(dict(data), notation)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return _from_columns({name: data[name] for name in data.dtype.names}, notation)
    is_series = pandas and isinstance(data, pandas.Series)
    if hasattr(data, "__arrow_c_stream__") and not is_series:
        return _from_arrow(data, notation)
    # A single float that is widened would not equal its --na any more.
    return _Matrix(_as_matrix(data, keeps_single_floats=bool(options.na)), notation)


def _from_columns(columns: Mapping[Any, Any], notation: Notation) -> Table:
    """Makes a table of a dict of columns, by way of a DataFrame."""
    from pandas import DataFrame

    try:
        frame = DataFrame({name: _as_one_column(column) for name, column in columns.items()})
    except (TypeError, ValueError):
        raise UsageError("the columns must be flat sequences, all of one length.") from None
    return _from_frame(frame, notation)


def _as_one_column(column: Any) -> Any:
    """Makes a column of lists of a matrix [row, class], such as a classifier's probabilities."""
    if isinstance(column, np.ndarray) and column.ndim == 2 and column.dtype.kind == "f":
        return list(column.astype(float))
    return _without_multiple_units(column)


def _without_multiple_units(column: Any) -> Any:
    """Converts an array of times that counts in steps such as 10s. Any other column is returned as it is."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "Mm" and np.datetime_data(column.dtype)[1] != 1:
        return column.astype(in_plain_units(column.dtype))
    return column


def _from_arrow(data: Any, notation: Notation) -> Table:
    try:
        table = pa.table(data)
    except pa.ArrowInvalid:  # A single column offers the same interface.
        raise UsageError(_NOT_A_TABLE) from None
    spellers = pandas_spellers(table.schema)
    columns = [
        spellers[name](as_one_array(column)) if name in spellers else column
        for name, column in zip(table.column_names, table.columns, strict=True)
    ]
    return _Columns("the table", table.column_names, columns, stored_index(table.schema), notation)


def _from_frame(frame: Any, notation: Notation) -> Table:
    """Makes a table of a DataFrame. Its index gives the first columns, unless it only counts the rows."""
    width = frame.shape[1]
    limits.check_width(width, "the DataFrame")
    index = frame.index
    index_names = []
    columns = []
    only_counts_rows = index.name is None and type(index).__name__ == "RangeIndex"
    if not only_counts_rows:
        # pandas would take a position for a name, if some level is named by that number.
        unnamed_index = index.set_names([None] * index.nlevels)
        for index_level, name in enumerate(index.names):
            needs_name = name in (None, *frame.columns)
            index_names.append(f"__index_level_{index_level}__" if needs_name else str(name))
            columns.append(unnamed_index.get_level_values(index_level))
    columns += [frame.iloc[:, column] for column in range(width)]
    names = [*index_names, *map(str, frame.columns)]
    arrays = [_to_arrow(column) for column in columns]
    return _Columns("the DataFrame", names, arrays, index_names, notation, frame_index=index)


def _to_arrow(values: Any) -> pa.Array:
    """Converts a pandas column or index to Arrow, as text if its cells have no common type."""
    dtype_name = str(values.dtype)
    is_byte_swapped = isinstance(values.dtype, np.dtype) and not values.dtype.isnative
    if dtype_name.startswith("Sparse") or is_byte_swapped:
        values = np.asarray(values)
        values = values.astype(values.dtype.newbyteorder("="))
    elif dtype_name.startswith(_SPELLED_TYPES):
        values = values.astype(str)
    elif dtype_name == "category" and str(values.dtype.categories.dtype).startswith((*_SPELLED_TYPES, "object")):
        return _from_categorical(values.array)
    with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError, TypeError, OverflowError, UnicodeError):
        return pa.array(values, from_pandas=True)
    # This is numbers mixed with text, which then meets the usual checks.
    texts = [str(_in_full(value)).encode(errors="replace") for value in values]
    is_missing = np.asarray(sys.modules["pandas"].isna(values))
    return pa.array(texts, pa.string(), mask=is_missing)


def _in_full(value: Any) -> Any:
    """Makes a list of a cell that is an array of floats, whose own text would be rounded."""
    return value.tolist() if isinstance(value, np.ndarray) and value.dtype.kind == "f" else value


def _from_categorical(values: Any) -> pa.Array:
    """Converts a Categorical's categories as a column would be, and keeps their order."""
    codes = pa.array(values.codes, mask=values.codes < 0)
    categories = as_one_array(_to_arrow(values.categories))
    return pa.DictionaryArray.from_arrays(codes, categories, ordered=bool(values.ordered))


def _as_matrix(data: Any, keeps_single_floats: bool) -> Floats:
    """Converts data to aligned floats [row, column] with NaN for each gap, and copies them only if it must."""
    try:
        given = np.asanyarray(data)
        dtype = np.float32 if keeps_single_floats and given.dtype == np.float32 else float
        casting: Any = "unsafe" if given.dtype == object else "same_kind"  # Lists have None for a gap.
        values = np.ma.filled(given.astype(dtype, casting=casting, copy=False), np.nan)
    except (TypeError, ValueError, OverflowError):
        raise UsageError(_NOT_A_TABLE) from None
    if values.ndim != 2:
        raise UsageError(_NOT_A_TABLE)
    return np.require(np.asarray(values), requirements="A")


class _Columns(Table):
    """This table is a set of named columns in memory, such as those of a DataFrame or an Arrow table."""

    description = "in memory"

    def __init__(
        self,
        name: str,
        names: Sequence[str],
        columns: Sequence[Any],
        index_names: Sequence[str],
        notation: Notation,
        frame_index: Any = None,
    ) -> None:
        self.name = name
        self.notation = notation
        self.frame_index = frame_index
        names, self.index_names = name_index(names, index_names)
        self.set_names(names)
        self._rows = len(columns[0]) if columns else 0
        self._columns = dict(zip(names, columns, strict=True))
        self.set_types({name: column.type for name, column in self._columns.items()})

    def sample(self) -> Mapping[str, pa.Array]:
        rows = limits.sample_rows(len(self.names))
        return {name: as_one_array(column[:rows]) for name, column in self._columns.items()}

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        for span in spans(self._rows, limits.batch_rows(len(numbers))):
            columns = {name: as_one_array(self._columns[name][span]) for name in (*numbers, *texts)}
            yield Chunk(columns, np.arange(span.start + 1, span.stop + 1))


class _Matrix(Table):
    """This table is a 2-D array [row, column] in memory, whose columns are numbered from 1."""

    name = "the array"
    description = "in memory"
    is_matrix = True

    def __init__(self, values: Floats, notation: Notation) -> None:
        self._values = values
        self.notation = notation
        self.set_names([str(i + 1) for i in range(values.shape[1])])

    def sample(self) -> Mapping[str, pa.Array]:
        rows = limits.sample_rows(len(self.names))
        return _LazyColumns(self._values[:rows], self.names)

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        chunk_rows = 4 * limits.batch_rows(len(self.names))  # These chunks are views, which cost no memory.
        for span in spans(len(self._values), chunk_rows):
            matrix = self._values[span]
            yield Chunk(_LazyColumns(matrix, self.names), np.arange(span.start + 1, span.stop + 1), matrix)


class _LazyColumns(Mapping[str, pa.Array]):
    """This mapping copies a column out of a matrix only when it is asked for, which is seldom."""

    def __init__(self, matrix: Floats, names: Sequence[str]) -> None:
        self._matrix = matrix
        self._names = names

    def __getitem__(self, name: str) -> pa.Array:
        return pa.array(self._matrix[:, int(name) - 1], from_pandas=True)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
