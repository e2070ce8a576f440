"""Runs one graph over many series, carrying each one's state from a block of rows to the next."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import EspError, UsageError
from ..progress import meter
from . import _kernel
from .arrays import Floats, Integers, Likelihoods, log, log_of_packed, spans
from .graph import Constant, Graph, Schedule, row_times
from .ragged import Array, Ragged
from .regret import Sums
from .state import NO_MASS, Arrays, ArraySpec, ExpertAxis, StateOwner
from .timing import Timing

WORKING_BYTES = 1 << 22  # A pass spends at most this on temporaries, so that they stay in cache.
_XFLOAT_BYTES = 16
_DOUBLE_BYTES = 8
_MOST_SAMPLED_EXPERTS = 1 << 16  # A drawn expert is kept in two bytes.
_ML_IS_RULED_OUT = (
    "method=ml follows the best expert of each row, and this model's prior rules that sequence out. "
    "Use method=exact, or a model that can always switch."
)


class ChainState(StateOwner):
    """The forward pass's state of one submodel, for each of `size` series."""

    def __init__(self, size: int, number: int | str = 0, inputs: int = 0, joining: bool = False, rounds: bool = False):
        """Its arrays' names end with the submodel's `number`. Joining and rounds need the count of its `inputs`."""
        self.mass = np.zeros((size, 0, 2))  # [member, node]: xfloats, which mean nothing before the first step
        self.steps = np.zeros(size, np.int64)
        self.alive = np.ones(size, np.int64)  # This is 0 once a row had probability 0, after which all rows do.
        self.joined: Integers | None = None  # [member, input]: 1 for those who have joined
        self.rounds: Floats | None = None  # [member, 2 + input, 4]: the open round of kernel/rounds.pxi

        specs = [
            ArraySpec(f"steps{number}", "steps"),
            ArraySpec(f"alive{number}", "alive"),
            ArraySpec(f"mass{number}", "mass", ExpertAxis(1, NO_MASS, over=nodes_of(number))),
        ]
        if joining:
            self.joined = np.zeros((size, inputs), np.int64)
            # If --joining is added to a state, the experts that it has count as joined.
            specs.append(ArraySpec(f"joined{number}", "joined", ExpertAxis(1, 0, over=inputs_of(number)), default=1))
        if rounds:

            def product_of_a_silent_input(arrays: Arrays) -> Array:
                return arrays[f"rounds{number}"][:, 1:2]

            self.rounds = np.zeros((size, 2 + inputs, 4))
            self.rounds[:, 0, 2] = math.inf  # No step has had probability 0.
            input_axis = ExpertAxis(1, product_of_a_silent_input, over=inputs_of(number), leading=2)
            specs.append(ArraySpec(f"rounds{number}", "rounds", input_axis))
        self.specs = specs

    def make_room(self, nodes: int) -> None:
        """A graph that grows only adds nodes, which hold nothing yet."""
        size, held, _ = self.mass.shape
        if held >= nodes:
            return
        old_mass = self.mass
        self.mass = np.zeros((size, nodes, 2))
        if self.steps.any():
            self.mass[:, :held] = old_mass
            self.mass[:, held:, 1] = -math.inf

    def count(self, steps: int) -> None:
        """Counts steps that the kernel has taken for every member, row by row."""
        self.steps += steps

    def log_mass(self) -> Floats:
        """The natural logarithm of each node's mass, as [member, node]."""
        return log(self.mass[..., 0]) + self.mass[..., 1] * (256 * math.log(2))


def inputs_of(submodel: int | str) -> str:
    """What an expert axis is over, if it has an entry for each input of this submodel."""
    return f"inputs{submodel}"


def nodes_of(submodel: int | str) -> str:
    """What an expert axis is over, if it has an entry for each node of this submodel's graph."""
    return f"nodes{submodel}"


class Smoothed(NamedTuple):
    """What all of a series' rows say about each one."""

    weights: Floats  # [row, expert]: P(expert at t given all rows)
    changes: Floats  # [row]: the probability that its expert differs from the row before's. Empty unless asked for.


class Chain:
    """A hidden Markov model over experts. Its graph is rebuilt longer whenever the rows outgrow it."""

    def __init__(self, build: Callable[[int], Graph]) -> None:
        """`build` makes a graph that lasts for at least so many rows."""
        self._build = build
        self._built: tuple[Graph, Floats] | None = None

    def graph(self, rows: int) -> Graph:
        graph, _ = self._graph_and_start(rows)
        return graph

    def _graph_and_start(self, rows: int) -> tuple[Graph, Floats]:
        # Threads share a chain, so the pair is read once and replaced whole.
        built = self._built
        if built is None or built[0].rows < rows:
            graph = self._build(max(rows, 1))
            built = graph, _kernel.first_state(graph)
            self._built = built
        return built

    def forward(
        self,
        state: ChainState,
        members: Integers,
        series: Ragged,
        likelihoods: Likelihoods,
        snapshots: Floats | None = None,
        first_slots: Integers | None = None,
    ) -> Floats:
        """Advances these members over their rows, and returns each row's packed probability, or NaN if nobody spoke.

        Given `snapshots` [slot, expert], it fills in each series' packed weights from its first slot on: those
        before each of its rows, and those after the last.
        """
        if not self.graph(1).ml_conditioning:
            return self._forward(state, members, series, likelihoods, snapshots, first_slots)
        if snapshots is None or first_slots is None:
            snapshots = np.empty((series.rows + series.count, self.graph(1).experts))
            first_slots = series.starts + np.arange(series.count)
        self._forward(state, members, series, _indicate_best(likelihoods), snapshots, first_slots)
        if not state.alive[members].all():
            raise EspError(_ML_IS_RULED_OUT)
        return _kernel.blend(snapshots, series.counting_from(first_slots), likelihoods.cells, None, None)

    def _forward(
        self,
        state: ChainState,
        members: Integers,
        series: Ragged,
        likelihoods: Likelihoods,
        snapshots: Floats | None,
        first_slots: Integers | None,
    ) -> Floats:
        steps_before = state.steps[members]
        most_steps = int((steps_before + series.lengths).max(initial=0))
        if snapshots is not None:
            most_steps += 1  # The last snapshot has the weights for one more row.
        graph, start = self._graph_and_start(most_steps)
        state.make_room(len(graph.emits))
        schedule, first_times = _schedule_rows(graph.schedule, steps_before, series)

        cells, shift = likelihoods
        stepper_class = _kernel.Stepper if state.joined is None else _kernel.JoiningStepper
        stepper = stepper_class(graph, start, cells.strides[1])
        probability = np.empty(series.rows)
        stepper.forward(
            state, members, series.edges, cells, shift, schedule, first_times, probability, snapshots, first_slots
        )
        meter.add(series.rows)
        return probability

    def forward_rounds(
        self, state: ChainState, timing: Timing, likelihoods: Likelihoods, snapshots: Floats
    ) -> tuple[Floats, Floats]:
        """Advances by a step for each round of scored rows, and fills in a snapshot for each.

        Returns each scored row's packed probability, and each series' slot whose step had probability 0, or infinity.
        """
        steps_before = state.steps[timing.members]
        steps = Ragged.of(timing.steps + 1)  # One round may be open already.
        graph, start = self._graph_and_start(int((steps_before + steps.lengths).max(initial=0)) + 1)
        state.make_room(len(graph.emits))
        schedule, first_times = _schedule_rows(graph.schedule, steps_before, steps)

        cells, shift = likelihoods
        probability = np.empty(timing.scored_by_series.rows)
        fatal_slots = np.empty(steps.count)
        stepper = _kernel.RoundStepper(graph, start, _DOUBLE_BYTES)
        stepper.learn_rounds(state, timing, cells, shift, schedule, first_times, probability, snapshots, fatal_slots)
        if graph.ml_conditioning and np.isfinite(fatal_slots).any():
            raise EspError(_ML_IS_RULED_OUT)
        meter.add(len(probability))
        return probability, fatal_slots

    def filter(self, series: Ragged, likelihoods: Likelihoods) -> tuple[Floats, ChainState]:
        """Runs whole series from their start. Returns each row's packed probability, and the states at the ends."""
        state = ChainState(series.count)
        probability = self.forward(state, np.arange(series.count), series, likelihoods)
        return probability, state

    def smoothed(self, series: Ragged, likelihoods: Likelihoods, with_changes: bool = False) -> Smoothed:
        """Each row's weights given all of its series' rows and, if asked for, the probability of a change on it."""
        graph, start = self._graph_and_start(series.longest)
        weights = np.empty((series.rows, graph.experts))
        changes = np.empty(series.rows + 1) if with_changes else np.empty(0)
        # The kernel says of each row whether the next one's expert differs.
        changes_after = changes[1:] if with_changes else None
        cell_step = likelihoods.cells.strides[1]
        smoother = _kernel.Smoother(graph.for_smoothing(), start, cell_step, weights, changes_after)
        _run_backwards(smoother, graph, series, likelihoods)
        totals = weights.sum(axis=1)  # Dividing by them removes the rounding drift of a long log.
        weights /= totals[:, None]
        if changes_after is not None:
            changes_after /= totals
            changes[series.starts] = 0
        return Smoothed(weights, changes[:-1].clip(0, 1))

    def sampled(self, series: Ragged, likelihoods: Likelihoods, streams: Array) -> Integers:
        """Draws sequences of experts [sample, row] from the posterior, by the random `streams` [series, sample]."""
        graph, start = self._graph_and_start(series.longest)
        if graph.experts > _MOST_SAMPLED_EXPERTS:
            raise UsageError(f"--samples takes at most {_MOST_SAMPLED_EXPERTS:,} experts. Choose some with --experts.")
        sequences: Array = np.empty((streams.shape[1], series.rows), np.uint16)
        sampler = _kernel.Sampler(graph.for_smoothing(), start, likelihoods.cells.strides[1], streams, sequences)
        _run_backwards(sampler, graph, series, likelihoods)
        return sequences

    def prior_cost(self, series: Ragged, sequence: Integers) -> Floats:
        """Each series' -log π(sequence): the loss on rows where only the sequence's expert gives probability 1."""
        state = ChainState(series.count)
        members = np.arange(series.count)
        log_prior = Sums(series.count)
        experts = self.graph(series.longest).experts
        for rows in spans(series.rows, WORKING_BYTES // (_DOUBLE_BYTES * experts) + 1):
            present, part = series.window(rows)
            indicators = Likelihoods.indicating(sequence[rows], experts)
            probability = self.forward(state, members[present], part, indicators)
            log_prior.add(members[present], part, log_of_packed(probability))
        return 0.0 - log_prior.values

    def row_by_row(self, state: ChainState, inputs: Integers, has_safe: bool, rows: int) -> _kernel.SubmodelStepper:
        """Takes over the state's only member for so many rows. See RowLearner in kernel/one_row.pxi."""
        graph, start = self._graph_and_start(1)
        state.make_room(len(graph.emits))
        schedule = np.ascontiguousarray(graph.schedule(row_times(rows, int(state.steps[0]))))
        return _kernel.SubmodelStepper(graph, start, state, inputs, has_safe, schedule)


def _run_backwards(backward_pass: _kernel.BackwardPass, graph: Graph, series: Ragged, likelihoods: Likelihoods) -> None:
    longest = series.longest
    rows_in_cache = WORKING_BYTES // (_XFLOAT_BYTES * len(graph.emits))
    rows_per_checkpoint = min(max(math.isqrt(longest), rows_in_cache, 1), longest + 1)
    schedule = np.ascontiguousarray(graph.schedule(row_times(max(longest, 1))))
    backward_pass.run(series.edges, likelihoods.cells, likelihoods.shift, schedule, longest, rows_per_checkpoint)
    meter.add(2 * series.rows)


def _schedule_rows(schedule: Schedule, steps_before: Integers, series: Ragged) -> tuple[Floats, Integers]:
    """The schedule's values [time, value] for the coming rows, and the index at which each series begins in them."""
    at_the_start = np.zeros(series.count, np.int64)
    if isinstance(schedule, Constant) or not series.rows:
        return np.ascontiguousarray(schedule(row_times(1))), at_the_start
    earliest = int(steps_before.min())
    latest = int((steps_before + series.lengths).max())
    if latest - earliest <= series.rows:  # Many short series share one stretch of time.
        values = schedule(row_times(latest - earliest, earliest))
        first_times = steps_before - earliest
    else:
        values = schedule(series.counting_from(steps_before + 1).astype(float))
        first_times = series.starts
    return np.ascontiguousarray(values), first_times if len(values) > 1 else at_the_start


def _indicate_best(likelihoods: Likelihoods) -> Likelihoods:
    """1 for each row's best expert and 0 for the others, or NaN throughout if nobody spoke."""
    cells = likelihoods.cells
    gaps = np.isnan(cells)
    # A packed 0 is worse than any logarithm, and a gap is worse still.
    merit = np.where(cells == 0, np.finfo(float).min, cells)
    merit[gaps] = -np.inf
    indicators = Likelihoods.indicating(merit.argmax(axis=1), gaps.shape[1])
    indicators.cells[gaps.all(axis=1)] = np.nan
    return indicators
