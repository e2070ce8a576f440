import math
from typing import Any

import numpy as np

from ...engine.arrays import Floats, Likelihoods, log_of_packed
from ...engine.chain import Chain, ChainState
from ...engine.decoding import Decoded, segment_path, share_path
from ...engine.graph import SILENT, Constant, Graph, arcs, banded, connect, row_times
from ...engine.ragged import Ragged
from ..comparators import Comparator
from ..durations import Law, geometric_bands, law
from ..parameters import Parameter, choice, count, fraction, tolerance
from ..prior import NoExactMap, Prior

MAX_MAP_STEPS = 4 * 10**10  # rows² times experts, for the laws whose MAP is quadratic


class RunLength(Prior):
    """Expects a recent switch to be followed by more, so switches may come in bursts.

    Update: a run of age d ends with the law's hazard at d, and the next run draws its expert from w.
    Bound: m (log k + log(n/m) + 2 log log(n/m+1) + 3) against m segments, under the elias law.
    Source: the paper's "Run-length Model". The grid is described in durations.py.
    """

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
        return self.lengths.hazard(row_times(ages), self.rate)

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        if self.is_fixed_share:
            return share_path(logs, series, weights, Constant(*self._hazard(1)[0]))
        if np.count_nonzero(weights) == 1:
            return Decoded(np.full(len(logs), weights.argmax()), np.zeros(series.count))
        if not self.has_grid and series.longest**2 * len(weights) > MAX_MAP_STEPS:
            raise NoExactMap(f"under this law it takes rows² times experts steps, past the budget of {MAX_MAP_STEPS:,}")
        distinct, first, kind = np.unique(weights, return_index=True, return_inverse=True)
        others = [np.delete(weights, expert).sum() for expert in first]
        ending, lasting = np.stack(
            [self._block_priors(*pair, series.longest) for pair in zip(distinct, others, strict=True)], 1
        )
        return segment_path(logs, series, ending, lasting, kind, is_convex=self.has_grid)

    def _block_priors(self, weight: float, others: float, rows: int) -> Floats:
        """For d = 0…rows, the log prior of d rows of one expert: with a switch after them, and as the last.

        A run may follow one of the same expert. The forward pass adds all those ways up, on a log that
        knows only this expert and `all the others`.
        """
        priors = np.full((2, rows + 1), -np.inf)
        if weight:
            untrimmed = self.with_values(method="grid" if self.has_grid else "exact") if self.method == "trim" else self
            chain = Chain(lambda rows: untrimmed.graph(np.array([weight, others]), rows))
            table, member = np.empty((rows + 1, 2)), np.zeros(1, np.int64)
            block = Likelihoods.indicating(np.zeros(rows, int), 2)
            same = chain.forward(ChainState.fresh(1), member, Ragged.of([rows]), block, table, member)
            priors[1, 1:] = np.cumsum(log_of_packed(same))
            priors[0] = priors[1] + log_of_packed(table[:, 1]) - math.log(others)
        return priors

    def bound(self, comparator: Comparator, weights: Floats) -> Floats | None:
        if self.lengths.name != "elias" or self.max:
            return None
        segments = comparator.segments.lengths
        mean = comparator.rows / segments
        bits = np.log2(mean) + 2 * np.log2(np.log2(mean + 1)) + 3
        return np.asarray(comparator.naming_cost(weights) + segments * bits * math.log(2))
