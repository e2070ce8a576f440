import math

import numpy as np

from ...engine.arrays import Floats, Integers
from ...engine.decoding import Decoded, change_count_path, one_by_one
from ...engine.graph import SILENT, Constant, Graph, arcs, banded, connect
from ...engine.ragged import Ragged
from ..comparators import BEST_PARTITION, BEST_RATE, Comparator, learned_coin_cost
from ..jeffreys import LearnsRate, count_schedule, grid_angles
from ..prior import NoExactMap


class UniversalShare(LearnsRate):
    """Fixed share that learns its rate, under Jeffreys' prior.

    Update: that of `bayes`, over `fixed-share` at every rate α.
    Bound: 1 + ½ log n against the best rate.
    Source: Volf and Willems, *Switching Between Two Universal Source Coding Algorithms* (1998), and the paper's
    "Universal Share".
    """

    guarantee = "1 + (log n)/2 against the best fixed-share rate"
    against = (BEST_RATE, BEST_PARTITION)

    def graph(self, weights: Floats, rows: int) -> Graph:
        if self.on_grid:
            stay, leave = self.grid()
            return banded(weights, np.full(len(stay), 1 / len(stay)), Constant(*stay, *leave), shared_hub=False)
        experts = len(weights)
        self.check_budget(rows * experts, rows, instead="method=grid")
        # A hub and a band for each number of switches so far. The odds to switch are m + ½ to t - m - ½.
        node = np.arange((rows + 1) * (experts + 1)).reshape(rows + 1, -1)
        hub, band, m = node[:, :1], node[:, 1:], np.arange(rows + 1)[:, None]
        start = np.zeros(node.size)
        start[band[0]] = weights
        go_on, switch = arcs(band, band, -m - 0.5, slope=1.0), arcs(band[:-1], hub[1:], m[:-1] + 0.5)
        links = connect(node.size, go_on, switch, arcs(hub, band, weights))
        emits = np.tile(np.append(SILENT, np.arange(experts)), rows + 1).astype(np.int32)
        return Graph(experts, emits, start, links, count_schedule, rows=rows)

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        if weights.min() < weights.max():
            raise NoExactMap("under unequal prior weights no exact method is known")
        return one_by_one(_most_probable, logs, series)

    def bound(self, comparator: Comparator, weights: Floats) -> Floats:
        if comparator.kind == BEST_RATE:
            return learned_coin_cost(0, 0, comparator.rows)
        switches = learned_coin_cost(comparator.switches, comparator.rows - 1, comparator.rows)
        return comparator.naming_cost(weights) + switches


def _most_probable(logs: Floats) -> tuple[Integers, float]:
    rows, experts = logs.shape
    rates = np.sin(grid_angles(rows, 1e-16)) ** 2
    change, same = np.log(rates / experts), np.log1p(-rates * (1 - 1 / experts))

    def log_prior(changes: float) -> float:
        terms = changes * change + (rows - 1 - changes) * same
        return float(terms.max() + math.log(np.exp(terms - terms.max()).mean() / experts))

    return change_count_path(logs, log_prior)
