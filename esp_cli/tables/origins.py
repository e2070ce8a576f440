"""Which row of a result belongs to each row of the input, after rows were dropped, sorted or pivoted."""

import numpy as np

from ..engine.arrays import Integers
from ..errors import warn
from .formats.locations import LINE_BITS, Locator


class Origins:
    """The origins are the locations of all the rows that were read, by which results are aligned with the input."""

    def __init__(self) -> None:
        self._chunk_locations = [np.zeros(0, np.int64)]
        self._pivot: tuple[Integers, Integers] | None = None

    def see(self, locations: Integers) -> None:
        """Records a chunk's rows, before any is dropped. Chunks come in order."""
        is_new_line = np.diff(locations, prepend=-1) != 0  # A line with several cells comes once for each.
        self._chunk_locations.append(locations[is_new_line])

    def pivot(self, line_locations: Integers, row_locations: Integers) -> None:
        """Records the lines of a long log that were used, and the row that each went into."""
        self._pivot = (line_locations, row_locations)

    def warn_of_skipped_lines(self, locator: Locator) -> None:
        """Warns of the first line that gave no row. Another reader may keep it, and number later rows differently."""
        read = np.concatenate(self._chunk_locations)
        table_starts = [(number << LINE_BITS) + table.first_line for number, table in enumerate(locator.tables)]
        after_previous_row = np.append(0, read[:-1] + 1)
        expected = np.maximum(after_previous_row, np.array(table_starts)[read >> LINE_BITS])
        skipped = expected[read > expected]
        if len(skipped):
            warn(
                f"{locator.describe(skipped[0])} begins no row of data, so align=True gives it no row. If another "
                "reader keeps it, the later rows will not line up. Load the table first, and pass the DataFrame."
            )

    def positions(self, result_locations: Integers) -> Integers:
        """Returns for each row that was read its position among the results that have these locations, or -1."""
        read = np.concatenate(self._chunk_locations)
        assert (np.diff(read) > 0).all(), "a reader gave its rows out of order"
        positions = np.full(len(read), -1)
        positions[np.searchsorted(read, result_locations)] = np.arange(len(result_locations))
        if self._pivot:
            line_locations, row_locations = self._pivot
            positions[np.searchsorted(read, line_locations)] = positions[np.searchsorted(read, row_locations)]
        return positions
