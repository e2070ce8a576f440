"""The losses of point and quantile forecasts."""

from typing import NamedTuple

import numpy as np

from ..engine.arrays import Floats
from . import _loops


class Loss(NamedTuple):
    """Twice the mean pinball loss over some levels or, with no levels, the squared error.

    For a forecast f of the quantile at level τ, the pinball loss is (y - f)·(τ - [y < f]) (Koenker and Bassett, 1978).
    """

    levels: Floats

    def of_experts(self, forecasts: Floats, outcomes: Floats) -> Floats:
        """The losses [row, expert] of forecasts [row, expert, level]."""
        return _loops.losses(np.ascontiguousarray(forecasts), outcomes, self.levels)

    def of(self, forecast: Floats, outcomes: Floats) -> Floats:
        """The losses [row] of one forecast [row, level]."""
        return self.of_experts(forecast[:, None], outcomes)[:, 0]


SQUARED_ERROR = Loss(np.zeros(0))
ABSOLUTE_ERROR = Loss(np.full(1, 0.5))  # Twice the median's pinball loss is the absolute error.
