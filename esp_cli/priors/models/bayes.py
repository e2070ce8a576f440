"""The model `bayes`: the Bayesian mixture of the experts."""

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
        log_weights = log(weights)
        log_joints = series.sums(relative(logs)) + log_weights  # [series, expert]
        best_experts = np.argmax(log_joints, axis=1)
        return Decoded(series.repeat(best_experts), log_weights[best_experts])

    def bound(self, comparator: Comparator, weights: Floats) -> Floats:
        return comparator.naming_cost(weights)
