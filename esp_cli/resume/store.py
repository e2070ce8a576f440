"""The state's file and its lock."""

import fcntl
import os
from pathlib import Path
from typing import NamedTuple, Self

from ..errors import EspError, StateLocked
from ..files import inherit_access, replacing, writing
from ..tables.formats.streams import reading
from .format import Saved, decode, encode

_PICKLE_START = b"\x80"


class StateFiles(NamedTuple):
    """The paths of a state, and of the files that lie beside it."""

    state: Path
    lock: Path
    journal: Path  # the rows that are on their way to an appended output
    draft: Path  # the next state, while it is being written

    @classmethod
    def of(cls, name: str) -> Self:
        state = Path(name).resolve()
        return cls(state, lock=Path(f"{state}.lock"), journal=Path(f"{state}.rows"), draft=Path(f"{state}.draft"))


class Store:
    """Reads and replaces a state. Leaving its context releases the state's lock, if that was taken."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.files = StateFiles.of(name)
        if self.files.state.exists() and not self.files.state.is_file():
            raise EspError(f"the state {name} is not a regular file. Give --state a file's name.")
        self._lock_descriptor: int | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._lock_descriptor is not None:
            os.close(self._lock_descriptor)

    def open(self, appends: bool) -> Saved | None:
        """Loads the state, if there is one, and takes its lock if this run will advance it.

        A state that has appended is advanced only by appending. Other runs need no lock, since it is replaced whole.
        """
        if appends:
            self._take_lock()
            return self._load()
        stamp_before = self._file_stamp()
        saved = self._load()
        if saved and saved.output:
            return saved
        self._take_lock()
        if self._file_stamp() != stamp_before:  # Another run committed before the lock was taken.
            return self._load()
        return saved

    def _file_stamp(self) -> tuple[int, int, int] | None:
        """Returns a value that changes whenever the state's file is replaced, or None if there is no file."""
        try:
            status = self.files.state.stat()
        except OSError:
            return None
        return status.st_ino, status.st_ctime_ns, status.st_size

    def _take_lock(self) -> None:
        # The state is replaced by renaming, so the lock needs a file of its own. That is never removed,
        # or two runs could each lock a different one.
        with writing(self.files.lock):
            is_new = not self.files.lock.exists()
            self._lock_descriptor = os.open(self.files.lock, os.O_RDWR | os.O_CREAT, 0o666)
            if is_new and os.geteuid() == 0:
                inherit_access(self._lock_descriptor, self.files.state)
            try:
                fcntl.flock(self._lock_descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise StateLocked(
                    f"the state {self.name} is locked by another run. Try again when that ends."
                ) from None

    def _load(self) -> Saved | None:
        if not self.files.state.exists():
            return None
        with reading(self.name), self.files.state.open("rb") as file:
            content = bytearray(os.fstat(file.fileno()).st_size)
            file.readinto(content)
        is_pickle = content.startswith(_PICKLE_START) and b"Combiner" in content[:100]
        saved = None if is_pickle else decode(content, self.name)
        if saved is None or "keywords" in saved.settings:  # Only a Combiner stores its keywords.
            raise EspError(
                f"the state {self.name} was saved by a Combiner, and only a Combiner can carry on from it. It is "
                "left as it is. Give --state another file's name, and run on the whole log to begin a state there."
            )
        return saved

    def save(self, saved: Saved) -> None:
        """Replaces the state in one step, so that a run that is cut short leaves the old one."""
        with replacing(self.files.state, draft=self.files.draft) as file:
            for piece in encode(saved):
                file.write(piece)
