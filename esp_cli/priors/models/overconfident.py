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
        return diagonal_with_safe(weights, np.array([1 - self.alpha]), np.array([self.alpha]))

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        close, rows, safe = relative(logs), series.lengths, len(weights)
        own, replaced = close[:, :-1] + log(1 - self.alpha), close[:, -1] + log(self.alpha)
        joints = series.sums(np.maximum(own, replaced[:, None])) + log(weights)
        best = joints.argmax(axis=1)
        is_all_safe = series.sums(replaced) >= joints.max(axis=1)  # any expert can produce it, so it pays for none
        slips = series.repeat(is_all_safe) | (replaced > along(own, series.repeat(best)))
        log_prior = np.where(is_all_safe, 0, log(weights)[best]) - coin_cost(series.sums(slips), rows, self.alpha)
        return Decoded(np.where(slips, safe, series.repeat(best)), log_prior)

    def bound(self, comparator: Comparator, weights: Floats) -> Floats:
        return comparator.naming_cost(weights) + coin_cost(comparator.safe_rows, comparator.rows, self.alpha)
