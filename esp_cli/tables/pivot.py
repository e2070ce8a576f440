"""Pivots the long layout, in which an input line has one cell: maps each line to a cell of its series' matrix."""

import numpy as np

from ..engine.arrays import Floats, Integers, spans
from ..engine.ragged import Ragged
from .values.grouping import factorize

_LINES_AT_ONCE = 1 << 15


class Pivot:
    """A pivot gives each series a matrix, with a row for each of its times and columns for each of its experts.

    The matrices lie in one flat array of cells, ordered by width, so that those of one width make one matrix.
    """

    def __init__(
        self, line_series: Integers, series_count: int, line_times: Integers, line_columns: Integers, classes: int
    ) -> None:
        """The arrays have a code for each line. A line's column is expert · classes + class."""
        # Rows are numbered through the whole log, by series and then by time.
        self.line_rows, _, self.rows = _number_within_series(line_series, series_count, line_times)
        # An entry is one expert of one series.
        line_entries, self._entry_experts, self._entries = _number_within_series(
            line_series, series_count, line_columns // classes if classes > 1 else line_columns
        )

        self._widths = self._entries.lengths * classes  # [series]
        self._series_by_width = np.argsort(self._entries.lengths, kind="stable")
        matrix_sizes = self.rows.lengths * self._widths
        matrices = Ragged.of(matrix_sizes[self._series_by_width])
        self.cell_count = int(matrix_sizes.sum())
        self._matrix_starts = np.empty(series_count, np.int64)
        self._matrix_starts[self._series_by_width] = matrices.starts

        row_starts = self.rows.repeat(self._matrix_starts) + self.rows.positions * self.rows.repeat(self._widths)
        entry_offsets = self._entries.positions * classes
        # Allocation is most of the cost here, so `line_cells` reuses the buffer of `line_entries`.
        self.line_cells = line_entries if self.cell_count < 2**31 else line_entries.astype(np.int64)
        for span in spans(len(line_entries), _LINES_AT_ONCE):
            expert_starts = row_starts.take(self.line_rows[span]) + entry_offsets.take(line_entries[span])
            self.line_cells[span] = expert_starts + line_columns[span] % classes

    def series_of_each_width(self) -> list[Integers]:
        """Returns the series' ids, in groups that have one number of experts."""
        sorted_widths = self._widths[self._series_by_width]
        return np.split(self._series_by_width, np.flatnonzero(np.diff(sorted_widths)) + 1)

    def matrix(self, flat_cells: Floats, ids: Integers) -> Floats:
        """Returns the view [row, column] of the flat array that holds a group of series of one width."""
        start = self._matrix_starts[ids[0]]
        width = self._widths[ids[0]]
        row_count = self.rows.lengths[ids].sum()
        return flat_cells[start : start + row_count * width].reshape(row_count, width)

    def expert_indices(self, ids: Integers) -> Integers:
        """Returns the experts [series, expert] of a group of series of one width."""
        _, entries = self._entries.take(ids)
        return self._entry_experts[entries].reshape(len(ids), -1)

    def line_at(self, ids: Integers, row: int, column: int) -> int | None:
        """Finds the first line that went into a cell of a group's matrix, if any did."""
        cell = self._matrix_starts[ids[0]] + row * self._widths[ids[0]] + column
        lines = np.flatnonzero(self.line_cells == cell)
        return int(lines[0]) if len(lines) else None


def _number_within_series(series: Integers, series_count: int, codes: Integers) -> tuple[Integers, Integers, Ragged]:
    """Numbers the distinct pairs of a series and a code, in that order.

    Returns each line's pair, each pair's code, and which pairs each series has.
    """
    code_count = int(codes.max()) + 1
    keys = np.multiply(series, code_count, dtype=np.int32 if series_count * code_count < 2**31 else np.int64)
    keys += codes
    line_pairs, pair_keys = factorize(keys)
    series_edges = np.searchsorted(pair_keys, np.arange(series_count + 1) * code_count)
    return line_pairs, pair_keys % code_count, Ragged(series_edges)
