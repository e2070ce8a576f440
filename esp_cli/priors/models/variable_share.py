import math

import numpy as np

from ...engine.arrays import Floats
from ...engine.graph import SILENT, Constant, Graph, arcs, connect
from ...engine.paths import Path, share_path
from ..parameters import Parameter, choice, fraction
from ..prior import Prior


class VariableShare(Prior):
    """Each expert gives up the fraction 1-(1-alpha)^loss of its weight, so a flawless one keeps all."""

    has_sequence_prior = False
    alpha = Parameter(0.01, fraction)
    method = choice("exact", "trim")

    @property
    def wear(self) -> float:
        return math.inf if self.alpha == 1 else -math.log1p(-self.alpha)

    def graph(self, weights: Floats, rows: int) -> Graph:
        hub = len(weights)
        band = np.arange(hub)
        keep, give = arcs(band, band, slope=1.0, slot=2 * band), arcs(band, hub, slope=1.0, slot=2 * band + 1)
        links = connect(hub + 1, keep, give, arcs(hub, band, weights))
        emits = np.append(band, SILENT).astype(np.int32)
        return Graph(hub, emits, np.append(weights, 0), links, Constant(*[1, 0] * hub), wear=self.wear)

    def most_probable(self, logs: Floats, weights: Floats) -> Path:
        def keep_and_give(t: Floats) -> Floats:
            own = logs[t.astype(int) - 1]
            kept = np.multiply(self.wear, own, out=np.zeros(own.shape), where=(own < 0) & (self.wear > 0))
            return np.stack([np.exp(kept), -np.expm1(kept)], axis=2).reshape(len(t), -1)

        return share_path(logs, weights, keep_and_give)
