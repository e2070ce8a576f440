"""Rows of totals, which a spreadsheet puts below its data and which would be scored like any other."""

from collections import Counter

import numpy as np
import pyarrow as pa

from ...engine.arrays import Integers
from ...errors import quoted
from ..formats.table import Table
from ..values import cells
from .check import KeptRows, LogEnd
from .wide_rows import WideRowsCheck

_SUMMARY_WORDS = ("total", "totals", "grand total", "subtotal", "sum", "mean", "average")
_SUMMARY_SPELLINGS = [
    change_case(word) + ending
    for word in _SUMMARY_WORDS
    for change_case in (str.lower, str.upper, str.title, str.capitalize)
    for ending in ("", ":", " :", " ")
]


class TotalRows(WideRowsCheck):
    """Looks in the leading labels for a word such as Total.

    Such a word may be an ordinary label. It is suspect at a file's end, or among dates and numbers.
    """

    def start(self) -> None:
        fixed_by_where = {condition.column for condition in self.roles.filters if condition.is_equality}
        self.columns = [name for name in self.leading_labels() if name not in fixed_by_where]
        self._row_counts = Counter[Table]()
        # For each column and word: the file and row of its first two occurrences in each chunk.
        self._occurrences: dict[tuple[str, str], list[tuple[Table, int]]] = {}

    def see_rows(self, rows: KeptRows) -> None:
        if rows.is_one_file or self._has_summary_word(rows):
            for file_rows in rows.by_file():
                self._see_file(file_rows)
        else:
            for table, span in rows.file_spans():
                self._row_counts[table] += span.stop - span.start

    def _has_summary_word(self, rows: KeptRows) -> bool:
        return any(len(_summary_rows(rows.columns[name])) for name in self.columns if name in rows.columns)

    def _see_file(self, rows: KeptRows) -> None:
        table = rows.first_table
        for name in self.columns:
            if name in rows.columns and cells.is_text(rows.columns[name].type):
                self._record_words(table, name, rows.columns[name])
        self._row_counts[table] += len(rows.values)

    def _record_words(self, table: Table, name: str, column: pa.Array) -> None:
        summary_rows = _summary_rows(column)
        if not len(summary_rows):
            return
        codes, words = cells.encode(column.take(summary_rows))
        for code, word in enumerate(words.to_pylist()):
            rows_in_file = summary_rows[codes == code][:2] + self._row_counts[table]
            occurrences = self._occurrences.setdefault((name, word), [])
            occurrences.extend((table, int(row)) for row in rows_in_file)

    def finish(self, end: LogEnd) -> None:
        word_counts = Counter(name for name, _ in self._occurrences)
        for (name, word), occurrences in self._occurrences.items():
            # A file may end with a row for each word, such as a total and then a mean.
            last_rows = word_counts[name]
            is_only_at_ends = all(row > 0 and row >= self._row_counts[table] - last_rows for table, row in occurrences)
            if is_only_at_ends or self._mostly_has_digits(name):
                self.warn(
                    f"the row {quoted(word)} is scored like any other. To drop it, add --where "
                    f"{quoted(f'{name}!={word}')}."
                )

    def _mostly_has_digits(self, name: str) -> bool:
        return bool(cells.matches(self.sample.texts(name), r".*\d.*").mean() > 0.5)


def _summary_rows(column: pa.Array) -> Integers:
    """Returns the rows that hold a word such as Total."""
    import pyarrow.compute as pc

    # Dates and numbers have no byte as high as a letter's, which is far cheaper to see than a word.
    if column.type == pa.string() and _highest_byte(column) < ord("A"):
        return np.zeros(0, np.int64)
    if pa.types.is_dictionary(column.type) and not len(_summary_rows(column.dictionary)):
        return np.zeros(0, np.int64)
    is_summary = pc.is_in(cells.text(column), pa.array(_SUMMARY_SPELLINGS))
    return np.flatnonzero(cells.flags(is_summary))


def _highest_byte(strings: pa.Array) -> int:
    if not len(strings):
        return 0
    _, content = cells.string_bytes(strings)
    return int(np.frombuffer(content, np.uint8).max(initial=0))
