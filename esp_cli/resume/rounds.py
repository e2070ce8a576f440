"""--known-at under --state: the times of each series' latest rounds, which a state keeps as text."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..errors import EspError
from ..online.panel import Panel, Part
from ..online.state import RECENT, Arrays
from ..tables.batches import Batch
from ..tables.log import Log
from ..tables.rounds import with_known_at
from ..tables.values import cells
from .format import Texts

_KNOWN_AT = f"{RECENT}.known_at"


class RoundTimes:
    """Spells out the ranks that the cohorts hold. A rank is a row of `columns`."""

    def __init__(self, log: Log, panel: Panel) -> None:
        self.log, self.panel = log, panel
        self.restore([[] for _ in log.roles.known_at])

    def restore(self, texts: Texts) -> None:
        self.columns = [pa.array(column, pa.string()) for column in texts]

    def ranked(self, batch: Batch) -> Batch:
        """Ranks the batch's times together with the cohorts'."""
        if not self.columns:
            return batch
        batch, earlier = with_known_at(batch, self.log.layout, self.columns)
        for cohort in self.panel.cohorts:
            cohort.known_at.rows = earlier[cohort.known_at.rows]
        ranks = np.zeros(batch.size, np.int64)
        for block in batch.blocks:
            own = block.forecasts
            assert own.known_at is not None
            ranks[block.rows] = own.known_at if own.scored is None else np.where(own.scored, own.known_at, -1)
        ranks, first = np.unique(np.append(earlier, ranks), return_index=True)
        source = np.zeros(max(ranks[-1] + 1, 0), np.int64)
        source[ranks[ranks >= 0]] = first[ranks >= 0]
        texts = (cells.text(batch.labels[name]) for name in self.log.roles.known_at)
        self.columns = [pa.concat_arrays(list(pair)).take(source) for pair in zip(self.columns, texts, strict=True)]
        return batch

    def check(self, part: Part) -> None:
        """An outcome that overtakes an earlier one would change weights that were used already."""
        if self.columns and (row := part.cohort.first_fall(part.members, part.block)) is not None:
            raise EspError(
                f"{self.log.locator.describe(part.block.forecasts.locations[row])}: this outcome is known before that of "
                "an earlier row, which --state cannot follow. Run on the whole log without --state, or put the "
                "horizon in --by, so that --known-at never falls within a series."
            )

    def stored(self, cohorts: Sequence[Arrays]) -> Texts:
        """The times that these cohorts' arrays refer to, which it renumbers."""
        if not (self.columns and cohorts):
            return [[] for _ in self.columns]
        used = np.unique(np.concatenate([arrays[_KNOWN_AT] for arrays in cohorts]))
        for arrays in cohorts:
            arrays[_KNOWN_AT] = np.searchsorted(used, arrays[_KNOWN_AT])
        return [column.take(used).to_pylist() for column in self.columns]
