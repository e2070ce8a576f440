"""What reading yields: batches of rows, cut into blocks of series."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Integers
from ..scoring.forecasts import Block


class Batch(NamedTuple):
    """A batch is some rows in the order of the output. Each series has all its rows of the batch in one block."""

    size: int  # in rows
    labels: dict[str, pa.Array]
    blocks: list[Block]
    keys: Sequence[pa.Array] = ()  # the --by values that the blocks' ids point to, until the log has numbered them
    written: Flags | None = None  # the rows to write, if not all
    times: Integers | None = None  # [row]: under --time, a code that is ordered and equal as those columns are

    def locations(self) -> Integers:
        """Returns the location that each row came from."""
        locations = np.empty(self.size, np.int64)
        for block in self.blocks:
            locations[block.rows] = block.forecasts.locations
        return locations

    def ids(self) -> Integers:
        """Returns the id of each row's series."""
        ids = np.empty(self.size, np.int64)
        for block in self.blocks:
            ids[block.rows] = block.series.repeat(block.ids)
        return ids
