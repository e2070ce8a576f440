import numpy as np

from ...engine.arrays import Floats, Integers, log
from ...engine.graph import SILENT, Graph, arcs, connect
from ...engine.paths import Path, relative
from ..comparators import BEST_WITH_SAFE, Comparator, coin_cost
from ..parameters import Parameter, choice, fraction
from ..prior import Prior


def triples(groups: int, experts: int) -> tuple[Integers, Integers, Integers, Integers]:
    """For each group and expert: a silent node, one where the expert speaks and one where the safe one does."""
    node = np.arange(groups * experts * 3).reshape(groups, experts, 3)
    emits = np.stack(np.broadcast_arrays(SILENT, np.arange(experts), experts), axis=1)
    return node[..., 0], node[..., 1], node[..., 2], np.tile(emits.ravel(), groups).astype(np.int32)


def slipping(weights: Floats, trust: Floats, slip: Floats) -> Graph:
    """One expert and one of these rates throughout."""
    hub, own, safe, emits = triples(len(slip), len(weights))
    start = np.zeros(len(emits))
    start[hub] = weights / len(slip)
    choose = arcs(hub, own, trust[:, None]), arcs(hub, safe, slip[:, None])
    return Graph(
        len(weights) + 1, emits, start, connect(len(emits), *choose, arcs(own, hub, 1.0), arcs(safe, hub, 1.0))
    )


class Overconfident(Prior):
    """One expert throughout, replaced by the safe one with probability alpha on each row."""

    guarantee = "log k + n H(a, alpha) against the best expert with a share a of safe rows"
    against = (BEST_WITH_SAFE,)
    takes_safe = True
    alpha = Parameter(0.01, fraction)
    method = choice("exact", "trim")

    def graph(self, weights: Floats, rows: int) -> Graph:
        return slipping(weights, np.array([1 - self.alpha]), np.array([self.alpha]))

    def most_probable(self, logs: Floats, weights: Floats) -> Path:
        close, (rows, safe) = relative(logs), (len(logs), len(weights))
        own, replaced = close[:, :-1] + log(1 - self.alpha), close[:, -1:] + log(self.alpha)
        joints = np.maximum(own, replaced).sum(axis=0) + log(weights)
        best = int(joints.argmax())
        if replaced.sum() >= joints[best]:  # every expert can produce this one, so it pays for none
            return Path(np.full(rows, safe), -coin_cost(rows, rows, self.alpha))
        slips = replaced[:, 0] > own[:, best]
        return Path(np.where(slips, safe, best), float(log(weights[best])) - coin_cost(slips.sum(), rows, self.alpha))

    def bound(self, comparator: Comparator, weights: Floats) -> float:
        return comparator.naming_cost(weights) + coin_cost(comparator.safe_rows, comparator.rows, self.alpha)
