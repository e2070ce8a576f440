"""The most probable (MAP) expert sequences of many series, under each family of priors.

All take log likelihoods [row, expert] without gaps. A MAP sequence adds up all the paths through the graph that
produce it, which Viterbi's algorithm over the graph's nodes does not.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import _kernel
from .arrays import Floats, Integers, log
from .graph import Graph, Schedule, row_times
from .ragged import Array, Ragged


class Decoded(NamedTuple):
    """A sequence of experts for each series."""

    sequence: Integers  # [row]
    log_prior: Floats  # [series]


def along(per_expert: Array, sequence: Integers) -> Array:
    """Each row's entry for the sequence's expert."""
    return np.asarray(per_expert[np.arange(len(sequence)), sequence])


def segments(series: Ragged, sequence: Integers) -> tuple[Ragged, Integers]:
    """The stretches of one expert: how many each series has, and the row at which each begins."""
    begins = np.ones(series.rows, bool)
    begins[1:] = sequence[1:] != sequence[:-1]
    begins[series.starts[series.lengths > 0]] = True
    return series.keep(begins), np.flatnonzero(begins)


def relative(logs: Floats) -> Floats:
    """Less each row's maximum, so that one dreadful row does not swallow the differences on all others."""
    return _kernel.relative(logs)


def one_by_one(decode: Callable[[Floats], tuple[Integers, float]], logs: Floats, series: Ragged) -> Decoded:
    """For a method that takes one series with rows, and gives its sequence and log prior."""
    found = Decoded(np.zeros(series.rows, np.int32), np.zeros(series.count))
    for s, span in enumerate(series.spans()):
        if span.stop > span.start:
            found.sequence[span], found.log_prior[s] = decode(logs[span])
    return found


def _result(segmenter: _kernel.Segmenter, logs: Floats, series: Ragged) -> Decoded:
    with np.errstate(invalid="ignore"):  # a row on which all give 0 is refused by the caller
        return Decoded(segmenter.sequence, segmenter.log_joint - series.sums(along(logs, segmenter.sequence)))


def _steps(stay: Floats, leave: Floats, enter: Floats) -> Floats:
    """An expert continues if the chain stays, or if it leaves and draws the same expert again."""
    stay = stay + leave * (enter[:1] if enter.min() == enter.max() else enter)
    return log(np.hstack([stay, np.broadcast_to(leave, stay.shape)]))


def hub_path(logs: Floats, series: Ragged, weights: Floats, stay: Floats, leave: Floats, by_row: bool) -> Decoded:
    """MAP under one band. The chances to stay and to leave are [time or row, 1 or expert]."""
    segmenter = _kernel.Segmenter(logs := relative(logs), series.edges)
    segmenter.viterbi(_steps(stay, leave, weights), by_row, log(weights))
    return _result(segmenter, logs, series)


def share_path(logs: Floats, series: Ragged, weights: Floats, schedule: Schedule) -> Decoded:
    """MAP under one band, whose schedule gives (stay, leave)."""
    rates = schedule(row_times(series.longest))
    return hub_path(logs, series, weights, rates[:, :1], rates[:, 1:], by_row=False)


def switch_path(logs: Floats, series: Ragged, weights: Floats, schedule: Schedule, unstable: float) -> Decoded:
    """MAP under the switch distribution: a head L in the unstable band, and a tail R of one expert."""
    rates, enter = np.broadcast_to(schedule(row_times(series.longest)), (series.longest, 2)), unstable * weights
    segmenter = _kernel.Segmenter(logs := relative(logs), series.edges)
    segmenter.viterbi(_steps(rates[:, :1], rates[:, 1:], enter), False, log(enter), rates, weights, unstable)
    return _result(segmenter, logs, series)


def segment_path(
    logs: Floats, series: Ragged, ending: Floats, lasting: Floats, kind: Integers, is_convex: bool
) -> Decoded:
    """MAP where the prior is a product over blocks of one expert.

    For d rows of expert e, ending[kind[e], d] is the log prior if a switch follows, and lasting[kind[e], d]
    if they are the last.
    """
    logs = relative(logs) if is_convex else np.asfortranarray(relative(logs))
    segmenter = _kernel.Segmenter(logs, series.edges)
    segmenter.semi_markov(ending, lasting, kind, is_convex)
    return _result(segmenter, logs, series)


class _Winner(NamedTuple):
    """The best sequence under a fixed penalty per change."""

    penalty: float
    changes: int
    fit: float


def change_count_path(logs: Floats, log_prior: Callable[[float], float]) -> tuple[Integers, float]:
    """One series' MAP, where the log prior is a convex, falling function of the number of changes.

    The best sequence then also wins under some fixed penalty per change. Between two such winners, no other
    can beat the point where their penalty lines cross, so few penalties need trying.
    """
    logs = relative(logs)
    best, top = (logs.argmax(axis=1), -np.inf), -np.inf

    def attempt(penalty: float) -> _Winner:
        nonlocal best, top
        segmenter = _kernel.Segmenter(logs, np.array([0, len(logs)]))
        segmenter.viterbi(np.array([[0.0, -penalty]]), False, np.zeros(logs.shape[1]))
        sequence = segmenter.sequence
        found = _Winner(penalty, int(np.count_nonzero(np.diff(sequence))), float(along(logs, sequence).sum()))
        if found.fit + log_prior(found.changes) > top:
            best, top = (sequence, log_prior(found.changes)), found.fit + log_prior(found.changes)
        return found

    def promise(few: _Winner, many: _Winner) -> float:
        if many.changes - few.changes < 2 or few.penalty <= many.penalty:
            return -np.inf
        ahead = (many.fit - few.fit - many.penalty * (many.changes - few.changes)) / (few.penalty - many.penalty)
        return few.fit + few.penalty * ahead + log_prior(few.changes + ahead)

    # The steepest that the prior ever falls is at the first change.
    stretches = [(attempt(log_prior(0) - log_prior(min(1, len(logs) - 1))), attempt(0))]
    while stretches:
        stretches.sort(key=lambda ends: promise(*ends))
        few, many = stretches.pop()
        if not promise(few, many) > top:
            break
        between = attempt((many.fit - few.fit) / (many.changes - few.changes))
        if few.changes < between.changes < many.changes:
            stretches += [(few, between), (between, many)]
    return best


def node_path(logs: Floats, series: Ragged, graph: Graph) -> Integers:
    """The experts on the best path through the nodes: MAP if each sequence has only one path."""
    schedule = np.ascontiguousarray(graph.schedule(row_times(series.longest)))
    start = _kernel.first_state(graph)
    return _kernel.NodeDecoder(graph).run(start, series.edges, series.longest, relative(logs), schedule)
