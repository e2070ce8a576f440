"""Sums over consecutive rows, in bounded memory however many rows there are."""

from collections.abc import Mapping

import numpy as np

from ..engine.arrays import Flags, Floats, Integers

_MOST_BUCKETS = 2048


class Buckets:
    """A series' rows, cut into buckets of `stride` consecutive rows, with named sums over each bucket.

    Whenever there would be too many buckets, neighbours are joined in pairs. Every row counts in the sums, because a
    sample of the rows would miss short spells, and fall in step with experts that take turns.
    """

    def __init__(self) -> None:
        self.stride = 1
        self.row_count = 0
        self.first_rows = np.zeros(0)  # [bucket]: the number of its first row
        self.last_row = 0  # the number of the last bucket's last row
        self.sums: dict[str, Floats] = {}  # each [bucket, column]

    @property
    def sizes(self) -> Floats:
        """The number of rows in each bucket. Only the last can have fewer than `stride`."""
        return np.diff(np.arange(0.0, self.row_count, self.stride), append=self.row_count)

    def add_terms(self, row_numbers: Integers, terms: Mapping[str, Floats | Flags]) -> None:
        """Adds the next rows. Each of the terms is [row, column], and goes into the sum that has its name."""
        while self.row_count + len(row_numbers) > _MOST_BUCKETS * self.stride:
            self._join_pairs()

        missing_from_last_bucket = -self.row_count % self.stride
        new_starts = np.arange(missing_from_last_bucket, len(row_numbers), self.stride)
        starts = np.append(0, new_starts) if missing_from_last_bucket else new_starts
        for name, values in terms.items():
            new_sums = np.add.reduceat(values, starts, dtype=float)
            old_sums = self.sums.get(name, new_sums[:0])
            if missing_from_last_bucket:
                new_sums[0] += old_sums[-1]
                old_sums = old_sums[:-1]
            self.sums[name] = np.vstack([old_sums, new_sums])

        self.first_rows = np.append(self.first_rows, row_numbers[new_starts])
        self.last_row = int(row_numbers[-1])
        self.row_count += len(row_numbers)

    def _join_pairs(self) -> None:
        pair_starts = np.arange(0, len(self.first_rows), 2)
        self.sums = {name: np.add.reduceat(sums, pair_starts) for name, sums in self.sums.items()}
        self.first_rows = self.first_rows[::2]
        self.stride *= 2
