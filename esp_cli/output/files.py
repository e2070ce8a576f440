"""Places to write to, where a failure neither hangs nor leaves a part that passes for the whole."""

import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ..errors import EspError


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


class Severable:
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


@contextmanager
def replacing(name: str | Path, draft: Path | None = None) -> Iterator[IO[bytes]]:
    """Writes beside the file and renames on success. A device or a pipe is written to directly.

    A caller that holds a lock names its `draft`, so that killed runs do not leave one each.
    """
    with writing(name):
        old = Path(name).stat() if Path(name).exists() else None
        if old and (not stat.S_ISREG(old.st_mode) or str(name).startswith(("/dev/stdout", "/dev/fd/"))):
            with streaming(name) as device:
                yield device
            return
        target = Path(name).resolve()
        draft = draft or target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
        try:
            with draft.open("wb") as file:
                if old:
                    os.fchmod(file.fileno(), stat.S_IMODE(old.st_mode))
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
            sync_folder(target)
        finally:
            draft.unlink(missing_ok=True)
