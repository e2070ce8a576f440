"""Locator to write to, where a failure neither hangs nor leaves a part that passes for the whole."""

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
    """Buffered, because a raw write may be cut short. A failure drops the buffer: the reader may be stalled."""
    with io.FileIO(device, "w", closefd=False) if isinstance(device, int) else io.FileIO(device, "a") as raw:
        yield (sink := io.BufferedWriter(raw))
        sink.flush()


class AbortableSink:
    """Arrow ends a Parquet or compressed file even after a failure. Leaving this context on one cuts that off."""

    closed = False

    def __init__(self, sink: IO[bytes]) -> None:
        self.sink: IO[bytes] | None = sink

    def __enter__(self) -> None: ...

    def __exit__(self, failure: object, *_: object) -> None:
        if failure:
            self.sink = None

    def write(self, data: bytes) -> None:
        with self:  # Arrow writes again before it passes this failure on
            if self.sink:
                self.sink.write(data)
                self.sink.flush()

    def close(self) -> None: ...


def inherit_access(descriptor: int, model: Path) -> None:
    """Gives an open file the owner and mode of another, if that exists, so that a run as root locks nobody out."""
    with suppress(FileNotFoundError):
        status = model.stat()
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):  # only root may give a file away
                os.fchown(descriptor, owner, group)
        with suppress(PermissionError):
            os.fchmod(descriptor, stat.S_IMODE(status.st_mode))


def _descriptor(path: Path) -> int | None:
    """The open descriptor that an existing path such as /dev/stderr stands for, through any links."""
    while path.parent.resolve() != Path("/dev/fd").resolve():
        if not path.is_symlink():
            return None
        path = path.parent / path.readlink()
    return int(path.name)


@contextmanager
def replacing(name: str | Path, draft: Path | None = None) -> Iterator[IO[bytes]]:
    """Writes beside the file and renames on success. A device or a pipe is written to directly.

    A caller that holds a lock names its `draft`, so that killed runs do not leave one each.
    """
    with writing(name):
        old = Path(name).stat() if Path(name).exists() else None
        descriptor = _descriptor(Path(name).absolute()) if old else None
        if descriptor is not None or (old and not stat.S_ISREG(old.st_mode)):
            with streaming(name if descriptor is None else descriptor) as device:
                yield device
            return
        target = Path(name).resolve()
        draft = draft or target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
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
