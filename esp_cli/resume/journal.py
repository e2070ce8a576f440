"""The last steps of an --append commit: copying the journal to the output, and removing it.

A run may be cut short anywhere in these steps, so the next run repeats them. By then the output may have some of
the rows, or may have been rotated.
"""

import os
import shutil
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO

from ..errors import EspError
from ..files import replacing, sync_folder
from .experts import OnChange
from .format import AppendedOutput, JournalEntry
from .recognising import has_tail, is_missing_or_empty, size_of
from .store import StateFiles

_PIECE_BYTES = 1 << 20


def journal_checksum(journal: IO[bytes]) -> int:
    """Returns the CRC-32 of the whole journal."""
    journal.seek(0)
    checksum = 0
    while piece := journal.read(_PIECE_BYTES):
        checksum = zlib.crc32(piece, checksum)
    return checksum


class JournalCopier:
    """Copies a state's committed journal to its output."""

    def __init__(self, files: StateFiles, output: Path, may_be_rotated: bool, refuse_change: OnChange) -> None:
        self._files = files
        self._output = output
        self._may_be_rotated = may_be_rotated
        self._refuse_change = refuse_change

    def finish(self, committed: AppendedOutput, is_just_written: bool = False) -> None:
        """Copies the journal if it is the one that was committed, and removes it either way. It is safe to repeat.

        If the journal `is_just_written` by this run, no part of it can have been copied yet.
        """
        journal_path = self._files.journal
        if not journal_path.exists():
            return
        entry = committed["journal"]
        with journal_path.open("rb") as journal:
            committed_size = committed["size"] - entry["start"]
            if size_of(journal) == committed_size and journal_checksum(journal) == entry["checksum"]:
                journal.seek(0)
                self._copy(journal, entry, is_just_written)
        journal_path.unlink()
        sync_folder(journal_path)

    def _copy(self, journal: IO[bytes], entry: JournalEntry, is_just_written: bool) -> None:
        if entry["replaces"]:
            draft = self._output.with_name(f".{self._output.name}.draft")
            with replacing(self._output, draft=draft) as file:
                shutil.copyfileobj(journal, file)
        elif entry["start"] == 0 and (is_just_written or size_of(journal) == 0 or self._is_output_untouched()):
            self._begin_output(journal)
        else:
            self._extend(self._destination(journal, entry), journal, entry["start"], entry["before"])

    def _is_output_untouched(self) -> bool:
        """Whether the output is the empty file that the commit saw. One that a rotation left is newer."""
        if not self._output.exists():
            return False
        status = self._output.stat()
        return status.st_size == 0 and status.st_mtime_ns <= self._files.state.stat().st_mtime_ns

    def _begin_output(self, journal: IO[bytes]) -> None:
        """Copies a journal that starts at the beginning of the output."""
        try:
            self._extend(self._output, journal, start=0, tail_checksum=zlib.crc32(b""))
        except BaseException:
            # A write that fails still touches the file, and the next run would take it for a rotated one.
            with suppress(OSError):
                if is_missing_or_empty(self._output):
                    commit_time = self._files.state.stat().st_mtime_ns
                    os.utime(self._output, ns=(commit_time, commit_time))
            raise

    def _destination(self, journal: IO[bytes], entry: JournalEntry) -> Path:
        """Finds the file that the journal belongs to. If that was rotated after an interrupted run, it lies nearby."""
        if not is_missing_or_empty(self._output):
            return self._output
        if not self._may_be_rotated:
            self._refuse_change(
                f"the output {self._output} was changed after an interrupted run", "If it was rotated, add --rotate"
            )
        candidates = []
        for path in self._files_named_like_output():
            copied = _bytes_copied(path, journal, entry)
            if copied is not None:
                # Of files that are alike, such as a backup, the one that was moved or made last wins.
                candidates.append((copied, path.stat().st_ctime_ns, path))
        if not candidates:
            raise EspError(
                f"{self._output} was rotated after an interrupted run, whose rows are still in {self._files.journal}. "
                "Put the old file back, unpacked, and run again. Or add to it the rows that it lacks, and delete the "
                "journal."
            )
        most_copied, _, rotated = max(candidates)
        is_rotated_file_empty = most_copied == 0 and entry["start"] == 0
        return self._output if is_rotated_file_empty else rotated

    def _files_named_like_output(self) -> list[Path]:
        """Lists the files that a rotation may have made: those beside the output whose names begin with its stem."""
        output = self._output
        similar = [path for path in output.parent.iterdir() if path.name.startswith(output.stem) and path.is_file()]
        return [path for path in similar if path != output and path.resolve() not in self._files]

    def _extend(self, path: Path, journal: IO[bytes], start: int, tail_checksum: int) -> None:
        """Makes the journal the file's contents from `start` on. The tail before that must have this checksum."""
        with path.open("a+b") as file:
            if not has_tail(file, start, tail_checksum):
                self._refuse_change(f"the output {self._output} was changed after an interrupted run", "")
            # What already matches stays, so that a reader who follows the file sees each row once.
            kept_size = _end_of_match(file, start, journal)
            journal.seek(kept_size - start)
            if kept_size < size_of(file):
                file.truncate(kept_size)
            file.seek(kept_size)
            shutil.copyfileobj(journal, file)
            file.flush()
            os.fsync(file.fileno())
        sync_folder(self._output)


def _bytes_copied(path: Path, journal: IO[bytes], entry: JournalEntry) -> int | None:
    """Returns how much of the journal the file already has, or None if the journal does not belong to it."""
    start = entry["start"]
    with suppress(OSError), path.open("rb") as file:
        if has_tail(file, start, entry["before"]) and size_of(file) <= start + size_of(journal):
            past_start = file.read()
            if past_start == os.pread(journal.fileno(), len(past_start), 0):
                return len(past_start)
    return None


def _end_of_match(file: IO[bytes], start: int, journal: IO[bytes]) -> int:
    """Compares the file from `start` with the journal, piece by piece, and returns the offset where they part."""
    end = file.seek(start)
    while piece := file.read(_PIECE_BYTES):
        if journal.read(len(piece)) != piece:
            break
        end += len(piece)
    return end
