"""The model `fixed-share`, which switches between experts at a constant rate."""

import numpy as np

from ...engine.arrays import Floats
from ...engine.decoding import Decoded, share_path
from ...engine.graph import Constant, Graph, banded
from ...engine.ragged import Ragged
from ..comparators import Comparator, coin_cost
from ..parameters import Parameter, fraction
from ..prior import Prior


class FixedShare(Prior):
    """Switches with probability alpha after every row.

    Update: x ← (1-α)v + αw.
    Bound: m log k + (m-1) log(1/α) + (n-m) log(1/(1-α)) against m segments.
    Source: Herbster and Warmuth, *Tracking the Best Expert* (1998), and the paper's "Fixed Share".
    """

    guarantee = "m log k + (m-1) log(1/alpha) + (n-m) log(1/(1-alpha)) against m segments"
    alpha = Parameter(0.01, fraction)

    def _stay_and_leave(self) -> Constant:
        return Constant(1 - self.alpha, self.alpha)

    def graph(self, weights: Floats, rows: int) -> Graph:
        return banded(weights, np.ones(1), self._stay_and_leave())

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        return share_path(logs, series, weights, self._stay_and_leave())

    def bound(self, comparator: Comparator, weights: Floats) -> Floats:
        switch_cost = coin_cost(comparator.switches, comparator.rows - 1, self.alpha)
        return comparator.naming_cost(weights) + switch_cost
