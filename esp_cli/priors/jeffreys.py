"""What the models share that learn a rate under Jeffreys' prior, either by counting or on a grid of rates."""

import math
from typing import Any, Self

import numpy as np

from ..engine.arrays import Floats
from .parameters import Parameter, choice, count, tolerance
from .prior import Prior

DEFAULT_HORIZON = 10**6
_MAX_RATES = 10**6


def _squared_grid_size(rows: int, error: float) -> float:
    """Returns the square of the number of rates that a grid needs, to keep within the error on so many rows."""
    return rows * math.log(4 / error) / 2


def grid_angles(rows: int, error: float) -> Floats:
    """Returns a grid of rates, each as the angle whose sin² it is.

    On so many rows, a uniform mixture over those rates is within the error of Jeffreys' prior.
    """
    size = math.ceil(math.sqrt(_squared_grid_size(rows, error)))
    return (np.arange(size) + 0.5) * (math.pi / 2 / size)


def count_schedule(t: Floats) -> Floats:
    """The schedule of a graph that counts. Its one number is t itself, from which the arcs subtract their counts."""
    return t[:, None]


class LearnsRate(Prior):
    """A model with one unknown rate, which has Jeffreys' prior."""

    cost = "n^1.5 k by grid, n^2 k exact"
    method = choice("grid", "exact", "trim", "ml")
    tolerance = Parameter(1e-9, tolerance)
    horizon = Parameter[int | None](None, count)  # the number of rows that the grid is made for

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        if not self.on_grid and ("tolerance" in values or "horizon" in values):
            raise ValueError("tolerance= and horizon= go with method=grid")
        if _squared_grid_size(self.horizon or 1, self.tolerance) > _MAX_RATES**2:
            raise ValueError(f"this horizon needs more than {_MAX_RATES:,} rates. Give a smaller one")

    @property
    def on_grid(self) -> bool:
        return self.method in ("grid", "ml")

    @property
    def wants_length(self) -> bool:
        return self.horizon is None

    def sized_for(self, rows: int | None) -> Self:
        if self.horizon or not self.on_grid:
            return self
        return self.with_values(horizon=rows or DEFAULT_HORIZON)

    @property
    def accurate_rows(self) -> float:
        return self.horizon or math.inf

    def grid(self) -> tuple[Floats, Floats]:
        """Returns two arrays with an entry for each rate on the grid: 1 - rate, and the rate."""
        angles = grid_angles(self.horizon or DEFAULT_HORIZON, self.tolerance)
        return np.cos(angles) ** 2, np.sin(angles) ** 2
