"""The most probable (MAP) expert sequences of many series, under each family of priors.

The decoders take log likelihoods [row, expert] without gaps, and may overwrite them. A sequence's probability is the
sum over all the paths through the graph that produce it, so Viterbi's algorithm over the graph's nodes does not find
the MAP one in general.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import _kernel
from .arrays import Floats, Integers, log
from .graph import Graph, Schedule, row_times
from .ragged import Array, Ragged


class Decoded(NamedTuple):
    """A sequence of experts for each series, with its log prior probability."""

    sequence: Integers  # [row]
    log_prior: Floats  # [series]


def along(per_expert: Array, sequence: Integers) -> Array:
    """Picks from an array [row, expert] each row's entry for the expert that the sequence has there."""
    return np.asarray(per_expert[np.arange(len(sequence)), sequence])


def segments(series: Ragged, sequence: Integers) -> tuple[Ragged, Integers]:
    """Cuts a sequence into stretches of one expert. Returns which belong to each series, and each one's first row."""
    begins_segment = np.ones(series.rows, bool)
    begins_segment[1:] = sequence[1:] != sequence[:-1]
    begins_segment[series.starts[series.lengths > 0]] = True
    return series.keep(begins_segment), np.flatnonzero(begins_segment)


def relative(logs: Floats) -> Floats:
    """Subtracts each row's maximum, so that in a sum one dreadful row does not swallow the differences on others."""
    return _kernel.relative(logs)


def one_by_one(decode: Callable[[Floats], tuple[Integers, float]], logs: Floats, series: Ragged) -> Decoded:
    """Decodes each series that has rows with `decode`, which takes its logs and returns its sequence and log prior."""
    sequence = np.zeros(series.rows, np.int32)
    log_prior = np.zeros(series.count)
    for index, rows in enumerate(series.spans()):
        if rows.stop > rows.start:
            sequence[rows], log_prior[index] = decode(logs[rows])
    return Decoded(sequence, log_prior)


def _decoded(segmenter: _kernel.Segmenter, logs: Floats, series: Ragged) -> Decoded:
    """Reads off a segmenter's best paths. The log prior is what their log joint has besides the likelihoods."""
    with np.errstate(invalid="ignore"):  # The caller refuses a row on which all the experts give 0.
        log_likelihood = series.sums(along(logs, segmenter.sequence))
        return Decoded(segmenter.sequence, segmenter.log_joint - log_likelihood)


def _log_steps(stay: Floats, leave: Floats, enter: Floats) -> Floats:
    """Returns the `steps` of Segmenter.viterbi: each expert's log chance to continue, and then each one's to leave.

    An expert continues if the chain stays, or if it leaves and draws the same expert again.
    """
    if enter.min() == enter.max():
        enter = enter[:1]  # One column can then serve all the experts.
    rows, columns = np.broadcast_shapes(stay.shape, leave.shape, enter.shape)
    steps = np.empty((rows, 2 * columns))
    continues = np.multiply(leave, enter, out=steps[:, :columns])
    continues += stay
    steps[:, columns:] = leave
    with np.errstate(divide="ignore"):
        return np.log(steps, out=steps)


def hub_path(logs: Floats, series: Ragged, weights: Floats, stay: Floats, leave: Floats, by_row: bool) -> Decoded:
    """Finds the MAP sequences under one band, in which a switch draws the next expert from the weights.

    The chances to stay and to leave are [row, expert] if `by_row`, and otherwise [time, expert]. A single column
    serves all the experts.
    """
    _kernel.make_relative(logs)
    segmenter = _kernel.Segmenter(logs, series.edges)
    segmenter.viterbi(_log_steps(stay, leave, weights), by_row, log(weights))
    return _decoded(segmenter, logs, series)


def share_path(logs: Floats, series: Ragged, weights: Floats, schedule: Schedule) -> Decoded:
    """Finds the MAP sequences under one band, whose schedule gives the chances to stay and to leave."""
    chances = schedule(row_times(series.longest))
    return hub_path(logs, series, weights, stay=chances[:, :1], leave=chances[:, 1:], by_row=False)


def switch_path(logs: Floats, series: Ragged, weights: Floats, schedule: Schedule, unstable: float) -> Decoded:
    """Finds the MAP sequences under the switch distribution: a head in the unstable band, and a tail of one expert.

    The schedule gives that band's chances to stay and to leave, and `unstable` is the chance that a draw enters it.
    """
    chances = np.broadcast_to(schedule(row_times(series.longest)), (series.longest, 2))
    enter = unstable * weights
    steps = _log_steps(stay=chances[:, :1], leave=chances[:, 1:], enter=enter)
    _kernel.make_relative(logs)
    segmenter = _kernel.Segmenter(logs, series.edges)
    segmenter.viterbi(steps, by_row=False, enter=log(enter), rates=chances, weights=weights, unstable=unstable)
    del chances, steps  # On a long log, what follows is the peak of memory.
    return _decoded(segmenter, logs, series)


def segment_path(
    logs: Floats, series: Ragged, ending: Floats, lasting: Floats, groups: Integers, is_convex: bool
) -> Decoded:
    """Finds the MAP sequences where the prior is a product over segments of one expert.

    For d rows of expert e, ending[groups[e], d] is the log prior if a switch follows, and lasting[groups[e], d] if
    they are the last. `is_convex` says that `ending` is convex in d, which allows a much quicker method.
    """
    _kernel.make_relative(logs)
    if not is_convex:  # The slower method reads down each expert's column.
        logs = np.asfortranarray(logs)
    segmenter = _kernel.Segmenter(logs, series.edges)
    segmenter.semi_markov(ending, lasting, groups, is_convex)
    return _decoded(segmenter, logs, series)


def node_path(logs: Floats, series: Ragged, graph: Graph) -> Integers:
    """Returns each row's expert on the best path through the nodes. That is MAP if each sequence has only one path."""
    schedule = np.ascontiguousarray(graph.schedule(row_times(series.longest)))
    start = _kernel.first_state(graph)
    return _kernel.NodeDecoder(graph).run(start, series.edges, series.longest, relative(logs), schedule)


class _Candidate(NamedTuple):
    """What is known of the best sequence under a fixed penalty for each change of expert."""

    penalty: float
    changes: int
    fit: float  # its log likelihood


def change_count_path(logs: Floats, log_prior: Callable[[float], float]) -> tuple[Integers, float]:
    """Returns one series' MAP sequence and its log prior, which is a convex, falling function of its changes.

    The MAP sequence is then also the best under some fixed penalty per change. Between two such candidates, no other
    can beat the point where their penalty lines cross, so few penalties need trying.
    """
    logs = relative(logs)
    best_sequence = logs.argmax(axis=1)
    best_log_prior = -np.inf
    best_log_joint = -np.inf

    def try_penalty(penalty: float) -> _Candidate:
        nonlocal best_sequence, best_log_prior, best_log_joint
        sequence = _penalised_path(logs, penalty)
        changes = int(np.count_nonzero(np.diff(sequence)))
        fit = float(along(logs, sequence).sum())
        sequence_log_prior = log_prior(changes)
        if fit + sequence_log_prior > best_log_joint:
            best_sequence = sequence
            best_log_prior = sequence_log_prior
            best_log_joint = fit + sequence_log_prior
        return _Candidate(penalty, changes, fit)

    def upper_bound(interval: tuple[_Candidate, _Candidate]) -> float:
        """Bounds the log joint of any sequence whose number of changes is between those of two candidates."""
        few, many = interval
        extra_changes = many.changes - few.changes
        if extra_changes < 2 or few.penalty <= many.penalty:
            return -np.inf
        changes_to_crossing = (many.fit - few.fit - many.penalty * extra_changes) / (few.penalty - many.penalty)
        return few.fit + few.penalty * changes_to_crossing + log_prior(few.changes + changes_to_crossing)

    # The steepest that the prior ever falls is at the first change.
    largest_penalty = log_prior(0) - log_prior(min(1, len(logs) - 1))
    intervals = [(try_penalty(largest_penalty), try_penalty(0))]
    while intervals:
        intervals.sort(key=upper_bound)
        few, many = intervals.pop()
        can_improve = upper_bound((few, many)) > best_log_joint
        if not can_improve:
            break
        tying_penalty = (many.fit - few.fit) / (many.changes - few.changes)
        between = try_penalty(tying_penalty)
        if few.changes < between.changes < many.changes:
            intervals += [(few, between), (between, many)]
    return best_sequence, best_log_prior


def _penalised_path(logs: Floats, penalty: float) -> Integers:
    """Returns the sequence of one series that has the greatest log likelihood, less a penalty for each change."""
    rows, experts = logs.shape
    segmenter = _kernel.Segmenter(logs, np.array([0, rows]))
    segmenter.viterbi(steps=np.array([[0.0, -penalty]]), by_row=False, enter=np.zeros(experts))
    return segmenter.sequence
