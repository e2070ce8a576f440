import math

import numpy as np

from ...engine.arrays import Floats
from ...engine.graph import Graph, banded
from ...engine.paths import Path, share_path
from ..comparators import Comparator
from ..prior import Prior


def stay_and_leave(t: Floats) -> Floats:
    return np.stack([t / (t + 1), 1 / (t + 1)], axis=1)


class DecreasingShare(Prior):
    """Switches with probability 1/(t+1) after row t."""

    guarantee = "m log k + m log n against m segments"

    def graph(self, weights: Floats, rows: int) -> Graph:
        return banded(weights, np.ones(1), stay_and_leave)

    def most_probable(self, logs: Floats, weights: Floats) -> Path:
        return share_path(logs, weights, stay_and_leave)

    def bound(self, comparator: Comparator, weights: Floats) -> float:
        switch_times = float(np.log(comparator.starts[1:]).sum())
        return comparator.naming_cost(weights) + math.log(comparator.rows) + switch_times
