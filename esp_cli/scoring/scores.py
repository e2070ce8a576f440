"""The further scores that summaries report beside the loss.

Each is a pure function of a forecast [row, class or level] and the outcomes [row], which gives a *term* for each row.
Nearly all report the mean of their terms over the scored rows.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Floats
from ..engine.ragged import Array, Ragged
from ..options import as_level

Term = Callable[[Floats, Array], Floats]
LossFunction = Callable[[Floats, Floats], Floats]

_MANY_ROWS = 1000


class Score(NamedTuple):
    """One column of a summary."""

    name: str  # A state stores the sum of the terms under this name too.
    term: Term
    from_mean: Callable[[Floats], Floats] = np.asarray
    # A score that is no mean gives a value for each series from all of its terms, which it may overwrite.
    from_terms: Callable[[Ragged, Floats], Floats] | None = None


def error(forecast: Floats, outcomes: Floats) -> Floats:
    """The forecast less the outcome. Its mean is the bias."""
    return forecast[:, 0] - outcomes


def squared_error(forecast: Floats, outcomes: Floats) -> Floats:
    errors = error(forecast, outcomes)
    return errors * errors


def absolute_error(forecast: Floats, outcomes: Floats) -> Floats:
    return np.abs(error(forecast, outcomes))


def is_covered(quantiles: Floats, outcomes: Floats, lower: int = 0, upper: int = -1) -> Floats:
    """1 if the outcome lies between the quantiles in two columns, ends included, and otherwise 0."""
    lowest = quantiles[:, lower]
    highest = quantiles[:, upper]
    is_inside = (lowest <= outcomes) & (outcomes <= highest)
    return np.where(np.isnan(lowest + outcomes), np.nan, is_inside)


def spread(quantiles: Floats, outcomes: Floats, loss: LossFunction, median: int) -> Floats:
    """The loss had the outcome been the median: the weighted interval score's dispersion (Bracher et al., 2021)."""
    return loss(quantiles, quantiles[:, median])


def _loss_beyond_spread(quantiles: Floats, outcomes: Floats, loss: LossFunction, median: int) -> Floats:
    return loss(quantiles, outcomes) - spread(quantiles, outcomes, loss, median)


def overprediction(quantiles: Floats, outcomes: Floats, loss: LossFunction, median: int) -> Floats:
    """The loss less the spread, where the outcome is below the median, and 0 elsewhere."""
    penalty = _loss_beyond_spread(quantiles, outcomes, loss, median)
    return penalty * (outcomes < quantiles[:, median]) + 0


def underprediction(quantiles: Floats, outcomes: Floats, loss: LossFunction, median: int) -> Floats:
    """The loss less the spread, where the outcome is above the median, and 0 elsewhere."""
    penalty = _loss_beyond_spread(quantiles, outcomes, loss, median)
    return penalty * (outcomes > quantiles[:, median]) + 0


def brier(chances: Floats, outcomes: Array) -> Floats:
    """(p - y)² for an event, and otherwise its sum over the classes (Brier, 1950)."""
    if chances.shape[1] == 1:
        return np.asarray(np.square(chances[:, 0] - outcomes))
    happened = outcomes[:, None] == np.arange(chances.shape[1])
    return np.asarray(np.square(chances - happened).sum(axis=1))


def signed_chance(chances: Floats, outcomes: Array) -> Floats:
    """An event's chance, with a minus sign if it did not happen."""
    return np.asarray(np.copysign(chances[:, 0], outcomes - 0.5))


def miscalibration(series: Ragged, signed_chances: Floats) -> Floats:
    """Each series' mean Brier score less that of its isotonic regression, or NaN if it has no rows.

    This is MCB in the CORP decomposition of Dimitriadis, Gneiting and Jordan (2021).
    """
    from . import _loops

    # Moving the sign to the last bit gives whole numbers that sort as the chances do.
    signs = np.signbit(signed_chances)
    keys = signed_chances.view(np.uint64)
    keys <<= np.uint64(1)
    keys |= signs
    for index in np.flatnonzero(series.lengths > _MANY_ROWS):  # NumPy sorts a long series far faster than C does.
        keys[series.starts[index] : series.stops[index]].sort()
    return _loops.miscalibration(series.edges, keys)


def _left_empty(means: Floats) -> Floats:
    return np.full(len(means), np.nan)


RMSE = Score("rmse", squared_error, np.sqrt)
MAE = Score("mae", absolute_error)
BIAS = Score("bias", error)
COVERAGE = Score("coverage", is_covered)
NO_COVERAGE = Score("coverage", is_covered, _left_empty)  # A single level has no interval to cover anything.
BRIER = Score("brier", brier)
MISCALIBRATION = Score("miscalibration", signed_chance, from_terms=miscalibration)


def quantile_scores(levels: Sequence[str], loss: LossFunction) -> list[Score]:
    """The coverage of each central interval, narrowest first, and with a median the three parts of the loss."""
    from decimal import Decimal

    index_of = {Decimal(level): index for index, level in enumerate(levels)}
    scores = []
    for level, lower in reversed(index_of.items()):
        if 2 * level < 1 and 1 - level in index_of:
            percent = as_level(100 * (1 - 2 * level))
            scores.append(Score(f"coverage_{percent}", partial(is_covered, lower=lower, upper=index_of[1 - level])))
    if "0.5" in levels:
        for part in (spread, overprediction, underprediction):
            scores.append(Score(part.__name__, partial(part, loss=loss, median=levels.index("0.5"))))
    return scores
