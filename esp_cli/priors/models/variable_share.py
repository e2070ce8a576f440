"""The model `variable-share`, in which an expert's chance to be left grows with its loss."""

import math

import numpy as np

from ...engine.arrays import Floats
from ...engine.decoding import Decoded, hub_path
from ...engine.graph import Graph, decaying
from ...engine.ragged import Ragged
from ..parameters import Parameter, choice, fraction
from ..prior import Prior


class VariableShare(Prior):
    """Each expert gives up the fraction 1-(1-alpha)^loss of its weight, so a flawless one keeps all.

    Update: expert e keeps v(e)·(1-α)^max(0, its loss), and what all give up is shared out as w.
    Bound: none proven for the log score, which is unbounded.
    Source: Herbster and Warmuth, *Tracking the Best Expert* (1998).
    """

    has_sequence_prior = False
    alpha = Parameter(0.01, fraction)
    method = choice("exact", "trim")

    @property
    def loss_decay(self) -> float:
        """The rate r for which (1-α)^loss is exp(-r · loss)."""
        return math.inf if self.alpha == 1 else -math.log1p(-self.alpha)

    def graph(self, weights: Floats, rows: int) -> Graph:
        return decaying(weights, self.loss_decay)

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        decay = self.loss_decay
        gives_up_weight = (logs < 0) & (decay > 0)  # Leaving out the other cells avoids 0 · ∞.
        log_stay = np.multiply(decay, logs, out=np.zeros(logs.shape), where=gives_up_weight)
        return hub_path(logs, series, weights, stay=np.exp(log_stay), leave=-np.expm1(log_stay), by_row=True)
