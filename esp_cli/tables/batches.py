"""What reading yields: batches of rows, cut into a block per series."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Integers
from .evidence import Evidence
from .known import Series


class Block(NamedTuple):
    series: Series
    experts: tuple[str, ...]
    rows: slice | Integers  # where its rows are in the batch
    evidence: Evidence

    @property
    def positions(self) -> Integers:
        return np.arange(self.rows.start, self.rows.stop) if isinstance(self.rows, slice) else self.rows


class Batch(NamedTuple):
    size: int
    labels: dict[str, pa.Array]
    blocks: list[Block]
    written: Flags | None = None  # the rows to write, if not all

    def places(self) -> Integers:
        places = np.empty(self.size, np.int64)
        for block in self.blocks:
            places[block.rows] = block.evidence.places
        return places
