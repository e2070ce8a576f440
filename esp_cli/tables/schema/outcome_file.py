"""--outcomes-from: the lines of the file that has the outcomes, held in memory."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags
from ...errors import EspError, UsageError, listed, quoted
from ...options import Reading
from ..formats.opening import check_settings, open_tables
from ..formats.table import Chunk, Table, joint_name
from ..values import cells, names, ordering
from ..values.calendars import Calendar
from .filters import Filter
from .outcomes import as_event, canonical
from .sample import Sample
from .thresholds import fitted
from .two_columns import fitted_to_columns

_SHARED_OPTIONS = ("na", "decimal", "encoding", "date_format", "outcome", "on")  # The last two may name nested fields.
_FORM_OPTIONS = ("delimiter", "header", "sheet")


class Values(NamedTuple):
    """A column that the outcome is made from. Each array has an entry per line."""

    cells: pa.Array
    meanings: np.ndarray  # equal where the cells mean the same
    is_known: Flags
    is_bad: Flags  # it should be a number, and is none


class _Verdict(NamedTuple):
    """What one --where condition makes of each line."""

    passes: Flags
    is_incomparable: Flags


class OutcomeFile:
    """The outcomes are read once and whole, so that they may come through a pipe too.

    They may be in several tables. Here a `line` is an index into all of their rows, from 0.
    """

    def __init__(self, log: Sample, options: Reading) -> None:
        self.options = _options_for_outcomes(log, options)
        self.tables = _open(log, options, self.options)
        self.name = joint_name(self.tables)
        self.names = list(dict.fromkeys(name for table in self.tables for name in table.names))
        self._chunks = [
            (table, chunk) for table in self.tables if table.names for chunk in table.chunks([], table.names)
        ]
        self._chunk_starts = np.cumsum([0, *(len(chunk.lines) for _, chunk in self._chunks)])
        self.size = int(self._chunk_starts[-1])
        if not self.names:
            raise EspError(f"{self.name} is empty. Give --outcomes-from a table, which has at least a header.")
        self.kept = np.ones(self.size, bool)  # the lines that pass `filters`
        self.filters: list[Filter] = []

    def parts(self, name: str) -> list[tuple[pa.Array, cells.Notation]]:
        """Returns a column a chunk at a time, each part with the notation of its table."""
        parts = [(_column(chunk, name), table.notation) for table, chunk in self._chunks]
        return parts or [(pa.array([], pa.string()), self.tables[0].notation)]

    def read_column(self, name: str) -> Iterator[pa.Array]:
        return (column for column, _ in self.parts(name))

    def column(self, name: str) -> pa.Array:
        """Returns a whole column, as text if its tables differ in its type."""
        parts = [cells.decoded(column) for column in self.read_column(name)]
        if len({part.type for part in parts}) > 1 or pa.types.is_null(parts[0].type):
            parts = [cells.text(part) for part in parts]
        return pa.concat_arrays(parts)

    def calendar(self, name: str) -> Calendar:
        """Returns a calendar that reads a column as dates."""
        source = f"{self.name}, column {quoted(name)}"
        return Calendar(source, self.options.date_format, lambda: self.read_column(name))

    def is_blank(self, name: str, lines: Flags) -> bool:
        """Says whether a column is missing on all these lines. A file without lines does not show that."""
        if not self.size:
            return False
        for (column, notation), start in zip(self.parts(name), self._chunk_starts, strict=False):
            chosen = column.filter(lines[start : start + len(column)])
            first_cell = chosen[:1]  # It usually settles the matter.
            if not all(cells.is_missing(part, notation.na).all() for part in (first_cell, chosen)):
                return False
        return True

    def keep(self, filters: Sequence[Filter], filtered_in_log: Collection[str]) -> None:
        """Applies --where to the lines.

        A hub leaves a column blank where it does not apply. So a condition on a column in `filtered_in_log` is left
        to the log, if that column is blank on all the lines that the other conditions keep.
        """
        filters = [self._fitted(condition) for condition in filters]
        verdicts = [self._judge(condition) for condition in filters]
        for index, condition in enumerate(filters):
            other_verdicts = verdicts[:index] + verdicts[index + 1 :]
            shared = [name for name in condition.columns if name in filtered_in_log]
            if any(self.is_blank(name, self._lines_kept_by(other_verdicts)) for name in shared):
                continue
            self.filters.append(condition)
            self.kept &= verdicts[index].passes
            if self.size and not self.kept.any():
                raise EspError(self._none_passes(condition))
        for condition, verdict in zip(filters, verdicts, strict=True):
            is_refused = verdict.is_incomparable & self.kept
            if is_refused.any():
                line = int(is_refused.argmax())
                complaint = condition.complaint([self.cell(line, name) for name in condition.columns])
                raise EspError(f"{self.describe(line, condition.column)}: {complaint}")

    def _fitted(self, condition: Filter) -> Filter:
        if condition.other_column is not None:
            return fitted_to_columns(condition, self.name, self.read_column, self.options.date_format)
        return fitted(condition, self.calendar(condition.column)) if condition.is_ordered else condition

    def _judge(self, condition: Filter) -> _Verdict:
        passing_parts = []
        incomparable_parts = []
        for parts in zip(*map(self.parts, condition.columns), strict=True):
            _, notation = parts[0]
            passes, is_incomparable = condition.judge([column for column, _ in parts], notation)
            passing_parts.append(passes)
            incomparable_parts.append(np.zeros(len(passes), bool) if is_incomparable is None else is_incomparable)
        return _Verdict(np.concatenate(passing_parts), np.concatenate(incomparable_parts))

    def _lines_kept_by(self, verdicts: Sequence[_Verdict]) -> Flags:
        """Returns the lines that pass these conditions, ignoring any condition that would leave none."""
        kept = np.ones(self.size, bool)
        for verdict in verdicts:
            if (kept & verdict.passes).any():
                kept &= verdict.passes
        return kept

    def _none_passes(self, condition: Filter) -> str:
        values = pa.concat_arrays([cells.text(column) for column, _ in self.parts(condition.column)]).unique()
        listing = listed(values.drop_null().to_pylist()) or "all missing"
        and_others = " and the conditions before it" if len(self.filters) > 1 else ""
        return (
            f"no line of {self.name} passes --where {quoted(condition.spelled)}{and_others}, which applies to every "
            f"file that has the column. Its values there are {listing}. "
            "Mend the condition, or the column's name or values in that file."
        )

    def numbers(self, name: str) -> Values:
        """Reads a column as numbers. Each file has its own decimal mark, so this comes before they meet the log."""
        number_parts = []
        bad_parts = []
        for column, notation in self.parts(name):
            part, is_bad = ordering.as_written(column, notation)
            number_parts.append(part)
            bad_parts.append(np.zeros(len(part), bool) if is_bad is None else is_bad)
        numbers = np.concatenate(number_parts)
        return Values(pa.array(numbers, from_pandas=True), numbers, ~np.isnan(numbers), np.concatenate(bad_parts))

    def classes(self, name: str) -> Values:
        """Reads a column as classes, in which spellings such as 1, 1.0 and yes mean the same."""
        column = self.column(name)
        codes, distinct = cells.encode(column)
        written = [value or "" for value in cells.text(distinct).to_pylist()]
        missing = set(map(canonical, cells.missing_spellings(self.options.na)))
        # Python writes a gap as None, but "none" may be a class.
        is_known = np.array([canonical(value) not in missing or value == "none" for value in written], bool)
        _, meanings = np.unique([as_event(value) for value in written], return_inverse=True)
        return Values(column, meanings[codes], is_known[codes], is_bad=np.zeros(self.size, bool))

    def times(self, name: str) -> Values:
        """Reads a column of --known-at. Its cells stay as they are, to be read together with the log's times."""
        column = self.column(name)
        codes, distinct = cells.encode(column)
        is_known = ~cells.is_missing(distinct, self.options.na)[codes]
        return Values(column, np.where(is_known, codes, -1), is_known, is_bad=np.zeros(self.size, bool))

    def _locate(self, line: int) -> tuple[Table, Chunk, int]:
        """Returns a line's table and chunk, and its row in that chunk."""
        index = int(np.searchsorted(self._chunk_starts, line, side="right")) - 1
        table, chunk = self._chunks[index]
        return table, chunk, int(line - self._chunk_starts[index])

    def table(self, line: int) -> Table:
        """Returns the table that a line is in."""
        return self._locate(line)[0]

    def cell(self, line: int, name: str) -> pa.Array:
        """Returns one cell, as an array of length 1."""
        _, chunk, row = self._locate(line)
        return _column(chunk, name)[row : row + 1]

    def written(self, line: int, name: str) -> str:
        """Returns one cell as text."""
        return str(cells.text(self.cell(line, name))[0].as_py() or "")

    def describe(self, line: int, column: str | None = None) -> str:
        """Spells out a line's file and its number there, for a message."""
        table, chunk, row = self._locate(line)
        in_column = f", column {quoted(column)}" if column else ""
        return f"{table.name}, {table.line_word} {chunk.lines[row]}{in_column}"


def _options_for_outcomes(log: Sample, options: Reading) -> Reading:
    """Returns those of the log's options that also say how to read the outcomes."""
    # How the log is laid out says nothing about another file, unless the log has no use for the setting.
    heeded_by_log = {setting for table in log.tables for setting in table.settings}
    form_options = [name for name in _FORM_OPTIONS if name not in heeded_by_log]
    settings = {name: getattr(options, name) for name in (*form_options, *_SHARED_OPTIONS)}
    where = tuple(condition for condition in options.where if not re.match(r"([^=<>]*[<>]=?\s*)?@", condition))
    known_at = tuple(name for name in names.items(options.known_at, log.names) if not names.same_name(name, log.names))
    return Reading(where=where, known_at=known_at, **settings)


def _open(log: Sample, log_options: Reading, file_options: Reading) -> Sequence[Table]:
    """Opens the tables of --outcomes-from."""
    source = log_options.outcomes_from
    if isinstance(source, str) and source == "-" and any(table.name == "stdin" for table in log.tables):
        raise UsageError("the log and --outcomes-from cannot both be stdin. Give one of them as a file.")
    if hasattr(source, "to_frame"):  # It is a pandas Series, whose index has the keys.
        source = source.to_frame()
    try:
        tables = open_tables(source, file_options, False, log.account)
    except UsageError as error:
        raise UsageError(f"--outcomes-from: {error}") from None
    check_settings([*log.tables, *tables], log_options, log.account)
    if tables[0].description == "in memory":
        tables[0].rename("the table of outcomes")
    return tables


def _column(chunk: Chunk, name: str) -> pa.Array:
    """Returns a chunk's column, which is all nulls if its table lacks it."""
    if name not in chunk.columns:
        return pa.nulls(len(chunk.lines), pa.string())
    return cells.groupable(chunk.columns[name])
