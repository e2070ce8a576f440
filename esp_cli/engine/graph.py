"""A prior as data: a hidden Markov model with silent nodes, whose arcs may follow a schedule."""

import sys
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Integers

SILENT = -1  # a node that passes its mass on at once; its arcs to other silent nodes go to higher numbers
MEMORY = -2  # a node that sits the row out: it has no say, and is credited with the row's probability

_ENTRIES_PER_ARC = 16  # the kernel multiplies about so many of a matrix's entries while it would follow one arc
_LEAST_ARC = 1e-70  # with a smaller one, a product in kernel/dense.pxi could underflow
_LEAST_RATE = 1e-15  # the same for kernel/diagonal.h
_LEAST_SHARE = 1e-30  # and for kernel/bands.h

# Maps t, the rows scored so far (1 in the first update), to a row of numbers each. One row serves all t.
Schedule = Callable[[Floats], Floats]


def row_times(rows: int, before: int = 0) -> Floats:
    return np.arange(before + 1, before + rows + 1, dtype=np.float64)


class Constant:
    """A schedule that is the same at all times."""

    def __init__(self, *slots: float) -> None:
        self.row = np.array([slots], float)

    def __call__(self, t: Floats) -> Floats:
        return self.row


class Arcs(NamedTuple):
    """Node s has arcs first[s] to first[s+1], each of weight base + slope · schedule[slot].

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
    """How mass moves between the bands of a graph."""

    SHARED = 0  # one hub for all bands
    APART = 1  # a hub for each
    WITH_MEMORY = 2  # see `with_memory`
    TEMPERED = 3  # see `tempered`
    DECAYING = 4  # see `decaying`


class Bands(NamedTuple):
    """A graph of bands again, in the form that the shortcut in kernel/bands.h reads."""

    weights: Floats  # [expert]
    enter: Floats  # [band]
    wiring: Wiring
    least: float = 0.0  # the smallest share of a shared hub that any node with prior weight gets


class Diagonal(NamedTuple):
    """A graph in which no mass moves between experts, in the form that the shortcut in kernel/diagonal.h reads."""

    trust: Floats  # [rate]: the chance that the expert speaks for itself
    slip: Floats | None = None  # [rate]: the chance that the safe expert stands in, if there is one


class Joining(NamedTuple):
    """How a newcomer enters a graph whose node b·k + e is expert e in band b. See kernel/joining.pxi."""

    weights: Floats  # [expert]
    enter: Floats  # [band]: its share of each band
    per_band: bool = False  # whether its share follows each band's present mass in place of that


class Graph(NamedTuple):
    """A hidden Markov model over experts. Any graph takes the general pass, and some have a shortcut as well."""

    experts: int
    emits: Integers  # per node, as int32: an expert, SILENT or MEMORY
    start: Floats  # per node
    arcs: Arcs
    schedule: Schedule = Constant(0.0)
    rows: int = sys.maxsize  # a graph that grows is good for this many; a longer one only adds nodes
    keep: float = 1.0  # after each row, keep the fewest nodes that hold this share of the posterior
    temper: float = 1.0  # after each row, raise the posterior to this power
    loss_decay: float = 0.0  # replaces the schedule; see `decaying`
    ml_conditioning: bool = False  # learn only who was best on each row
    joining: Joining | None = None  # if experts can join it
    bands: Bands | None = None
    diagonal: Diagonal | None = None
    matrix: Floats | None = None  # the arcs again, from row to column; see `homogeneous`

    def without_shortcuts(self) -> "Graph":
        return self._replace(bands=None, diagonal=None, matrix=None)

    def for_smoothing(self) -> "Graph":
        """Only some of the shortcuts have a backward pass."""
        has_backward = self.bands is not None and self.bands.wiring in (Wiring.SHARED, Wiring.APART)
        return self._replace(diagonal=None, bands=self.bands if has_backward else None)


def diagonal(weights: Floats) -> Graph:
    """A node per expert, which keeps all that it has."""
    node = np.arange(len(weights), dtype=np.int32)
    links, joining = connect(len(node), arcs(node, node, 1.0)), Joining(weights, np.ones(1))
    return Graph(len(node), node, weights, links, joining=joining, diagonal=Diagonal(np.ones(1)))


def triples(groups: int, experts: int) -> tuple[Integers, Integers, Integers, Integers]:
    """For each group and expert: a silent node, one where the expert speaks and one where the safe one does.

    Returns those three as [group, expert], and what every node emits.
    """
    node = np.arange(groups * experts * 3).reshape(groups, experts, 3)
    emits = np.stack(np.broadcast_arrays(SILENT, np.arange(experts), experts), axis=1)
    return node[..., 0], node[..., 1], node[..., 2], np.tile(emits.ravel(), groups).astype(np.int32)


def diagonal_with_safe(weights: Floats, trust: Floats, slip: Floats) -> Graph:
    """One expert and one rate throughout. On each row, a safe expert stands in with the chance slip[rate]."""
    hub, own, safe, emits = triples(len(slip), len(weights))
    start = np.zeros(len(emits))
    start[hub] = weights / len(slip)
    choose = arcs(hub, own, trust[:, None]), arcs(hub, safe, slip[:, None])
    links = connect(len(emits), *choose, arcs(own, hub, 1.0), arcs(safe, hub, 1.0))
    shortcut = Diagonal(trust, slip) if min(trust.min(), slip.min()) >= _LEAST_RATE else None
    return Graph(len(weights) + 1, emits, start, links, diagonal=shortcut)


def homogeneous(experts: int, emits: Integers, start: Floats, links: Arcs) -> Graph:
    """Any graph with no schedule and no memory. It gets a matrix if multiplying by one is quicker, and as exact."""
    nodes, matrix = len(emits), None
    if nodes**2 <= _ENTRIES_PER_ARC * len(links.base) and links.base.min() >= _LEAST_ARC:
        matrix = np.zeros((nodes, nodes))
        np.add.at(matrix, (np.repeat(np.arange(nodes), np.diff(links.first)), links.target), links.base)
    return Graph(experts, emits, start, links, matrix=matrix)


def tempered(weights: Floats, temper: float) -> Graph:
    """The rule x ← v^temper · w^(1 - temper), renormalised, where v is the row's posterior."""
    node = np.arange(len(weights), dtype=np.int32)
    links = connect(len(node), arcs(node, node, weights ** (1 - temper)))
    bands = Bands(weights, np.ones(1), Wiring.TEMPERED) if weights.min() > _LEAST_SHARE else None
    return Graph(len(node), node, weights, links, temper=temper, joining=Joining(weights, np.ones(1)), bands=bands)


def decaying(weights: Floats, loss_decay: float) -> Graph:
    """One band, in which an expert keeps the share exp(-loss_decay · its loss), and the rest is drawn afresh."""
    hub = len(weights)
    band = np.arange(hub)
    keep, give = arcs(band, band, slope=1.0, slot=2 * band), arcs(band, hub, slope=1.0, slot=2 * band + 1)
    return Graph(
        hub,
        emits=np.append(band, SILENT).astype(np.int32),
        start=np.append(weights, 0),
        arcs=connect(hub + 1, keep, give, arcs(hub, band, weights)),
        schedule=Constant(*[1, 0] * hub),
        loss_decay=loss_decay,
        joining=Joining(weights, np.ones(1)),
        bands=Bands(weights, np.ones(1), Wiring.DECAYING) if loss_decay < np.inf else None,
    )


def banded(weights: Floats, enter: Floats, schedule: Schedule, shared_hub: bool = True) -> Graph:
    """Bands of a node per expert, started in proportion to enter[b] · weights[e].

    The schedule gives each band's chance to stay, then each band's chance to leave. What leaves is drawn
    afresh: into any band, as at the start, or without a shared hub into the band that it left.
    """
    count, experts = len(enter), len(weights)
    node = np.arange(count * experts).reshape(count, experts)
    band = np.arange(count)[:, None]
    hub = node.size + (0 * band if shared_hub else band)
    fresh = np.outer(enter, weights)
    hubs = 1 if shared_hub else count
    least = (enter if shared_hub else schedule(np.ones(1))[0, count:]).min() * weights[weights > 0].min()
    bands = Bands(weights, enter, Wiring.SHARED if shared_hub else Wiring.APART, float(least))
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
        schedule=schedule,
        joining=Joining(weights, enter, per_band=not shared_hub),
        bands=bands if least > _LEAST_SHARE else None,
    )


def with_memory(weights: Floats, schedule: Schedule) -> Graph:
    """A rule that keeps weights x and a memory u, both started at w, and sees each row's posterior v.

    The schedule gives (a, b, c, d, e, f) for x ← a·v + b·u + c·w and u ← d·v + e·u + f·w, each summing to 1.
    The memory is a band of MEMORY nodes, which a row leaves as it was.
    """
    experts = len(weights)
    now, memory, hub = np.arange(experts), experts + np.arange(experts), 2 * experts
    target, slot = np.array([now, memory]), np.array([[0], [3]])
    return Graph(
        experts,
        emits=np.concatenate([now, np.full(experts, MEMORY), [SILENT]]).astype(np.int32),
        start=np.concatenate([weights, weights, [0]]),
        arcs=connect(
            hub + 1,
            arcs(now, target, slope=1.0, slot=slot),
            arcs(memory, target, slope=1.0, slot=slot + 1),
            arcs(now, hub, 1.0),
            arcs(hub, target, slope=weights, slot=slot + 2),
        ),
        schedule=schedule,
        joining=Joining(weights, np.ones(2)),
        bands=Bands(weights, np.ones(2), Wiring.WITH_MEMORY),
    )
