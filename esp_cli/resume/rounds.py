"""--known-at under --state: the times of each series' latest rounds, which a state keeps as text.

A cohort knows a time only by its rank among the others. Those ranks change with every batch, since new times come in.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from ..engine.state import RECENT, Arrays
from ..errors import EspError
from ..online.clock import first_overtaking_row
from ..online.panel import Panel, Part
from ..tables.batches import Batch
from ..tables.log import Log
from ..tables.rounds import with_known_at
from ..tables.values import cells
from .format import Texts

_ROUND_RANKS = f"{RECENT}.known_at"
_NO_ROUND = -1


class RoundTimes:
    """Has the text of each rank that the cohorts hold."""

    def __init__(self, log: Log, panel: Panel) -> None:
        self._log = log
        self._panel = panel
        self.restore([[] for _ in log.roles.known_at])

    def restore(self, texts: Texts) -> None:
        self._texts = [pa.array(column, pa.string()) for column in texts]  # [--known-at column][rank]

    def ranked(self, batch: Batch) -> Batch:
        """Ranks the batch's times together with the cohorts', and gives both their new ranks."""
        if not self._texts:
            return batch
        batch, new_ranks = with_known_at(batch, self._log.layout, self._texts)
        for cohort in self._panel.cohorts:
            cohort.clock.round_ranks.renumber(new_ranks)

        # For each rank that a round has, find one earlier text or row of the batch that spells it.
        ranks, sources = np.unique(np.append(new_ranks, _ranks_of_scored_rows(batch)), return_index=True)
        is_round = ranks != _NO_ROUND
        source_by_rank = np.zeros(ranks[-1] + 1, np.int64)
        source_by_rank[ranks[is_round]] = sources[is_round]
        self._texts = [
            pa.concat_arrays([earlier, cells.text(batch.labels[name])]).take(source_by_rank)
            for earlier, name in zip(self._texts, self._log.roles.known_at, strict=True)
        ]
        return batch

    def check(self, part: Part) -> None:
        """Refuses an outcome that overtakes an earlier one, since it would change weights that were used already."""
        if not self._texts:
            return
        cohort, members, block = part
        row = first_overtaking_row(block, cohort.is_scored(block.forecasts), cohort.clock.latest_rounds(members))
        if row is not None:
            raise EspError(
                f"{self._log.locator.describe(block.forecasts.locations[row])}: this outcome is known before that of "
                "an earlier row, which --state cannot follow. Run on the whole log without --state, or put the "
                "horizon in --by, so that --known-at never falls within a series."
            )

    def stored(self, cohorts: Sequence[Arrays]) -> Texts:
        """The times that these arrays for a state refer to. It renumbers their ranks to match."""
        if not (self._texts and cohorts):
            return [[] for _ in self._texts]
        used_ranks = np.unique(np.concatenate([arrays[_ROUND_RANKS] for arrays in cohorts]))
        for arrays in cohorts:
            arrays[_ROUND_RANKS] = np.searchsorted(used_ranks, arrays[_ROUND_RANKS])
        return [column.take(used_ranks).to_pylist() for column in self._texts]


def _ranks_of_scored_rows(batch: Batch) -> Integers:
    """Each row's known-at rank, or _NO_ROUND if it is not scored."""
    ranks = np.zeros(batch.size, np.int64)
    for block in batch.blocks:
        known_at = block.forecasts.known_at
        scored = block.forecasts.scored
        assert known_at is not None
        ranks[block.rows] = known_at if scored is None else np.where(scored, known_at, _NO_ROUND)
    return ranks
