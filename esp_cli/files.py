"""Ways to write to files and devices, in which a failure neither hangs nor leaves a part that passes for the whole."""

import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from .errors import EspError


@contextmanager
def writing(name: object) -> Iterator[None]:
    """Turns an OSError into an EspError that says `name` cannot be written. A closed pipe's error passes unchanged."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        reason = error.strerror or error
        raise EspError(f"cannot write {name}: {reason}. Check the path, its permissions and the free space.") from None


def sync_folder(path: Path) -> None:
    """Makes a new name in the file's folder survive a power cut, where the file system can."""
    with suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def streaming(device: int | str | Path) -> Iterator[IO[bytes]]:
    """Opens a descriptor, a device or a pipe for writing.

    The stream is buffered, because a raw write may be cut short. A failure drops the buffer without flushing it,
    because the reader may be stalled.
    """
    raw = io.FileIO(device, "w", closefd=False) if isinstance(device, int) else io.FileIO(device, "a")
    with raw:
        sink = io.BufferedWriter(raw)
        yield sink
        sink.flush()


class AbortableSink:
    """A file for Arrow to write to, which discards all writes once an exception has left its context.

    Arrow ends a Parquet or compressed file even after a failure, which would make a part look like the whole.
    """

    closed = False  # Arrow asks this of any file.

    def __init__(self, sink: IO[bytes]) -> None:
        self._sink: IO[bytes] | None = sink

    def __enter__(self) -> None: ...

    def __exit__(self, exception_type: object, *_: object) -> None:
        if exception_type:
            self._sink = None

    def write(self, data: bytes) -> None:
        with self:  # If this write fails, Arrow writes again before it passes the failure on.
            if self._sink:
                self._sink.write(data)
                self._sink.flush()

    def close(self) -> None:
        """Leaves the underlying file open, for its owner to close."""


def inherit_access(descriptor: int, original: Path) -> None:
    """Gives an open file the owner and mode of another, if that exists, so that a run as root locks nobody out."""
    with suppress(FileNotFoundError):
        status = original.stat()
        # Only root may give a file away, so the group is set by itself. An id of -1 changes nothing.
        with suppress(OSError):
            os.fchown(descriptor, -1, status.st_gid)
        with suppress(OSError):
            os.fchown(descriptor, status.st_uid, -1)
        with suppress(PermissionError):
            os.fchmod(descriptor, stat.S_IMODE(status.st_mode))


def _open_descriptor(path: Path) -> int | None:
    """Returns the open descriptor, if any, that an existing path such as /dev/stderr stands for through its links."""
    while path.parent.resolve() != Path("/dev/fd").resolve():
        if not path.is_symlink():
            return None
        path = path.parent / path.readlink()
    return int(path.name)


def _device(name: str | Path) -> int | str | Path | None:
    """Returns the descriptor or the name to write to directly, or None if the file is regular or does not exist."""
    path = Path(name)
    if not path.exists():
        return None
    is_regular = stat.S_ISREG(path.stat().st_mode)
    descriptor = _open_descriptor(path.absolute())
    if descriptor is not None:
        return descriptor
    return None if is_regular else name


@contextmanager
def replacing(name: str | Path, draft: Path | None = None) -> Iterator[IO[bytes]]:
    """Opens a draft beside the file, and renames it over the file on success. A device or a pipe is opened directly.

    A caller that holds a lock names its `draft`, so that killed runs do not leave one each.
    """
    with writing(name):
        device = _device(name)
        opened = _drafting(Path(name).resolve(), draft) if device is None else streaming(device)
        with opened as file:
            yield file


@contextmanager
def _drafting(target: Path, draft: Path | None) -> Iterator[IO[bytes]]:
    """Opens a draft, which on success is synced and renamed to the target, and on failure is removed."""
    if draft is None:
        draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
    try:
        with draft.open("wb") as file:
            inherit_access(file.fileno(), target)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
        sync_folder(target)
    finally:
        draft.unlink(missing_ok=True)
