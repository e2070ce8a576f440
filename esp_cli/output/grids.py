"""Weights and sequences as a grid of experts by time, which the terminal and the plots both shade."""

from typing import NamedTuple

import numpy as np

from ..engine.arrays import Flags, Floats
from .backdrop import Trace

_FAINTEST = 0.25
_TRACE_OF_WEIGHT = 1e-9


class Grid(NamedTuple):
    """A grid holds each expert's share of each stretch of a series' rows."""

    names: list[str]
    shares: Floats  # [expert, column], from 0 to 1
    is_silent: Flags  # [expert, column]: throughout the stretch
    edges: Floats  # of the columns, in rows

    def strongest(self, most: int) -> "Grid":
        """Those that were ever, or lastingly, of weight. They keep their order."""
        if len(self.names) > most:
            most = min(most, max(int((self.shares.max(axis=1) >= 0.02).sum()), 8))
        chosen = np.sort(np.argsort(-(self.shares.mean(axis=1) + self.shares.max(axis=1)), kind="stable")[:most])
        return Grid([self.names[i] for i in chosen], self.shares[chosen], self.is_silent[chosen], self.edges)


def _averaged(trace: Trace, name: str, columns: int) -> tuple[Floats, Floats]:
    """The means [line, column] of some of a trace's sums over equal columns, and those columns' edges."""
    knots = np.append(trace.first_rows, trace.last_row + 1)
    edges, heights = np.linspace(knots[0], knots[-1], columns + 1), trace.sums[name].T / trace.sizes
    areas = [np.interp(edges, knots, np.append(0, np.cumsum(own * np.diff(knots)))) for own in heights]
    return np.clip(np.diff(np.reshape(areas, (-1, len(edges))), axis=1) / np.diff(edges), 0, 1), edges


def weight_grid(trace: Trace, width: int) -> Grid:
    """The weights among those who spoke. An expert that never did is left out."""
    (shares, edges), (spoke, _) = _averaged(trace, "weight", width), _averaged(trace, "spoke", width)
    spoke = np.vstack([spoke, shares[len(spoke) :]])  # a constant safe expert speaks wherever it has weight
    kept = np.flatnonzero((spoke > _TRACE_OF_WEIGHT).any(axis=1))
    return Grid([trace.names[i] for i in kept.tolist()], shares[kept], spoke[kept] <= _TRACE_OF_WEIGHT, edges)


def sequence_grid(trace: Trace, width: int) -> Grid:
    """Where each one is chosen and speaks, and where it is chosen in its absence. The shortest spell leaves a mark."""
    (heard, edges), (chosen, _) = _averaged(trace, "heard", width), _averaged(trace, "chosen", width)
    is_heard = heard > _TRACE_OF_WEIGHT
    shares = np.where(is_heard, np.maximum(heard, _FAINTEST), 0)
    return Grid(list(trace.sequence_names), shares, (chosen > _TRACE_OF_WEIGHT) & ~is_heard, edges)


def never_spoke(trace: Trace) -> int:
    return int((trace.sums["spoke"].sum(axis=0) == 0).sum())


class Race(NamedTuple):
    """Each expert's cumulative loss above the combination's or the sequence's, on the rows that it answered."""

    names: list[str]
    curves: Floats  # [expert, bucket]: at each bucket's end; NaN while it is silent
    totals: Floats
    rows: Floats  # [expert]: how many it answered
    leaders: list[int]  # those worth naming, the best first


def race(trace: Trace, most: int) -> Race:
    """A few lucky rows make no leader, so those who answered half as many as the keenest come first."""
    answered = trace.sums["answered"].T
    with np.errstate(invalid="ignore"):
        totals, rows = np.cumsum(trace.sums["excess"].T, axis=1), answered.sum(axis=1)
    order = np.lexsort([totals[:, -1], 2 * rows < rows.max()])
    names = list(trace.names[: len(rows)])
    return Race(
        names, np.where(answered > 0, totals, np.nan), totals[:, -1], rows, order[rows[order] > 0][:most].tolist()
    )


def active_weights(weights: dict[str, float], trace: Trace | None) -> tuple[dict[str, float], str]:
    """Weights for the next row among the latest row's speakers, heaviest first, and words on those left out."""
    speakers = trace.latest_speakers if trace and trace.latest_speakers else weights
    present = {name: weight for name, weight in weights.items() if name in speakers}
    total, absent = sum(present.values()), len(weights) - len(present)
    shown = {name: present[name] / total for name in sorted(present, key=lambda name: -present[name])} if total else {}
    if not absent:
        return shown, ""
    held = f" They hold {1 - total:.0%} of the table's weight, and none here." if total < 0.995 else ""
    return shown, f"Of {len(weights):,} experts, {absent:,} did not speak on the latest row.{held}"
