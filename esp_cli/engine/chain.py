"""Runs one graph over blocks of rows, carrying a state from each block to the next."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..errors import EspError
from ..progress import meter
from . import _kernel
from .arrays import Floats, Integers, Likelihoods, log, log_of_packed, spans
from .graph import Clock, Constant, Graph, ticks

WORKING_BYTES = 1 << 22  # what a pass may spend on temporaries, so that they stay in cache
_STEPS_PER_CALL = 1 << 24  # nodes times rows: the kernel returns in time for Ctrl-C
_ZERO = (0.0, -math.inf)


class State(NamedTuple):
    rows: int
    mass: Floats  # a (mantissa, exponent) pair per node: mantissa · 2^(256 · exponent)
    alive: bool = True  # False once a row had probability 0, after which all do

    def log_mass(self) -> Floats:
        return log(self.mass[:, 0]) + self.mass[:, 1] * (256 * math.log(2))


class Forward(NamedTuple):
    state: State
    probability: Floats  # packed; NaN where nobody spoke
    predictive: Floats | None  # packed weights before each row, and after the last


class Chain:
    """A graph, rebuilt longer whenever the rows outgrow it."""

    def __init__(self, build: Callable[[int], Graph]) -> None:
        self._build = build
        self._graph: Graph | None = None

    @cached_property
    def start(self) -> State:
        return State(0, _kernel.first_state(self.graph(1)))

    def graph(self, rows: int) -> Graph:
        graph = self._graph
        if graph is None or graph.rows < rows:
            graph = self._graph = self._build(rows)
        return graph

    def forward(self, state: State, block: Likelihoods, weights: bool = False) -> Forward:
        if self.graph(1).follows_best:
            learned = self._forward(state, _indicate_best(block), weights=True)
            assert learned.predictive is not None
            if not learned.state.alive:
                raise EspError(
                    "method=ml follows the best expert of each row, and this model's prior rules that "
                    "sequence out. Use method=exact, or a model that can always switch."
                )
            return learned._replace(probability=_kernel.blend(learned.predictive[:-1], block.cells, None, None))
        return self._forward(state, block, weights)

    def _forward(self, state: State, block: Likelihoods, weights: bool) -> Forward:
        rows = len(block.cells)
        graph = self.graph(state.rows + rows + weights)
        mass, probability = _fitted(state.mass, graph), np.empty(rows)
        predictive = np.empty((rows + 1, graph.experts)) if weights else None
        done = 0
        for span in spans(rows if state.alive else 0, min(_STEPS_PER_CALL // len(mass) + 1, 1 << 16)):
            step = _pass(graph, block.take(span), state.rows + done)
            done += step.forward(mass, probability[span], None if predictive is None else predictive[span], False)
            meter.done += span.stop - span.start
            if done < span.stop:
                break
        after = State(state.rows + done, mass, state.alive and done == rows)
        if predictive is not None:
            predictive[done:] = self.next_weights(after)
        if done < rows:
            probability[done:] = np.where(np.isnan(block.cells[done:]).all(axis=1), np.nan, 0)
        return Forward(after, probability, predictive)

    def next_weights(self, state: State) -> Floats:
        """The packed weights for the coming row, from a trial row, so that they round as the real one's will."""
        graph = self.graph(state.rows + 1)
        weights, trial = np.empty((1, graph.experts)), Likelihoods.of(np.ones((1, graph.experts)))
        _pass(graph, trial, state.rows).forward(_fitted(state.mass, graph), np.empty(1), weights, False)
        return weights

    def smoothed(self, block: Likelihoods) -> Floats:
        """Each row's weights given all rows. Keeps a state per stretch and recomputes the others."""
        rows = len(block.cells)
        graph = self.graph(rows)
        stretches = list(spans(rows, max(math.isqrt(rows), WORKING_BYTES // (16 * len(graph.emits)), 1)))
        checkpoints = [_fitted(self.start.mass, graph)]
        probability, weights = np.empty(rows), np.empty((rows, graph.experts))
        for span in stretches:
            checkpoints.append(checkpoints[-1].copy())
            _pass(graph, block.take(span), span.start).forward(checkpoints[-1], probability[span], None, False)
        last = State(rows, checkpoints.pop()).log_mass()
        smoothed = np.exp(last - last.max())
        smoothed /= smoothed.sum()
        for span in reversed(stretches):
            replay = _pass(graph, block.take(span), span.start)
            replay.forward(checkpoints.pop(), probability[span], None, True)
            replay.backward(smoothed, weights[span])
            meter.done += 2 * (span.stop - span.start)
        weights /= weights.sum(axis=1, keepdims=True)  # removes the rounding drift of a long log
        return weights

    def prior_cost(self, sequence: Integers) -> float:
        """-log π(sequence): the loss on rows where only the sequence's expert gives probability 1."""
        state, cost = self.start, 0.0
        graph = self.graph(len(sequence))
        for span in spans(len(sequence), WORKING_BYTES // (8 * graph.experts) + 1):
            state, probability, _ = self.forward(state, Likelihoods.indicating(sequence[span], graph.experts))
            cost -= log_of_packed(probability).sum()
        return float(cost)


def _pass(graph: Graph, block: Likelihoods, rows_before: int) -> _kernel.Pass:
    rows = 1 if isinstance(graph.clock, Constant) else len(block.cells)
    return _kernel.Pass(graph, block.cells, block.shift, _readings(graph.clock, rows, rows_before))


@lru_cache(maxsize=8)  # many short series ask for the same stretch of time
def _readings(clock: Clock, rows: int, rows_before: int) -> Floats:
    return np.ascontiguousarray(clock(ticks(rows, rows_before)))


def _fitted(mass: Floats, graph: Graph) -> Floats:
    """A copy with a pair for each of the graph's nodes. Any pairs beyond those are zero."""
    missing = len(graph.emits) - len(mass)
    return np.concatenate([mass, np.tile(_ZERO, (missing, 1))]) if missing > 0 else mass[: len(graph.emits)].copy()


def _indicate_best(block: Likelihoods) -> Likelihoods:
    gaps = np.isnan(block.cells)
    ranks = np.where(gaps, -np.inf, np.where(block.cells == 0, np.finfo(float).min, block.cells))
    best = Likelihoods.indicating(ranks.argmax(axis=1), gaps.shape[1])
    best.cells[gaps.all(axis=1)] = np.nan
    return best
