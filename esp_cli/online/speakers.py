"""Who spoke last in each series of a cohort, for `posterior --next --active`."""

import numpy as np

from ..engine.arrays import Integers
from ..engine.state import ArraySpec, ExpertAxis, StateOwner
from ..scoring.forecasts import Block


class LatestSpeakers(StateOwner):
    """Who spoke on each series' latest row on which anybody did."""

    # An older state does not say who spoke last.
    specs = (ArraySpec("speakers", "spoke", ExpertAxis(1, fill=0), default=1),)

    def __init__(self, size: int, experts: int, constants: list[float]) -> None:
        """The columns are the experts and then the `constants`, each of which always speaks unless it is NaN."""
        self._experts = experts
        self._constant_speaks = ~np.isnan(constants)
        self.spoke = np.ones((size, experts + len(constants)), np.int64)

    def note(self, members: Integers, block: Block) -> None:
        forecasts = block.forecasts
        series = block.series
        has_rows = series.lengths > 0
        self.spoke[:, self._experts :] = self._constant_speaks
        if forecasts.scored is None:  # Then there is no gap.
            self.spoke[members[has_rows], : self._experts] = 1
            return
        # Somebody nearly always spoke on the last row, which spares a look at the others.
        latest_rows = np.where(has_rows, series.stops - 1, -1)
        gaps = forecasts.take(latest_rows[has_rows]).gaps()
        if gaps.all(axis=1).any():
            rows_with_speakers = np.where(forecasts.gaps().all(axis=1), -1, np.arange(series.rows))
            latest_rows = series.reduce(np.maximum, rows_with_speakers, -1)
            gaps = forecasts.take(latest_rows[latest_rows >= 0]).gaps()
        self.spoke[members[latest_rows >= 0], : self._experts] = ~gaps
