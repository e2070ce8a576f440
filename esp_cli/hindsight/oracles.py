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


def best_partitions(logs: Floats, series: Ragged, limits: Sequence[int]) -> Integers:
    """For each limit, the sequence of least loss with at most that many segments, and no needless one: [limit, row]."""
    sequences = np.zeros((len(limits), series.rows), np.int32)
    within = np.array([min(limit, series.longest) for limit in limits])
    _kernel.Partitioner(logs, series.longest, int(within.max())).run(series.edges, within, sequences)
    return sequences


def best_with_safe(logs: Floats, series: Ragged) -> tuple[Integers, Integers]:
    """Each series' expert that does best when the safe one, in the last column, may stand in, and that sequence."""
    close = relative(logs)
    best = series.sums(np.maximum(close[:, :-1], close[:, -1:])).argmax(axis=1)
    own = series.repeat(best)
    return best, np.where(along(logs, own) >= logs[:, -1], own, logs.shape[1] - 1)


def best_mix(logs: Floats, series: Ragged) -> Floats:
    """The loss on each row of its series' best fixed weighted mean of the experts."""
    return _kernel.MixFinder(series.longest, logs.shape[1]).run(series.edges, logs)


def best_rate_loss(logs: Floats, weights: Floats) -> float:
    """One series' least loss under fixed share at any rate. There may be several minima, so it scans and zooms."""
    block = Likelihoods.of_logs(logs)
    # In the angle whose squared sine is the rate, no peak of the likelihood is narrower than about 1/√rows.
    angles = np.linspace(0, math.pi / 2, 2 * math.isqrt(len(logs)) + 18)
    losses = np.concatenate([_rate_losses(block, weights, part) for part in (angles[:1], angles[1:])])
    padded = np.pad(losses, 1, constant_values=np.inf)
    dips = np.flatnonzero((losses <= padded[:-2]) & (losses <= padded[2:]) & (losses <= losses.min() + 2))
    least = losses.min()
    for dip in dips[np.argsort(losses[dips])][:8]:
        centre, reach = angles[dip], angles[1]
        for _ in range(8):
            near = np.unique(np.clip(centre + reach * np.linspace(-1, 1, 17), reach / 8, math.pi / 2))
            found = _rate_losses(block, weights, near)
            centre, reach, least = near[found.argmin()], reach / 8, min(least, found.min())
    return float(least)


def _rate_losses(block: Likelihoods, weights: Floats, angles: Floats) -> Floats:
    """One pass over a Bayes mixture of the rates gives each one's loss, through its posterior."""
    count, schedule = len(angles), Constant(*np.cos(angles) ** 2, *np.sin(angles) ** 2)
    chain = Chain(lambda rows: banded(weights, np.full(count, 1 / count), schedule, shared_hub=False))
    probability, state = chain.filter(Ragged.of([len(block.cells)]), block)
    posterior = np.logaddexp.reduce(state.log_mass()[0, : count * len(weights)].reshape(count, -1), axis=1)
    return np.asarray(block.losses(probability).sum() - (posterior - np.logaddexp.reduce(posterior)) - math.log(count))
