"""Weights and sequences as a grid of experts by time, which the terminal and the plots both shade."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Floats
from .digest import Part


class Grid(NamedTuple):
    names: list[str]
    shares: Floats  # [expert, column], from 0 to 1
    edges: Floats  # of the columns, in rows

    def strongest(self, most: int) -> "Grid":
        """Those that were ever, or lastingly, of weight. They keep their order."""
        if len(self.names) > most:
            most = min(most, max(int((self.shares.max(axis=1) >= 0.02).sum()), 8))
        chosen = np.sort(np.argsort(-(self.shares.mean(axis=1) + self.shares.max(axis=1)), kind="stable")[:most])
        return Grid([self.names[i] for i in chosen], self.shares[chosen], self.edges)


def _averaged(starts: Floats, stop: float, held: Floats, columns: int) -> tuple[Floats, Floats]:
    """Averages, over equal columns, values that each hold from their start to the next one's."""
    knots, edges = np.append(starts, stop), np.linspace(starts[0], stop, columns + 1)
    areas = [np.interp(edges, knots, np.append(0, np.cumsum(values * np.diff(knots)))) for values in held]
    return np.clip(np.diff(areas, axis=1) / np.diff(edges), 0, 1), edges


def weight_grid(part: Part, columns: Sequence[str], width: int, prefix: str = "") -> Grid:
    rows = part.numbers("row")
    present = [name for name in columns if part.table[name].null_count < len(rows)]
    held = np.nan_to_num([part.numbers(name) for name in present])
    return Grid([name.removeprefix(prefix) for name in present], *_averaged(rows, rows[-1] + 1, held, width))


def sequence_grid(part: Part, per_row: bool, width: int) -> Grid:
    starts, ends = (part.numbers("row" if per_row else name) for name in ("start", "end"))
    names, codes = np.unique(part.texts("expert"), return_inverse=True)
    order = [code for code in dict.fromkeys(codes.tolist()) if names[code]] or [0]
    held = np.array([codes == code for code in order], float)
    return Grid([str(names[code]) for code in order], *_averaged(starts, ends[-1] + 1, held, width))
