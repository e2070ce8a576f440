"""Which rows `compare` ranks together: those of each series, all of them, or those with the same --per values."""

from typing import NamedTuple

import numpy as np

from ..engine.arrays import Integers
from ..engine.ragged import Ragged
from ..scoring.forecasts import Block
from ..tables.values.grouping import factorize, sort_order


class Pieces(NamedTuple):
    """A block's rows, cut so that each piece has the rows of one series in one group, in their order."""

    order: slice | Integers  # The block's rows, piece after piece.
    rows: Ragged  # Divides that order among the pieces.
    series: Integers  # [piece]: its series' index in the block
    groups: Integers  # [piece]
    times: Integers | None  # [row], in that order. None if no sums per time are needed.


class Groups(NamedTuple):
    """A numbering of the groups of rows that each get a ranking."""

    size: int
    pools: bool  # Whether a group may have several series.
    of_series: Integers | None  # [series id]: its group, if whole series go together
    of_rows: Integers | None = None  # [row of the batch]: its group, otherwise

    @classmethod
    def each_series(cls, series: int) -> "Groups":
        return cls(series, pools=False, of_series=np.arange(series))

    @classmethod
    def all_together(cls, series: int) -> "Groups":
        return cls(1, pools=True, of_series=np.zeros(series, np.int64))

    def pieces(self, block: Block, times: Integers | None) -> Pieces:
        """Cuts a block, whose rows have these times."""
        if self.of_series is not None:
            return Pieces(slice(None), block.series, np.arange(block.series.count), self.of_series[block.ids], times)
        assert self.of_rows is not None
        codes, keys = factorize(block.series.owners * self.size + self.of_rows[block.rows])
        order = sort_order([codes])
        rows = slice(None) if order is None else order
        series, groups = np.divmod(keys, self.size)
        return Pieces(rows, Ragged.of(np.bincount(codes)), series, groups, None if times is None else times[rows])
