"""Models that learn a rate under Jeffreys' prior: by counting, or on a grid of rates."""

import math
from typing import Any, Self

import numpy as np

from ..engine.arrays import Floats
from .parameters import Parameter, choice, count, tolerance
from .prior import Prior

DEFAULT_HORIZON = 10**6
_MAX_RATES = 10**6


def grid_angles(rows: int, error: float) -> Floats:
    """A uniform mixture over the rates sin²(angle) is within that error of Jeffreys' prior on so many rows."""
    rates = math.ceil(math.sqrt(rows * math.log(4 / error) / 2))
    return (np.arange(rates) + 0.5) * (math.pi / 2 / rates)


def count_schedule(t: Floats) -> Floats:
    return t[:, None]


class LearnsRate(Prior):
    """A model with one unknown rate, which has Jeffreys' prior."""

    cost = "n^1.5 k by grid, n^2 k exact"
    method = choice("grid", "exact", "trim", "ml")
    tolerance = Parameter(1e-9, tolerance)
    horizon = Parameter[int | None](None, count)

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        if not self.on_grid and values.keys() & {"tolerance", "horizon"}:
            raise ValueError("tolerance= and horizon= go with method=grid")
        if (self.horizon or 1) * math.log(4 / self.tolerance) / 2 > _MAX_RATES**2:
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
        """For each rate on the grid, 1 - rate and the rate."""
        angles = grid_angles(self.horizon or DEFAULT_HORIZON, self.tolerance)
        return np.cos(angles) ** 2, np.sin(angles) ** 2
