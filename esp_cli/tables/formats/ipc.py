"""Arrow IPC, as a file (which is what Feather is) or as a stream, or as several of those joined."""

import mmap
import re
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from ...account import Account
from ...engine.arrays import spans
from ...errors import EspError, quoted
from ...options import Reading
from ..values.cells import Notation, as_one_array
from ..values.objects import count_values
from . import limits
from .ipc_sizes import Part, count_rows_within_limit, find_parts
from .periods import pandas_spellers
from .streams import Stream, reading
from .table import Chunk, Table, name_index, stored_index


class Ipc(Table):
    """This table is an Arrow IPC file or stream, which is read a batch at a time."""

    description = "Arrow IPC"
    has_exact_size = True

    def __init__(self, stream: Stream, options: Reading, account: Account) -> None:
        self.name = stream.name
        self.notation = Notation.of(options)
        self._source = stream.seekable(is_limited=True)
        with self._content() as content:
            self._parts = find_parts(content)
            self.size = sum(
                count_rows_within_limit(pa.py_buffer(content)[part.span], part.is_file, self.name)
                for part in self._parts
            )
            schema = _reader(content, self._parts[0]).schema
            self._spellers = pandas_spellers(schema)
            names, self.index_names = name_index(schema.names, stored_index(schema))
            self.set_names(names)
            for part in self._parts[1:]:
                self._check_alike(schema, _reader(content, part).schema)
            self._warn_of_remainder(content, account)
        # A column has the name of its field in the file, unless it is an unnamed pandas index.
        self._field_of = dict(zip(names, schema.names, strict=True))
        types = dict(zip(names, schema.types, strict=True))
        self.set_types({name: types[name] for name in names if self._field_of[name] not in self._spellers})

    def _check_alike(self, first: pa.Schema, later: pa.Schema) -> None:
        """Refuses a later part whose columns are not those of the first. They may be in another order."""
        first_fields, later_fields = ({(field.name, field.type) for field in schema} for schema in (first, later))
        differing = sorted(name for name, _ in first_fields ^ later_fields)
        if differing:
            raise EspError(
                f"{self.name} is several Arrow tables joined, and the column {quoted(differing[0])} is not in all of "
                "them with one type. Give each table as a file of its own."
            )

    def _warn_of_remainder(self, content: mmap.mmap, account: Account) -> None:
        """Warns if anything but padding follows the last part."""
        end = self._parts[-1].span.stop
        if re.compile(rb"[^\0\s]").search(content, end):
            account.warn_once(
                f"{self.name} has {len(content) - end:,} bytes after its Arrow data, which are not read. "
                "If they hold rows, give them as a file of their own. Otherwise export it again."
            )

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
        first_line = 1
        with self._content() as content:
            for batch in self._batches(content):
                batch.validate(full=True)  # Arrow trusts a file's offsets, and would crash on damaged ones.
                stored = {name: batch.column(self._field_of[name]) for name in names}
                for span in spans(batch.num_rows, chunk_rows):
                    columns = {name: self._checked(name, column[span]) for name, column in stored.items()}
                    yield Chunk(columns, np.arange(first_line + span.start, first_line + span.stop))
                first_line += batch.num_rows

    def _checked(self, name: str, column: pa.Array) -> pa.Array:
        """Spells pandas' types, and refuses lists too long to be written. Nulls and runs take no room in the file."""
        field = self._field_of[name]
        if field in self._spellers:
            return self._spellers[field](column)
        if count_values(column) > limits.MAX_NESTED_VALUES:
            raise EspError(
                f"{self.name}, column {quoted(name)}: its lists are too long to be read as labels. "
                "Save the table without that column."
            )
        return column

    @contextmanager
    def _content(self) -> Iterator[mmap.mmap]:
        """Maps the input into memory, and reports any damage that shows while it is in use."""
        with reading(self.name):
            try:
                yield _memory_map(self._source)
            except (struct.error, EOFError, IndexError, ValueError) as error:
                raise OSError(str(error)) from None
            except TypeError:  # This comes from pandas, once it has registered its types with Arrow.
                raise EspError(
                    f"{self.name} has a column that pandas cannot read back, such as the categories of pandas.cut. "
                    "Save that column as text."
                ) from None

    def _batches(self, content: mmap.mmap) -> Iterator[pa.RecordBatch]:
        for part in self._parts:
            reader = _reader(content, part)
            if part.is_file:
                yield from map(reader.get_batch, range(reader.num_record_batches))
            else:
                yield from reader


def _reader(content: mmap.mmap, part: Part) -> Any:
    data = pa.py_buffer(content)[part.span]
    if part.span.start % 8:  # Arrow needs aligned data, and a file's length is no multiple of 8.
        data = pa.py_buffer(data.to_pybytes())
    return pa.ipc.open_file(data) if part.is_file else pa.ipc.open_stream(data)


def _memory_map(source: str | IO[bytes]) -> mmap.mmap:
    if isinstance(source, str):
        with Path(source).open("rb") as file:
            return _memory_map(file)
    return mmap.mmap(source.fileno(), 0, access=mmap.ACCESS_READ)
