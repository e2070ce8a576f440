"""Columns that are read as experts, although they sum to 1 as one expert's classes do."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...account import Account
from ...engine.arrays import Floats, Integers
from ...errors import listed
from ...options import Reading
from ..values import names

_ROUNDING = 0.011
_ROWS, _LEAST_ROWS = 32, 3
_COLUMNS, _CLASSES = 256, 12
_LOOKS = 8  # at batches, or groups of series, in which a new expert speaks


class ComplementWatch:
    """This check looks in a log's first rows for experts whose cells sum to 1, as one expert's classes do."""

    def __init__(self, options: Reading, account: Account) -> None:
        self.options, self.account = options, account
        self._looks_left = _LOOKS if options.as_ in (None, "prob") else 0
        self._heard: set[str] = set()

    def see(self, values: Floats, experts: Sequence[str]) -> None:
        """`values` has a column per expert, or else the classes are known and there is nothing to doubt."""
        if not self._looks_left or len(values) < _LEAST_ROWS or values.shape[1] != len(experts):
            return
        if self._heard.issuperset(experts[:_COLUMNS]):
            return
        # The last rows show experts who have only just begun.
        spread = np.linspace(0, len(values) - 1, _ROWS // 2, dtype=int).tolist()
        rows = values[sorted({*spread, *range(len(values))[-_ROWS // 2 :]}), :_COLUMNS]
        speaking = {experts[int(column)] for column in np.flatnonzero((~np.isnan(rows)).sum(axis=0) >= _LEAST_ROWS)}
        if speaking <= self._heard:
            return
        self._heard |= speaking
        self._looks_left -= 1
        named = set(names.items(self.options.experts, experts))
        if named.issuperset(experts):
            return
        groups = _summing_to_one(rows)
        doubted = [own for group in groups if not named.issuperset(own := [experts[column] for column in group])]
        if doubted:
            self._looks_left = 0
            others = f" So do {'; '.join(map(listed, doubted[1:6]))}." if doubted[1:] else ""
            about = "the event" if self.options.outcome is not None else "what happened"
            self.account.doubt(
                f"{listed(doubted[0])} sum to 1, as one expert's classes do.{others} Yet each is read as an expert. "
                f"In --experts, name in full only those that give the chance of {about}. Or call the columns "
                "<expert>_<class>, and give --outcome without --event."
            )


def _summing_to_one(rows: Floats) -> Iterator[Integers]:
    least = _LEAST_ROWS if rows.shape[1] <= _CLASSES else 3 * _LEAST_ROWS  # a crowd has more coincidences
    for groups in _groups(rows.shape[1]):
        groups = groups[~(abs(rows[0, groups].sum(axis=1) - 1) > _ROUNDING)]  # one row rules out nearly all
        if not len(groups):
            continue
        sums = rows[:, groups].sum(axis=2)
        counts = (~np.isnan(sums)).sum(axis=0)
        tolerance = np.where(counts >= _ROWS // 2, _ROUNDING, 1e-6)  # only many rows can afford to allow for rounding
        for group in groups[(counts >= least) & ((abs(sums - 1) <= tolerance).sum(axis=0) == counts)]:
            # Experts who always say 0.2 and 0.8, or who all stay near 0.5, sum to 1 by design.
            ranked = np.sort(rows[~np.isnan(rows[:, group]).any(axis=1)][:, group], axis=1)
            if len(set(map(tuple, ranked.tolist()))) >= _LEAST_ROWS and np.ptp(ranked[:, -1]) > 0.05:
                yield group


def _groups(width: int) -> Iterator[Integers]:
    """Columns side by side, as when each expert's classes are together, and evenly spaced, as when each class is."""
    for size in range(2, min(width, _CLASSES) + 1):
        yield np.arange(width - size + 1)[:, None] + np.arange(size)
        if size < width and width % size == 0:
            yield np.arange(width).reshape(size, -1).T
