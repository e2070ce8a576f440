"""The model `soft-bayes`, which moves its weights only part of the way to the posterior."""

import numpy as np

from ...engine.arrays import Floats
from ...engine.graph import Graph, with_memory
from ..update_rule import UpdateRule


def _schedule(t: Floats) -> Floats:
    """Spells out x ← r·((1-η)x + η·v) + (1-r)·w, with η = 1/√(t+1) and r = η(t+1)/η(t), as shares of v, x and w."""
    eta = 1 / np.sqrt(t + 1)
    eta_ratio = np.sqrt((t + 1) / (t + 2))
    prior_share = 1 / ((t + 2) * (1 + eta_ratio))  # This is 1 - r, in a form that does not cancel.
    shares = np.stack([eta_ratio * eta, eta_ratio * (1 - eta), prior_share], axis=1)
    return np.tile(shares, 2)  # The memory is x itself, so it takes the same shares.


class SoftBayes(UpdateRule):
    """Takes ever smaller steps towards the posterior, and so learns a good fixed mix.

    Update: x ← (1-η)x + ηv with η = 1/√(t+1), and then a small pull towards w; see `_schedule`.
    Bound: none proven for this rate.
    Source: Orseau, Lattimore and Legg, *Soft-Bayes: Prod for Mixtures of Experts with Log-Loss* (2017).
    """

    def graph(self, weights: Floats, rows: int) -> Graph:
        return with_memory(weights, _schedule)
