"""Best expert sequences: the most probable under a prior, and the best with few segments.

All take log likelihoods without gaps. A MAP sequence adds up all the paths through the graph that produce
it, which Viterbi's algorithm over the graph's nodes does not.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from . import _kernel
from .arrays import Floats, Integers, log, spans
from .graph import Clock, Graph, ticks

_CELLS_PER_BLOCK = 1 << 17


class Path(NamedTuple):
    sequence: Integers  # an expert per row
    log_prior: float


def path_loss(logs: Floats, sequence: Integers) -> float:
    return 0.0 - float(logs[np.arange(len(sequence)), sequence].sum())


def segment_starts(sequence: Integers) -> Integers:
    return np.flatnonzero(np.diff(sequence, prepend=-1))


def relative(logs: Floats) -> Floats:
    """Less each row's maximum, so that one dreadful row does not swallow the differences on all others."""
    top = logs.max(axis=1, keepdims=True)
    return np.asarray(logs - np.where(np.isfinite(top), top, 0))


class _Viterbi:
    """Best paths through one hub. `steps` gives the log weights to stay and to leave after some rows."""

    def __init__(self, logs: Floats, enter: Floats, steps: Callable[[slice], tuple[Floats, Floats]]) -> None:
        rows, experts = logs.shape
        score, start = np.full(experts, -np.inf), np.zeros(experts, np.int64)
        self.hub, self.chosen, self.began = np.zeros(rows + 1), np.empty(rows, np.int32), np.empty(rows, np.int64)
        for span in spans(rows, _CELLS_PER_BLOCK // experts + 1):
            stay, leave = (np.broadcast_to(step, logs[span].shape) for step in steps(span))
            if span.stop == rows:
                leave = np.vstack([leave[:-1], np.zeros(experts)])  # nothing follows the last row
            _kernel.viterbi(logs[span], stay, leave, enter, span.start, score, start, self.hub, self.chosen, self.began)

    def sequence(self, rows: int) -> Integers:
        sequence = np.empty(rows, np.int32)
        _kernel.trace_back(self.chosen, self.began, sequence)
        return sequence


def _steps(rates: Floats, enter: Floats) -> tuple[Floats, Floats]:
    """An expert continues if the chain stays, or if it leaves and draws the same expert again."""
    stay, leave = rates[:, 0::2], rates[:, 1::2]
    return log(stay + leave * enter), log(leave)


def share_path(logs: Floats, weights: Floats, clock: Clock) -> Path:
    """MAP under one band, whose clock gives (stay, leave), or such a pair for each expert in turn."""
    logs = relative(logs)
    best = _Viterbi(logs, log(weights), lambda span: _steps(clock(ticks(span.stop - span.start, span.start)), weights))
    sequence = best.sequence(len(logs))
    return Path(sequence, float(best.hub[-1]) + path_loss(logs, sequence))


def switch_path(logs: Floats, weights: Floats, clock: Clock, unstable: float) -> Path:
    """MAP under the switch distribution: a head L in the unstable band, and a tail R of one expert."""
    logs, enter = relative(logs), unstable * weights
    rates = np.broadcast_to(clock(ticks(len(logs))), (len(logs), 2))
    head = _Viterbi(logs, log(enter), lambda span: _steps(rates[span], enter))
    log_joint, first, expert = _kernel.best_tail(logs, rates, weights, unstable, head.hub)
    sequence = np.append(head.sequence(first), np.full(len(logs) - first, expert))
    return Path(sequence, float(log_joint) + path_loss(logs, sequence))


def segment_path(logs: Floats, ending: Floats, lasting: Floats, kind: Integers, is_convex: bool) -> Path:
    """MAP where the prior is a product over blocks of one expert.

    For d rows of expert e, ending[kind[e], d] is the log prior if a switch follows, and lasting[kind[e], d]
    if they are the last.
    """
    logs, rows = relative(logs), len(logs)
    hub, chosen, began = np.zeros(rows + 1), np.empty(rows, np.int32), np.empty(rows, np.int64)
    if is_convex:
        _kernel.convex_segments(logs, ending, kind, hub, chosen, began)
    else:
        logs = np.asfortranarray(logs)
        for span in spans(rows, 256):
            _kernel.any_segments(logs, ending, kind, hub, chosen, began, span.start, span.stop)
    tails = (hub[:-1] + np.cumsum(own[::-1])[::-1] + lasting[kind[e], :0:-1] for e, own in enumerate(logs.T))
    log_joint, first, expert = max(((t.max(), int(t.argmax()), e) for e, t in enumerate(tails)), key=lambda b: b[0])
    sequence = np.full(rows, expert, np.int32)
    _kernel.trace_back(chosen, began, sequence[:first])
    return Path(sequence, float(log_joint) + path_loss(logs, sequence))


def change_count_path(logs: Floats, log_prior: Callable[[float], float]) -> Path:
    """MAP where the log prior is a convex, falling function of the number of changes.

    The best sequence then also wins under some fixed penalty per change. Between two such winners, no other
    can beat the point where their penalty lines cross, so few penalties need trying.
    """
    logs = relative(logs)
    best, top = Path(logs.argmax(axis=1), -np.inf), -np.inf

    class Winner(NamedTuple):
        penalty: float
        changes: int
        fit: float

    def attempt(penalty: float) -> Winner:
        nonlocal best, top
        steps = np.zeros(1), np.full(1, -penalty, float)
        sequence = _Viterbi(logs, np.zeros(logs.shape[1]), lambda span: steps).sequence(len(logs))
        found = Winner(penalty, len(segment_starts(sequence)) - 1, -path_loss(logs, sequence))
        if found.fit + log_prior(found.changes) > top:
            best, top = Path(sequence, log_prior(found.changes)), found.fit + log_prior(found.changes)
        return found

    def promise(few: Winner, many: Winner) -> float:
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


def node_path(logs: Floats, graph: Graph) -> Integers:
    """The experts on the best path through the nodes: MAP if each sequence has only one path."""
    clock = np.ascontiguousarray(graph.clock(ticks(len(logs))))
    return _kernel.node_path(graph, _kernel.first_state(graph), relative(logs), clock)


def best_partitions(logs: Floats, limits: Sequence[int]) -> list[Integers]:
    """For each limit, the sequence of least loss with at most that many segments, and no needless one."""
    logs = relative(logs)
    rows = len(logs)
    most = min(max(limits), len(segment_starts(logs.argmax(axis=1))))
    chosen, began = _kernel.partitions(logs, most)

    def with_at_most(segments: int) -> Integers:
        sequence, stop = np.empty(rows, np.int32), rows
        for layer in reversed(range(segments)):
            if stop:
                sequence[began[stop - 1, layer] : stop] = chosen[stop - 1, layer]
                stop = began[stop - 1, layer]
        return sequence

    def simplest(limit: int) -> Integers:
        best = with_at_most(min(limit, most))
        tie = path_loss(logs, best) * (1 + 1e-14)
        while (used := len(segment_starts(best))) > 1 and path_loss(logs, fewer := with_at_most(used - 1)) <= tie:
            best = fewer
        return best

    return [simplest(limit) for limit in limits]
