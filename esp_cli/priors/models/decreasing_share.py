"""The model `decreasing-share`: fixed share with a rate that falls as 1/t."""

import numpy as np

from ...engine.arrays import Floats
from ...engine.decoding import Decoded, share_path
from ...engine.graph import Graph, banded
from ...engine.ragged import Ragged
from ..comparators import Comparator
from ..prior import Prior


def stay_and_leave(t: Floats) -> Floats:
    """Returns the chances to stay and to switch after each row t, as [time, 2]."""
    return np.stack([t / (t + 1), 1 / (t + 1)], axis=1)


class DecreasingShare(Prior):
    """Switches with probability 1/(t+1) after row t.

    Update: x ← (t·v + w) / (t+1).
    Bound: m log k + log n + Σ log t over the rows t after which the comparator switches.
    Source: the paper's "Switch Distribution" with θ = 1, which never settles.
    """

    guarantee = "m log k + m log n against m segments"

    def graph(self, weights: Floats, rows: int) -> Graph:
        return banded(weights, np.ones(1), stay_and_leave)

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        return share_path(logs, series, weights, stay_and_leave)

    def bound(self, comparator: Comparator, weights: Floats) -> Floats:
        switch_time_cost = comparator.segments.sums(np.log(np.maximum(comparator.starts, 1)))
        return np.asarray(comparator.naming_cost(weights) + np.log(comparator.rows) + switch_time_cost)
