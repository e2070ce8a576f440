"""A prior as data: a hidden Markov model with silent nodes, whose arcs may follow a clock."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Integers

SILENT = -1  # a node that passes its mass on at once; its arcs to other silent nodes go to higher numbers
ASLEEP = -2  # a node that sits the row out: it has no say, and is credited with the row's probability

# Maps t, the rows scored so far (1 in the first update), to a row of numbers each. One row serves all t.
Clock = Callable[[Floats], Floats]


def constant(*slots: float) -> Clock:
    row = np.array([slots], float)
    return lambda t: row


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


class Bands(NamedTuple):
    """The same graph again, in the form that the kernel's vectorised shortcut reads."""

    weights: Floats
    enter: Floats
    shared: bool
    least: float


class Graph(NamedTuple):
    experts: int
    emits: Integers  # per node, as int32: an expert, SILENT or ASLEEP
    start: Floats  # per node
    arcs: Arcs
    clock: Clock = constant(0.0)
    bands: Bands | None = None
    rows: int = sys.maxsize  # a graph that grows is good for this many; a longer one only adds nodes
    keep: float = 1.0  # after each row, keep the fewest nodes that hold this share of the posterior
    power: float = 1.0  # after each row, raise the posterior to this power
    wear: float = 0.0  # replaces the clock: expert e keeps exp(-wear · loss) in slot 2e, the rest is in 2e+1
    follows_best: bool = False  # learn only who was best on each row: the ML conditioning trick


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
        bands=Bands(weights, enter, shared_hub, float(least)) if least > 1e-30 else None,
    )
