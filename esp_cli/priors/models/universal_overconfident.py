import math

import numpy as np

from ...engine.arrays import Floats, Integers, log
from ...engine.decoding import Decoded, one_by_one, relative
from ...engine.graph import Graph, arcs, connect, diagonal_with_safe, triples
from ...engine.ragged import Ragged
from ..comparators import BEST_WITH_SAFE, Comparator, learned_coin_cost
from ..jeffreys import LearnsRate, count_schedule
from ..parameters import choice


class UniversalOverconfident(LearnsRate):
    """Overconfident experts, with the rate of safe rows learned under Jeffreys' prior.

    Update: that of `bayes`, over `overconfident` at every rate α.
    Bound: log k + n H(a) + 1 + ½ log n against an expert that the safe one replaces on a share a of the rows.
    Source: the paper's "Overconfident Experts".
    """

    guarantee = "log k + n H(a) + 1 + (log n)/2 against the best expert with a share a of safe rows"
    against = (BEST_WITH_SAFE,)
    takes_safe = True
    method = choice("grid", "exact", "trim")

    def graph(self, weights: Floats, rows: int) -> Graph:
        if self.on_grid:
            return diagonal_with_safe(weights, *self.grid())
        self.check_budget(2 * rows * len(weights), rows, instead="method=grid")
        # A group for each number m of safe rows so far. The odds of another are m + ½ to t - m + ½.
        hub, own, safe, emits = triples(rows + 1, len(weights))
        m, start = np.arange(rows + 1)[:, None], np.zeros(len(emits))
        start[own[0]] = start[safe[0]] = weights / 2
        choose = arcs(hub, own, 0.5 - m, slope=1.0), arcs(hub, safe, m + 0.5)
        links = connect(len(emits), *choose, arcs(own, hub, 1.0), arcs(safe[:-1], hub[1:], 1.0))
        return Graph(len(weights) + 1, emits, start, links, count_schedule, rows=rows)

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        return one_by_one(lambda own: _most_probable(own, weights), logs, series)

    def bound(self, comparator: Comparator, weights: Floats) -> Floats:
        slips = learned_coin_cost(comparator.safe_rows, comparator.rows, comparator.rows)
        return comparator.naming_cost(weights) + slips


def _most_probable(logs: Floats, weights: Floats) -> tuple[Integers, float]:
    """The prior depends on how many rows are safe, so those are the ones where the expert does worst."""
    close, (rows, safe) = relative(logs), (len(logs), len(weights))
    half = np.array([math.lgamma(m + 0.5) for m in range(rows + 1)])
    by_count = half + half[::-1] - math.lgamma(rows + 1) - math.log(math.pi)
    best, top = (np.full(rows, safe), by_count[-1]), by_count[-1] + close[:, safe].sum()
    for expert in np.flatnonzero(weights):
        with np.errstate(invalid="ignore"):
            order = np.argsort(close[:, expert] - close[:, safe], kind="stable")
        fits = np.append(0, np.cumsum(close[order[:-1], safe])) + np.cumsum(close[order[::-1], expert])[::-1]
        priors = by_count[:-1] + log(weights[expert])
        count = int(np.argmax(fits + priors))
        if fits[count] + priors[count] > top:
            best, top = (np.full(rows, expert), priors[count]), fits[count] + priors[count]
            best[0][order[:count]] = safe
    return best
