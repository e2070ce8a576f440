"""--outcomes-from: the lines of the file that has the outcomes, held in memory."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags
from ...errors import EspError, UsageError, listed, quoted
from ...options import Reading
from ..formats.opening import check_settings, open_tables
from ..formats.table import Chunk, Table, joint_name
from ..values import cells, ordering
from ..values.calendars import Calendar
from .filters import Filter
from .outcomes import as_event, canonical
from .sample import Sample
from .thresholds import fitted

_SHARED = ("na", "decimal", "encoding", "date_format", "outcome", "on")  # the last two may name nested fields


class Values(NamedTuple):
    """These are the cells of a column that the outcome is made from, for all the lines."""

    cells: pa.Array
    meanings: np.ndarray  # equal where the cells mean the same
    is_known: Flags
    is_bad: Flags  # it should be a number, and is none


class OutcomeFile:
    """The outcomes are read once and whole, so that they may come through a pipe too."""

    def __init__(self, log: Sample, options: Reading) -> None:
        source = options.outcomes_from
        if isinstance(source, str) and source == "-" and any(table.name == "stdin" for table in log.tables):
            raise UsageError("the log and --outcomes-from cannot both be stdin. Give one of them as a file.")
        # How the log is laid out says nothing about another file, unless the log has no use for the setting.
        heeded = {setting for table in log.tables for setting in table.settings}
        form = {name: getattr(options, name) for name in ("delimiter", "header", "sheet") if name not in heeded}
        form |= {name: getattr(options, name) for name in _SHARED}
        self.options = Reading(where=tuple(own for own in options.where if not own.startswith("@")), **form)
        source = source.to_frame() if hasattr(source, "to_frame") else source  # a pandas Series, with its index
        try:
            self.tables = open_tables(source, self.options, False, log.account)
        except UsageError as error:
            raise UsageError(f"--outcomes-from: {error}") from None
        check_settings([*log.tables, *self.tables], options, log.account)
        if self.tables[0].description == "in memory":
            self.tables[0].name = "the table of outcomes"
        self.name = joint_name(self.tables)
        self.names = list(dict.fromkeys(name for table in self.tables for name in table.names))
        self._parts = [(own, chunk) for own in self.tables if own.names for chunk in own.chunks([], own.names)]
        self._starts = np.cumsum([0, *(len(chunk.lines) for _, chunk in self._parts)])
        self.size = int(self._starts[-1])
        if not self.size:
            raise EspError(f"{self.name} has no outcomes. Give --outcomes-from a table with a line for each.")
        self.kept = np.ones(self.size, bool)  # by --where
        self.filters: list[Filter] = []

    def parts(self, name: str) -> list[tuple[pa.Array, cells.Notation]]:
        return [(_column(chunk, name), table.notation) for table, chunk in self._parts]

    def calendar(self, name: str) -> Calendar:
        place = f"{self.name}, column {quoted(name)}"
        return Calendar(place, self.options.date_format, lambda: (column for column, _ in self.parts(name)))

    def is_blank(self, name: str, lines: Flags) -> bool:
        """Whether the column is missing on all these lines."""
        for (column, notation), start in zip(self.parts(name), self._starts, strict=False):
            own = column.filter(lines[start : start + len(column)])
            if not all(cells.is_missing(part, notation.na).all() for part in (own[:1], own)):
                return False
        return True

    def keep(self, filters: Sequence[Filter], shared: Collection[str]) -> None:
        """Applies --where. A hub leaves a column blank where it does not apply, and the log's filter then spares it."""
        filters = [fitted(own, self.calendar(own.column)) if own.is_ordered else own for own in filters]
        verdicts = [self._judge(own) for own in filters]
        for i, (condition, (passes, _)) in enumerate(zip(filters, verdicts, strict=True)):
            others = np.ones(self.size, bool)
            for own, _ in verdicts[:i] + verdicts[i + 1 :]:
                others &= own if (others & own).any() else True
            if not (condition.column in shared and self.is_blank(condition.column, others)):
                self.filters.append(condition)
                self.kept &= passes
                if not self.kept.any():
                    raise EspError(self._none_passes(condition))
        for condition, (_, unread) in zip(filters, verdicts, strict=True):
            for line in np.flatnonzero(unread & self.kept)[:1]:
                name = condition.column
                raise EspError(f"{self.describe(line, name)}: {condition.complaint(self.cell(line, name))}")

    def _judge(self, condition: Filter) -> tuple[Flags, Flags]:
        verdicts = [condition.judge(*part) for part in self.parts(condition.column)]
        unread = [np.zeros(len(passes), bool) if own is None else own for passes, own in verdicts]
        return np.concatenate([passes for passes, _ in verdicts]), np.concatenate(unread)

    def _none_passes(self, condition: Filter) -> str:
        values = pa.concat_arrays([cells.text(column) for column, _ in self.parts(condition.column)]).unique()
        held = listed(values.drop_null().to_pylist()) or "all missing"
        company = " and the conditions before it" if self.filters[1:] else ""
        return (
            f"no line of {self.name} passes --where {quoted(condition.spelled)}{company}, which applies to every "
            f"file that has the column. Its values there are {held}. "
            "Mend the condition, or the column's name or values in that file."
        )

    def numbers(self, name: str) -> Values:
        """Each file has its own decimal mark, so the cells become numbers before they meet the log."""
        parts = [ordering.as_written(*part) for part in self.parts(name)]
        numbers = np.concatenate([own for own, _ in parts])
        is_bad = np.concatenate([np.zeros(len(own), bool) if bad is None else bad for own, bad in parts])
        return Values(pa.array(numbers, from_pandas=True), numbers, ~np.isnan(numbers), is_bad)

    def classes(self, name: str) -> Values:
        parts = [cells.decoded(column) for column, _ in self.parts(name)]
        is_uniform = len({part.type for part in parts}) == 1 and not pa.types.is_null(parts[0].type)
        column = pa.concat_arrays(parts if is_uniform else list(map(cells.text, parts)))
        codes, distinct = cells.encode(column)
        written = [value or "" for value in cells.text(distinct).to_pylist()]
        missing = set(map(canonical, cells.missing_spellings(self.options.na)))
        # Python writes a gap as None, but "none" may be a class.
        is_known = np.array([canonical(value) not in missing or value == "none" for value in written])
        meanings = np.unique(list(map(as_event, written)), return_inverse=True)[1]
        return Values(column, meanings[codes], is_known[codes], np.zeros(self.size, bool))

    def _locate(self, line: int) -> tuple[Table, Chunk, int]:
        part = int(np.searchsorted(self._starts, line, side="right")) - 1
        return *self._parts[part], int(line - self._starts[part])

    def table(self, line: int) -> Table:
        return self._locate(line)[0]

    def cell(self, line: int, name: str) -> pa.Array:
        _, chunk, row = self._locate(line)
        return _column(chunk, name)[row : row + 1]

    def written(self, line: int, name: str) -> str:
        return str(cells.text(self.cell(line, name))[0].as_py() or "")

    def describe(self, line: int, column: str | None = None) -> str:
        table, chunk, row = self._locate(line)
        return f"{table.name}, {table.line_word} {chunk.lines[row]}" + (f", column {quoted(column)}" if column else "")


def _column(chunk: Chunk, name: str) -> pa.Array:
    return cells.groupable(chunk.columns[name]) if name in chunk.columns else pa.nulls(len(chunk.lines), pa.string())
