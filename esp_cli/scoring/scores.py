"""The further scores that summaries report beside the loss. Each rests on the mean of a term over the scored rows.

A term is a pure function of a forecast [row, level] and the outcomes [row]. It is NaN where either is missing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Floats


class Score(NamedTuple):
    """One column of a summary."""

    name: str  # A state stores the sum of the terms under this name too.
    term: Callable[[Floats, Floats], Floats]
    from_mean: Callable[[Floats], Floats] = np.asarray


def squared_error(forecast: Floats, outcomes: Floats) -> Floats:
    errors = forecast[:, 0] - outcomes
    return errors * errors


def absolute_error(forecast: Floats, outcomes: Floats) -> Floats:
    return np.abs(forecast[:, 0] - outcomes)


def is_covered(quantiles: Floats, outcomes: Floats) -> Floats:
    """1 if the outcome lies between the lowest and the highest quantile, ends included, and otherwise 0."""
    lowest = quantiles[:, 0]
    highest = quantiles[:, -1]
    is_inside = (lowest <= outcomes) & (outcomes <= highest)
    return np.where(np.isnan(lowest + outcomes), np.nan, is_inside)


def _left_empty(means: Floats) -> Floats:
    return np.full(len(means), np.nan)


RMSE = Score("rmse", squared_error, np.sqrt)
MAE = Score("mae", absolute_error)
COVERAGE = Score("coverage", is_covered)
NO_COVERAGE = Score("coverage", is_covered, _left_empty)  # A single level has no interval to cover anything.
