"""A prior as data: a hidden Markov model with silent nodes, whose arcs may follow a schedule.

A *band* is a set of nodes with one for each expert. A *hub* is a silent node through which a switch draws the next
expert. In the formulas, x are the weights before a row, v the posterior after it, and w the prior weights.
"""

import sys
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .arrays import Flags, Floats, Integers

# What a node emits, if it is not an expert.
SILENT = -1  # The node passes its mass on at once. Its arcs to other silent nodes lead to higher numbers.
MEMORY = -2  # The node takes no part in the row's forecast, and is credited with the row's probability.

_ENTRIES_PER_ARC = 16  # The kernel multiplies about so many of a matrix's entries while it would follow one arc.

# A graph with a number below these gets no shortcut, because a product in that shortcut could underflow.
_LEAST_ARC = 1e-70  # for kernel/dense.pxi
_LEAST_RATE = 1e-15  # for kernel/diagonal.h
_LEAST_SHARE = 1e-30  # for kernel/bands.h

# A schedule maps times t to the numbers [time, column] that the arcs use after row t, where the first scored row
# has t = 1. It may return a single row, which then serves all times.
Schedule = Callable[[Floats], Floats]


def row_times(rows: int, before: int = 0) -> Floats:
    """Returns the times of so many rows for a schedule, where `before` rows have been scored already."""
    return np.arange(before + 1, before + rows + 1, dtype=np.float64)


class Constant:
    """A schedule that has the same numbers at all times."""

    def __init__(self, *numbers: float) -> None:
        self.row = np.array([numbers], float)

    def __call__(self, t: Floats) -> Floats:
        return self.row


class Arcs(NamedTuple):
    """A graph's arcs, sorted by their source. An arc's weight is base + slope · schedule[column].

    The weights need only be proportional to probabilities, by one factor for all paths between two rows.
    """

    first: Integers  # [node + 1]: node s has the arcs from first[s] up to first[s + 1]
    target: Integers  # [arc]
    slot: Integers  # [arc]: its column of the schedule
    base: Floats  # [arc]
    slope: Floats  # [arc]

    @property
    def sources(self) -> Integers:
        return np.repeat(np.arange(len(self.first) - 1, dtype=np.int32), np.diff(self.first))

    def by_target(self) -> tuple[Integers, Integers, Integers]:
        """Sorts the arcs by their target. Returns where each node's begin, and then their numbers and sources."""
        order = np.argsort(self.target, kind="stable").astype(np.int32)
        first = np.searchsorted(self.target[order], np.arange(len(self.first))).astype(np.int32)
        return first, order, self.sources[order]


def arcs(source: Any, target: Any, base: Any = 0.0, slope: Any = 0.0, column: Any = 0) -> list[Any]:
    """Returns a family of arcs for `connect`, each of weight base + slope · schedule[column].

    The arguments broadcast against each other, and there is an arc for each element of the result.
    """
    return [part.ravel() for part in np.broadcast_arrays(source, target, column, base, slope)]


def connect(nodes: int, *families: list[Any]) -> Arcs:
    """Joins families from `arcs` into the arcs of a graph with so many nodes."""
    source, target, column, base, slope = (np.concatenate(parts) for parts in zip(*families, strict=True))
    by_source = np.argsort(source, kind="stable")
    first = np.searchsorted(source[by_source], np.arange(nodes + 1))
    return Arcs(
        first.astype(np.int32),
        target[by_source].astype(np.int32),
        column[by_source].astype(np.int32),
        base[by_source].astype(float),
        slope[by_source].astype(float),
    )


class Wiring(IntEnum):
    """How mass moves between the bands of a graph. kernel/bands.h has the same numbers."""

    SHARED = 0  # one hub for all bands
    APART = 1  # a hub for each band
    WITH_MEMORY = 2  # see `with_memory`
    TEMPERED = 3  # see `tempered`
    DECAYING = 4  # see `decaying`


class Bands(NamedTuple):
    """Describes a graph of bands to the shortcut in kernel/bands.h."""

    weights: Floats  # [expert]: the prior weights
    enter: Floats  # [band]: its share of the start, and of what a shared hub gives out
    wiring: Wiring
    least: float = 0.0  # the smallest share of a shared hub that any node with prior weight gets


class Diagonal(NamedTuple):
    """Describes a graph in which no mass moves between experts to the shortcut in kernel/diagonal.h."""

    trust: Floats  # [rate]: the chance that the expert speaks for itself
    slip: Floats | None = None  # [rate]: the chance that the safe expert stands in, if there is one


class Joining(NamedTuple):
    """How a newcomer enters a graph whose node b·k + e is expert e of k in band b. See kernel/joining.pxi."""

    weights: Floats  # [expert]: the prior weights
    enter: Floats  # [band]: the newcomer's share of it
    per_band: bool = False  # whether that share follows each band's present mass, and not `enter`


class Graph(NamedTuple):
    """A hidden Markov model over experts. Any graph can take the general pass, and some have a shortcut as well."""

    experts: int
    emits: Integers  # [node], as int32: an expert, SILENT or MEMORY
    start: Floats  # [node]: its mass before the first row
    arcs: Arcs
    schedule: Schedule = Constant(0.0)
    rows: int = sys.maxsize  # a graph that grows is good for this many; the one for more rows only adds nodes
    keep: float = 1.0  # after each row, keep the fewest nodes that hold this share of the posterior
    temper: float = 1.0  # after each row, raise the posterior to this power
    loss_decay: float = 0.0  # if above 0, the experts' losses replace the schedule; see `decaying`
    ml_conditioning: bool = False  # whether it learns only who was best on each row
    joining: Joining | None = None  # None if experts cannot join
    # The shortcuts, each of which describes the graph again in a form that is quicker to run.
    bands: Bands | None = None
    diagonal: Diagonal | None = None
    matrix: Floats | None = None  # [source, target]; see `homogeneous`

    def without_shortcuts(self) -> "Graph":
        return self._replace(bands=None, diagonal=None, matrix=None)

    def forks(self) -> Flags:
        """Says which nodes are silent and have many ways on: more than two arcs, or any to another silent node."""
        is_silent = self.emits == SILENT
        has_many_ways = np.diff(self.arcs.first) > 2
        has_many_ways[self.arcs.sources[is_silent[self.arcs.target]]] = True
        return np.asarray(is_silent & has_many_ways)

    def for_smoothing(self) -> "Graph":
        """Returns the graph without those shortcuts that the backward pass cannot use."""
        has_backward_pass = self.bands is not None and self.bands.wiring in (Wiring.SHARED, Wiring.APART)
        return self._replace(diagonal=None, bands=self.bands if has_backward_pass else None)


def diagonal(weights: Floats) -> Graph:
    """Returns the graph with a node for each expert, which keeps all its mass."""
    experts = len(weights)
    band = np.arange(experts, dtype=np.int32)
    return Graph(
        experts,
        emits=band,
        start=weights,
        arcs=connect(experts, arcs(band, band, 1.0)),
        joining=Joining(weights, np.ones(1)),
        diagonal=Diagonal(np.ones(1)),
    )


class SafeLayout(NamedTuple):
    """The nodes of a graph in which a safe expert may stand in. There are three for each group and expert."""

    hubs: Integers  # [group, expert]: the silent node that chooses between the next two
    expert_nodes: Integers  # [group, expert]: where the expert speaks
    safe_nodes: Integers  # [group, expert]: where the safe expert speaks for it
    emits: Integers  # [node]


def safe_layout(groups: int, experts: int) -> SafeLayout:
    """Numbers the nodes for so many groups and experts. The safe expert is not counted, and comes after them."""
    nodes = np.arange(groups * experts * 3).reshape(groups, experts, 3)
    emits = np.empty(nodes.shape, np.int32)
    emits[..., 0] = SILENT
    emits[..., 1] = np.arange(experts)
    emits[..., 2] = experts
    return SafeLayout(nodes[..., 0], nodes[..., 1], nodes[..., 2], emits.ravel())


def diagonal_with_safe(weights: Floats, trust: Floats, slip: Floats) -> Graph:
    """Returns the graph that keeps one expert and one rate throughout.

    On each row, the expert speaks with the chance trust[rate], and the safe one stands in with the chance slip[rate].
    """
    hubs, expert_nodes, safe_nodes, emits = safe_layout(len(slip), len(weights))
    start = np.zeros(len(emits))
    start[hubs] = weights / len(slip)
    links = connect(
        len(emits),
        arcs(hubs, expert_nodes, trust[:, None]),
        arcs(hubs, safe_nodes, slip[:, None]),
        arcs(expert_nodes, hubs, 1.0),
        arcs(safe_nodes, hubs, 1.0),
    )
    shortcut = Diagonal(trust, slip) if min(trust.min(), slip.min()) >= _LEAST_RATE else None
    return Graph(len(weights) + 1, emits, start, links, diagonal=shortcut)


def homogeneous(experts: int, emits: Integers, start: Floats, links: Arcs) -> Graph:
    """Returns a graph with no schedule and no memory. It gets a matrix if that is quicker than arcs, and as exact."""
    nodes = len(emits)
    matrix = None
    is_dense = nodes**2 <= _ENTRIES_PER_ARC * len(links.base)
    if is_dense and links.base.min() >= _LEAST_ARC:
        matrix = np.zeros((nodes, nodes))
        np.add.at(matrix, (links.sources, links.target), links.base)
    return Graph(experts, emits, start, links, matrix=matrix)


def tempered(weights: Floats, temper: float) -> Graph:
    """Returns the graph of the rule x ← v^temper · w^(1 - temper), renormalised."""
    experts = len(weights)
    band = np.arange(experts, dtype=np.int32)
    return Graph(
        experts,
        emits=band,
        start=weights,
        arcs=connect(experts, arcs(band, band, weights ** (1 - temper))),
        temper=temper,
        joining=Joining(weights, np.ones(1)),
        bands=Bands(weights, np.ones(1), Wiring.TEMPERED) if weights.min() > _LEAST_SHARE else None,
    )


def decaying(weights: Floats, loss_decay: float) -> Graph:
    """Returns one band, in which an expert keeps the share exp(-loss_decay · its loss), and the rest is drawn afresh.

    On each row, the kernel writes the shares that expert e keeps and gives up into columns 2e and 2e + 1 of a
    schedule. The graph's own schedule keeps everything, and serves where `loss_decay` is 0.
    """
    experts = len(weights)
    band = np.arange(experts)
    hub = experts
    stay = arcs(band, band, slope=1.0, column=2 * band)
    leave = arcs(band, hub, slope=1.0, column=2 * band + 1)
    draw = arcs(hub, band, weights)
    keep_everything = [1, 0] * experts
    return Graph(
        experts,
        emits=np.append(band, SILENT).astype(np.int32),
        start=np.append(weights, 0),
        arcs=connect(experts + 1, stay, leave, draw),
        schedule=Constant(*keep_everything),
        loss_decay=loss_decay,
        joining=Joining(weights, np.ones(1)),
        bands=Bands(weights, np.ones(1), Wiring.DECAYING) if loss_decay < np.inf else None,
    )


def banded(weights: Floats, enter: Floats, schedule: Schedule, shared_hub: bool = True) -> Graph:
    """Returns a graph of bands, in which expert e of band b starts with the mass enter[b] · weights[e].

    The schedule gives each band's chance to stay, and then each band's chance to leave. What leaves is drawn
    afresh: into any band, as at the start, or without a shared hub into the band that it left.
    """
    band_count = len(enter)
    experts = len(weights)
    nodes = np.arange(band_count * experts).reshape(band_count, experts)
    band = np.arange(band_count)[:, None]
    start = np.outer(enter, weights)
    if shared_hub:
        wiring = Wiring.SHARED
        hub_count = 1
        hubs = np.full_like(band, nodes.size)
        draw_chances = start
        band_shares = enter
    else:
        wiring = Wiring.APART
        hub_count = band_count
        hubs = nodes.size + band
        draw_chances = weights
        band_shares = schedule(row_times(1))[0, band_count:]  # Each band gets back only what leaves it.
    least_share = float(band_shares.min() * weights[weights > 0].min())

    stay = arcs(nodes, nodes, slope=1.0, column=band)
    leave = arcs(nodes, hubs, slope=1.0, column=band_count + band)
    draw = arcs(hubs, nodes, draw_chances)
    return Graph(
        experts,
        emits=np.append(nodes % experts, np.full(hub_count, SILENT)).astype(np.int32),
        start=np.append(start, np.zeros(hub_count)),
        arcs=connect(nodes.size + hub_count, stay, leave, draw),
        schedule=schedule,
        joining=Joining(weights, enter, per_band=not shared_hub),
        bands=Bands(weights, enter, wiring, least_share) if least_share > _LEAST_SHARE else None,
    )


def with_memory(weights: Floats, schedule: Schedule) -> Graph:
    """Returns the graph of a rule that keeps weights x and a memory u, both of which start at w.

    The schedule gives (a, b, c, d, e, f) for x ← a·v + b·u + c·w and u ← d·v + e·u + f·w, where each three sum to 1.
    The memory is a band of MEMORY nodes, which a row leaves as it was.
    """
    experts = len(weights)
    forecasting_band = np.arange(experts)
    memory_band = experts + np.arange(experts)
    hub = 2 * experts
    both_bands = np.array([forecasting_band, memory_band])
    first_columns = np.array([[0], [3]])  # where each band's three shares begin in the schedule
    from_posterior = arcs(forecasting_band, both_bands, slope=1.0, column=first_columns)
    from_memory = arcs(memory_band, both_bands, slope=1.0, column=first_columns + 1)
    fill_hub = arcs(forecasting_band, hub, 1.0)
    from_prior = arcs(hub, both_bands, slope=weights, column=first_columns + 2)
    return Graph(
        experts,
        emits=np.concatenate([forecasting_band, np.full(experts, MEMORY), [SILENT]]).astype(np.int32),
        start=np.concatenate([weights, weights, [0]]),
        arcs=connect(hub + 1, from_posterior, from_memory, fill_hub, from_prior),
        schedule=schedule,
        joining=Joining(weights, np.ones(2)),
        bands=Bands(weights, np.ones(2), Wiring.WITH_MEMORY),
    )
