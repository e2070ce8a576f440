"""The state's file, its lock and its journal."""

import fcntl
import os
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

    def __enter__(self) -> Self:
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
                os.close(self._lock)
                raise StateLocked(
                    f"the state {self.name} is locked by another run. Try again when that ends."
                ) from None
        return self

    def __exit__(self, *error: object) -> None:
        os.close(self._lock)

    def load(self) -> Saved | None:
        if not self.files.state.exists():
            return None
        with reading(self.name), self.files.state.open("rb") as file:
            file.readinto(content := bytearray(os.fstat(file.fileno()).st_size))
        return decode(content, self.name)

    def save(self, saved: Saved) -> None:
        with replacing(self.files.state, draft=self.files.draft) as file:
            for piece in encode(saved):
                file.write(piece)
