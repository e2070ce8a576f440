"""Recognises an output file without reading all of it, by its size and a checksum of its tail."""

import os
import zlib
from pathlib import Path
from typing import IO

from .format import PlainOutput

TAIL_BYTES = 1 << 16


def size_of(file: IO[bytes]) -> int:
    return os.fstat(file.fileno()).st_size


def is_missing_or_empty(path: Path) -> bool:
    return not path.exists() or path.stat().st_size == 0


def read_tail(file: IO[bytes], stop: int) -> bytes:
    """Reads the last TAIL_BYTES before the offset `stop`, or all that there are, and leaves the file at `stop`."""
    start = max(stop - TAIL_BYTES, 0)
    file.seek(start)
    return file.read(stop - start)


def has_tail(file: IO[bytes], stop: int, checksum: int) -> bool:
    """Whether the file reaches the offset `stop`, and its tail before there has this checksum. More may follow."""
    return size_of(file) >= stop and zlib.crc32(read_tail(file, stop)) == checksum


def describe_plain_output(file: IO[bytes], rows: int) -> PlainOutput:
    """Returns what a state keeps in order to recognise a file of so many rows."""
    size = size_of(file)
    return {"rows": rows, "size": size, "tail": zlib.crc32(read_tail(file, size))}
