import numpy as np

from ...engine.arrays import Floats
from ...engine.graph import Graph, remembering
from ..rule import Rule


def _steps(t: Floats) -> Floats:
    """x ← r·((1-η)x + η·v) + (1-r)·w with η = 1/√(t+1) and r = η(t+1)/η(t). The memory is x itself."""
    eta, r = 1 / np.sqrt(t + 1), np.sqrt((t + 1) / (t + 2))
    return np.tile(np.stack([r * eta, r * (1 - eta), 1 / ((t + 2) * (1 + r))], axis=1), 2)


class SoftBayes(Rule):
    """Takes ever smaller steps towards the posterior, and so learns a good fixed mix."""

    def graph(self, weights: Floats, rows: int) -> Graph:
        return remembering(weights, _steps)
