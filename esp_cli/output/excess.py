"""How much more than the model each expert lost over time, and which experts are worth naming."""

from typing import NamedTuple

import numpy as np

from ..engine.arrays import Floats
from .recorder import History


class ExcessLosses(NamedTuple):
    """Each expert's cumulative loss above the combination's or the sequence's, on the rows that it answered."""

    names: list[str]
    curves: Floats  # [expert, bucket]: the total at the bucket's end, or NaN while the expert is silent
    totals: Floats  # [expert]
    rows_answered: Floats  # [expert]
    leaders: list[int]  # the indices of the experts that are worth naming, the best first


def excess_losses(history: History, most_leaders: int) -> ExcessLosses:
    """Accumulates a history's excess losses, and picks the leaders.

    A few lucky rows make no leader. So an expert that answered under half as many rows as the busiest comes after all
    the others.
    """
    answered = history.sums["answered"].T
    rows_answered = answered.sum(axis=1)
    with np.errstate(invalid="ignore"):
        cumulative = np.cumsum(history.sums["excess"].T, axis=1)
    totals = cumulative[:, -1]

    is_occasional = 2 * rows_answered < rows_answered.max()
    best_first = np.lexsort([totals, is_occasional])
    candidates = best_first[rows_answered[best_first] > 0]
    return ExcessLosses(
        names=list(history.names[: len(totals)]),
        curves=np.where(answered > 0, cumulative, np.nan),
        totals=totals,
        rows_answered=rows_answered,
        leaders=candidates[:most_leaders].tolist(),
    )
