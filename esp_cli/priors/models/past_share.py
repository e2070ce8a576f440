"""The model `past-share`, which mixes past posteriors into the weights."""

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
        return with_memory(weights, self._schedule)

    def _schedule(self, t: Floats) -> Floats:
        """Spells out u ← u + (v-u)/(t+1), and then x ← (1-α)v + αu, as shares of v, the old u, and w."""
        newest_share = 1 / (t + 1)
        older_share = t / (t + 1)
        nothing = np.zeros(len(t))
        for_weights = [1 - self.alpha + self.alpha * newest_share, self.alpha * older_share, nothing]
        for_memory = [newest_share, older_share, nothing]
        return np.stack([*for_weights, *for_memory], axis=1)
