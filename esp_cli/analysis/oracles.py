"""What hindsight could have done, beyond the best partitions in engine/paths.py. All take log likelihoods."""

import math

import numpy as np

from ..engine.arrays import Floats, Integers, Likelihoods
from ..engine.chain import Chain
from ..engine.graph import Constant, banded
from ..engine.paths import relative

_NEWTON_STEPS = 200


def best_with_safe(logs: Floats) -> tuple[int, Integers]:
    """The expert that does best when the safe one, in the last column, may stand in, and that sequence."""
    close = relative(logs)
    best = int(np.maximum(close[:, :-1], close[:, -1:]).sum(axis=0).argmax())
    return best, np.where(logs[:, best] >= logs[:, -1], best, logs.shape[1] - 1)


def best_mix(logs: Floats) -> Floats:
    """The loss on each row of the best fixed weighted mean of the experts."""
    top = logs.max(axis=1)
    if np.isinf(top).any():
        return np.asarray(-top)
    cells = np.exp(logs - top[:, None])
    rows, average = len(cells), cells.mean(axis=1)
    mixed, active = average, np.zeros(0, int)
    while True:
        # By concavity, no mix can gain more than rows · log(pull) on this one.
        pull = (1 / mixed) @ cells / rows
        pull[active] = 0
        wanted = np.argsort(-pull)[:16]
        wanted = wanted[pull[wanted] > 1 + 1e-13]
        if not len(wanted):
            return np.asarray(0.0 - (np.log(mixed) + top))
        active = np.append(active, wanted)
        mixed = _best_mix(np.column_stack([average, cells[:, active]]))  # the average keeps every row above 0


def _best_mix(cells: Floats) -> Floats:
    """Minimises Σw - mean log(cells · w) over w ≥ 0, where Σw comes out as 1, by a primal-dual Newton method."""
    rows, count = cells.shape
    weights, slack = np.full(count, 1 / count), np.ones(count)
    for _ in range(_NEWTON_STEPS):
        scaled = cells / (cells @ weights)[:, None]
        gradient, gap = 1 - scaled.mean(axis=0), weights @ slack
        if gap < 1e-15 and abs(gradient - slack).max() < 1e-12:
            break
        barrier = max(0.1 * gap, 1e-17) / count / weights
        curvature = scaled.T @ scaled / rows + np.diag(slack / weights + 1e-14)
        step = np.linalg.solve(curvature, barrier - gradient)
        slack_step = barrier - slack - slack / weights * step
        length = min(1.0, 0.99 / max(-(step / weights).min(), -(slack_step / slack).min(), 1e-9))
        weights, slack = weights + length * step, slack + length * slack_step
    return np.asarray(cells @ (weights / weights.sum()))


def best_rate_loss(logs: Floats, weights: Floats) -> float:
    """The least loss of fixed share at any rate. It may have several minima, so this scans and then zooms."""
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
    count, clock = len(angles), Constant(*np.cos(angles) ** 2, *np.sin(angles) ** 2)
    chain = Chain(lambda rows: banded(weights, np.full(count, 1 / count), clock, shared_hub=False))
    state, probability, _ = chain.forward(chain.start, block)
    posterior = np.logaddexp.reduce(state.log_mass()[: count * len(weights)].reshape(count, -1), axis=1)
    return np.asarray(block.losses(probability).sum() - (posterior - np.logaddexp.reduce(posterior)) - math.log(count))
