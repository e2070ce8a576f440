import math
from typing import Any

import numpy as np

from ...engine.arrays import Floats
from ...engine.graph import Graph, banded
from ...engine.paths import Path, switch_path
from ..comparators import Comparator
from ..laws import Law, law
from ..parameters import Parameter, fraction
from ..prior import Prior


class Switch(Prior):
    """Switches ever more rarely, and may settle on one expert for good."""

    guarantee = "m + m log k + m log(t+1) against m segments, the last after row t"
    theta = Parameter(0.5, fraction)
    times = Parameter(Law("power"), law)
    rate = Parameter[float | None](None, fraction)

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        self.times.check(self.rate)

    def _hazard(self, t: Floats) -> Floats:
        return self.times.hazard(t, self.rate)

    def graph(self, weights: Floats, rows: int) -> Graph:
        def unstable_and_stable(t: Floats) -> Floats:
            clock = np.empty((len(t), 4))
            clock[:, 0], clock[:, 2] = self._hazard(t).T
            clock[:, 1], clock[:, 3] = 1, 0
            return clock

        return banded(weights, np.array([self.theta, 1 - self.theta]), unstable_and_stable)

    def most_probable(self, logs: Floats, weights: Floats) -> Path:
        return switch_path(logs, weights, self._hazard, self.theta)

    def bound(self, comparator: Comparator, weights: Floats) -> float | None:
        if self.theta != 0.5 or self.times.name != "power":
            return None
        m, last = comparator.segments, comparator.starts[-1]
        times = float(np.log(last + 1 - np.arange(m)).sum())  # log C(last + 1, m) + log m!
        return m * math.log(2) + comparator.naming_cost(weights) + times
