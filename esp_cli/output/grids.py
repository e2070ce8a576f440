"""Weights and sequences as a grid of experts by time, which the terminal and the plots both shade."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Floats
from ..tables.values import cells
from .outline import Part

_FAINTEST = 0.25


class Grid(NamedTuple):
    """A grid holds each expert's share of each stretch of a series' rows."""

    names: list[str]
    shares: Floats  # [expert, column], from 0 to 1
    edges: Floats  # of the columns, in rows

    def strongest(self, most: int) -> "Grid":
        """Those that were ever, or lastingly, of weight. They keep their order."""
        if len(self.names) > most:
            most = min(most, max(int((self.shares.max(axis=1) >= 0.02).sum()), 8))
        chosen = np.sort(np.argsort(-(self.shares.mean(axis=1) + self.shares.max(axis=1)), kind="stable")[:most])
        return Grid([self.names[i] for i in chosen], self.shares[chosen], self.edges)


def _averaged(starts: Floats, stop: float, held: Iterable[Floats], columns: int) -> tuple[Floats, Floats]:
    """Averages, over equal columns, values that each hold from their start to the next one's."""
    knots, edges = np.append(starts, stop), np.linspace(starts[0], stop, columns + 1)
    areas = [np.interp(edges, knots, np.append(0, np.cumsum(values * np.diff(knots)))) for values in held]
    return np.clip(np.diff(areas, axis=1) / np.diff(edges), 0, 1), edges


def weight_grid(part: Part, width: int) -> Grid:
    rows, held = part.numbers("row"), np.array(list(part.held.values()) or [np.zeros(1)])
    return Grid(list(part.held) or [""], *_averaged(rows[: held.shape[1]], rows[-1] + 1, held, width))


def sequence_grid(part: Part, per_row: bool, width: int) -> Grid:
    """Even the shortest segment leaves a mark."""
    grid = weight_grid(part, width) if per_row else _segment_grid(part, width)
    return grid._replace(shares=np.where(grid.shares > 1e-9, np.maximum(grid.shares, _FAINTEST), 0))


def _segment_grid(part: Part, width: int) -> Grid:
    codes, names = cells.encode(cells.whole(part.table["expert"]))
    held = (1.0 * (codes == code) for code in range(len(names)))
    return Grid(names.to_pylist(), *_averaged(part.numbers("start"), part.numbers("end")[-1] + 1, held, width))
