"""The model `universal-share`, which learns how often to switch."""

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
            equal_shares = np.full(len(stay), 1 / len(stay))
            return banded(weights, equal_shares, Constant(*stay, *leave), shared_hub=False)
        self.check_budget(rows * len(weights), rows, instead="method=grid")
        return _counting_graph(weights, rows)

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        if weights.min() < weights.max():
            raise NoExactMap("under unequal prior weights no exact method is known")
        return one_by_one(_most_probable, logs, series)

    def bound(self, comparator: Comparator, weights: Floats) -> Floats:
        if comparator.kind == BEST_RATE:  # The comparator pays for its own switches, so only learning the rate is left.
            return learned_coin_cost(0, 0, comparator.rows)
        switch_cost = learned_coin_cost(comparator.switches, comparator.rows - 1, comparator.rows)
        return comparator.naming_cost(weights) + switch_cost


def _counting_graph(weights: Floats, rows: int) -> Graph:
    """Returns the exact graph, with a hub and a band for each number m of switches so far.

    The odds of another switch are m + ½ to t - m - ½.
    """
    experts = len(weights)
    nodes = np.arange((rows + 1) * (experts + 1)).reshape(rows + 1, -1)
    hubs = nodes[:, :1]
    bands = nodes[:, 1:]
    switches = np.arange(rows + 1)[:, None]
    stay = arcs(bands, bands, -switches - 0.5, slope=1.0)
    leave = arcs(bands[:-1], hubs[1:], switches[:-1] + 0.5)
    draw = arcs(hubs, bands, weights)
    links = connect(nodes.size, stay, leave, draw)

    start = np.zeros(nodes.size)
    start[bands[0]] = weights
    emits = np.tile(np.append(SILENT, np.arange(experts)), rows + 1).astype(np.int32)
    return Graph(experts, emits, start, links, count_schedule, rows=rows)


def _most_probable(logs: Floats) -> tuple[Integers, float]:
    """Returns one series' MAP sequence and its log prior, under equal prior weights.

    A sequence's prior then depends only on how often its expert changes. A switch that draws the same expert again
    is no change.
    """
    rows, experts = logs.shape
    rates = np.sin(grid_angles(rows, 1e-16)) ** 2
    log_change = np.log(rates / experts)
    log_no_change = np.log1p(-rates * (1 - 1 / experts))

    def log_prior(changes: float) -> float:
        by_rate = changes * log_change + (rows - 1 - changes) * log_no_change
        largest = by_rate.max()
        return float(largest + math.log(np.exp(by_rate - largest).mean() / experts))

    return change_count_path(logs, log_prior)
