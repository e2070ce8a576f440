"""Arrow IPC, as a file (which is what Feather is) or as a stream."""

import mmap
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from ...engine.arrays import spans
from ...options import Reading
from ..values.cells import Notation, as_one_array
from . import limits
from .ipc_sizes import count_rows_within_limit
from .periods import period_fields, spelled_periods
from .streams import Stream, reading
from .table import Chunk, Table, name_index, stored_index


class Ipc(Table):
    """This table is an Arrow IPC file or stream, which is read a batch at a time."""

    description = "Arrow IPC"

    def __init__(self, stream: Stream, options: Reading) -> None:
        self.name = stream.name
        self.notation = Notation.of(options)
        self._source = stream.seekable(is_limited=True)
        self._is_file = stream.magic.startswith(b"ARROW1")
        with self._content() as content:
            self.size = count_rows_within_limit(content, self._is_file, self.name)
            schema = self._reader(content).schema
            names, self.index_names = name_index(schema.names, stored_index(schema))
            periods = period_fields(schema)
        self.set_names(names)
        self._frequencies = {
            name: periods[field] for name, field in zip(names, schema.names, strict=True) if field in periods
        }
        types = dict(zip(names, schema.types, strict=True))
        self.set_types({name: types[name] for name in names if name not in periods})

    def sample(self) -> Mapping[str, pa.Array]:
        rows = limits.sample_rows(len(self.names))
        chunks = []
        for chunk in self._read(self.names, rows):
            chunks.append(chunk)
            if chunk.lines[-1] >= rows:
                break
        if not chunks:
            return dict.fromkeys(self.names, pa.nulls(0))
        columns = {}
        with reading(self.name):
            for name in self.names:
                column = pa.chunked_array([chunk.columns[name] for chunk in chunks])
                columns[name] = as_one_array(column[:rows])
        return columns

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        names = [*numbers, *texts]
        return self._read(names, limits.batch_rows(len(names)))

    def _read(self, names: Sequence[str], chunk_rows: int) -> Iterator[Chunk]:
        column_of = {name: column for column, name in enumerate(self.names)}
        first_line = 1
        with self._content() as content:
            for batch in self._batches(content):
                batch.validate(full=True)  # Arrow trusts a file's offsets, and would crash on damaged ones.
                columns = {name: batch.column(column_of[name]) for name in names}
                for name in self._frequencies.keys() & columns.keys():
                    columns[name] = spelled_periods(columns[name], self._frequencies[name])
                for span in spans(batch.num_rows, chunk_rows):
                    lines = np.arange(first_line + span.start, first_line + span.stop)
                    yield Chunk({name: column[span] for name, column in columns.items()}, lines)
                first_line += batch.num_rows

    @contextmanager
    def _content(self) -> Iterator[pa.Buffer]:
        """Maps the input into memory, and reports any damage that shows while it is in use."""
        with reading(self.name):
            try:
                yield pa.py_buffer(_memory_map(self._source))
            except (struct.error, EOFError, IndexError, ValueError) as error:
                raise OSError(str(error)) from None

    def _reader(self, content: pa.Buffer) -> Any:
        return pa.ipc.open_file(content) if self._is_file else pa.ipc.open_stream(content)

    def _batches(self, content: pa.Buffer) -> Iterator[pa.RecordBatch]:
        reader = self._reader(content)
        if self._is_file:
            for index in range(reader.num_record_batches):
                yield reader.get_batch(index)
        else:
            yield from reader


def _memory_map(source: str | IO[bytes]) -> mmap.mmap:
    if isinstance(source, str):
        with Path(source).open("rb") as file:
            return _memory_map(file)
    return mmap.mmap(source.fileno(), 0, access=mmap.ACCESS_READ)
