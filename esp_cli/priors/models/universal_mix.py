import math

import numpy as np

from ...engine.arrays import Floats, Integers
from ...engine.decoding import Decoded
from ...engine.graph import SILENT, Graph, arcs, connect, with_memory
from ...engine.ragged import Ragged
from ...errors import UsageError
from ..comparators import BEST_MIX, Comparator
from ..jeffreys import count_schedule
from ..prior import NoExactMap, Prior


class UniversalMix(Prior):
    """A fixed mix that learns its weights, under a Dirichlet prior.

    Update: a state counts how often each expert was drawn, and draws e in proportion to its count plus k·w(e)/2.
    Bound: about (k-1)/2 · log n against the best fixed mix.
    Source: the paper's "Universal Elementwise Mixtures".
    """

    cost = "n^k exact, nk by ml"
    guarantee = "about (k-1)(log n)/2 against the best fixed mix"
    against = (BEST_MIX,)

    @property
    def wants_length(self) -> bool:
        return self.method != "ml"

    def graph(self, weights: Floats, rows: int) -> Graph:
        experts = len(weights)
        if self.method == "ml":  # Laplace's rule is a running average, with k rows' worth of the prior weights

            def averaging(t: Floats) -> Floats:
                return np.tile(np.stack([1 / (t + experts), 1 - 1 / (t + experts), 0 * t], axis=1), 2)

            return with_memory(weights, averaging)
        self.check_budget(math.comb(rows + experts - 1, experts - 1) * experts, rows, instead="method=ml")
        # A hub and a band for each vector of counts. The last count follows from the schedule, by a
        # subtraction, so it goes to the heaviest expert, whose prior count cannot be rounded away.
        order = np.argsort(weights, kind="stable")
        prior = experts / 2 * weights[order]
        counts, successor = _count_vectors(experts - 1, rows)
        node = np.arange(len(counts) * (experts + 1)).reshape(len(counts), -1)
        hub, band = node[:, :1], node[:, 1:]
        fits = successor < len(counts)
        links = connect(
            node.size,
            arcs(hub, band[:, :-1], counts + prior[:-1]),
            arcs(hub[:, 0], band[:, -1], prior[-1] - counts.sum(axis=1), slope=1.0),
            arcs(band[:, :-1][fits], hub[successor[fits], 0], 1.0),
            arcs(band[:, -1], hub[:, 0], 1.0),
        )
        start = np.zeros(node.size)
        start[band[0]] = weights[order]
        emits = np.tile(np.append(SILENT, order), len(counts)).astype(np.int32)
        return Graph(experts, emits, start, links, count_schedule, rows=rows)

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        try:
            return self.unambiguous_path(logs, series, weights, self.graph(weights, series.longest))
        except UsageError:
            raise NoExactMap("its states are past the budget, so the model needs method=ml") from None

    def bound(self, comparator: Comparator, weights: Floats) -> Floats | None:
        if weights.min() < weights.max():
            return None
        lengths, which = np.unique(comparator.rows, return_inverse=True)
        return np.array([_dirichlet_cost(rows, len(weights)) for rows in lengths.tolist()])[which]


def _dirichlet_cost(rows: int, experts: int) -> float:
    # log Γ(n + k/2) - log Γ(n + ½), as a short sum: the two logarithms would cancel on a long log.
    whole, is_odd = divmod(experts - 1, 2)
    growth = sum(math.log(rows + experts / 2 - 1 - i) for i in range(whole))
    if is_odd and rows < 1000:
        growth += math.lgamma(rows + 1) - math.lgamma(rows + 0.5)
    elif is_odd:
        growth += math.log(rows + 0.25 + 1 / (32 * rows + 8)) / 2
    return growth + math.lgamma(0.5) - math.lgamma(experts / 2)


def _count_vectors(size: int, most: int) -> tuple[Integers, Integers]:
    """All vectors of `size` counts that sum to at most `most`, by rising sum, and where adding 1 to each leads.

    With partial sums s_j, a vector's place is Σ C(s_j + j, j + 1), which no larger `most` changes.
    """
    rest = np.arange(math.comb(most + size, size))
    sums, successor = np.empty((2, len(rest), size), np.int64)
    moved = rest.copy()
    for j in reversed(range(size)):
        places = np.array([math.comb(s + j, j + 1) for s in range(most + 2)])
        sums[:, j] = np.searchsorted(places, rest, side="right") - 1
        rest -= places[sums[:, j]]
        moved += np.diff(places)[sums[:, j]]
        successor[:, j] = moved
    return np.diff(sums, axis=1, prepend=0), successor
