"""The posterior of the rate α, for a model that learns one under Jeffreys' prior.

In the angle whose squared sine is α, that prior is uniform, and the likelihood of n rows is a cosine series of at
most n terms. So a grid of angles gives the mean exactly, and a Fourier transform fills in the density between them.
"""

from typing import NamedTuple

import numpy as np

from ..engine.arrays import Floats, Integers
from ..engine.graph import Graph
from ..priors.jeffreys import LearnsRate
from .replay import Replay

POINTS = {"low": 0.05, "median": 0.5, "high": 0.95}
_REFINEMENT = 16
_GRID_TOLERANCE = 1e-12
_CELLS_AT_ONCE = 1 << 22


class RatePosterior(NamedTuple):
    """The posterior of α in some series that share a grid."""

    series: Integers  # Their indices in the replay.
    means: Floats  # [series]
    edges: Floats  # [cell + 1]: the rates between the cells of a fine grid, from 0 to 1
    masses: Floats  # [series, cell]

    def point(self, share: float) -> Floats:
        """For each series, the rate below which this share of the posterior lies."""
        cumulative = np.cumsum(self.masses, axis=1)
        cells = (cumulative < share).sum(axis=1)
        series = np.arange(len(cells))
        share_above = (cumulative[series, cells] - share) / self.masses[series, cells]
        return np.asarray(self.edges[cells + 1] - share_above * np.diff(self.edges)[cells])


def rate_posteriors(replay: Replay) -> list[RatePosterior]:
    """Series of about one length share a grid, so that no series' result depends on the others."""
    outermost = replay.components[-1]
    assert isinstance(outermost.prior, LearnsRate)
    likelihoods = replay.seen_by(replay.outermost)
    replay.update  # noqa: B018 - The forward pass refuses a row of probability 0.
    _, size_classes = np.frexp(replay.series.lengths + 1)
    posteriors = []
    for size_class in np.unique(size_classes).tolist():
        prior = outermost.prior.with_values(method="grid", horizon=2 << size_class, tolerance=_GRID_TOLERANCE)
        chain = prior.chain(outermost.weights)
        _, rates = prior.grid()
        nodes = _nodes_by_rate(chain.graph(1), len(rates))
        alike = np.flatnonzero(size_classes == size_class)
        cells = len(alike) * max(nodes.size, _REFINEMENT * len(rates))
        for series in np.array_split(alike, min(cells // _CELLS_AT_ONCE + 1, len(alike))):
            lengths, rows = replay.series.take(series)
            _, state = chain.filter(lengths, likelihoods.take(rows))
            log_masses = np.logaddexp.reduce(state.log_mass()[:, nodes], axis=2)
            log_masses[lengths.lengths == 0] = 0
            masses = _normalised(np.exp(log_masses - log_masses.max(axis=1, keepdims=True)))
            fine_masses = _refined(masses)
            edges = np.sin(np.linspace(0, np.pi / 2, fine_masses.shape[1] + 1)) ** 2
            posteriors.append(RatePosterior(series, (masses * rates).sum(axis=1), edges, fine_masses))
    return posteriors


def _nodes_by_rate(graph: Graph, rates: int) -> Integers:
    """A grid's nodes, as [rate, node]. Those that emit come rate by rate, and a silent one leads to its own rate's."""
    is_emitting = graph.emits >= 0
    ranks = np.cumsum(is_emitting) - 1
    ranks[~is_emitting] = ranks[graph.arcs.target[graph.arcs.first[:-1][~is_emitting]]]
    return np.argsort(ranks, kind="stable").reshape(rates, -1)


def _normalised(masses: Floats) -> Floats:
    return np.asarray(masses / masses.sum(axis=1, keepdims=True))


def _refined(masses: Floats) -> Floats:
    """The masses [series, cell] on a finer grid, by the cosine series through those at the cells' centres."""
    cells = masses.shape[1]
    fine_cells = _REFINEMENT * cells
    spectrum = np.fft.rfft(np.hstack([masses, masses[:, ::-1]]))[:, :cells]
    # The first centre of the fine grid lies nearer to 0 than that of the coarse one.
    offset = np.pi / 2 * (1 / fine_cells - 1 / cells)
    density = np.fft.irfft(spectrum * np.exp(1j * offset * np.arange(cells)), 2 * fine_cells)[:, :fine_cells]
    return _normalised(np.maximum(density, 0))
