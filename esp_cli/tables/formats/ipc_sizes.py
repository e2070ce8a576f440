"""The extents and sizes of Arrow IPC data. pyarrow does not show them, so they are read from the metadata."""

import mmap
import struct
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa

from . import limits

# These are the numbers of fields in Arrow's Message.fbs and File.fbs.
_MESSAGE_TYPE = 1
_MESSAGE_HEADER = 2
_DICTIONARY_DATA = 1
_BATCH_LENGTH = 0
_BATCH_BUFFERS = 2
_BATCH_COMPRESSION = 3
_FOOTER_DICTIONARIES = 2
_FOOTER_BATCHES = 3

# These are the types of message that hold data.
_DICTIONARY_MESSAGE = 2
_BATCH_MESSAGE = 3

_BUFFER_LAYOUT = "<qq"  # offset and length
_BLOCK_LAYOUT = "<qi4xq"  # offset, length of the metadata, and length of the body
_TRAILER_BYTES = 10  # A file ends with its footer's length and the word ARROW1.
_FILE_START = b"ARROW1\0\0"
_FILE_END = b"ARROW1"
_STREAM_START = b"\xff\xff\xff\xff"


class Part(NamedTuple):
    """A part is one of the streams or files that were joined, as by `cat`, to make an input. Most inputs have one."""

    span: slice  # of the input's bytes
    is_file: bool


def find_parts(content: mmap.mmap) -> list[Part]:
    """Cuts an input into its parts. Arrow itself would read one of them, and pass over the rest."""
    parts = []
    source = pa.BufferReader(pa.py_buffer(content))
    start = 0
    while content[start : start + len(_STREAM_START)] == _STREAM_START:
        for _ in pa.ipc.MessageReader.open_stream(source):
            pass
        parts.append(Part(slice(start, source.tell()), is_file=False))
        start = source.tell()
    if content[start : start + len(_FILE_END)] == _FILE_END:
        parts += _joined_files(content, start)
    return parts


def _joined_files(content: mmap.mmap, start: int) -> list[Part]:
    """Finds the files that follow `start`. A file is read from its end, so the last is found first."""
    seam = _FILE_END + _FILE_START
    parts = []
    end = len(content)
    while end > start:
        blocks = _blocks(pa.py_buffer(content)[start:end])
        least_length = max(map(sum, blocks), default=len(_FILE_START))
        # The search leaves out what the last file must take up, which is nearly all of an ordinary file.
        seam_start = content.rfind(seam, start, max(end - least_length + len(_FILE_START), start))
        file_start = start if seam_start < 0 else seam_start + len(_FILE_END)
        parts.append(Part(slice(file_start, end), is_file=True))
        end = file_start
    return parts[::-1]


def count_rows_within_limit(content: pa.Buffer, is_file: bool, table_name: str) -> int:
    """Counts the rows of an IPC file or stream, and refuses it if a batch and the dictionaries unpack to too much.

    Arrow would allocate whatever size a packed buffer declares, so all are added up before it reads any.
    """
    rows = 0
    dictionary_bytes = 0  # Dictionaries stay in memory for the batches that follow.
    messages = _file_messages(content) if is_file else pa.ipc.MessageReader.open_stream(content)
    for message in messages:
        metadata = _FlatTable.root(message.metadata)
        message_type = metadata.number(_MESSAGE_TYPE, "B")
        if message_type not in (_DICTIONARY_MESSAGE, _BATCH_MESSAGE):
            continue
        header = metadata.child(_MESSAGE_HEADER)
        batch = header if message_type == _BATCH_MESSAGE else header.child(_DICTIONARY_DATA)
        size = _unpacked_size(batch, message)
        limits.check_unpacked(
            dictionary_bytes + size, f"a batch of {table_name}", "Save it uncompressed, or as Parquet"
        )
        if message_type == _BATCH_MESSAGE:
            rows += batch.number(_BATCH_LENGTH, "<q")
        else:
            dictionary_bytes += size
    return rows


def _unpacked_size(batch: "_FlatTable", message: pa.Message) -> int:
    """The bytes that unpacking a batch would allocate. Each packed buffer begins with its unpacked size."""
    if not batch.offset_of(_BATCH_COMPRESSION):
        return 0
    total = 0
    for offset, length in batch.structs(_BATCH_BUFFERS, _BUFFER_LAYOUT):
        if length:
            (declared,) = struct.unpack_from("<q", message.body, offset)
            total += max(declared, 0)  # A buffer that was left unpacked declares -1.
    return total


def _file_messages(content: pa.Buffer) -> Iterator[pa.Message]:
    """Yields a file's dictionaries and then its batches, as its footer lists them."""
    for offset, _, _ in _blocks(content):
        yield pa.ipc.read_message(content[offset:])


def _blocks(content: pa.Buffer) -> list[tuple[int, ...]]:
    """Where a file's footer says that its messages are: each one's offset, and the lengths of its two halves."""
    pa.ipc.open_file(content)  # This verifies the footer, and unpacks nothing.
    footer_end = len(content) - _TRAILER_BYTES
    (footer_length,) = struct.unpack_from("<i", content, footer_end)
    footer = _FlatTable.root(content[footer_end - footer_length :])
    return footer.structs(_FOOTER_DICTIONARIES, _BLOCK_LAYOUT) + footer.structs(_FOOTER_BATCHES, _BLOCK_LAYOUT)


class _FlatTable:
    """This class reads the numbered fields of a FlatBuffers table. A `layout` is a format of the struct module."""

    def __init__(self, data: pa.Buffer, start: int) -> None:
        self._data = data
        self._start = start

    @classmethod
    def root(cls, data: pa.Buffer) -> "_FlatTable":
        (start,) = struct.unpack_from("<I", data)
        return cls(data, start)

    def offset_of(self, field: int) -> int:
        """Where a field is in the data, or 0 if it is absent."""
        # The table points back to its vtable, which has two sizes and then an offset for each field.
        vtable = self._start - self._read("<i", self._start)
        vtable_size = self._read("<H", vtable)
        entry = 4 + 2 * field
        if entry >= vtable_size:
            return 0
        offset_in_table = self._read("<H", vtable + entry)
        return self._start + offset_in_table if offset_in_table else 0

    def number(self, field: int, layout: str) -> int:
        """The number in a field, or 0 if it is absent."""
        offset = self.offset_of(field)
        return self._read(layout, offset) if offset else 0

    def child(self, field: int) -> "_FlatTable":
        """The table to which a field points."""
        return _FlatTable(self._data, self._target(field))

    def structs(self, field: int, layout: str) -> list[tuple[int, ...]]:
        """The vector of structs to which a field points. It is empty if the field is absent."""
        if not self.offset_of(field):
            return []
        vector = self._target(field)
        count = self._read("<I", vector)
        first = vector + 4
        size = struct.calcsize(layout)
        return [struct.unpack_from(layout, self._data, first + i * size) for i in range(count)]

    def _target(self, field: int) -> int:
        return self.offset_of(field) + self.number(field, "<I")

    def _read(self, layout: str, offset: int) -> int:
        return int(struct.unpack_from(layout, self._data, offset)[0])
