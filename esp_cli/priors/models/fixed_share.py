import numpy as np

from ...engine.arrays import Floats
from ...engine.graph import Constant, Graph, banded
from ...engine.paths import Path, share_path
from ..comparators import Comparator, coin_cost
from ..parameters import Parameter, fraction
from ..prior import Prior


class FixedShare(Prior):
    """Switches with probability alpha after every row."""

    guarantee = "m log k + (m-1) log(1/alpha) + (n-m) log(1/(1-alpha)) against m segments"
    alpha = Parameter(0.01, fraction)

    def graph(self, weights: Floats, rows: int) -> Graph:
        return banded(weights, np.ones(1), Constant(1 - self.alpha, self.alpha))

    def most_probable(self, logs: Floats, weights: Floats) -> Path:
        return share_path(logs, weights, Constant(1 - self.alpha, self.alpha))

    def bound(self, comparator: Comparator, weights: Floats) -> float:
        return comparator.naming_cost(weights) + coin_cost(comparator.segments - 1, comparator.rows - 1, self.alpha)
