import numpy as np

from ...engine.arrays import Floats, log
from ...engine.decoding import Decoded, relative
from ...engine.graph import Graph, diagonal
from ...engine.ragged import Ragged
from ..comparators import BEST_EXPERT, Comparator
from ..parameters import choice
from ..prior import Prior


class Bayes(Prior):
    """One expert is best throughout.

    Update: x ← v.
    Bound: log k against the best expert.
    Source: the Bayesian mixture, in the paper's "Examples".
    """

    guarantee = "log k against the best expert"
    against = (BEST_EXPERT,)
    method = choice("exact", "trim")

    def graph(self, weights: Floats, rows: int) -> Graph:
        return diagonal(weights)

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        best = np.argmax(series.sums(relative(logs)) + log(weights), axis=1)
        return Decoded(series.repeat(best), log(weights)[best])

    def bound(self, comparator: Comparator, weights: Floats) -> Floats:
        return comparator.naming_cost(weights)
