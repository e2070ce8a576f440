"""The model `switch`: the switch distribution."""

import math
from typing import Any

import numpy as np

from ...engine.arrays import Floats
from ...engine.decoding import Decoded, switch_path
from ...engine.graph import Graph, banded
from ...engine.ragged import Ragged
from ..comparators import Comparator
from ..durations import Law, parse_law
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
    times = Parameter(Law("power"), parse_law)
    rate = Parameter[float | None](None, fraction)

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        self.times.check(self.rate)

    def _hazard(self, t: Floats) -> Floats:
        """Returns the unstable band's chances to stay and to leave after each row t, as [time, 2]."""
        return self.times.hazard(t, self.rate)

    def _schedule(self, t: Floats) -> Floats:
        """Returns the chances of the unstable and the stable band to stay, and then to leave, as [time, 4]."""
        stay, leave = self.times.chances(t, self.rate)
        schedule = np.empty((len(t), 4))
        schedule[:, 0] = stay
        schedule[:, 1] = 1
        schedule[:, 2] = leave
        schedule[:, 3] = 0
        return schedule

    def graph(self, weights: Floats, rows: int) -> Graph:
        return banded(weights, np.array([self.theta, 1 - self.theta]), self._schedule)

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        return switch_path(logs, series, weights, self._hazard, self.theta)

    def bound(self, comparator: Comparator, weights: Floats) -> Floats | None:
        if self.theta != 0.5 or self.times.name != "power":
            return None
        segments = comparator.segments
        last_switch = comparator.starts[segments.stops - 1]  # [series]: the t of the bound
        # log C(t+1, m) + log m! is the sum of log(t+1-i) for i below m.
        switch_time_cost = segments.sums(np.log(segments.repeat(last_switch) + 1 - segments.positions))
        band_cost = segments.lengths * math.log(2)
        return np.asarray(band_cost + comparator.naming_cost(weights) + switch_time_cost)
