"""A prior as data: a hidden Markov model with silent nodes, whose arcs may follow a clock."""

import sys
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Integers

SILENT = -1  # a node that passes its mass on at once; its arcs to other silent nodes go to higher numbers
ASLEEP = -2  # a node that sits the row out: it has no say, and is credited with the row's probability

_ENTRIES_PER_ARC = 16  # the kernel multiplies about so many of a matrix's entries while it would follow one arc
_LEAST_ARC = 1e-70  # with a smaller one, a product in kernel/dense.pxi could underflow

# Maps t, the rows scored so far (1 in the first update), to a row of numbers each. One row serves all t.
Clock = Callable[[Floats], Floats]


def ticks(rows: int, before: int = 0) -> Floats:
    return np.arange(before + 1, before + rows + 1, dtype=np.float64)


class Constant:
    """A clock that stands still."""

    def __init__(self, *slots: float) -> None:
        self.row = np.array([slots], float)

    def __call__(self, t: Floats) -> Floats:
        return self.row


class Arcs(NamedTuple):
    """Node s has arcs first[s] to first[s+1], each of weight base + slope · clock[slot].

    The weights need only be proportional to probabilities, by one factor for all paths between two rows.
    """

    first: Integers
    target: Integers
    slot: Integers
    base: Floats
    slope: Floats


def arcs(source: Any, target: Any, base: Any = 0.0, slope: Any = 0.0, slot: Any = 0) -> list[Any]:
    """A family of arcs for `connect`. The arguments broadcast against each other."""
    return [part.ravel() for part in np.broadcast_arrays(source, target, slot, base, slope)]


def connect(nodes: int, *families: list[Any]) -> Arcs:
    source, target, slot, base, slope = (np.concatenate(parts) for parts in zip(*families, strict=True))
    order = np.argsort(source, kind="stable")
    first = np.searchsorted(source[order], np.arange(nodes + 1))
    return Arcs(
        first.astype(np.int32),
        target[order].astype(np.int32),
        slot[order].astype(np.int32),
        base[order].astype(float),
        slope[order].astype(float),
    )


class Wiring(IntEnum):
    SHARED = 0  # one hub for all bands
    APART = 1  # a hub for each
    REMEMBERING = 2  # see `remembering`


class Bands(NamedTuple):
    """The same graph again, in the form that the kernel's vectorised shortcut reads."""

    weights: Floats
    enter: Floats
    wiring: Wiring
    least: float  # the smallest share of a shared hub that any node gets


class Graph(NamedTuple):
    experts: int
    emits: Integers  # per node, as int32: an expert, SILENT or ASLEEP
    start: Floats  # per node
    arcs: Arcs
    clock: Clock = Constant(0.0)
    bands: Bands | None = None
    rows: int = sys.maxsize  # a graph that grows is good for this many; a longer one only adds nodes
    keep: float = 1.0  # after each row, keep the fewest nodes that hold this share of the posterior
    power: float = 1.0  # after each row, raise the posterior to this power
    wear: float = 0.0  # replaces the clock: expert e keeps exp(-wear · loss) in slot 2e, the rest is in 2e+1
    follows_best: bool = False  # learn only who was best on each row: the ML conditioning trick
    is_still: bool = False  # see `still`
    matrix: Floats | None = None  # the arcs again, from row to column; see `steady`


def still(weights: Floats) -> Graph:
    """A node per expert, which keeps all that it has."""
    node = np.arange(len(weights), dtype=np.int32)
    return Graph(len(node), node, weights, connect(len(node), arcs(node, node, 1.0)), is_still=True)


def steady(experts: int, emits: Integers, start: Floats, links: Arcs) -> Graph:
    """Any graph with no clock and no sleepers. It gets a matrix if multiplying by one is quicker, and as exact."""
    nodes, matrix = len(emits), None
    if nodes**2 <= _ENTRIES_PER_ARC * len(links.base) and links.base.min() >= _LEAST_ARC:
        matrix = np.zeros((nodes, nodes))
        np.add.at(matrix, (np.repeat(np.arange(nodes), np.diff(links.first)), links.target), links.base)
    return Graph(experts, emits, start, links, matrix=matrix)


def banded(weights: Floats, enter: Floats, clock: Clock, shared_hub: bool = True) -> Graph:
    """Bands of a node per expert, started in proportion to enter[b] · weights[e].

    The clock gives each band's chance to stay, then each band's chance to leave. What leaves is drawn
    afresh: into any band, as at the start, or without a shared hub into the band that it left.
    """
    count, experts = len(enter), len(weights)
    node = np.arange(count * experts).reshape(count, experts)
    band = np.arange(count)[:, None]
    hub = node.size + (0 * band if shared_hub else band)
    fresh = np.outer(enter, weights)
    hubs = 1 if shared_hub else count
    least = fresh.min() if shared_hub else clock(np.ones(1))[0, count:].min() * weights.min()
    return Graph(
        experts,
        emits=np.append(node % experts, np.full(hubs, SILENT)).astype(np.int32),
        start=np.append(fresh, np.zeros(hubs)),
        arcs=connect(
            node.size + hubs,
            arcs(node, node, slope=1.0, slot=band),
            arcs(node, hub, slope=1.0, slot=count + band),
            arcs(hub, node, fresh if shared_hub else weights),
        ),
        clock=clock,
        bands=Bands(weights, enter, Wiring.SHARED if shared_hub else Wiring.APART, float(least))
        if least > 1e-30
        else None,
    )


def remembering(weights: Floats, clock: Clock) -> Graph:
    """A rule that keeps weights x and a memory u, both started at w, and sees each row's posterior v.

    The clock gives (a, b, c, d, e, f) for x ← a·v + b·u + c·w and u ← d·v + e·u + f·w, each summing to 1.
    The memory is a band of sleeping nodes, which a row leaves as it was.
    """
    experts = len(weights)
    awake, asleep, hub = np.arange(experts), experts + np.arange(experts), 2 * experts
    target, slot = np.array([awake, asleep]), np.array([[0], [3]])
    return Graph(
        experts,
        emits=np.concatenate([awake, np.full(experts, ASLEEP), [SILENT]]).astype(np.int32),
        start=np.concatenate([weights, weights, [0]]),
        arcs=connect(
            hub + 1,
            arcs(awake, target, slope=1.0, slot=slot),
            arcs(asleep, target, slope=1.0, slot=slot + 1),
            arcs(awake, hub, 1.0),
            arcs(hub, target, slope=weights, slot=slot + 2),
        ),
        clock=clock,
        bands=Bands(weights, np.ones(2), Wiring.REMEMBERING, 0.0) if weights.all() else None,
    )
