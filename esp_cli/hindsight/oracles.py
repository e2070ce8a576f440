"""What hindsight could have done in each series. All take log likelihoods [row, expert] without gaps."""

import math
from collections.abc import Sequence

import numpy as np

from ..engine import _kernel
from ..engine.arrays import Floats, Integers, Likelihoods
from ..engine.chain import Chain
from ..engine.decoding import along, relative
from ..engine.graph import Constant, banded
from ..engine.ragged import Ragged

_NATS_ABOVE_THE_LEAST = 2  # A dip in the scan that is higher than this cannot hide the minimum.
_MOST_DIPS = 8
_ZOOMS = 8
_ZOOM_FACTOR = 8


def best_partitions(logs: Floats, series: Ragged, limits: Sequence[int]) -> Integers:
    """For each limit, the sequence of least loss with at most that many segments, and no needless one: [limit, row]."""
    sequences = np.zeros((len(limits), series.rows), np.int32)
    reachable_limits = np.array([min(limit, series.longest) for limit in limits])
    partitioner = _kernel.Partitioner(logs, series.longest, int(reachable_limits.max()))
    partitioner.run(series.edges, reachable_limits, sequences)
    return sequences


def best_with_safe(logs: Floats, series: Ragged) -> tuple[Integers, Integers]:
    """Each series' expert that does best when the safe one, in the last column, may stand in, and that sequence."""
    safe = logs.shape[1] - 1
    relative_logs = relative(logs)
    with_stand_in = np.maximum(relative_logs[:, :safe], relative_logs[:, safe:])
    best = series.sums(with_stand_in).argmax(axis=1)
    best_by_row = series.repeat(best)
    return best, np.where(along(logs, best_by_row) >= logs[:, safe], best_by_row, safe)


def best_mix(logs: Floats, series: Ragged) -> Floats:
    """The loss on each row of its series' best fixed weighted mean of the experts."""
    return _kernel.MixFinder(series.longest, logs.shape[1]).run(series.edges, logs)


def best_rate_loss(logs: Floats, weights: Floats) -> float:
    """One series' least loss under fixed share at any rate. There may be several minima, so it scans and zooms."""
    likelihoods = Likelihoods.of_logs(logs)
    # In the angle whose squared sine is the rate, no peak of the likelihood is narrower than about 1/√rows.
    angles = np.linspace(0, math.pi / 2, 2 * math.isqrt(len(logs)) + 18)
    loss_without_switches = _losses_by_rate(likelihoods, weights, angles[:1])
    losses = np.concatenate([loss_without_switches, _losses_by_rate(likelihoods, weights, angles[1:])])

    least = losses.min()
    padded = np.pad(losses, 1, constant_values=np.inf)
    is_dip = (losses <= padded[:-2]) & (losses <= padded[2:]) & (losses <= least + _NATS_ABOVE_THE_LEAST)
    dips = np.flatnonzero(is_dip)
    for dip in dips[np.argsort(losses[dips])][:_MOST_DIPS]:
        least = min(least, _least_loss_near(likelihoods, weights, angles[dip], reach=angles[1]))
    return float(least)


def _least_loss_near(likelihoods: Likelihoods, weights: Floats, angle: float, reach: float) -> float:
    least = math.inf
    for _ in range(_ZOOMS):
        nearby = angle + reach * np.linspace(-1, 1, 2 * _ZOOM_FACTOR + 1)
        nearby = np.unique(np.clip(nearby, reach / _ZOOM_FACTOR, math.pi / 2))
        losses = _losses_by_rate(likelihoods, weights, nearby)
        angle = nearby[losses.argmin()]
        reach /= _ZOOM_FACTOR
        least = min(least, losses.min())
    return least


def _losses_by_rate(likelihoods: Likelihoods, weights: Floats, angles: Floats) -> Floats:
    """Fixed share's loss at each rate sin²(angle). One pass over a Bayes mixture gives them all, by its posterior."""
    rates = len(angles)
    schedule = Constant(*np.cos(angles) ** 2, *np.sin(angles) ** 2)
    chain = Chain(lambda rows: banded(weights, np.full(rates, 1 / rates), schedule, shared_hub=False))
    probability, state = chain.filter(Ragged.of([len(likelihoods.cells)]), likelihoods)
    log_mass_by_rate = np.logaddexp.reduce(state.log_mass()[0, : rates * len(weights)].reshape(rates, -1), axis=1)
    log_posterior = log_mass_by_rate - np.logaddexp.reduce(log_mass_by_rate)
    return np.asarray(likelihoods.losses(probability).sum() - log_posterior - math.log(rates))
