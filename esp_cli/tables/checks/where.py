"""--where conditions whose value never occurs, or that leave no outcome to learn from.

A value may rightly be absent, so only a near miss is doubted.
"""

import fnmatch
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NoReturn

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags
from ...errors import EspError, listed, quoted
from ...scoring.forecasts import Block
from ..formats.table import Table, joint_name
from ..schema.filters import Filter
from ..values import cells
from .check import Check, LogEnd, Verdict

_MOST_VALUES = 20_000  # that are remembered of a --where column


class WhereConditions(Check):
    """Follows each --where condition, and explains why one does nothing or why no row passes."""

    def start(self) -> None:
        self._searches = [_ValueSearch(condition, self.sample.names) for condition in self.roles.filters]
        self._dropped_rows = 0
        self._has_outcome = False  # whether a row that was kept has one
        self._kept_times: set[str] = set()  # for as long as none has

    def see_where(self, verdicts: Sequence[Verdict], passes: Flags) -> None:
        self._dropped_rows += len(passes) - int(np.count_nonzero(passes))
        for search, verdict in zip(self._searches, verdicts, strict=True):
            search.see(verdict.column, verdict.passes)

    def see_batch(self, blocks: Sequence[Block], labels: Mapping[str, pa.Array]) -> None:
        if self._has_outcome or not self._searches or self.roles.outcome is None:
            return
        self._has_outcome = not all(block.forecasts.waiting().all() for block in blocks)
        if self.roles.time and not self._has_outcome:
            self._kept_times.update(cells.text(labels[self.roles.time[0]]).unique().to_pylist())

    def finish(self, end: LogEnd) -> None:
        if end.lacks_rows and self._dropped_rows:
            self._refuse_no_rows()
        if end.lacks_rows or self.is_shard:  # The rest takes a whole log to judge.
            return
        for search in (*self._searches, *self._searches_in_outcomes()):
            remedy = search.remedy()
            if remedy:
                effect = "keeps no row" if search.condition.is_equality else "drops no row"
                self.warn(f"--where {effect}: {search.absence()}. {remedy} Mend it, or leave it out.")
            elif not search.has_found_value:
                self.note(f"--where: {search.absence()}")
        if self._searches:
            self.note(f"dropped by --where: {self._dropped_rows:,}")
        if self._dropped_rows and not (self._has_outcome or self.sample.hints.experts):
            self._warn_of_dropped_history()

    def _warn_of_dropped_history(self) -> None:
        """Warns if the first rows have outcomes to learn from, although no row that was kept has one."""
        if self.roles.outcome is None:
            return
        culprits: dict[str, None] = {}
        for table, outcomes in self.sample.parts[self.roles.outcome]:
            culprits |= dict.fromkeys(self._conditions_that_drop_history(table, outcomes))
        if culprits:
            self.warn(
                f"--where {listed(culprits)} leaves no row with an outcome, so nothing is learned and the experts keep "
                "their first weights. Leave it out, and give --pending to get only the rows that wait."
            )

    def _conditions_that_drop_history(self, table: Table, outcomes: pa.Array) -> list[str]:
        """Returns the conditions that drop sampled rows of a table from which the kept rows would have learned."""
        columns = {name: column for name, parts in self.sample.parts.items() for at, column in parts if at is table}
        is_history = ~cells.is_missing(outcomes, self.options.na)
        if self.roles.time and self.roles.time[0] in columns:  # A row of the same round teaches nothing.
            codes, times = cells.encode(columns[self.roles.time[0]])
            is_history &= np.array([time not in self._kept_times for time in cells.text(times).to_pylist()], bool)[
                codes
            ]
        failing = {}
        for condition in self.roles.filters:
            if not columns.keys() >= set(condition.columns):
                continue
            passes, _ = condition.judge([columns[name] for name in condition.columns], table.notation)
            if condition.column in self.roles.by:  # Nor does a row of another series.
                is_history &= passes
            failing[condition.spelled] = ~passes
        # Rows that several conditions drop would not come back without one of them.
        is_history &= np.sum(list(failing.values()), axis=0) == 1
        return [spelled for spelled, fails in failing.items() if (fails & is_history).any()]

    def _refuse_no_rows(self) -> NoReturn:
        log_name = joint_name(self.sample.tables)
        for search in self._searches:
            if search.condition.is_equality and not search.has_found_value:
                remedy = search.remedy() or f"Its values are {listed(search.other_values) or 'all missing'}."
                raise EspError(f"no row of {log_name} passes --where: {search.absence()}. {remedy}")
        raise EspError(f"no row of {log_name} passes --where. Check its values; all of them must hold.")

    def _searches_in_outcomes(self) -> list["_ValueSearch"]:
        """Searches the file of outcomes for the values of the conditions that apply only to it."""
        if not self.roles.join or not self.roles.join.file.size:
            return []
        file = self.roles.join.file
        searches = []
        for condition in self.roles.all_filters[len(self.roles.filters) :]:
            if condition.is_ordered:  # A threshold need not occur.
                continue
            search = _ValueSearch(condition, file.names)
            for column, notation in file.parts(condition.column):
                passes, _ = condition.judge([column], notation)
                search.see(column, passes)
            searches.append(search)
        return searches


class _ValueSearch:
    """Looks for the value of one --where condition in its column, and remembers the other values until it is found."""

    def __init__(self, condition: Filter, column_names: Collection[str]) -> None:
        self.condition = condition
        self.has_found_value = False
        self.other_values: dict[str, None] = {}  # in order of appearance
        self._column_names = column_names

    def see(self, column: pa.Array, passes: Flags) -> None:
        if self.has_found_value:
            return
        # A threshold need not occur. Any other value is where = passes, or where != fails.
        if self.condition.is_ordered or (passes == self.condition.is_equality).any():
            self.has_found_value = True
        elif len(self.other_values) < _MOST_VALUES:
            _, distinct = cells.encode(column)
            texts = cells.text(distinct[:_MOST_VALUES])
            self.other_values |= dict.fromkeys(texts.drop_null().to_pylist())

    def absence(self) -> str:
        return f"the column {quoted(self.condition.column)} never holds {quoted(self.condition.value)}"

    def remedy(self) -> str | None:
        """Returns advice if the value was not found, and looks like a slip."""
        value = self.condition.value
        if self.has_found_value or cells.NUMBER.fullmatch(value) or value.lower() in cells.missing_spellings(()):
            return None
        is_list = "," in value and any(part.strip() in self.other_values for part in value.split(","))
        is_pattern = "*" in value and fnmatch.filter(self.other_values, value)
        if is_list or is_pattern:
            return "It takes one exact value: give a --where COL!=VALUE for each value to drop."
        near_miss = _near_miss(value, self.other_values)
        if value in self._column_names and not (self.condition.is_equality or near_miss):
            return "With = or != it compares a column with a value, and not with another column."
        return None if near_miss is None else f"Did you mean {quoted(near_miss)}?"


def _near_miss(value: str, candidates: Collection[str]) -> str | None:
    """Finds a candidate that differs only in case, punctuation or one letter. Other digits make another value."""
    letters, numbers = _letters_and_numbers(value)
    if not (letters or numbers):
        return None
    for candidate in candidates:
        other_letters, other_numbers = _letters_and_numbers(candidate)
        if numbers == other_numbers and (letters == other_letters or _is_typo(letters, other_letters)):
            return candidate
    return None


def _letters_and_numbers(text: str) -> tuple[str, list[str]]:
    letters = re.sub(r"[\W\d_]", "", text.casefold())
    numbers = [digits.lstrip("0") for digits in re.findall(r"\d+", text)]
    return letters, numbers


def _is_typo(word: str, other: str) -> bool:
    """Says whether two words, not both short, differ by one letter or by one swap of neighbours."""
    if max(len(word), len(other)) < 4 or abs(len(word) - len(other)) > 1:
        return False
    shared = 0
    while shared < min(len(word), len(other)) and word[shared] == other[shared]:
        shared += 1
    rest = word[shared:]
    other_rest = other[shared:]
    is_added = rest[1:] == other_rest
    is_dropped = rest == other_rest[1:]
    is_replaced = rest[1:] == other_rest[1:]
    is_swapped = rest == other_rest[:2][::-1] + other_rest[2:]
    return is_added or is_dropped or is_replaced or is_swapped
