"""NumPy's .npy files: a matrix with numbered columns, or an array of records with named ones."""

import ast
import io
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from typing import IO, Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.arrays import spans
from ...errors import EspError, quoted
from ...options import Reading
from ..values.cells import Notation
from . import limits
from .streams import Stream, reading
from .table import Chunk, Table, first_columns

_ARROW_KINDS = "biufUSMm"  # NumPy's codes for the kinds of cell that Arrow has too
_UNITS_THAT_ARROW_LACKS = ("Y", "M", "W", "h", "m")
_MAX_HEADER_BYTES = 1 << 20


class _Header(NamedTuple):
    """The header of an .npy file says how its array is laid out."""

    shape: tuple[int, ...]
    order: Literal["C", "F"]  # by row or by column
    dtype: np.dtype[Any]
    offset: int  # of the first cell in the file


class Npy(Table):
    """This table is an array on disk. Its bytes are only ever viewed as cells, so nothing is unpickled."""

    description = "NumPy array"
    has_exact_size = True

    def __init__(self, stream: Stream, options: Reading) -> None:
        self.name = stream.name
        self.notation = Notation.of(options)
        self._source = stream.seekable(is_limited=True)
        with reading(self.name), closing(_open_at_start(self._source)) as file:
            self._header = _read_header(file)
            self._check_form()
            self._check_length(os.fstat(file.fileno()).st_size)

        dtype = self._header.dtype
        self.size = self._header.shape[0]
        self.has_names = bool(dtype.names)
        width = math.prod(self._header.shape[1:])
        limits.check_width(width, self.name)
        self.set_names(dtype.names or [str(i + 1) for i in range(width)])
        if self.has_names:
            self.set_types({name: self._to_arrow(np.empty(0, dtype[name]), name).type for name in self.names})

    def _check_form(self) -> None:
        """Refuses an array that is not shaped as a table, or whose cells cannot be read."""
        dtype = self._header.dtype
        shape = self._header.shape
        if dtype.hasobject:
            raise EspError(
                f"{self.name} holds pickled Python objects, which could run code if they were loaded. "
                "Save numbers in their place, as from array.astype(float), or save the table as Parquet."
            )
        most_dimensions = 1 if dtype.names else 2
        if not 1 <= len(shape) <= most_dimensions:
            raise EspError(f"{self.name} has the shape {shape}. Save a row per outcome and a column per expert.")
        cell_types = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
        for cell_type in cell_types:
            if cell_type.kind not in _ARROW_KINDS or not cell_type.itemsize:
                raise EspError(f"{self.name} has cells of the type {quoted(cell_type)}. Save them as floats.")

    def _check_length(self, file_size: int) -> None:
        header = self._header
        expected_size = header.offset + math.prod(header.shape) * header.dtype.itemsize
        if min(header.shape) < 0 or file_size < expected_size:
            raise OSError("it is shorter than its header says")
        if file_size > expected_size:
            raise EspError(f"{self.name} has more after its first array. Save each array to a file of its own.")

    def sample(self) -> Mapping[str, pa.Array]:
        chunks = self._read(self.names, limits.sample_rows(len(self.names)))
        return first_columns(chunks, self.names)

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        return self._read([*numbers, *texts], limits.batch_rows(len(self.names)))

    def _read(self, names: Sequence[str], chunk_rows: int) -> Iterator[Chunk]:
        header = self._header
        if 0 in header.shape:
            return
        with reading(self.name), closing(_open_at_start(self._source)) as file:
            array = np.memmap(file, header.dtype, "r", header.offset, header.shape, header.order)
        for span in spans(len(array), chunk_rows):
            rows = np.asarray(array[span])
            columns = {name: self._to_arrow(self._column(rows, name), name) for name in names}
            yield Chunk(columns, np.arange(span.start + 1, span.stop + 1))

    def _column(self, rows: Any, name: str) -> Any:
        """Picks a column out of some records, a matrix, or a vector that is the only column."""
        if self.has_names:
            return rows[name]
        if rows.ndim == 1:
            return rows
        return rows[:, int(name) - 1]

    def _to_arrow(self, cells: Any, name: str) -> pa.Array:
        dtype = cells.dtype.newbyteorder("=")
        if dtype.kind == "f" and dtype.itemsize != 4:
            dtype = np.dtype(float)
        elif dtype.kind in "Mm":
            dtype = in_plain_units(dtype)
        arrow_type = pa.string() if dtype.kind == "S" else None
        try:
            return pa.array(cells.astype(dtype), arrow_type, from_pandas=True)
        except (pa.ArrowException, UnicodeError):
            raise EspError(
                f"{self.name}, column {quoted(name)}: cannot read cells of the type {quoted(cells.dtype)}. "
                "Save them as floats, or as Unicode text."
            ) from None


def in_plain_units(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The type in which Arrow and pandas read these times rightly. They would take a step of 10s for one second."""
    unit, _ = np.datetime_data(dtype)
    if unit in _UNITS_THAT_ARROW_LACKS or (unit == "D" and dtype.kind == "m"):
        unit = "s"
    return np.dtype(f"{dtype.kind}8[{unit}]")


def _open_at_start(source: str | IO[bytes]) -> io.FileIO:
    """Opens a path or a temporary copy. Closing the result leaves the copy open."""
    file = io.FileIO(source) if isinstance(source, str) else io.FileIO(source.fileno(), closefd=False)
    file.seek(0)
    return file


def _read_header(file: io.FileIO) -> _Header:
    """Reads the header of any version. NumPy has no public reader for version 3, which differs only in being UTF-8."""
    major_version = file.read(8)[6:7]
    length_bytes = 2 if major_version == b"\1" else 4
    encoding = "utf-8" if major_version == b"\3" else "latin-1"
    length = int.from_bytes(file.read(length_bytes), "little")
    try:
        fields = ast.literal_eval(file.read(min(length, _MAX_HEADER_BYTES)).decode(encoding))
        return _Header(
            shape=tuple(map(int, fields["shape"])),
            order="F" if fields["fortran_order"] else "C",
            dtype=np.lib.format.descr_to_dtype(fields["descr"]),
            offset=file.tell(),
        )
    except (ValueError, TypeError, LookupError, SyntaxError, RecursionError, OverflowError):
        raise OSError("its header cannot be read") from None
