import math
from typing import Any

import numpy as np

from ...engine.arrays import Floats
from ...engine.decoding import Decoded, switch_path
from ...engine.graph import Graph, banded
from ...engine.ragged import Ragged
from ..comparators import Comparator
from ..durations import Law, law
from ..parameters import Parameter, fraction
from ..prior import Prior


class Switch(Prior):
    """Switches ever more rarely, and may settle on one expert for good.

    Update: an unstable band is drawn afresh with the hazard of `times`, and a stable band never is. A fresh draw is
    unstable with the chance θ.
    Bound: m + m log k + log C(t+1, m) + log m! against m segments, the last of which follows row t.
    Source: van Erven, Grünwald and de Rooij, *Catching Up Faster* (2008), and the paper's "Switch Distribution".
    """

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
            schedule = np.empty((len(t), 4))
            schedule[:, 0], schedule[:, 2] = self.times.chances(t, self.rate)
            schedule[:, 1], schedule[:, 3] = 1, 0
            return schedule

        return banded(weights, np.array([self.theta, 1 - self.theta]), unstable_and_stable)

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        return switch_path(logs, series, weights, self._hazard, self.theta)

    def bound(self, comparator: Comparator, weights: Floats) -> Floats | None:
        if self.theta != 0.5 or self.times.name != "power":
            return None
        segments = comparator.segments
        last = segments.repeat(comparator.starts[segments.stops - 1])
        times = segments.sums(np.log(last + 1 - segments.positions))  # log C(last + 1, m) + log m!
        return np.asarray(segments.lengths * math.log(2) + comparator.naming_cost(weights) + times)
