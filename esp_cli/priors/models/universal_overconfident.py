"""The model `universal-overconfident`, which learns how often the safe expert stands in."""

import math

import numpy as np

from ...engine.arrays import Floats, Integers, log
from ...engine.decoding import Decoded, one_by_one, relative
from ...engine.graph import Graph, arcs, connect, diagonal_with_safe, safe_layout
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
            trust, slip = self.grid()
            return diagonal_with_safe(weights, trust, slip)
        self.check_budget(2 * rows * len(weights), rows, instead="method=grid")
        return _counting_graph(weights, rows)

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        return one_by_one(lambda series_logs: _most_probable(series_logs, weights), logs, series)

    def bound(self, comparator: Comparator, weights: Floats) -> Floats:
        safe_row_cost = learned_coin_cost(comparator.safe_rows, comparator.rows, comparator.rows)
        return comparator.naming_cost(weights) + safe_row_cost


def _counting_graph(weights: Floats, rows: int) -> Graph:
    """Returns the exact graph, with a group of nodes for each number m of safe rows so far.

    The odds of another safe row are m + ½ to t - m + ½.
    """
    hubs, expert_nodes, safe_nodes, emits = safe_layout(rows + 1, len(weights))
    safe_rows = np.arange(rows + 1)[:, None]
    start = np.zeros(len(emits))
    start[expert_nodes[0]] = weights / 2
    start[safe_nodes[0]] = weights / 2
    choose_expert = arcs(hubs, expert_nodes, 0.5 - safe_rows, slope=1.0)
    choose_safe = arcs(hubs, safe_nodes, safe_rows + 0.5)
    keep_count = arcs(expert_nodes, hubs, 1.0)
    raise_count = arcs(safe_nodes[:-1], hubs[1:], 1.0)
    links = connect(len(emits), choose_expert, choose_safe, keep_count, raise_count)
    return Graph(len(weights) + 1, emits, start, links, count_schedule, rows=rows)


def _most_probable(logs: Floats, weights: Floats) -> tuple[Integers, float]:
    """Returns one series' MAP sequence and its log prior.

    The prior depends only on how many rows are safe. So for each expert and each such count, the safe rows are those
    on which the expert does worst against the safe one.
    """
    rows = len(logs)
    safe_column = len(weights)
    relative_logs = relative(logs)
    safe_logs = relative_logs[:, safe_column]
    log_gammas = np.array([math.lgamma(count + 0.5) for count in range(rows + 1)])
    log_prior_by_count = log_gammas + log_gammas[::-1] - math.lgamma(rows + 1) - math.log(math.pi)

    # The first candidate is safe throughout. Any expert can produce it, so it pays for naming none.
    best_sequence = np.full(rows, safe_column)
    best_log_prior = log_prior_by_count[-1]
    best_log_joint = best_log_prior + safe_logs.sum()
    for expert in np.flatnonzero(weights):
        expert_logs = relative_logs[:, expert]
        with np.errstate(invalid="ignore"):
            worst_first = np.argsort(expert_logs - safe_logs, kind="stable")
        # These four have an entry for each count of safe rows from 0 to rows - 1.
        safe_fits = np.append(0, np.cumsum(safe_logs[worst_first[:-1]]))
        expert_fits = np.cumsum(expert_logs[worst_first[::-1]])[::-1]
        log_priors = log_prior_by_count[:-1] + log(weights[expert])
        log_joints = safe_fits + expert_fits + log_priors
        safe_count = int(np.argmax(log_joints))
        if log_joints[safe_count] > best_log_joint:
            best_sequence = np.full(rows, expert)
            best_sequence[worst_first[:safe_count]] = safe_column
            best_log_prior = log_priors[safe_count]
            best_log_joint = log_joints[safe_count]
    return best_sequence, best_log_prior
