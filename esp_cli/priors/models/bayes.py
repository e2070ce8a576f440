import numpy as np

from ...engine.arrays import Floats, log
from ...engine.graph import Graph, still
from ...engine.paths import Path, relative
from ..comparators import BEST_EXPERT, Comparator
from ..parameters import choice
from ..prior import Prior


class Bayes(Prior):
    """One expert is best throughout."""

    guarantee = "log k against the best expert"
    against = (BEST_EXPERT,)
    method = choice("exact", "trim")

    def graph(self, weights: Floats, rows: int) -> Graph:
        return still(weights)

    def most_probable(self, logs: Floats, weights: Floats) -> Path:
        best = int(np.argmax(relative(logs).sum(axis=0) + log(weights)))
        return Path(np.full(len(logs), best), float(log(weights[best])))

    def bound(self, comparator: Comparator, weights: Floats) -> float:
        return comparator.naming_cost(weights)
