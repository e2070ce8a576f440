"""Arrow IPC, as a file (which is what Feather is) or as a stream."""

import mmap
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ...engine.arrays import spans
from ...options import Reading
from ..values.cells import Notation, whole
from . import limits
from .periods import period_fields, spelled_periods
from .streams import Stream, reading
from .table import Chunk, Table, name_index, stored_index

_DICTIONARY, _BATCH = 2, 3  # the kinds of message that hold data


class Ipc(Table):
    """This table is an Arrow IPC file or stream, which is read a batch at a time."""

    description = "Arrow IPC"

    def __init__(self, stream: Stream, options: Reading) -> None:
        self.name, self.notation = stream.name, Notation.of(options)
        self._source, self._is_file = stream.seekable(is_limited=True), stream.magic.startswith(b"ARROW1")
        with self._content() as content:
            self.size = self._checked_rows(content)
            schema = (pa.ipc.open_file if self._is_file else pa.ipc.open_stream)(content).schema
            names, self.index_names = name_index(schema.names, stored_index(schema))
            periods = period_fields(schema)
        self.set_names(names)
        self._periods = {name: periods[f] for name, f in zip(names, schema.names, strict=True) if f in periods}
        self.set_types({name: kind for name, kind in zip(names, schema.types, strict=True) if name not in periods})

    @contextmanager
    def _content(self) -> Iterator[pa.Buffer]:
        with reading(self.name):
            try:
                if isinstance(self._source, str):
                    with Path(self._source).open("rb") as file:
                        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
                else:
                    mapped = mmap.mmap(self._source.fileno(), 0, access=mmap.ACCESS_READ)
                yield pa.py_buffer(mapped)
            except (struct.error, EOFError, IndexError, ValueError) as error:
                raise OSError(str(error)) from None

    def _checked_rows(self, content: pa.Buffer) -> int:
        """Arrow would allocate whatever size a packed buffer declares, so all are added up first."""
        rows = kept = 0
        for message in _file_messages(content) if self._is_file else pa.ipc.MessageReader.open_stream(content):
            root = _Fields.root(message.metadata)
            if (kind := root.number(1, "B")) in (_DICTIONARY, _BATCH):
                batch = root.child(2) if kind == _BATCH else root.child(2).child(1)
                starts = [start for start, size in batch.structs(2, "<qq") if size] if batch.position(3) else []
                size = sum(max(struct.unpack_from("<q", message.body, start)[0], 0) for start in starts)
                limits.check_unpacked(kept + size, f"a batch of {self.name}", "Save it uncompressed, or as Parquet")
                rows, kept = (rows + batch.number(0, "<q"), kept) if kind == _BATCH else (rows, kept + size)
        return rows

    def sample(self) -> Mapping[str, pa.Array]:
        rows, parts = limits.sample_rows(len(self.names)), []
        for chunk in self._read(self.names, rows):
            parts.append(chunk.columns)
            if chunk.lines[-1] >= rows:
                break
        if not parts:
            return dict.fromkeys(self.names, pa.nulls(0))
        with reading(self.name):
            return {name: whole(pa.chunked_array([part[name] for part in parts])[:rows]) for name in self.names}

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        return self._read([*numbers, *texts], limits.batch_rows(len(numbers) + len(texts)))

    def _read(self, names: Sequence[str], size: int) -> Iterator[Chunk]:
        done, position = 0, {name: i for i, name in enumerate(self.names)}
        with self._content() as content:
            reader = (pa.ipc.open_file if self._is_file else pa.ipc.open_stream)(content)
            for batch in map(reader.get_batch, range(reader.num_record_batches)) if self._is_file else reader:
                batch.validate(full=True)  # Arrow trusts a file's offsets, and would crash on damaged ones
                columns = {name: batch.column(position[name]) for name in names}
                for name in self._periods.keys() & columns.keys():
                    columns[name] = spelled_periods(columns[name], self._periods[name])
                for span in spans(batch.num_rows, size):
                    lines = np.arange(done + span.start + 1, done + span.stop + 1)
                    yield Chunk({name: column[span] for name, column in columns.items()}, lines)
                done += batch.num_rows


def _file_messages(content: pa.Buffer) -> Iterator[Any]:
    """The dictionaries and then the batches, as the footer lists them."""
    pa.ipc.open_file(content)  # it verifies the footer, and unpacks nothing
    (length,) = struct.unpack_from("<i", content, len(content) - 10)
    footer = _Fields.root(content[len(content) - 10 - length :])
    for start, _, _ in (*footer.structs(2, "<qi4xq"), *footer.structs(3, "<qi4xq")):
        yield pa.ipc.read_message(content[start:])


class _Fields:
    """These are the numbered fields of a FlatBuffers table. pyarrow does not show the ones that hold sizes."""

    def __init__(self, data: pa.Buffer, at: int) -> None:
        self.data, self.at = data, at

    @classmethod
    def root(cls, data: pa.Buffer) -> "_Fields":
        return cls(data, struct.unpack_from("<I", data)[0])

    def _read(self, form: str, at: int) -> int:
        return int(struct.unpack_from(form, self.data, at)[0])

    def position(self, field: int) -> int:
        """0 if the field is absent."""
        index, entry = self.at - self._read("<i", self.at), 4 + 2 * field
        offset = self._read("<H", index + entry) if entry < self._read("<H", index) else 0
        return offset and self.at + offset

    def number(self, field: int, form: str) -> int:
        return self._read(form, at) if (at := self.position(field)) else 0

    def child(self, field: int) -> "_Fields":
        return _Fields(self.data, self.position(field) + self.number(field, "<I"))

    def structs(self, field: int, form: str) -> list[tuple[int, ...]]:
        if not self.position(field):
            return []
        at, size = self.child(field).at, struct.calcsize(form)
        return [struct.unpack_from(form, self.data, at + 4 + i * size) for i in range(self._read("<I", at))]
