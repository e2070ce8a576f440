"""What a posterior over whole sequences implies, and a test of drawn sequences against it."""

import math
from collections import Counter

import numpy as np

from . import oracle

SAMPLES = 20_000
MOST_SURPRISE = 4.5  # A right sampler passes this in all but a few of a million tests.
_LEAST_EXPECTED_COUNT = 10


def normalised(joint):
    """Each sequence's posterior as a float, from the masses in an oracle.Solution."""
    total = sum(joint.values())
    return {sequence: float(mass / total) for sequence, mass in joint.items()}


def changes(posterior):
    """For each row, the probability that its expert differs from the one before."""
    return np.array(list(posterior.values())) @ is_change(np.array(list(posterior)))


def is_change(sequences):
    """Flags [sequence, row] that say where each sequence's expert differs from the one before."""
    return np.diff(sequences, axis=1, prepend=sequences[:, :1]) != 0


def drawn(table, names):
    """The experts' indices [sample, row] in a table of one series from map(samples=..., per_row=True)."""
    codes, drawn_names = table.expert.factorize()
    indices = np.array([list(names).index(name) for name in drawn_names])
    return indices[codes].reshape(table["sample"].max(), -1)


def surprise(sequences, posterior):
    """Pearson's chi-squared of draws [sample, row], as a standard normal. An impossible draw makes it infinite."""
    shape = (sequences.max() + 1,) * sequences.shape[1]
    codes, frequencies = np.unique(np.ravel_multi_index(sequences.T, shape), return_counts=True)
    counts = Counter({np.unravel_index(code, shape): count for code, count in zip(codes, frequencies, strict=True)})
    if any(posterior[sequence] == 0 for sequence in counts):
        return math.inf
    # Rare sequences are pooled, until every pool is large enough for the approximation.
    pools = [[0, 0]]
    for sequence in sorted(posterior, key=posterior.get):
        if pools[-1][1] >= _LEAST_EXPECTED_COUNT:
            pools.append([0, 0])
        pools[-1][0] += counts[sequence]
        pools[-1][1] += len(sequences) * posterior[sequence]
    freedom = len(pools) - 1
    if not freedom:
        return 0
    chi_squared = sum((count - expected) ** 2 / expected for count, expected in pools)
    variance = 2 / (9 * freedom)  # This is Wilson and Hilferty's cube root.
    return ((chi_squared / freedom) ** (1 / 3) - 1 + variance) / math.sqrt(variance)


def solved(prior, logs, weights):
    """The oracle.Solution of a prior on log likelihoods [row, expert]."""
    return oracle.enumerated(prior, oracle.exact_cells(logs), weights)
