"""--append: each scored row reaches the output exactly once, whenever the run is cut short.

New rows go to a journal first. Replacing the state then commits them, and only after that are they copied
to the output. A run that finds a committed journal finishes the copy before it does anything else.
"""

import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from ..errors import EspError, UsageError, listed, quoted, warn
from ..files import inherit_access, replacing, sync_folder, writing
from ..output.formats import Writer
from .session import StateSession

_TAIL_BYTES = 1 << 16  # the output is recognised by its size and this much of its end


def _size(file: IO[bytes]) -> int:
    return os.fstat(file.fileno()).st_size


def _checksum(file: IO[bytes]) -> int:
    file.seek(0)
    value = 0
    while piece := file.read(1 << 20):
        value = zlib.crc32(piece, value)
    return value


def _last_bytes(file: IO[bytes], stop: int) -> bytes:
    return file.read(stop - file.seek(max(stop - _TAIL_BYTES, 0)))


def _ends_as(file: IO[bytes], size: int, checksum: int) -> bool:
    return _size(file) >= size and zlib.crc32(_last_bytes(file, size)) == checksum


def refuse_to_replace(session: StateSession, path: str) -> None:
    record = session.output
    if record and record["size"] and Path(path).is_file():
        with writing(path), Path(path).open("rb") as file:
            if _ends_as(file, record["size"], record["tail"]):
                raise UsageError(f"this state appends to {path}, which -o alone would replace. Add --append.")


def _recognition(file: IO[bytes], rows: int) -> dict[str, int]:
    return {"rows": rows, "size": _size(file), "tail": zlib.crc32(_last_bytes(file, _size(file)))}


def remember_if_complete(session: StateSession, path: str, rows_written: int) -> None:
    """Notes a plain output that has every scored row and no other, so that --append may later continue it."""
    rows = session.scored_so_far
    if rows_written == rows and not session.scored_rows and Path(path).is_file():
        with suppress(OSError), Path(path).open("rb") as file:
            session.written = _recognition(file, rows)


class Appender:
    """Adds batches to one output, each with a commit of its own."""

    def __init__(self, session: StateSession, path: str, writer: Writer) -> None:
        self.session, self.journal = session, session.store.files.journal
        self.path, self.writer, self.style = Path(path), writer, session.style
        self.record = session.output

    def check(self, columns: list[str]) -> None:
        """Finishes an interrupted run, and makes sure that the output is still as the state left it."""
        record, changed = self.record, self.session.changed
        if record is None:
            if self.session.scored_rows and self.session.options.rebuild:
                changed("the rows scored so far were not appended")
            return
        with writing(self.path):
            self._finish(record)
            if self._is_rotated():
                return
            is_same = record["style"] == self.style and set(record["columns"]) == set(columns)
            if not is_same and self.session.scored_rows:
                was, now = f"{record['style']}: {','.join(record['columns'])}", f"{self.style}: {','.join(columns)}"
                way_on = self._way_past_columns(record, columns)
                changed(f"the output has changed: it was ({was}) and would now be ({now})", way_on)
            if not self.path.exists():
                way_on = "Add --rotate to begin a new file at the next row"
                changed(f"the output {self.path}, to which this state appends, is missing", way_on)
            with self.path.open("rb") as file:
                if not _ends_as(file, record["size"], record["tail"]):
                    changed(
                        f"the output {self.path} has been edited or cut short, or belongs to another state",
                        self._begin_anew,
                    )
                if (self.session.options.rebuild or not is_same) and _size(file) > record["size"]:
                    changed(f"the output {self.path} has rows that this state did not write")
        self.session.is_rebuilding |= not is_same  # it has only a header

    @property
    def _begin_anew(self) -> str:
        rotate = "" if self.session.options.rotate else " and add --rotate"
        return f"To go on in a new file, move {self.path} away{rotate}"

    def _way_past_columns(self, record: dict[str, Any], columns: list[str]) -> str:
        labels = [name for name in self.session.log.roles.spare if name in set(columns) - set(record["columns"])]
        if record["style"] == self.style and set(columns) - set(labels) == set(record["columns"]):
            return f"{self._begin_anew}. To keep this one, leave out {listed(labels)} with --exclude"
        return self._begin_anew

    def _way_past_rows(self, start: int) -> str:
        if not (start and self.session.options.new_rows):
            return self._begin_anew
        return f"If it came from a backup, send all the rows since then in one run. {self._begin_anew}"

    def _is_empty(self) -> bool:
        return not (self.path.exists() and self.path.stat().st_size)

    def _is_rotated(self) -> bool:
        return self.session.options.rotate and self._is_empty()

    def append(self, batches: Iterator[pa.RecordBatch]) -> None:
        first = next(batches)
        with writing(self.path):
            replaces, is_rotated = self.session.is_rebuilding, self._is_rotated()
            old = None if replaces or is_rotated else self.record
            columns, header = old["columns"] if old else first.schema.names, self.writer.header(first.schema)
            if old:
                start = old["size"]
            elif replaces or (is_rotated and self.record):
                start = 0
            else:
                start = self._adopted_size(header)
        try:
            with writing(self.journal), self.journal.open("w+b") as journal:
                if os.geteuid() == 0:
                    inherit_access(journal.fileno(), self.session.store.files.state)
                ordered = (batch.select(columns) for batch in chain([first], batches))
                self.writer.write(ordered, journal, header=not (old or start))
                os.fsync(journal.fileno())
                sync_folder(self.journal)
                with writing(self.path):
                    record = self._describe(journal, start, replaces) | {"style": self.style, "columns": columns}
        except BaseException:
            self.journal.unlink(missing_ok=True)
            raise
        self.record = old if old and record["size"] == start else record
        self.session.commit(self.record)
        self.session.is_rebuilding = False
        with writing(self.path):
            self._finish(record, is_own=True)

    def _adopted_size(self, header: bytes) -> int:
        """A state that began without --append goes on from a file that has its scored rows and nothing else."""
        saved, rows = self.session.saved, self.session.scored_rows
        if not (saved and rows):
            return 0
        if self._is_empty():
            warn(f"{self.path} starts after the {rows:,} rows that this state has scored. --rebuild would add those.")
            return 0
        with self.path.open("rb") as file:
            fits = saved.style == self.style and file.read(len(header)) == header
            return _size(file) if fits and saved.written == _recognition(file, rows) else 0

    def _describe(self, journal: IO[bytes], start: int, replaces: bool) -> dict[str, Any]:
        """The output as it will be. Opening it here finds a bad path before anything is committed."""
        added = _size(journal)
        with self.path.open("a+b") as file:
            if _size(file) < start:
                self.session.changed(f"the output {self.path} was moved or cut short during this run", "Run again")
            if not replaces and _size(file) > start and not self._is_repeated(file, start, journal):
                journal_has_every_row = not (start or self.session.scored_rows)
                replaces = self.session.options.rebuild and journal_has_every_row
                if not replaces:
                    self.session.changed(
                        f"the output {self.path} has rows that this state did not write", self._way_past_rows(start)
                    )
                warn(f"--rebuild replaces {self.path}, which has rows that this state did not write.")
            before = _last_bytes(file, start)
        tail = zlib.crc32((before + _last_bytes(journal, added))[-_TAIL_BYTES:])
        entry = {"start": start, "before": zlib.crc32(before), "checksum": _checksum(journal), "replaces": replaces}
        return {"size": start + added, "tail": tail, "journal": entry}

    def _is_repeated(self, file: IO[bytes], start: int, journal: IO[bytes]) -> bool:
        """Whether all that lies past `start` is about to be written again, as after restoring an old state."""
        file.seek(start)
        journal.seek(0)
        lines = set(file)
        torn = [line for line in lines if not line.endswith(b"\n") and start]
        lines.difference_update(journal, torn)
        if torn and not lines:
            unfinished = quoted(torn[0].decode(errors="replace"))
            warn(f"{self.path} ended in an unfinished line, which is replaced: {unfinished}.")
        return not lines

    def _finish(self, record: dict[str, Any], is_own: bool = False) -> None:
        """Copies the journal to the output if it is the one that `record` committed. Safe to repeat.

        No part of a journal that `is_own`, as this run has just written it, can have been copied yet.
        """
        if not self.journal.exists():
            return
        entry = record["journal"]
        with self.journal.open("rb") as journal:
            if _size(journal) == record["size"] - entry["start"] and _checksum(journal) == entry["checksum"]:
                journal.seek(0)
                if entry["replaces"]:
                    with replacing(self.path, draft=self.path.with_name(f".{self.path.name}.draft")) as file:
                        shutil.copyfileobj(journal, file)
                elif not entry["start"] and (is_own or not _size(journal) or self._is_still_blank()):
                    self._begin(journal)
                else:
                    self._extend(self._destination(journal, entry), journal, entry["start"], entry["before"])
        self.journal.unlink()
        sync_folder(self.journal)

    def _is_still_blank(self) -> bool:
        """Whether the output is the empty file that the commit saw. One that a rotation left is newer."""
        if not (self.path.exists() and self._is_empty()):
            return False
        return self.path.stat().st_mtime_ns <= self.session.store.files.state.stat().st_mtime_ns

    def _begin(self, journal: IO[bytes]) -> None:
        try:
            self._extend(self.path, journal, 0, zlib.crc32(b""))
        except BaseException:
            with suppress(OSError):  # a write that fails still touches the file
                if self._is_empty():
                    os.utime(self.path, ns=(self.session.store.files.state.stat().st_mtime_ns,) * 2)
            raise

    def _destination(self, journal: IO[bytes], entry: dict[str, Any]) -> Path:
        """The file that the journal belongs to. If that was rotated after an interrupted run, it lies nearby."""

        def copied(path: Path) -> int:
            """How much of the journal the file has, or -1 if it is another file."""
            with suppress(OSError), path.open("rb") as file:
                if _ends_as(file, entry["start"], entry["before"]) and _size(file) <= entry["start"] + _size(journal):
                    rest = file.read()
                    return len(rest) if rest == os.pread(journal.fileno(), len(rest), 0) else -1
            return -1

        if not self._is_empty():
            return self.path
        if not self.session.options.rotate:
            self.session.changed(
                f"the output {self.path} was changed after an interrupted run", "If it was rotated, add --rotate"
            )
        nearby = (
            path for path in self.path.parent.iterdir() if path.name.startswith(self.path.stem) and path.is_file()
        )
        # Of files that are alike, such as a backup, the one that was moved or made last.
        others = (path for path in nearby if path != self.path and path.resolve() not in self.session.store.files)
        most, _, found = max(
            ((copied(path), path.stat().st_ctime_ns, path) for path in others), default=(-1, 0, self.path)
        )
        if most < 0:
            raise EspError(
                f"{self.path} was rotated after an interrupted run, whose rows are still in {self.journal}. Put the "
                "old file back, unpacked, and run again. Or add to it the rows that it lacks, and delete the journal."
            )
        return found if most or entry["start"] else self.path

    def _extend(self, path: Path, journal: IO[bytes], start: int, before: int) -> None:
        with path.open("a+b") as file:
            if not _ends_as(file, start, before):
                self.session.changed(f"the output {self.path} was changed after an interrupted run")
            # What already matches stays, so that a reader who follows the file sees each row once.
            file.seek(start)
            while (piece := file.read(1 << 20)) and journal.read(len(piece)) == piece:
                pass
            kept = file.tell() - len(piece)
            journal.seek(kept - start)
            if kept < _size(file):
                file.truncate(kept)
            file.seek(kept)
            shutil.copyfileobj(journal, file)
            file.flush()
            os.fsync(file.fileno())
        sync_folder(self.path)
