"""Columns of a wide log whose later rows belie the role that their first rows gave them."""

import math

import numpy as np
import pyarrow as pa

from ...errors import listed, quoted
from ..formats.table import Table
from ..schema.roles import is_counter
from ..schema.sample import ColumnKind, has_fractions
from ..values import cells, names
from .check import KeptRows, LogEnd, LogFacts
from .wide_rows import FEW_CELLS, WideRowsCheck

_FEW_VALUES = 8
_FRACTION_MARKS = r".*([.,]\d|%|\d[eE]-).*"  # Parsing is dear, and a fraction has one of these.


class LateForecasts(WideRowsCheck):
    """Looks for forecasts in a column that was taken for a label, since it began with a placeholder such as a dash."""

    def start(self) -> None:
        could_be_experts = self._labels_that_could_be_experts()
        candidates = [name for name in self.text_labels() if name in could_be_experts and not is_counter(name)]
        self._repeating = {name for name in candidates if len(self.sample.texts(name).unique()) <= _FEW_VALUES}
        decoded_anyway = self.leading_labels()
        self.columns = [name for name in candidates if name in self._repeating or name in decoded_anyway]

    def _labels_that_could_be_experts(self) -> set[str]:
        filtered = {condition.column for condition in self.roles.filters}
        labels = set(self.roles.spare) - self.sample.index_names - filtered
        if self.options.experts:
            patterns = names.items(self.options.experts)
            labels &= {name for pattern in patterns for name in names.matching(pattern, self.sample.names)}
        return labels

    def see_rows(self, rows: KeptRows) -> None:
        if rows.is_one_file or self._has_fraction_marks(rows):
            for file_rows in rows.by_file():
                for name in self._columns_in(file_rows):
                    self._look(name, file_rows.columns[name], file_rows.first_table)

    def _columns_in(self, rows: KeptRows) -> list[str]:
        return [name for name in self.columns if name in rows.columns]

    def _has_fraction_marks(self, rows: KeptRows) -> bool:
        distinct_texts = (cells.text(rows.columns[name].unique()) for name in self._columns_in(rows))
        return any(cells.matches(texts, _FRACTION_MARKS).any() for texts in distinct_texts)

    def _look(self, name: str, column: pa.Array, table: Table) -> None:
        """Looks for a fraction in all of a column that has few values, and in the last cells of any other."""
        examined = column if name in self._repeating else column[-FEW_CELLS:]
        distinct = cells.decoded(examined.unique())
        if cells.is_text(distinct.type):
            distinct = distinct.filter(cells.matches(distinct, _FRACTION_MARKS))
        elif not cells.is_number(distinct.type):
            return
        if not len(distinct):
            return
        numbers, _ = cells.numbers(distinct, table.notation)
        fractions = numbers[np.floor(numbers) < numbers]
        if len(fractions):
            self.columns = [other for other in self.columns if other != name]
            self._warn(name, table, fractions[0])

    def _warn(self, name: str, table: Table, fraction: float) -> None:
        sampled = self.sample.texts(name)
        is_word = ~cells.is_missing(sampled, table.notation.na) & ~cells.looks_numeric(sampled)
        words = sampled.filter(is_word).unique()[:_FEW_VALUES].to_pylist()
        na_options = " ".join(f"--na={quoted(word)}" for word in words)
        self.warn(
            f"the column {quoted(name)} began as text and is only a label, but {table.name} later has numbers such "
            f"as {fraction:.6g} in it. If it is an expert, declare that text missing with {na_options or '--na'}. "
            f"If not, add --keep {quoted(name)}."
        )


class LateCounts(WideRowsCheck):
    """Follows the experts whose first rows had no fractions, since each may be an outcome or a counter."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        return log.are_experts_guessed and not log.sample.tables[0].is_matrix

    def start(self) -> None:
        self._any_has_fractions = False
        # The lowest and highest value of each cell column that has had no fraction yet, by the column's index.
        self._ranges: dict[int, tuple[float, float]] = {}
        for column, name in enumerate(self.log.cell_columns):
            if self.sample.holds(name) is ColumnKind.FRACTIONS:
                self._any_has_fractions = True
            elif name not in self.sample.hints.numbers:
                self._ranges[column] = (math.inf, -math.inf)

    def see_rows(self, rows: KeptRows) -> None:
        for column, (low, high) in list(self._ranges.items()):
            values = rows.values[:, column]
            if has_fractions(values):
                self._any_has_fractions = True
                del self._ranges[column]
            else:
                self._ranges[column] = (np.fmin.reduce(values, initial=low), np.fmax.reduce(values, initial=high))

    def finish(self, end: LogEnd) -> None:
        ranges = {self.log.cell_columns[column]: extremes for column, extremes in self._ranges.items()}
        empty = [name for name, (low, high) in ranges.items() if low > high]
        if empty:
            self.note(f"empty on every row: {listed(empty, len(empty))}")
        suspects = [name for name, (low, high) in ranges.items() if self._may_be_a_count(low, high)]
        if suspects and self._any_has_fractions:
            self.warn(
                "scored as an expert, but with only whole numbers, as an outcome or a counter has: "
                f"{listed(suspects)}. Name it in --outcome, --keep or --exclude, or list the experts with --experts."
            )

    def _may_be_a_count(self, low: float, high: float) -> bool:
        """Says whether whole numbers in this range are unlike those of an expert who is always certain."""
        is_zeros_and_ones = low >= 0 and high <= 1
        is_certain_expert = is_zeros_and_ones and (self.options.outcome is not None or low == high)
        return 0 < high < math.inf and low > -math.inf and not is_certain_expert
