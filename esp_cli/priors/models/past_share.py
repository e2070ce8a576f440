import numpy as np

from ...engine.arrays import Floats
from ...engine.graph import Graph, remembering
from ..parameters import Parameter, fraction
from ..rule import Rule


class PastShare(Rule):
    """Shares a fraction alpha among the experts that were good in the past."""

    alpha = Parameter(0.1, fraction)

    def graph(self, weights: Floats, rows: int) -> Graph:
        def steps(t: Floats) -> Floats:
            """u ← u + (v-u)/(t+1), and then x ← (1-α)v + αu."""
            new, old, none = 1 / (t + 1), t / (t + 1), np.zeros(len(t))
            return np.stack([1 - self.alpha + self.alpha * new, self.alpha * old, none, new, old, none], axis=1)

        return remembering(weights, steps)
