"""Pools standings over the series, and puts them in order."""

import numpy as np

from ..engine.arrays import Integers
from .standings import EXCESS, LOSS, ROWS, SHARED_ROWS, STANDARD_ERROR, Standings


def pooled(standings: Standings) -> Standings:
    """One line for each entrant, with its totals over all the series."""
    line_counts = np.bincount(standings.entrants)
    entrants = np.flatnonzero(line_counts)
    columns = [np.bincount(standings.entrants, column)[entrants] for column in standings.summaries.T]
    totals = np.stack(columns, axis=1).astype(float)

    # Series are independent, so variances add. One shared row has no variance of its own, so its square stands in.
    lines = standings.summaries
    errors = np.where(lines[:, SHARED_ROWS] == 1, lines[:, EXCESS], lines[:, STANDARD_ERROR])
    pooled_errors = np.zeros(len(line_counts))
    with np.errstate(over="ignore", invalid="ignore"):
        np.hypot.at(pooled_errors, standings.entrants, errors)
    totals[:, STANDARD_ERROR] = pooled_errors[entrants]
    return Standings(np.zeros(len(entrants), int), entrants, totals)


def ranked(standings: Standings, first_oracle: int) -> tuple[Standings, Integers]:
    """The lines in their order, and each one's rank within its series.

    The rank is 0 for an oracle, and for an entrant that shares no row with the best model. Those come last.
    """
    rows, loss, shared_rows, excess = standings.summaries.T[[ROWS, LOSS, SHARED_ROWS, EXCESS]]
    is_oracle = standings.entrants >= first_oracle
    shares_no_row = shared_rows == 0

    # Where the best model's loss is infinite there is no finite excess, and the mean loss decides.
    has_excess = np.isfinite(excess) & ~shares_no_row
    is_infinitely_better = (excess < 0) & (loss < np.inf)
    first_key = np.where(has_excess, excess, np.where(is_infinitely_better, -np.inf, np.inf))
    second_key = np.where(has_excess | shares_no_row, 0, loss / np.maximum(rows, 1))
    group = 4 * standings.ids + 2 * is_oracle + shares_no_row
    keys = np.stack([second_key, first_key, group])
    order = np.lexsort(keys)

    keys = keys[:, order]
    standings = standings.take(order)
    differs_from_previous = np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0))
    first_line_of_tie = np.maximum.accumulate(np.arange(len(order)) * differs_from_previous)
    first_line_of_series = np.searchsorted(standings.ids, standings.ids)
    is_ranked = ~(is_oracle | shares_no_row)[order]
    return standings, np.where(is_ranked, first_line_of_tie - first_line_of_series + 1, 0)
