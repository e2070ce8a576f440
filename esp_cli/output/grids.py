"""Weights and sequences as a grid of experts by time, which the terminal and the plots both shade."""

from typing import NamedTuple

import numpy as np

from ..engine.arrays import Flags, Floats
from .recorder import History

_NEGLIGIBLE_SHARE = 1e-9
_FAINTEST_MARK = 0.25  # the least share at which a chosen expert is drawn
_FAINTEST_PROBABILITY = 0.05  # Any less would leave a blank in a view.
_NOTABLE_SHARE = 0.02
_FEWEST_SHOWN = 8


class Grid(NamedTuple):
    """Each expert's share of each column, where a column is a stretch of a series' rows."""

    names: list[str]
    shares: Floats  # [expert, column], from 0 to 1
    is_silent: Flags  # [expert, column]: whether it is silent throughout the stretch
    edges: Floats  # [column + 1]: the row numbers at which the columns meet

    def strongest(self, limit: int) -> "Grid":
        """The grid of at most `limit` experts, those with the highest peak plus mean share. They keep their order."""
        peaks = self.shares.max(axis=1)
        if len(self.names) > limit:
            notable_count = int((peaks >= _NOTABLE_SHARE).sum())
            limit = min(limit, max(notable_count, _FEWEST_SHOWN))
        strengths = self.shares.mean(axis=1) + peaks
        strongest_first = np.argsort(-strengths, kind="stable")
        kept = np.sort(strongest_first[:limit])
        return Grid([self.names[index] for index in kept], self.shares[kept], self.is_silent[kept], self.edges)


def weight_grid(history: History, width: int) -> Grid:
    """The mean weights among those who spoke, in `width` columns. An expert that never spoke is left out."""
    edges = _column_edges(history, width)
    weights = _column_means(history, "weight", edges)
    if history.children:
        # Samples give no share on a row that is not scored, which must not dilute the rest of its column.
        shares = weights / np.maximum(weights.sum(axis=0), _NEGLIGIBLE_SHARE)
        return Grid(list(history.children), shares, np.zeros(shares.shape, bool), edges)
    spoke = _column_means(history, "spoke", edges)
    # A constant safe expert comes after the log's experts, and speaks wherever it has weight.
    spoke = np.vstack([spoke, weights[len(spoke) :]])
    kept = np.flatnonzero((spoke > _NEGLIGIBLE_SHARE).any(axis=1))
    names = [history.names[index] for index in kept.tolist()]
    return Grid(names, weights[kept], spoke[kept] <= _NEGLIGIBLE_SHARE, edges)


def sequence_grid(history: History, width: int) -> Grid:
    """Where `map` chose each expert, in `width` columns. Even the shortest spell leaves a mark.

    An expert has a share where it is chosen and speaks, and is marked as silent where it is chosen in its absence.
    If probabilities were recorded, the share is their mean over the rows on which it is chosen.
    """
    edges = _column_edges(history, width)
    answered = _column_means(history, "chosen_and_answered", edges)
    has_answered = answered > _NEGLIGIBLE_SHARE
    is_chosen = _column_means(history, "chosen", edges) > _NEGLIGIBLE_SHARE
    if "probability" in history.sums:
        probabilities = _column_means(history, "probability", edges) / np.where(has_answered, answered, 1)
        shades = probabilities.clip(_FAINTEST_PROBABILITY, 1)
    else:
        shades = np.maximum(answered, _FAINTEST_MARK)
    shares = np.where(has_answered, shades, 0)
    return Grid(list(history.sequence_names), shares, is_chosen & ~has_answered, edges)


def changes_by_column(history: History, width: int) -> Floats:
    """The expected number of changes in each of `width` columns. A column within one row has all of that row's."""
    (means,) = _column_means(history, "change", _column_edges(history, width))
    return np.asarray(means * max(history.row_count / width, 1))


def _column_edges(history: History, width: int) -> Floats:
    """The row numbers that cut a history into `width` equal columns."""
    return np.linspace(history.first_rows[0], history.last_row + 1, width + 1)


def _column_means(history: History, sum_name: str, column_edges: Floats) -> Floats:
    """The mean per row of one of a history's sums, as [expert, column].

    A bucket may straddle columns. So the buckets' means are integrated over the rows, and that area is cut at the
    columns' edges.
    """
    bucket_edges = np.append(history.first_rows, history.last_row + 1)
    bucket_widths = np.diff(bucket_edges)
    bucket_means = history.sums[sum_name].T / history.sizes
    areas = np.empty((len(bucket_means), len(column_edges)))
    for expert, means in enumerate(bucket_means):
        area_to_bucket_edge = np.append(0, np.cumsum(means * bucket_widths))
        areas[expert] = np.interp(column_edges, bucket_edges, area_to_bucket_edge)
    return np.clip(np.diff(areas, axis=1) / np.diff(column_edges), 0, 1)
