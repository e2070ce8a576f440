"""Bytes from a file or a pipe, unpacked if they are compressed."""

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

# Arrow tells these failures from damage only by their wording.
_NO_MEMORY = r"bad_alloc|[mr]e?alloc of size|Allocation error|[Oo]ut of memory|Failed to launch worker thread"
_CAUSES = {
    r"(?i)(en|de)crypt": "is encrypted. Save a copy without encryption",
    r"Frame requires too much memory": "was packed with zstd --long. Pipe it through: zstd -dc --long=31",
    r"Memory usage limit": "was packed with a very large xz dictionary. Pipe it through xzcat",
    r"Parquet file size is 0 bytes": "is empty, so it may still be being written. Wait for it, or leave it out",
    r"(?i)codec.*not (built|implemented|supported)": "uses a codec that Arrow lacks. Save it with snappy or zstd",
}
_START_BYTES = 1 << 16
_FIRST_PAUSE = 0.25  # seconds of silence that show a pipe to be live, and let its first rows settle the roles
_LATER_PAUSE = 0.005
_LONGEST_WAIT = 8  # in pauses: a pipe that trickles without pause is answered this often
_watched_outputs: list[int] = []


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turns the failures of the system and of Arrow into errors that name the input."""
    try:
        yield
    except (BrokenPipeError, MemoryError):  # neither is the input's fault; for the first, see `_wait_for`
        raise
    except (OSError, pa.ArrowException, zlib.error) as error:
        code = getattr(error, "errno", None)
        if code == errno.ENOMEM or (code is None and re.search(_NO_MEMORY, str(error))):
            raise MemoryError from None
        if reason := getattr(error, "strerror", None):
            is_full = code in (errno.ENOSPC, errno.EDQUOT)
            remedy = "Set TMPDIR to a folder with room for a copy" if is_full else "Check the path and its permissions"
            raise EspError(f"cannot read {name}: {reason}. {remedy}.") from None
        for wording, cause in _CAUSES.items():
            if re.search(wording, str(error)):
                raise EspError(f"{name} {cause}.") from None
        detail = str(error).splitlines()[0][:160] if str(error) else type(error).__name__
        raise EspError(f"{name} is truncated or corrupt ({detail}). Copy or export it again.") from None


def _self_closing(descriptor: int) -> io.FileIO:
    """An error elsewhere may abandon a reader halfway, and then no `with` block ends."""
    file = io.FileIO(descriptor, closefd=False)
    weakref.finalize(file, os.close, descriptor)
    return file


def stop_waiting_once_closed(output: int) -> None:
    """With this pipe's reader gone, as after `| head`, no reading waits for a row that it could not answer."""
    if stat.S_ISFIFO(os.fstat(output).st_mode):
        _watched_outputs.append(output)


def _wait_for(file: io.RawIOBase) -> None:
    if _watched_outputs:
        events = select.poll()
        events.register(file, select.POLLIN)
        events.register(_watched_outputs[0], 0)  # errors are always reported
        if file.fileno() not in dict(events.poll()):
            raise BrokenPipeError
    select.select([file], [], [])


def _has_more(file: io.RawIOBase, seconds: float) -> bool:
    return bool(select.select([file], [], [], seconds)[0])


class Stream:
    """A stream gives the bytes of one input, unpacked if they are compressed.

    A regular file can be read many times. A pipe can be read once, and may be live.
    """

    _start = b""

    def __init__(self, path: str, live: bool) -> None:
        self.path, self.name = path, "stdin" if path == "-" else path
        self.has_paused = self._is_settled = False
        self._pipe: io.RawIOBase | None = None
        with reading(self.name):
            file = self._open()
            status = os.fstat(file.fileno())
            self.rereadable = path != "-" and stat.S_ISREG(status.st_mode)
            self.live = live and not stat.S_ISREG(status.st_mode)
            self.magic = b""
            while len(self.magic) < 4 and b"\n" not in self.magic and (more := file.read(4096)):
                self.magic += more
            if self.rereadable:
                self._start = self.magic + (file.read(_START_BYTES) if status.st_size > len(self.magic) else b"")
                file.close()
            else:
                self._pipe = file
        self.codec = codec_of(self.magic)
        self._taken = self.magic
        self._started: Generator[bytes, None, None] | None = None
        self.size = status.st_size if self.rereadable and not self.codec else None
        if self.codec:
            self.live, self._start = False, b""
            buffers = self.buffers()
            self.magic = next(buffers, b"")
            if self.rereadable:
                buffers.close()
                self.magic = self.magic[:4096]  # a log may have thousands of files
            else:
                self._started = buffers

    def _open(self) -> io.FileIO:
        return _self_closing(os.dup(0) if self.path == "-" else os.open(self.path, os.O_RDONLY))

    def start(self) -> bytes:
        """A regular file's first bytes, unless it is packed. They are given once, and so are not kept."""
        start, self._start = self._start, b""
        return start

    def settle(self) -> None:
        """From now on, a pipe that has shown itself to be live is passed on at the slightest pause."""
        self._is_settled = True

    def buffers(self) -> Generator[bytes, None, None]:
        """The content, in pieces of some megabytes, or whatever a live pipe has sent when it pauses."""
        if self._started:
            yield self.magic
            yield from self._started
            return
        with reading(self.name), self._pipe or self._open() as file:
            source: Any = _Resumed(self._taken, file) if self._pipe else file
            if self.live:
                yield from self._live_chunks(file)
                return
            if self.size is not None and self.size < limits.PIECE_BYTES // 2:
                # Asking for a whole piece would map fresh memory for each small file.
                yield from filter(None, [file.read(self.size + 1)])
                if file.tell() <= self.size:
                    return
            yield from unpacked(io.BufferedReader(source), self.codec)

    def _live_chunks(self, file: io.RawIOBase) -> Iterator[bytes]:
        held = bytearray(self._taken)
        while True:
            pause = _LATER_PAUSE if self._is_settled and self.has_paused else _FIRST_PAUSE
            if not held:
                _wait_for(file)
            deadline = time.monotonic() + _LONGEST_WAIT * pause
            while len(held) < limits.PIECE_BYTES and time.monotonic() < deadline and _has_more(file, pause):
                if not (more := file.read(limits.PIECE_BYTES)):
                    yield bytes(held)
                    return
                held += more
            self.has_paused |= len(held) < limits.PIECE_BYTES or not _has_more(file, pause)
            yield bytes(held)
            held.clear()

    def seekable(self, is_limited: bool = False) -> str | IO[bytes]:
        """For formats that are read from their end: the path, or else a temporary copy.

        What is unpacked into a copy has a limit, except that Parquet and xlsx may be of any size in gzip or zstd.
        """
        if self.rereadable and not self.codec:
            return self.path
        import tempfile

        with reading(self.name), tempfile.TemporaryFile() as copy:
            for buffer in self.buffers():
                if self.codec and (is_limited or self.codec not in ("gzip", "zstd")):
                    limits.check_unpacked(copy.tell() + len(buffer), self.name, "Unpack it first")
                copy.write(buffer)
            copy.flush()
            kept = _self_closing(os.dup(copy.fileno()))
        kept.seek(0)
        return kept

    @property
    def suffixes(self) -> list[str]:
        return [suffix.lower() for suffix in Path(self.path).suffixes]


class _Resumed(io.RawIOBase):
    """This file is a pipe, with the bytes that were already taken from it put back."""

    def __init__(self, taken: bytes, rest: io.RawIOBase) -> None:
        self.taken, self.rest = io.BytesIO(taken), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        return self.taken.readinto(buffer) or self.rest.readinto(buffer)
