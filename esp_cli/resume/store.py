"""The state's file, its lock and its journal."""

import fcntl
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

from ..errors import EspError, StateLocked
from ..files import inherit_access, replacing, writing
from ..tables.formats.streams import reading
from .format import Saved, decode, encode


class Files(NamedTuple):
    """A state, and the files that lie beside it."""

    state: Path
    lock: Path
    journal: Path
    draft: Path

    @classmethod
    def of(cls, name: str) -> Self:
        state = Path(name).resolve()
        return cls(state, *(Path(f"{state}.{suffix}") for suffix in ("lock", "rows", "draft")))


class Store:
    """Reads and replaces a state, under its lock."""

    def __init__(self, name: str) -> None:
        self.name, self.files = name, Files.of(name)
        if self.files.state.exists() and not self.files.state.is_file():
            raise EspError(f"the state {name} is not a regular file. Give --state a file's name.")
        self._lock: int | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._lock is not None:
            os.close(self._lock)

    def open(self, appends: bool) -> Saved | None:
        """Loads the state, under its lock if this run will advance it.

        A state that has appended is advanced only by appending. Other runs need no lock, since it is replaced whole.
        """
        version = self._version()
        saved = None if appends else self._load()
        if saved and saved.output:
            return saved
        self._take_lock()
        return self._load() if appends or self._version() != version else saved

    def _version(self) -> object:
        with suppress(OSError):
            status = self.files.state.stat()
            return status.st_ino, status.st_ctime_ns, status.st_size
        return None

    def _take_lock(self) -> None:
        # The state is replaced by renaming, so the lock needs a file of its own. That is never removed,
        # or two runs could each lock a different one.
        with writing(self.files.lock):
            is_new = not self.files.lock.exists()
            self._lock = os.open(self.files.lock, os.O_RDWR | os.O_CREAT, 0o666)
            if is_new and os.geteuid() == 0:
                inherit_access(self._lock, self.files.state)
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise StateLocked(
                    f"the state {self.name} is locked by another run. Try again when that ends."
                ) from None

    def _load(self) -> Saved | None:
        if not self.files.state.exists():
            return None
        with reading(self.name), self.files.state.open("rb") as file:
            file.readinto(content := bytearray(os.fstat(file.fileno()).st_size))
        return decode(content, self.name)

    def save(self, saved: Saved) -> None:
        with replacing(self.files.state, draft=self.files.draft) as file:
            for piece in encode(saved):
                file.write(piece)
