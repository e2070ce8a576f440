"""--append: each scored row reaches the output exactly once, whenever the run is cut short.

New rows go to a journal first. Replacing the state then commits them, and only after that are they copied
to the output, by journal.py. A run that finds a committed journal finishes the copy before it does anything else.
"""

import os
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO

import pyarrow as pa

from ..errors import listed, quoted, warn
from ..files import inherit_access, sync_folder, writing
from ..output.formats import Writer
from .format import AppendedOutput, JournalEntry
from .journal import JournalCopier, journal_checksum
from .recognising import TAIL_BYTES, describe_plain_output, has_tail, is_missing_or_empty, read_tail, size_of
from .resumed_run import ResumedRun


class Appender:
    """Adds rows to one output file. Call `prepare` once, and then `append` for each commit."""

    def __init__(self, run: ResumedRun, path: Path, writer: Writer, style: str) -> None:
        """`style` names the command, the units and the format of this run's rows."""
        self._run = run
        self._options = run.options
        self._files = run.store.files
        self._path = path
        self._writer = writer
        self._style = style
        self._copier = JournalCopier(self._files, path, run.options.rotate, run.refuse_change)
        self._committed = run.appended_output  # the output as the latest commit describes it
        self._must_replace = False  # whether the next commit replaces the whole output

    def prepare(self, columns: list[str]) -> None:
        """Finishes an interrupted run, and makes sure that the output is as the state left it and has these columns."""
        self._run.check_or_rebuild(lambda: self._check_output(columns))
        if self._run.is_rebuilding:
            self._must_replace = True

    def _check_output(self, columns: list[str]) -> None:
        committed = self._committed
        if committed is None:
            if self._run.scored_before and self._options.rebuild:
                self._run.refuse_change("the rows scored so far were not appended")
            return
        with writing(self._path):
            self._copier.finish(committed)
            if self._is_rotated():
                return
            has_same_form = committed["style"] == self._style and set(committed["columns"]) == set(columns)
            if not has_same_form and self._run.scored_before:
                self._refuse_new_form(committed, columns)
            self._check_file(committed, will_replace=self._options.rebuild or not has_same_form)
        self._must_replace = not has_same_form  # With nothing scored, the file has only a header to lose.

    def _refuse_new_form(self, committed: AppendedOutput, columns: list[str]) -> None:
        """Refuses rows whose style or columns are not those of the file."""
        way_on = self._new_file_remedy()
        added_columns = set(columns) - set(committed["columns"])
        added_labels = [name for name in self._run.log.roles.spare if name in added_columns]
        only_adds_labels = set(columns) - set(added_labels) == set(committed["columns"])
        if committed["style"] == self._style and only_adds_labels:
            way_on += f". To keep this one, leave out {listed(added_labels)} with --exclude"
        old_form = f"{committed['style']}: {','.join(committed['columns'])}"
        new_form = f"{self._style}: {','.join(columns)}"
        self._run.refuse_change(f"the output has changed: it was ({old_form}) and would now be ({new_form})", way_on)

    def _check_file(self, committed: AppendedOutput, will_replace: bool) -> None:
        """Checks that the file has what was committed. One that may be replaced must also have nothing more."""
        if not self._path.exists():
            self._run.refuse_change(
                f"the output {self._path}, to which this state appends, is missing",
                "Add --rotate to begin a new file at the next row",
            )
        with self._path.open("rb") as file:
            if not has_tail(file, committed["size"], committed["tail"]):
                self._run.refuse_change(
                    f"the output {self._path} has been edited or cut short, or belongs to another state",
                    self._new_file_remedy(),
                )
            if will_replace and size_of(file) > committed["size"]:
                self._run.refuse_change(f"the output {self._path} has rows that this state did not write")

    def _new_file_remedy(self) -> str:
        add_rotate = "" if self._options.rotate else " and add --rotate"
        return f"To go on in a new file, move {self._path} away{add_rotate}"

    def _is_rotated(self) -> bool:
        return self._options.rotate and is_missing_or_empty(self._path)

    def append(self, batches: Iterator[pa.RecordBatch]) -> None:
        """Adds one or more batches in one commit: it writes the journal, replaces the state, and copies the rows."""
        first = next(batches)
        with writing(self._path):
            continued, start = self._starting_point(first.schema)
        columns = continued["columns"] if continued else first.schema.names
        needs_header = not continued and start == 0
        output = self._write_journal(chain([first], batches), columns, start, needs_header)
        if continued and output["size"] == start:
            self._committed = continued  # No row was added, so the state may not need to be written.
        else:
            self._committed = output
        self._run.commit(self._style, appended_output=self._committed)
        self._must_replace = False
        with writing(self._path):
            self._copier.finish(output, is_just_written=True)

    def _starting_point(self, schema: pa.Schema) -> tuple[AppendedOutput | None, int]:
        """Returns the committed output that the rows continue, if any, and the offset at which they will start."""
        is_rotated = self._is_rotated()
        if self._must_replace:
            return None, 0
        if not self._committed:
            return None, self._adopted_size(self._writer.header(schema))
        if is_rotated:
            return None, 0
        return self._committed, self._committed["size"]

    def _adopted_size(self, header: bytes) -> int:
        """Returns the size of a file that a state which began without --append can continue, or else 0.

        Such a file has the state's scored rows and nothing else.
        """
        saved = self._run.saved
        rows = self._run.scored_before
        if not (saved and rows):
            return 0
        if is_missing_or_empty(self._path):
            warn(f"{self._path} starts after the {rows:,} rows that this state has scored. --rebuild would add those.")
            return 0
        with self._path.open("rb") as file:
            has_same_form = saved.style == self._style and file.read(len(header)) == header
            if has_same_form and saved.written == describe_plain_output(file, rows):
                return size_of(file)
        return 0

    def _write_journal(
        self, batches: Iterable[pa.RecordBatch], columns: list[str], start: int, needs_header: bool
    ) -> AppendedOutput:
        """Writes and syncs the journal, and describes the output as it will be once the journal is copied."""
        journal_path = self._files.journal
        try:
            with writing(journal_path), journal_path.open("w+b") as journal:
                if os.geteuid() == 0:
                    inherit_access(journal.fileno(), self._files.state)
                in_column_order = (batch.select(columns) for batch in batches)
                self._writer.write(in_column_order, journal, header=needs_header)
                os.fsync(journal.fileno())
                sync_folder(journal_path)
                with writing(self._path):
                    return self._describe_output(journal, columns, start)
        except BaseException:
            journal_path.unlink(missing_ok=True)
            raise

    def _describe_output(self, journal: IO[bytes], columns: list[str], start: int) -> AppendedOutput:
        """Describes the output as it will be. Opening it here finds a bad path before anything is committed."""
        journal_size = size_of(journal)
        replaces = self._must_replace
        with self._path.open("a+b") as file:
            if size_of(file) < start:
                self._run.refuse_change(f"the output {self._path} was moved or cut short during this run", "Run again")
            if not replaces and size_of(file) > start and not self._will_be_rewritten(file, start, journal):
                self._refuse_unknown_rows_unless_rebuilding(start)
                replaces = True
            old_tail = read_tail(file, start)
        new_tail = (old_tail + read_tail(journal, journal_size))[-TAIL_BYTES:]
        entry: JournalEntry = {
            "start": start,
            "before": zlib.crc32(old_tail),
            "checksum": journal_checksum(journal),
            "replaces": replaces,
        }
        return {
            "size": start + journal_size,
            "tail": zlib.crc32(new_tail),
            "journal": entry,
            "style": self._style,
            "columns": columns,
        }

    def _will_be_rewritten(self, file: IO[bytes], start: int, journal: IO[bytes]) -> bool:
        """Whether the journal has every line that the file has past `start`, as after restoring an old state."""
        file.seek(start)
        journal.seek(0)
        extra_lines = set(file)
        # Only a file that this state has written to can end in a line that a run left unfinished.
        unfinished = [line for line in extra_lines if not line.endswith(b"\n")] if start else []
        extra_lines.difference_update(journal, unfinished)
        if extra_lines:
            return False
        if unfinished:
            text = quoted(unfinished[0].decode(errors="replace"))
            warn(f"{self._path} ended in an unfinished line, which is replaced: {text}.")
        return True

    def _refuse_unknown_rows_unless_rebuilding(self, start: int) -> None:
        """Refuses an output with rows that the state did not write. If --rebuild can replace it whole, only warns."""
        journal_has_every_row = start == 0 and not self._run.scored_before
        if self._options.rebuild and journal_has_every_row:
            warn(f"--rebuild replaces {self._path}, which has rows that this state did not write.")
            return
        way_on = self._new_file_remedy()
        if start and self._options.new_rows:
            way_on = f"If it came from a backup, send all the rows since then in one run. {way_on}"
        self._run.refuse_change(f"the output {self._path} has rows that this state did not write", way_on)
