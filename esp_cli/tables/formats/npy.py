"""NumPy's .npy files: a matrix with numbered columns, or an array of records with named ones."""

import io
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pyarrow as pa

from ...engine.arrays import spans
from ...errors import EspError, quoted
from ...options import Reading
from ..values.cells import Notation
from . import limits
from .streams import Stream, reading
from .table import Chunk, Table

_KINDS = "biufUSMm"  # the types of cell that Arrow has too
_LONGEST_HEADER = 1 << 20


class Npy(Table):
    """This table is an array on disk. Its bytes are only ever viewed as cells, so nothing is unpickled."""

    description = "NumPy array"

    def __init__(self, stream: Stream, options: Reading) -> None:
        self.name, self.notation = stream.name, Notation.of(options)
        self._source = source = stream.seekable(is_limited=True)
        with reading(self.name), closing(_opened(source)) as file:
            self._shape, self._is_by_column, self._type = _header(file)
            self._offset, size = file.tell(), os.fstat(file.fileno()).st_size
            self._check_form()
            if min(self._shape) < 0 or size < self._offset + math.prod(self._shape) * self._type.itemsize:
                raise OSError("it is shorter than its header says")
        if size > self._offset + math.prod(self._shape) * self._type.itemsize:
            raise EspError(f"{self.name} has more after its first array. Save each array to a file of its own.")
        self.size, self.has_names = self._shape[0], bool(self._type.names)
        limits.check_width(width := math.prod(self._shape[1:]), self.name)
        self.set_names(self._type.names or [str(i + 1) for i in range(width)])
        if self.has_names:
            self.set_types({name: self._arrow(np.empty(0, self._type[name]), name).type for name in self.names})

    def _check_form(self) -> None:
        kind, shape = self._type, self._shape
        if kind.hasobject:
            raise EspError(
                f"{self.name} holds pickled Python objects, which could run code if they were loaded. "
                "Save numbers in their place, as from array.astype(float), or save the table as Parquet."
            )
        if not 1 <= len(shape) <= (1 if kind.names else 2):
            raise EspError(f"{self.name} has the shape {shape}. Save a row per outcome and a column per expert.")
        for own in [kind[name] for name in kind.names] if kind.names else [kind]:
            if own.kind not in _KINDS or not own.itemsize:
                raise EspError(f"{self.name} has cells of the type {quoted(own)}. Save them as floats.")

    def sample(self) -> Mapping[str, pa.Array]:
        for chunk in self._read(self.names, limits.sample_rows(len(self.names))):
            return chunk.columns
        return dict.fromkeys(self.names, pa.nulls(0))

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        return self._read([*numbers, *texts], limits.batch_rows(len(self.names)))

    def _read(self, names: Sequence[str], size: int) -> Iterator[Chunk]:
        if not math.prod(self._shape):
            return
        with reading(self.name), closing(_opened(self._source)) as file:
            cells = np.memmap(file, self._type, "r", self._offset, self._shape, "F" if self._is_by_column else "C")
        for span in spans(len(cells), size):
            rows = np.asarray(cells[span] if self.has_names or cells.ndim == 2 else cells[span, None])
            columns = {n: self._arrow(rows[n] if self.has_names else rows[:, int(n) - 1], n) for n in names}
            yield Chunk(columns, np.arange(span.start + 1, span.stop + 1))

    def _arrow(self, cells: Any, name: str) -> pa.Array:
        kind = cells.dtype.newbyteorder("=")
        if kind.kind == "f" and kind.itemsize != 4:
            kind = np.dtype(float)
        elif kind.kind in "Mm" and np.datetime_data(kind)[0] in ("Y", "M", "W", "h", "m"):  # Arrow lacks these units
            kind = np.dtype(f"{kind.kind}8[s]")
        try:
            return pa.array(cells.astype(kind), pa.string() if kind.kind == "S" else None, from_pandas=True)
        except (pa.ArrowException, UnicodeError):
            raise EspError(
                f"{self.name}, column {quoted(name)}: cannot read cells of the type {quoted(cells.dtype)}. "
                "Save them as floats, or as Unicode text."
            ) from None


def _opened(source: Any) -> io.FileIO:
    file = io.FileIO(source) if isinstance(source, str) else io.FileIO(source.fileno(), closefd=False)
    file.seek(0)
    return file


def _header(file: io.FileIO) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """NumPy has no public reader for the header of version 3, which differs only in being UTF-8."""
    import ast

    version = file.read(8)[6:7]
    length = int.from_bytes(file.read(2 if version == b"\1" else 4), "little")
    try:
        text = file.read(min(length, _LONGEST_HEADER)).decode("utf-8" if version == b"\3" else "latin-1")
        header = ast.literal_eval(text)
        shape = tuple(map(int, header["shape"]))
        return shape, bool(header["fortran_order"]), np.lib.format.descr_to_dtype(header["descr"])
    except (ValueError, TypeError, LookupError, SyntaxError, RecursionError, OverflowError):
        raise OSError("its header cannot be read") from None
