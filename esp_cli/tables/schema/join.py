"""Finds each row's line among the outcomes, by codes and without a loop over rows."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, NoReturn

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags, Integers
from ...errors import EspError, listed, quoted
from ...options import Reading
from ..values import cells, names
from ..values.calendars import are_dates
from ..values.keys import Lookup
from ..values.times import natural_order
from .comparisons import not_a_number
from .join_keys import Pair, make_key, on_option
from .matches import Matches, RowMatches
from .outcome_file import OutcomeFile, Values
from .outcomes import as_event
from .sample import Sample

_ABSENT = -(1 << 62)  # It keeps a combined code negative, and no negative code is ever found.
_NO_TIME = np.iinfo(np.int64).max  # what `Key.find` gives for a cell that is no time
_MOST_VERSIONS = 1000  # of an outcome, among which the newest is sought


class _KeyCells(NamedTuple):
    """The cells of one of the log's key columns, as `Key.find` gives them."""

    value_indices: Integers  # [row]: which distinct value the cell has
    codes: Integers  # [value]: its code among the outcomes' values, 0 for a blank, or -1
    times: Integers  # [value]: its position in time


class Join:
    """A join numbers the distinct keys of the outcomes, and holds one line for each.

    A key is a line's values in all the key columns. An array by key has one more entry at its end, which the code -1
    of a row with no match picks. A fault in the outcomes is refused only when a row needs that key, since a hub's
    file also serves other targets.
    """

    def __init__(
        self,
        sample: Sample,
        file: OutcomeFile,
        pairs: Sequence[Pair],
        values: Mapping[str, Values],
        known_at: Mapping[str, Values],
        options: Reading,
    ) -> None:
        """`pairs` are the key columns, and `values` the file's columns that the outcome is made from.

        `known_at` has the file's columns that say when an outcome came.
        """
        self.file = file
        self.pairs = pairs
        self.values = values
        self.known_at = known_at
        self._options = options
        self._log_names = list(sample.names)

        keys_and_dates = [make_key(pair, sample, file, options) for pair in pairs]
        self._key_columns = [key_column for key_column, _ in keys_and_dates]
        self._date_indices = [index for index, (_, has_dates) in enumerate(keys_and_dates) if has_dates]
        self._lookups: list[Lookup] = []  # Each combines the codes so far with those of the next key column.
        self._line_keys, key_count = self._number_keys()

        has_key = np.any([column.codes != 0 for column in self._key_columns], axis=0)  # [line]
        is_kept = file.kept & has_key
        is_known = is_kept & np.all([column.is_known for column in values.values()], axis=0)
        self._is_listed = np.zeros(key_count + 1, bool)  # [key]: it is on a line, if only one that --where drops
        self._is_listed[self._line_keys[has_key]] = True
        self._lines = np.full(key_count + 1, -1)  # [key]: its first line with an outcome, or else its first
        self._record_first_lines(self._lines, is_kept)
        self._record_first_lines(self._lines, is_known)
        self.has_line = self._lines >= 0  # [key]
        self._faulty_lines = self._find_faulty_lines(is_kept, is_known)
        self._has_faults = bool((self._faulty_lines >= 0).any())

        self._time_index = self._find_time_index(sample)
        self._latest_time = None  # of any known outcome
        if self._time_index is not None:
            time_column = self._key_columns[self._time_index]
            self._latest_time = time_column.latest(time_column.codes[is_known])
        time_indices = {*self._date_indices, self._time_index}
        timeless = [pair for index, pair in enumerate(pairs) if index not in time_indices]
        self._has_outcomes = bool(is_known.any())
        self.matches = Matches(file, pairs, timeless, sample.hints, options)

    @property
    def knows_latest_time(self) -> bool:
        """Whether some key column is a time, so that `RowMatches.is_past` is given."""
        return self._latest_time is not None

    def has_dropped_versions(self) -> bool:
        """Says whether some key has both a line that --where keeps and one that it drops."""
        return bool(self.has_line[self._line_keys[~self.file.kept]].any())

    def _number_keys(self) -> tuple[Integers, int]:
        """Fills `_lookups`. Returns the code of each line's key, and the number of such codes."""
        first, *others = self._key_columns
        codes = first.codes
        count = first.size
        for column in others:
            combined = codes * column.size + column.codes
            lookup = Lookup(combined)
            self._lookups.append(lookup)
            codes = lookup.find(combined)
            count = len(lookup.values)
        return codes, count

    def _record_first_lines(self, by_key: Integers, is_chosen: Flags) -> None:
        """Writes into `by_key` the first chosen line of each key that has one."""
        backwards = np.flatnonzero(is_chosen)[::-1]  # The last write wins.
        by_key[self._line_keys[backwards]] = backwards

    def _find_faulty_lines(self, is_kept: Flags, is_known: Flags) -> Integers:
        """Returns for each key a line that cannot be read or that contradicts the key's own line, or -1."""
        faulty_lines = np.full(len(self._lines), -1)
        for column in (*self.values.values(), *self.known_at.values()):
            contradicts = column.meanings != column.meanings[self._lines[self._line_keys]]
            self._record_first_lines(faulty_lines, (is_kept & column.is_bad) | (is_known & contradicts))
        return faulty_lines

    def _find_time_index(self, sample: Sample) -> int | None:
        """Finds the key column that is the time: the first with dates, or else the log's first --time column."""
        if self._date_indices:
            return self._date_indices[0]
        time_names = names.items(self._options.time, sample.names)
        for index, pair in enumerate(self.pairs):
            if time_names and pair.ours.casefold() == time_names[0].casefold():
                return index
        return None

    def match(self, columns: Mapping[str, pa.Array], notation: cells.Notation, is_sample: bool) -> RowMatches:
        """Finds the lines for some rows of the log. The sample's rows are neither counted nor refused."""
        key_cells = self._key_cells(columns, notation)
        row_keys = self._row_keys(key_cells)
        if self._has_faults and not is_sample:
            faulty_keys = row_keys[self._faulty_lines[row_keys] >= 0]
            if len(faulty_keys):
                self._refuse(int(self._lines[faulty_keys[0]]), int(self._faulty_lines[faulty_keys[0]]))
        is_past = None
        is_newest = None
        is_early = np.full(len(row_keys), not self._has_outcomes)
        if self._time_index is not None and self._latest_time is not None:
            time_cells = key_cells[self._time_index]
            is_time = time_cells.times != _NO_TIME
            is_past = (time_cells.times < self._latest_time)[time_cells.value_indices]
            is_newest = is_time[time_cells.value_indices] & ~is_past
            is_early = (is_time & (time_cells.times > self._latest_time))[time_cells.value_indices]
        lines = self._lines[row_keys]
        is_unlisted = ~self._is_listed[row_keys]
        matches = RowMatches(columns, row_keys, lines, lines >= 0, is_unlisted, is_past, is_newest, is_early)
        overlapping = [pair for pair, column in zip(self.pairs, key_cells, strict=True) if (column.codes > 0).any()]
        self.matches.record(matches, overlapping, is_sample)
        return matches

    def look_up(self, columns: Mapping[str, pa.Array], notation: cells.Notation) -> pa.Array:
        """Returns the line of each of these rows, or null. The rows are neither counted nor refused."""
        lines = self._lines[self._row_keys(self._key_cells(columns, notation))]
        return pa.array(lines, mask=lines < 0)

    def _key_cells(self, columns: Mapping[str, pa.Array], notation: cells.Notation) -> list[_KeyCells]:
        return [
            _KeyCells(*key_column.find(columns[pair.ours], notation))
            for key_column, pair in zip(self._key_columns, self.pairs, strict=True)
        ]

    def _row_keys(self, key_cells: Sequence[_KeyCells]) -> Integers:
        """Returns the code of each row's key, or -1, by the steps that numbered the lines' keys."""
        first, *others = key_cells
        codes: Integers = first.codes[first.value_indices]
        for lookup, key_column, column in zip(self._lookups, self._key_columns[1:], others, strict=True):
            value_codes = np.where(column.codes < 0, _ABSENT, column.codes)
            codes = lookup.find(codes * key_column.size + value_codes[column.value_indices])
        return codes

    def _refuse(self, first: int, second: int) -> NoReturn:
        """Refuses the line `second`, which cannot be read or contradicts the line `first`."""
        file = self.file
        for name, column in self.values.items():
            if column.is_bad[second]:
                raise EspError(f"{file.describe(second, name)}: {not_a_number(file.cell(second, name), name)}")
        key = ", ".join(f"{pair.theirs} {quoted(file.written(first, pair.theirs))}" for pair in self.pairs)
        earlier, later = (quoted(self._written(line, [*self.values, *self.known_at])) for line in (first, second))
        both_lines = "".join(
            f"\n  {file.describe(line)}: {quoted(self._written(line, file.names), 300)}" for line in (first, second)
        )
        remedy = self._remedy(first, second)
        raise EspError(f"{file.name} has two outcomes for {key}: {earlier} and {later}.{both_lines}\n{remedy}")

    def _written(self, line: int, columns: Sequence[str]) -> str:
        return ",".join(self.file.written(line, name) for name in columns)

    def _remedy(self, first: int, second: int) -> str:
        """Advises on two lines that give different outcomes for one key, by what else they differ in."""
        file = self.file
        used = {*self.values, *(pair.theirs for pair in self.pairs)}
        unused = [name for name in file.names if name not in used]
        differing = [name for name in unused if file.written(first, name) != file.written(second, name)]
        if not differing and file.table(first) is file.table(second):
            return "Nothing else tells the lines apart. Remove the wrong one."
        if not differing:
            return (
                "Only their files tell the lines apart. Give one file or, if a column of the log says which is "
                f"meant, join on it too: {self._on_with('COL', '@file')}."
            )
        dates = [name for name in differing if are_dates(file.cell(first, name), self._options.date_format)]
        column = (dates or differing)[0]
        others = [name for name in differing if name != column]
        advice = self._advice_on_column(column, bool(dates), first, second)
        return f"The lines differ in {listed([column, *others], 6)}. {advice}"

    def _advice_on_column(self, column: str, is_date: bool, first: int, second: int) -> str:
        """Says how to use a column that tells two lines of one key apart."""
        file = self.file
        outcome = next(iter(self.values))
        both_outcomes = {as_event(file.written(line, outcome)) for line in (first, second)}
        if column in names.items(self._options.names_from) and both_outcomes == {as_event("0"), as_event("1")}:
            return (
                f"If 1 marks the class that happened, give --where {quoted(f'{outcome}=1')} --outcome "
                f"{quoted(column)}. If the files hold several kinds of forecast, choose one with --where."
            )
        # Of several versions, the newest is most likely wanted.
        versions = np.flatnonzero((self._line_keys == self._line_keys[first]) & file.kept)[-_MOST_VERSIONS:]
        newest = max((file.written(line, column) for line in versions), key=natural_order)
        keep = f"--where {quoted(f'{column}={newest}', 200)}"
        if is_date and not self._date_indices:  # To keep one date would give that day's outcome to every day.
            known_at = names.items(self._options.known_at, self._log_names)
            on = self._on_with(known_at[0] if len(known_at) == 1 else "COL", column)
            return (
                f"Join on that too, with the log's column for the date that is forecast: {on}. Only if the "
                f"lines are versions of one outcome, keep one with {keep}."
            )
        on = self._on_with(column if column in self._log_names else "COL", column)
        return f"Keep one kind, as with {keep}. Or, if a column of the log says which is meant, join on it too: {on}."

    def _on_with(self, ours: str, theirs: str) -> str:
        """Spells the --on option that has one more key column."""
        return on_option([*self.pairs, Pair(ours, theirs)])
