"""The last rows of some series, which a plot draws before the forecasts of --pending, --latest or --predict."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, Integers
from ..tables.values.grouping import SeriesKey

RECENT_ROWS = 60


class Stretch(NamedTuple):
    """Some rows of one series, in order."""

    numbers: Integers  # [row]: its number in the series
    labels: dict[str, pa.Array]  # each [row], by the log's name for it
    values: Floats  # [row, class or level]: the combined forecast, or the loss if the cells are scores
    outcomes: Floats  # [row]: the amount or the class's index, or NaN if it is not known

    def followed_by(self, later: "Stretch") -> "Stretch":
        """The last rows of the two stretches together."""
        last = slice(-RECENT_ROWS, None)
        return Stretch(
            np.append(self.numbers, later.numbers)[last],
            {name: pa.concat_arrays([texts, later.labels[name]])[last] for name, texts in self.labels.items()},
            np.vstack([self.values, later.values])[last],
            np.append(self.outcomes, later.outcomes)[last],
        )


class RecentRows:
    """Keeps a `Stretch` for each of some series, by their --by values."""

    def __init__(self) -> None:
        self._stretches: dict[SeriesKey, Stretch] = {}

    def add(self, key: SeriesKey, stretch: Stretch) -> None:
        """Takes a series' next rows, and forgets those that are no longer recent."""
        earlier = self._stretches.get(key)
        self._stretches[key] = earlier.followed_by(stretch) if earlier else stretch

    def of(self, key: SeriesKey) -> Stretch | None:
        return self._stretches.get(key)

    def merge(self, other: "RecentRows") -> None:
        self._stretches |= other._stretches
