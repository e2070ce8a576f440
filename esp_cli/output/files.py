"""Files that are replaced whole or not at all."""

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
def replacing(name: str | Path, draft: Path | None = None) -> Iterator[IO[bytes]]:
    """Writes beside the file and renames on success. A device or a pipe is written to directly.

    A caller that holds a lock names its `draft`, so that killed runs do not leave one each.
    """
    with writing(name):
        old = Path(name).stat() if Path(name).exists() else None
        if old and (not stat.S_ISREG(old.st_mode) or str(name).startswith(("/dev/stdout", "/dev/fd/"))):
            with Path(name).open("ab") as device:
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
