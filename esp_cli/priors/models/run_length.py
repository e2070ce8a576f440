import math
from typing import Any

import numpy as np

from ...engine.arrays import Floats, Likelihoods, log_of_packed
from ...engine.chain import Chain
from ...engine.graph import SILENT, Constant, Graph, arcs, banded, connect, ticks
from ...engine.paths import Path, segment_path, share_path
from ..comparators import Comparator
from ..laws import Law, law
from ..mixtures import geometric_bands
from ..parameters import Parameter, choice, count, fraction, tolerance
from ..prior import NoExactMap, Prior

MAX_MAP_STEPS = 4 * 10**10  # rows² times experts, for the laws whose MAP is quadratic


class RunLength(Prior):
    """Segment lengths are independent draws from a law, so switches may come in bursts."""

    cost = "nk log n by grid, n^2 k exact, nkD with max=D"
    guarantee = "m (log k + log(n/m) + 2 log log(n/m+1) + 3) against m segments"
    lengths = Parameter(Law("elias"), law)
    rate = Parameter[float | None](None, fraction)
    max = Parameter[int | None](None, count)
    method = choice("grid", "exact", "trim", "ml")
    tolerance = Parameter(1e-9, tolerance)

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        self.lengths.check(self.rate)
        self.longest = min(self.max or math.inf, len(self.lengths.masses) or math.inf)
        self.has_grid = self.longest == math.inf and self.rate is None
        self.is_fixed_share = self.longest == math.inf and self.rate is not None
        if not self.has_grid and self.method == "grid":
            if "method" in values:
                raise ValueError("only elias and power without max= have a grid. Use method=exact")
            vars(self)["method"] = "exact"
        if "tolerance" in values and not self.on_grid:
            raise ValueError("tolerance= goes with method=grid")

    @property
    def on_grid(self) -> bool:
        return self.has_grid and self.method in ("grid", "ml")

    @property
    def wants_length(self) -> bool:
        return not (self.on_grid or self.is_fixed_share) and self.longest > 10_000

    def graph(self, weights: Floats, rows: int) -> Graph:
        if self.on_grid:
            decay, mass = geometric_bands(self.lengths.name, self.tolerance)
            return banded(weights, mass, Constant(*np.exp(-decay), *-np.expm1(-decay)))
        if self.is_fixed_share:
            return banded(weights, np.ones(1), Constant(*self._hazard(1)[0]))
        # One hub, then a band for each age of the run.
        experts, ages = len(weights), int(min(self.longest, rows + 1))
        instead = "method=grid" if self.has_grid else "a smaller max=, or method=grid under elias or power"
        self.check_budget(ages * experts, min(rows, ages), instead)
        band, hazard = 1 + np.arange(ages * experts).reshape(ages, experts), self._hazard(ages)
        if ages == self.longest:
            hazard[-1] = 0, 1
        emits = np.append(SILENT, np.tile(np.arange(experts), ages)).astype(np.int32)
        start = np.zeros(len(emits))
        start[band[0]] = weights
        go_on, end = arcs(band[:-1], band[1:], hazard[:-1, :1]), arcs(band, 0, hazard[:, 1:])
        graph = Graph(experts, emits, start, connect(len(emits), go_on, end, arcs(0, band[0], weights)))
        return graph if ages == self.longest else graph._replace(rows=rows)

    def _hazard(self, ages: int) -> Floats:
        return self.lengths.hazard(ticks(ages), self.rate)

    def most_probable(self, logs: Floats, weights: Floats) -> Path:
        if self.is_fixed_share:
            return share_path(logs, weights, Constant(*self._hazard(1)[0]))
        if np.count_nonzero(weights) == 1:
            return Path(np.full(len(logs), weights.argmax()), 0.0)
        if not self.has_grid and len(logs) * logs.size > MAX_MAP_STEPS:
            raise NoExactMap(f"under this law it takes rows² times experts steps, past the budget of {MAX_MAP_STEPS:,}")
        distinct, first, kind = np.unique(weights, return_index=True, return_inverse=True)
        others = [np.delete(weights, expert).sum() for expert in first]
        ending, lasting = np.stack(
            [self._block_priors(*pair, len(logs)) for pair in zip(distinct, others, strict=True)], 1
        )
        return segment_path(logs, ending, lasting, kind, is_convex=self.has_grid)

    def _block_priors(self, weight: float, others: float, rows: int) -> Floats:
        """For d = 0…rows, the log prior of d rows of one expert: with a switch after them, and as the last.

        A run may follow one of the same expert. The forward pass adds all those ways up, on a log that
        knows only this expert and `all the others`.
        """
        priors = np.full((2, rows + 1), -np.inf)
        if weight:
            untrimmed = self.with_values(method="grid" if self.has_grid else "exact") if self.method == "trim" else self
            chain = Chain(lambda rows: untrimmed.graph(np.array([weight, others]), rows))
            _, same, predictive = chain.forward(chain.start, Likelihoods.indicating(np.zeros(rows, int), 2), True)
            assert predictive is not None
            priors[1, 1:] = np.cumsum(log_of_packed(same))
            priors[0] = priors[1] + log_of_packed(predictive[:, 1]) - math.log(others)
        return priors

    def bound(self, comparator: Comparator, weights: Floats) -> float | None:
        if self.lengths.name != "elias" or self.max:
            return None
        mean = comparator.rows / comparator.segments
        bits = math.log2(mean) + 2 * math.log2(math.log2(mean + 1)) + 3
        return comparator.naming_cost(weights) + comparator.segments * bits * math.log(2)
