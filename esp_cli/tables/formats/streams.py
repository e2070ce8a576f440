"""Bytes from a file or a pipe, unpacked if they are compressed, and the errors of reading them."""

import errno
import io
import os
import re
import select
import stat
import time
import weakref
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from ...errors import EspError
from . import limits
from .compression import codec_of, unpacked

MAGIC_BYTES = 4096  # So many of an input's first bytes are used to tell its format.
_START_BYTES = 1 << 16
_FIRST_PAUSE = 0.25  # seconds of silence that show a pipe to be live, and let its first rows settle the roles
_LATER_PAUSE = 0.005
_LONGEST_WAIT = 8  # in pauses: a pipe that trickles without pause is answered this often

# Arrow tells these failures from damage only by their wording.
_NO_MEMORY = r"bad_alloc|[mr]e?alloc of size|Allocation error|[Oo]ut of memory|Failed to launch worker thread"
_CAUSES = {
    r"(?i)(en|de)crypt": "is encrypted. Save a copy without encryption",
    r"Frame requires too much memory": "was packed with zstd --long. Pipe it through: zstd -dc --long=31",
    r"Memory usage limit": "was packed with a very large xz dictionary. Pipe it through xzcat",
    r"Parquet file size is 0 bytes": "is empty, so it may still be being written. Wait for it, or leave it out",
    r"(?i)codec.*not (built|implemented|supported)": "uses a codec that Arrow lacks. Save it with snappy or zstd",
}

_watched_outputs: list[int] = []


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turns the failures of the system and of Arrow into errors that name the input."""
    try:
        yield
    except (BrokenPipeError, MemoryError):  # Neither is the input's fault. For the first, see `_wait_for`.
        raise
    except (OSError, pa.ArrowException, zlib.error) as error:
        raise _explained(error, name) from None


def _explained(error: Exception, name: str) -> Exception:
    """The error to raise for a failure to read the input called `name`."""
    code = getattr(error, "errno", None)
    message = str(error)
    if code == errno.ENOMEM or (code is None and re.search(_NO_MEMORY, message)):
        return MemoryError()
    reason = getattr(error, "strerror", None)
    if reason:
        is_disk_full = code in (errno.ENOSPC, errno.EDQUOT)
        remedy = "Set TMPDIR to a folder with room for a copy" if is_disk_full else "Check the path and its permissions"
        return EspError(f"cannot read {name}: {reason}. {remedy}.")
    for wording, cause in _CAUSES.items():
        if re.search(wording, message):
            return EspError(f"{name} {cause}.")
    detail = message.splitlines()[0][:160] if message else type(error).__name__
    return EspError(f"{name} is truncated or corrupt ({detail}). Copy or export it again.")


class Stream:
    """A stream gives the bytes of one input, unpacked if they are compressed.

    A regular file can be read many times. A pipe can be read once, and may be live. A subclass with another source
    of bytes sets the fields below itself, and overrides `buffers`.
    """

    name: str  # for messages
    path: str  # "-" for stdin
    magic: bytes  # the first bytes of the content, which show its format
    codec: str | None  # how it is packed
    size: int | None  # of the content in bytes, where that is known
    rereadable = True
    live = False  # its bytes are passed on whenever it pauses
    has_paused = False  # it has kept the reader waiting
    _start = b""

    def __init__(self, path: str, live: bool) -> None:
        """With `live`, a pipe is passed on as it arrives, unless it is packed."""
        self.path = path
        self.name = "stdin" if path == "-" else path
        self._is_settled = False
        self._pipe: io.RawIOBase | None = None
        self._later_buffers: Generator[bytes, None, None] | None = None  # those after `magic`, in a packed pipe
        with reading(self.name):
            file = self._open()
            status = os.fstat(file.fileno())
            is_regular = stat.S_ISREG(status.st_mode)
            self.rereadable = is_regular and path != "-"
            self.live = live and not is_regular
            self._first_bytes = _read_first_bytes(file)
            if self.rereadable:
                self._start = self._first_bytes
                if status.st_size > len(self._first_bytes):
                    self._start += file.read(_START_BYTES)
                file.close()
            else:
                self._pipe = file
        self.magic = self._first_bytes
        self.codec = codec_of(self._first_bytes)
        self.size = status.st_size if self.rereadable and not self.codec else None
        if self.codec:
            self.live = False
            self._start = b""
            self._unpack_magic()

    def _open(self) -> io.FileIO:
        descriptor = os.dup(0) if self.path == "-" else os.open(self.path, os.O_RDONLY)
        return _self_closing(descriptor)

    def _unpack_magic(self) -> None:
        """Sets `magic` to the start of what a packed input holds."""
        buffers = self.buffers()
        first_buffer = next(buffers, b"")
        if self.rereadable:
            buffers.close()
            self.magic = first_buffer[:MAGIC_BYTES]  # A log may have thousands of files, so little is kept.
        else:
            self.magic = first_buffer
            self._later_buffers = buffers

    @property
    def suffixes(self) -> list[str]:
        """The endings of the file's name in lower case, such as [".csv", ".gz"]."""
        return [suffix.lower() for suffix in Path(self.path).suffixes]

    def take_start(self) -> bytes:
        """Gives the first bytes of a regular file that is not packed. They are given once, and so are not kept."""
        start = self._start
        self._start = b""
        return start

    def settle(self) -> None:
        """Ends the wait for first rows. A pipe that has shown itself live is then passed on at the slightest pause."""
        self._is_settled = True

    def buffers(self) -> Generator[bytes, None, None]:
        """Yields the content in buffers of some megabytes, or whatever a live pipe has sent when it pauses."""
        if self._later_buffers:
            yield self.magic
            yield from self._later_buffers
            return
        with reading(self.name), self._pipe or self._open() as file:
            if self.live:
                yield from self._live_buffers(file)
                return
            if self.size is not None and self.size < limits.PIECE_BYTES // 2:
                # Asking for a whole piece would map fresh memory for each small file.
                content = file.read(self.size + 1)
                if content:
                    yield content
                has_grown = file.tell() > self.size
                if not has_grown:
                    return
            source: Any = _Resumed(self._first_bytes, file) if self._pipe else file
            yield from unpacked(io.BufferedReader(source), self.codec)

    def _live_buffers(self, pipe: io.RawIOBase) -> Iterator[bytes]:
        """Yields what a pipe has sent whenever it pauses, fills a buffer, or has trickled for too long."""
        buffer = bytearray(self._first_bytes)
        while True:
            pause = _LATER_PAUSE if self._is_settled and self.has_paused else _FIRST_PAUSE
            if not buffer:
                _wait_for(pipe)
            deadline = time.monotonic() + _LONGEST_WAIT * pause
            while len(buffer) < limits.PIECE_BYTES and time.monotonic() < deadline and _has_more(pipe, pause):
                more = pipe.read(limits.PIECE_BYTES)
                if not more:
                    yield bytes(buffer)
                    return
                buffer += more
            if len(buffer) < limits.PIECE_BYTES or not _has_more(pipe, pause):
                self.has_paused = True
            yield bytes(buffer)
            buffer.clear()

    def seekable(self, is_limited: bool = False) -> str | IO[bytes]:
        """Gives the path or else a temporary copy, for the formats that are read from their end.

        What is unpacked into a copy has a limit. Without `is_limited`, gzip and zstd are exempt, so that Parquet and
        xlsx may be of any size in them.
        """
        if self.rereadable and not self.codec:
            return self.path
        import tempfile

        has_limit = self.codec and (is_limited or self.codec not in ("gzip", "zstd"))
        with reading(self.name), tempfile.TemporaryFile() as copy:
            for buffer in self.buffers():
                if has_limit:
                    limits.check_unpacked(copy.tell() + len(buffer), self.name, "Unpack it first")
                copy.write(buffer)
            copy.flush()
            reopened = _self_closing(os.dup(copy.fileno()))
        reopened.seek(0)
        return reopened


class _Resumed(io.RawIOBase):
    """This file is a pipe, with the bytes that were already taken from it put back."""

    def __init__(self, taken: bytes, pipe: io.RawIOBase) -> None:
        self._taken = io.BytesIO(taken)
        self._pipe = pipe

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        return self._taken.readinto(buffer) or self._pipe.readinto(buffer)


def _read_first_bytes(file: io.FileIO) -> bytes:
    """Reads enough to tell a format by, but does not wait for more than a pipe's first line."""
    first_bytes = b""
    while len(first_bytes) < 4 and b"\n" not in first_bytes:
        more = file.read(MAGIC_BYTES)
        if not more:
            break
        first_bytes += more
    return first_bytes


def _self_closing(descriptor: int) -> io.FileIO:
    """Makes a file whose descriptor is closed when the file is collected.

    An error elsewhere may abandon a reader halfway, and then no `with` block ends.
    """
    file = io.FileIO(descriptor, closefd=False)
    weakref.finalize(file, os.close, descriptor)
    return file


def stop_waiting_once_closed(output: int) -> None:
    """Ends any wait for input once the reader of the pipe `output` is gone, as after `| head`.

    A row that arrived then could not be answered.
    """
    if stat.S_ISFIFO(os.fstat(output).st_mode):
        _watched_outputs.append(output)


def _wait_for(pipe: io.RawIOBase) -> None:
    """Waits until a pipe can be read. Raises BrokenPipeError if the watched output closes first."""
    if _watched_outputs:
        poll = select.poll()
        poll.register(pipe, select.POLLIN)
        poll.register(_watched_outputs[0], 0)  # Errors are always reported.
        ready = [descriptor for descriptor, _ in poll.poll()]
        if pipe.fileno() not in ready:
            raise BrokenPipeError
    select.select([pipe], [], [])


def _has_more(pipe: io.RawIOBase, seconds: float) -> bool:
    """Whether a pipe sends something, or ends, within that many seconds."""
    readable, _, _ = select.select([pipe], [], [], seconds)
    return bool(readable)
