"""The model `universal-mix`: a Dirichlet mixture over all fixed mixes."""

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
        if self.method == "ml":
            return _laplace_graph(weights)
        experts = len(weights)
        count_vectors = math.comb(rows + experts - 1, experts - 1)
        self.check_budget(count_vectors * experts, rows, instead="method=ml")
        return _counting_graph(weights, rows)

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        try:
            return self.unambiguous_path(logs, series, weights, self.graph(weights, series.longest))
        except UsageError:
            raise NoExactMap("its states are past the budget, so the model needs method=ml") from None

    def bound(self, comparator: Comparator, weights: Floats) -> Floats | None:
        if weights.min() < weights.max():
            return None
        distinct_lengths, index_of_series = np.unique(comparator.rows, return_inverse=True)
        costs = np.array([_dirichlet_cost(rows, len(weights)) for rows in distinct_lengths.tolist()])
        return costs[index_of_series]


def _laplace_graph(weights: Floats) -> Graph:
    """Returns Laplace's rule, which is a running average that starts with k rows' worth of the prior weights."""

    def schedule(t: Floats) -> Floats:
        newest_share = 1 / (t + len(weights))
        shares = np.stack([newest_share, 1 - newest_share, np.zeros(len(t))], axis=1)
        return np.tile(shares, 2)  # The memory is the weights themselves, so it takes the same shares.

    return with_memory(weights, schedule)


def _counting_graph(weights: Floats, rows: int) -> Graph:
    """Returns the exact graph, with a hub and a band for each vector of counts of how often each expert was drawn.

    The vectors leave out the last count, which the arcs get by subtracting the others from t. That last count goes
    to the heaviest expert, whose prior count the subtraction cannot round away.
    """
    experts = len(weights)
    lightest_first = np.argsort(weights, kind="stable")
    prior_counts = experts / 2 * weights[lightest_first]
    counts, successors = _count_vectors(experts - 1, rows)
    has_successor = successors < len(counts)

    nodes = np.arange(len(counts) * (experts + 1)).reshape(len(counts), -1)
    hubs = nodes[:, 0]
    bands = nodes[:, 1:]
    counted_nodes = bands[:, :-1]
    heaviest_nodes = bands[:, -1]
    draw_counted = arcs(hubs[:, None], counted_nodes, counts + prior_counts[:-1])
    draw_heaviest = arcs(hubs, heaviest_nodes, prior_counts[-1] - counts.sum(axis=1), slope=1.0)
    raise_count = arcs(counted_nodes[has_successor], hubs[successors[has_successor]], 1.0)
    keep_counts = arcs(heaviest_nodes, hubs, 1.0)
    links = connect(nodes.size, draw_counted, draw_heaviest, raise_count, keep_counts)

    start = np.zeros(nodes.size)
    start[bands[0]] = weights[lightest_first]
    emits = np.tile(np.append(SILENT, lightest_first), len(counts)).astype(np.int32)
    return Graph(experts, emits, start, links, count_schedule, rows=rows)


def _count_vectors(size: int, max_total: int) -> tuple[Integers, Integers]:
    """Lists all vectors of `size` counts that sum to at most `max_total`, by rising sum.

    Returns two arrays [vector, count]: the counts, and the rank of the vector that adding 1 to that count leads to.
    With partial sums s_j, a vector's rank is Σ C(s_j + j, j + 1), which no larger `max_total` changes.
    """
    vectors = math.comb(max_total + size, size)
    partial_sums, successors = np.empty((2, vectors, size), np.int64)
    remaining_ranks = np.arange(vectors)
    successor_ranks = np.arange(vectors)
    for j in reversed(range(size)):
        rank_terms = np.array([math.comb(total + j, j + 1) for total in range(max_total + 2)])
        partial_sums[:, j] = np.searchsorted(rank_terms, remaining_ranks, side="right") - 1
        remaining_ranks -= rank_terms[partial_sums[:, j]]
        # Adding 1 to count j raises every partial sum from j on, so the changes to their terms add up.
        successor_ranks += np.diff(rank_terms)[partial_sums[:, j]]
        successors[:, j] = successor_ranks
    return np.diff(partial_sums, axis=1, prepend=0), successors


def _dirichlet_cost(rows: int, experts: int) -> float:
    """Returns the worst regret against a fixed mix: log Γ(n + k/2) - log Γ(n + ½) + log Γ(½) - log Γ(k/2)."""
    # The first two terms would cancel on a long log, so their difference is taken as a short sum.
    whole_steps, has_half_step = divmod(experts - 1, 2)
    growth = sum(math.log(rows + experts / 2 - 1 - step) for step in range(whole_steps))
    if has_half_step and rows < 1000:
        growth += math.lgamma(rows + 1) - math.lgamma(rows + 0.5)
    elif has_half_step:
        growth += math.log(rows + 0.25 + 1 / (32 * rows + 8)) / 2
    return growth + math.lgamma(0.5) - math.lgamma(experts / 2)
