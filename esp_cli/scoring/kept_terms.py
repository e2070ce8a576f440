"""Holds the terms of a score that is no mean, until all the rows have been seen."""

from collections.abc import Callable

import numpy as np

from ..engine.arrays import Floats, Integers
from ..engine.ragged import Ragged


class KeptTerms:
    """The terms of numbered groups of rows, which may come in pieces."""

    def __init__(self) -> None:
        self._groups: list[Integers] = []
        self._lengths: list[Integers] = []
        self._terms: list[Floats] = []

    def add(self, groups: Integers, series: Ragged, terms: Floats) -> None:
        """Takes the terms [row] of some series, and each series' group. NaN is no term."""
        is_scored = ~np.isnan(terms)
        if not is_scored.all():
            series = series.keep(is_scored)
            terms = terms[is_scored]
        self._groups.append(groups)
        self._lengths.append(series.lengths)
        self._terms.append(terms)

    def extend(self, other: "KeptTerms") -> None:
        self._groups += other._groups
        self._lengths += other._lengths
        self._terms += other._terms

    def scores(self, from_terms: Callable[[Ragged, Floats], Floats], groups: Integers) -> Floats:
        """The score of each of these groups, or NaN for one that has no terms."""
        scores = np.full(len(groups), np.nan)
        if not self._groups:
            return scores
        piece_groups = np.concatenate(self._groups)
        order = np.argsort(piece_groups, kind="stable")
        pieces, rows = Ragged.of(np.concatenate(self._lengths)).take(order)
        known_groups, first_pieces = np.unique(piece_groups[order], return_index=True)
        by_group = Ragged(np.append(pieces.starts[first_pieces], pieces.rows))
        known_scores = from_terms(by_group, np.concatenate(self._terms)[rows])
        is_known = np.isin(groups, known_groups)
        scores[is_known] = known_scores[np.searchsorted(known_groups, groups[is_known])]
        return scores
