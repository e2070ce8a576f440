"""Runs one graph over many series, carrying each one's state from a block of rows to the next."""

import math
from collections.abc import Callable

import numpy as np

from ..errors import EspError
from ..progress import meter
from . import _kernel
from .arrays import Floats, Integers, Likelihoods, log, log_of_packed, spans
from .graph import Constant, Graph, Schedule, row_times
from .ragged import Ragged
from .regret import Sums
from .timing import Timing

WORKING_BYTES = 1 << 22  # what a pass may spend on temporaries, so that they stay in cache
_ML_IS_RULED_OUT = (
    "method=ml follows the best expert of each row, and this model's prior rules that sequence out. "
    "Use method=exact, or a model that can always switch."
)


class ChainState:
    """The filtered state of a number of series, each of which has a *member*."""

    def __init__(self, mass: Floats, steps: Integers, alive: Integers) -> None:
        self.mass = mass  # [member, node, 2]: xfloats. It means nothing until a series has taken a step
        self.steps = steps  # [member]
        self.alive = alive  # [member]: 0 once a row had probability 0, after which all do
        self.joined: Integers | None = None  # under joining, [member, expert]: 1 for those who have
        self.rounds: Floats | None = None  # for rounds, [member, 2 + expert, 4]: the open one; see kernel/rounds.pxi

    @classmethod
    def fresh(cls, members: int) -> "ChainState":
        return cls(np.zeros((members, 0, 2)), np.zeros(members, np.int64), np.ones(members, np.int64))

    def allow_joining(self, experts: int) -> None:
        self.joined = np.zeros((len(self.steps), experts), np.int64)

    def allow_rounds(self, experts: int) -> None:
        self.rounds = np.zeros((len(self.steps), 2 + experts, 4))
        self.rounds[:, 0, 2] = math.inf

    def make_room(self, nodes: int) -> None:
        """A graph that grows only adds nodes, which hold nothing yet."""
        members, held, _ = self.mass.shape
        if held < nodes:
            old, self.mass = self.mass, np.zeros((members, nodes, 2))
            if self.steps.any():
                self.mass[:, :held], self.mass[:, held:, 1] = old, -math.inf

    def log_mass(self) -> Floats:
        return log(self.mass[..., 0]) + self.mass[..., 1] * (256 * math.log(2))


class Chain:
    """A graph, rebuilt longer whenever the rows outgrow it."""

    def __init__(self, build: Callable[[int], Graph]) -> None:
        self._build = build
        self._built: tuple[Graph, Floats] | None = None

    def graph(self, rows: int) -> Graph:
        return self._graph_and_start(rows)[0]

    def _graph_and_start(self, rows: int) -> tuple[Graph, Floats]:
        built = self._built
        if built is None or built[0].rows < rows:
            graph = self._build(max(rows, 1))
            built = self._built = graph, _kernel.first_state(graph)
        return built

    def forward(
        self,
        state: ChainState,
        members: Integers,
        series: Ragged,
        block: Likelihoods,
        table: Floats | None = None,
        first_slots: Integers | None = None,
    ) -> Floats:
        """Advances these members over their rows, and returns each row's packed probability, or NaN if nobody spoke.

        Given a table [slot, expert], it fills in each series' packed weights from its first slot on: those
        before each of its rows, and those after the last.
        """
        if not self.graph(1).ml_conditioning:
            return self._forward(state, members, series, block, table, first_slots)
        if table is None or first_slots is None:
            table, first_slots = self._new_table(series)
        self._forward(state, members, series, _indicate_best(block), table, first_slots)
        if not state.alive[members].all():
            raise EspError(_ML_IS_RULED_OUT)
        return _kernel.blend(table, series.counting_from(first_slots), block.cells, None, None)

    def _new_table(self, series: Ragged) -> tuple[Floats, Integers]:
        return np.empty((series.rows + series.count, self.graph(1).experts)), series.starts + np.arange(series.count)

    def _forward(
        self,
        state: ChainState,
        members: Integers,
        series: Ragged,
        block: Likelihoods,
        table: Floats | None,
        first_slots: Integers | None,
    ) -> Floats:
        before, probability = state.steps[members], np.empty(series.rows)
        graph, start = self._graph_and_start(int((before + series.lengths).max(initial=0)) + (table is not None))
        state.make_room(len(graph.emits))
        schedule, first_times = _schedule_table(graph.schedule, before, series)
        kind = _kernel.Stepper if state.joined is None else _kernel.JoiningStepper
        stepper = kind(graph, start, block.cells.strides[1])
        stepper.forward(state, members, series.edges, *block, schedule, first_times, probability, table, first_slots)
        meter.add(series.rows)
        return probability

    def forward_rounds(
        self, state: ChainState, timing: Timing, block: Likelihoods, table: Floats
    ) -> tuple[Floats, Floats]:
        """The same for lessons that come in rounds, with a slot for each round.

        Also returns each series' slot whose step had probability 0, or infinity.
        """
        before, steps = state.steps[timing.members], Ragged.of(timing.steps + 1)  # one round may be open already
        graph, start = self._graph_and_start(int((before + steps.lengths).max(initial=0)) + 1)
        state.make_room(len(graph.emits))
        probability, fatal_slots = np.empty(timing.scored_by_series.rows), np.empty(steps.count)
        schedule, first_times = _schedule_table(graph.schedule, before, steps)
        stepper = _kernel.RoundStepper(graph, start, 8)
        stepper.learn_rounds(state, timing, *block, schedule, first_times, probability, table, fatal_slots)
        if graph.ml_conditioning and np.isfinite(fatal_slots).any():
            raise EspError(_ML_IS_RULED_OUT)
        meter.add(len(probability))
        return probability, fatal_slots

    def filter(self, series: Ragged, block: Likelihoods) -> tuple[Floats, ChainState]:
        """The same for whole series: each row's packed probability, and the states at their ends."""
        state = ChainState.fresh(series.count)
        return self.forward(state, np.arange(series.count), series, block), state

    def smoothed(self, series: Ragged, block: Likelihoods) -> Floats:
        """The experts' weights on each row of whole series, given all of that series' rows: [row, expert]."""
        graph, start = self._graph_and_start(series.longest)
        stretch = max(math.isqrt(series.longest), WORKING_BYTES // (16 * len(graph.emits)), 1)
        schedule = np.ascontiguousarray(graph.schedule(row_times(max(series.longest, 1))))
        weights = np.empty((series.rows, graph.experts))
        smoother = _kernel.Smoother(graph.for_smoothing(), start, block.cells.strides[1])
        smoother.smooth(series.edges, *block, schedule, series.longest, min(stretch, series.longest + 1), weights)
        meter.add(2 * series.rows)
        weights /= weights.sum(axis=1, keepdims=True)  # removes the rounding drift of a long log
        return weights

    def prior_cost(self, series: Ragged, sequence: Integers) -> Floats:
        """Each series' -log π(sequence): the loss on rows where only the sequence's expert gives probability 1."""
        state, members, total = ChainState.fresh(series.count), np.arange(series.count), Sums(series.count)
        experts = self.graph(series.longest).experts
        for span in spans(series.rows, WORKING_BYTES // (8 * experts) + 1):
            own, part = series.window(span)
            probability = self.forward(state, members[own], part, Likelihoods.indicating(sequence[span], experts))
            total.add(members[own], part, log_of_packed(probability))
        return 0.0 - total.values

    def row_by_row(self, state: ChainState, inputs: Integers, has_safe: bool, rows: int) -> _kernel.SubmodelStepper:
        """Takes over the state's only member for so many rows. See RowLearner in kernel/one_row.pxi."""
        graph, start = self._graph_and_start(1)
        state.make_room(len(graph.emits))
        schedule = np.ascontiguousarray(graph.schedule(row_times(rows, int(state.steps[0]))))
        return _kernel.SubmodelStepper(graph, start, state, inputs, has_safe, schedule)


def _schedule_table(schedule: Schedule, before: Integers, series: Ragged) -> tuple[Floats, Integers]:
    """The schedule for series that have taken `before` steps, and the row of it at which each one begins."""
    if isinstance(schedule, Constant) or not series.rows:
        return np.ascontiguousarray(schedule(row_times(1))), np.zeros(series.count, np.int64)
    low, high = int(before.min()), int((before + series.lengths).max())
    if high - low <= series.rows:  # many short series share one stretch of time
        table, first_times = schedule(row_times(high - low, low)), before - low
    else:
        table, first_times = schedule(series.counting_from(before + 1).astype(float)), series.starts
    return np.ascontiguousarray(table), first_times * (len(table) > 1)


def _indicate_best(block: Likelihoods) -> Likelihoods:
    gaps = np.isnan(block.cells)
    ranks = np.where(gaps, -np.inf, np.where(block.cells == 0, np.finfo(float).min, block.cells))
    best = Likelihoods.indicating(ranks.argmax(axis=1), gaps.shape[1])
    best.cells[gaps.all(axis=1)] = np.nan
    return best
