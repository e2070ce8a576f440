"""The model `overconfident`, in which the safe expert stands in at a constant rate."""

import numpy as np

from ...engine.arrays import Floats, log
from ...engine.decoding import Decoded, along, relative
from ...engine.graph import Graph, diagonal_with_safe
from ...engine.ragged import Ragged
from ..comparators import BEST_WITH_SAFE, Comparator, coin_cost
from ..parameters import Parameter, choice, fraction
from ..prior import Prior


class Overconfident(Prior):
    """One expert throughout, replaced by the safe one with probability alpha on each row.

    Update: that of `bayes`, over the experts (1-α)·p(e) + α·p(safe).
    Bound: log k + n H(a, α) against an expert that the safe one replaces on a share a of the rows.
    Source: the paper's "Overconfident Experts".
    """

    guarantee = "log k + n H(a, alpha) against the best expert with a share a of safe rows"
    against = (BEST_WITH_SAFE,)
    takes_safe = True
    alpha = Parameter(0.01, fraction)
    method = choice("exact", "trim")

    def graph(self, weights: Floats, rows: int) -> Graph:
        return diagonal_with_safe(weights, trust=np.array([1 - self.alpha]), slip=np.array([self.alpha]))

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        """Given the expert, each row independently takes the better of that expert and the safe one."""
        safe_column = len(weights)
        relative_logs = relative(logs)
        expert_scores = relative_logs[:, :safe_column] + log(1 - self.alpha)  # [row, expert]
        safe_scores = relative_logs[:, safe_column] + log(self.alpha)  # [row]
        log_joints = series.sums(np.maximum(expert_scores, safe_scores[:, None])) + log(weights)  # [series, expert]
        best_experts = log_joints.argmax(axis=1)
        expert_of_row = series.repeat(best_experts)

        # Any expert can produce the sequence that is safe throughout, so that one pays for naming none.
        is_all_safe = series.sums(safe_scores) >= log_joints.max(axis=1)
        is_safe_row = series.repeat(is_all_safe) | (safe_scores > along(expert_scores, expert_of_row))
        expert_log_prior = np.where(is_all_safe, 0, log(weights)[best_experts])
        safe_row_cost = coin_cost(series.sums(is_safe_row), series.lengths, self.alpha)
        return Decoded(np.where(is_safe_row, safe_column, expert_of_row), expert_log_prior - safe_row_cost)

    def bound(self, comparator: Comparator, weights: Floats) -> Floats:
        safe_row_cost = coin_cost(comparator.safe_rows, comparator.rows, self.alpha)
        return comparator.naming_cost(weights) + safe_row_cost
