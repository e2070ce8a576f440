import numpy as np

from ...engine.arrays import Floats
from ...engine.graph import Graph, with_memory
from ..parameters import Parameter, fraction
from ..update_rule import UpdateRule


class PastShare(UpdateRule):
    """Shares a fraction alpha among the experts that were good in the past.

    Update: x ← (1-α)v + αu, where u is the mean of w and all the posteriors so far.
    Bound: none proven.
    Source: Bousquet and Warmuth, *Tracking a Small Set of Experts by Mixing Past Posteriors* (2002).
    """

    alpha = Parameter(0.1, fraction)

    def graph(self, weights: Floats, rows: int) -> Graph:
        def steps(t: Floats) -> Floats:
            """u ← u + (v-u)/(t+1), and then x ← (1-α)v + αu."""
            new, old, none = 1 / (t + 1), t / (t + 1), np.zeros(len(t))
            return np.stack([1 - self.alpha + self.alpha * new, self.alpha * old, none, new, old, none], axis=1)

        return with_memory(weights, steps)
