"""Which row of a result belongs to each row of the input, after rows were dropped, sorted or pivoted."""

import numpy as np

from ..engine.arrays import Integers
from ..errors import warn
from .formats.locations import LINE_BITS, Locator


class Origins:
    """The origins are the places of all the rows that were read, by which results are aligned with the input."""

    def __init__(self) -> None:
        self._read = [np.zeros(0, np.int64)]
        self._pivot: tuple[Integers, Integers] | None = None

    def see(self, places: Integers) -> None:
        """Takes each chunk's rows in order, before any is dropped."""
        self._read.append(places)

    def pivot(self, lines: Integers, rows: Integers) -> None:
        """For the long layout: the places of the lines that were used, and of the row that each went into."""
        self._pivot = lines, rows

    def warn_of_skipped_lines(self, places: Locator) -> None:
        """Another reader may keep a line that was skipped here, and would then number the later rows differently."""
        read = np.concatenate(self._read)
        starts = np.array([(i << LINE_BITS) + table.first_line for i, table in enumerate(places.tables)])
        expected = np.maximum(np.append(0, read[:-1] + 1), starts[read >> LINE_BITS])
        for place in expected[read > expected][:1]:
            warn(
                f"{places.describe(place)} begins no row of data, so align=True gives it no row. If another reader "
                "keeps it, the later rows will not line up. Load the table first, and pass the DataFrame."
            )

    def positions(self, results: Integers) -> Integers:
        """For each row that was read, its position among the results that have these places, or -1."""
        read = np.concatenate(self._read)
        assert (np.diff(read) > 0).all(), "a reader gave its rows out of order"
        positions = np.full(len(read), -1)
        positions[np.searchsorted(read, results)] = np.arange(len(results))
        if self._pivot:
            lines, rows = (np.searchsorted(read, places) for places in self._pivot)
            positions[lines] = positions[rows]
        return positions
