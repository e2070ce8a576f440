"""Step 2: losses in any units become likelihoods, with no learning rate to choose.

Let d(e) be expert e's loss above the row's least, and g the median of d, or its mean if the median is 0. If g > 0,
then N ← N + 1 and s ← s + (g - s)/√N. The log likelihood of e is -d(e)/(2s).
"""

import numpy as np

from ..engine.arrays import Flags, Floats, Likelihoods
from ..engine.timing import Timing
from . import _amounts
from .rule import RuleState

_LARGEST_LOG = 1e250  # no sum of these overflows


def start(state: RuleState) -> None:
    state.arrays["scale"] = np.zeros((state.members, 2))


def likelihoods(losses: Floats, gaps: Flags, timing: Timing, state: RuleState, eta: float | None = None) -> Likelihoods:
    """From losses [row, expert]. A given rate `eta` takes the place of the running scale."""
    logs = np.ascontiguousarray(np.where(gaps, np.nan, 0.0))
    if eta is None:
        _amounts.scale(timing, losses, state.arrays["scale"], logs)
        return Likelihoods.of_relative_logs(logs)
    with np.errstate(over="ignore"):
        logs[timing.learned] = np.maximum(-eta * losses[timing.learned], -_LARGEST_LOG)
    return Likelihoods.of_logs(logs)
