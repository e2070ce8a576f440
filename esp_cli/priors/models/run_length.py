"""The model `run-length`, in which the chance of a switch depends on the time since the last one."""

import math
from typing import Any

import numpy as np

from ...engine.arrays import Floats, Likelihoods, log_of_packed
from ...engine.chain import Chain, ChainState
from ...engine.decoding import Decoded, segment_path, share_path
from ...engine.graph import SILENT, Constant, Graph, arcs, banded, connect, row_times
from ...engine.ragged import Ragged
from ..comparators import Comparator
from ..durations import Law, geometric_bands, parse_law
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
    lengths = Parameter(Law("elias"), parse_law)
    rate = Parameter[float | None](None, fraction)
    max = Parameter[int | None](None, count)
    method = choice("grid", "exact", "trim", "ml")
    tolerance = Parameter(1e-9, tolerance)

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        self.lengths.check(self.rate)
        self.longest_run = min(self.max or math.inf, len(self.lengths.masses) or math.inf)
        is_unbounded = self.longest_run == math.inf
        self.has_grid = is_unbounded and self.rate is None
        self.is_fixed_share = is_unbounded and self.rate is not None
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
        has_band_per_age = not (self.on_grid or self.is_fixed_share)
        return has_band_per_age and self.longest_run > 10_000

    def _hazard(self, ages: int) -> Floats:
        """Returns the chances that a run goes on and that it ends, at each age from 1, as [age, 2]."""
        return self.lengths.hazard(row_times(ages), self.rate)

    def _fixed_share_schedule(self) -> Constant:
        """Returns the schedule under the geometric law, whose hazard is the same at every age."""
        stay, leave = self._hazard(1)[0]
        return Constant(stay, leave)

    def graph(self, weights: Floats, rows: int) -> Graph:
        if self.on_grid:
            decays, masses = geometric_bands(self.lengths.name, self.tolerance)
            stay = np.exp(-decays)
            leave = -np.expm1(-decays)
            return banded(weights, masses, Constant(*stay, *leave))
        if self.is_fixed_share:
            return banded(weights, np.ones(1), self._fixed_share_schedule())
        return self._graph_by_age(weights, rows)

    def _graph_by_age(self, weights: Floats, rows: int) -> Graph:
        """Returns the exact graph: one hub, and then a band for each age that a run can reach in so many rows."""
        experts = len(weights)
        ages = int(min(self.longest_run, rows + 1))
        has_every_age = ages == self.longest_run
        instead = "method=grid" if self.has_grid else "a smaller max=, or method=grid under elias or power"
        self.check_budget(ages * experts, min(rows, ages), instead)

        hub = 0
        bands = 1 + np.arange(ages * experts).reshape(ages, experts)
        emits = np.append(SILENT, np.tile(np.arange(experts), ages)).astype(np.int32)
        start = np.zeros(len(emits))
        start[bands[0]] = weights
        hazard = self._hazard(ages)
        if has_every_age:
            hazard[-1] = (0, 1)  # The oldest run must end.
        go_on = arcs(bands[:-1], bands[1:], hazard[:-1, :1])
        end = arcs(bands, hub, hazard[:, 1:])
        begin = arcs(hub, bands[0], weights)
        graph = Graph(experts, emits, start, connect(len(emits), go_on, end, begin))
        return graph if has_every_age else graph._replace(rows=rows)

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        if self.is_fixed_share:
            return share_path(logs, series, weights, self._fixed_share_schedule())
        if np.count_nonzero(weights) == 1:
            return Decoded(np.full(len(logs), weights.argmax()), np.zeros(series.count))
        if not self.has_grid and series.longest**2 * len(weights) > MAX_MAP_STEPS:
            raise NoExactMap(f"under this law it takes rows² times experts steps, past the budget of {MAX_MAP_STEPS:,}")

        # Experts of equal weight form a group, whose segments have the same priors.
        _, first_experts, group_of_expert = np.unique(weights, return_index=True, return_inverse=True)
        ending, lasting = np.empty((2, len(first_experts), series.longest + 1))
        for group, expert in enumerate(first_experts):
            weight_of_others = np.delete(weights, expert).sum()
            ending[group], lasting[group] = self._segment_priors(weights[expert], weight_of_others, series.longest)
        return segment_path(logs, series, ending, lasting, group_of_expert, is_convex=self.has_grid)

    def _segment_priors(self, weight: float, weight_of_others: float, rows: int) -> tuple[Floats, Floats]:
        """Returns the log prior of a segment of 0 to `rows` rows of one expert: if a switch follows, and if it is last.

        A segment may be several runs of the same expert. The forward pass adds all those ways up, on a log that
        has only two experts: this one, which is always right, and one that stands for all the others.
        """
        lasting = np.full(rows + 1, -np.inf)
        if not weight:
            return lasting, lasting
        untrimmed = self
        if self.method == "trim":
            untrimmed = self.with_values(method="grid" if self.has_grid else "exact")
        two_weights = np.array([weight, weight_of_others])
        chain = Chain(lambda length: untrimmed.graph(two_weights, length))

        likelihoods = Likelihoods.indicating(np.zeros(rows, int), 2)
        snapshots = np.empty((rows + 1, 2))
        members = np.zeros(1, np.int64)
        first_slots = np.zeros(1, np.int64)
        stays = chain.forward(ChainState(1), members, Ragged.of([rows]), likelihoods, snapshots, first_slots)
        lasting[1:] = np.cumsum(log_of_packed(stays))
        # The next segment pays for its own expert, so that share is taken out of the chance to switch.
        ending = lasting + log_of_packed(snapshots[:, 1]) - math.log(weight_of_others)
        return ending, lasting

    def bound(self, comparator: Comparator, weights: Floats) -> Floats | None:
        if self.lengths.name != "elias" or self.max:
            return None
        segment_counts = comparator.segments.lengths
        mean_length = comparator.rows / segment_counts
        bits_per_segment = np.log2(mean_length) + 2 * np.log2(np.log2(mean_length + 1)) + 3
        return np.asarray(comparator.naming_cost(weights) + segment_counts * bits_per_segment * math.log(2))
