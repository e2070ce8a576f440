import numpy as np

from ...engine.arrays import Floats
from ...engine.graph import Graph, with_memory
from ..update_rule import UpdateRule


def _steps(t: Floats) -> Floats:
    """x ← r·((1-η)x + η·v) + (1-r)·w with η = 1/√(t+1) and r = η(t+1)/η(t). The memory is x itself."""
    eta, r = 1 / np.sqrt(t + 1), np.sqrt((t + 1) / (t + 2))
    return np.tile(np.stack([r * eta, r * (1 - eta), 1 / ((t + 2) * (1 + r))], axis=1), 2)


class SoftBayes(UpdateRule):
    """Takes ever smaller steps towards the posterior, and so learns a good fixed mix.

    Update: x ← (1-η)x + ηv with η = 1/√(t+1), and then a small pull towards w; see `_steps`.
    Bound: none proven for this rate.
    Source: Orseau, Lattimore and Legg, *Soft-Bayes: Prod for Mixtures of Experts with Log-Loss* (2017).
    """

    def graph(self, weights: Floats, rows: int) -> Graph:
        return with_memory(weights, _steps)
