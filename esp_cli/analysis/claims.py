"""A model's theorems applied: to a series' real comparators, or to the worst that there could be."""

import bisect
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Integers
from ..engine.paths import best_partitions, path_loss, segment_starts
from ..priors import comparators as kinds
from ..priors.comparators import Comparator
from ..priors.fitting import Node
from . import oracles
from .replay import Replay


class Claim(NamedTuple):
    """The model loses at most `bound` more than this comparator. NaN stands for what does not apply."""

    comparator: str
    segments: int | None
    loss: float
    prior_cost: float
    bound: float
    is_covered: bool = True  # False past a grid's horizon


def _bound(node: Node, comparator: Comparator) -> float:
    bound = None if node.prior.method in ("trim", "ml") else node.prior.bound(comparator, node.weights)
    return math.nan if bound is None else bound


def _kinds(node: Node) -> Sequence[str]:
    return (kinds.BEST_PER_ROW,) if node.prior.method == "ml" else node.prior.against


def _with_children(
    node: Node, to_child: Callable[[int], Claim], of_child: Callable[[int, Node], list[Claim]]
) -> list[Claim]:
    """A nested model is bounded against each child, and so, by the sum, against that child's comparators."""
    claims = []
    if any(isinstance(child, Node) for child in node.children):
        for i, (name, child) in enumerate(zip(node.child_names[: len(node.weights)], node.children, strict=False)):
            claims.append(outer := to_child(i)._replace(comparator=name))
            claims += [
                inner._replace(
                    comparator=f"{name}: {inner.comparator}",
                    prior_cost=outer.prior_cost + inner.prior_cost,
                    bound=outer.bound + inner.bound,
                    is_covered=outer.is_covered and inner.is_covered,
                )
                for inner in (of_child(i, child) if isinstance(child, Node) else ())
            ]
    return claims


def observed(replay: Replay, node: Node, limits: Sequence[int]) -> list[Claim]:
    logs, gaps = replay.unshifted(next(level for level, other in enumerate(replay.nodes) if other is node))
    rows, is_covered = len(logs), len(logs) <= node.prior.accurate_rows
    costs: dict[bytes, float] = {}

    def following(kind: str, sequence: Integers, comparator: Comparator | None = None) -> Claim:
        starts = segment_starts(sequence)
        key = starts.tobytes() + sequence[starts].astype(int).tobytes()
        if key not in costs:
            costs[key] = node.chain.prior_cost(sequence) if node.prior.has_prior_cost else math.nan
        comparator = comparator or Comparator(kind, rows, starts, sequence[starts])
        bound = costs[key] if kind == kinds.BEST_PER_ROW else _bound(node, comparator)
        return Claim(kind, len(starts), path_loss(logs, sequence), costs[key], bound, is_covered)

    def against(kind: str) -> Iterator[Claim]:
        if kind in (kinds.BEST_EXPERT, kinds.BEST_PARTITION):
            yield from (
                following(kind, best) for best in best_partitions(logs, [1] if kind == kinds.BEST_EXPERT else limits)
            )
        elif kind == kinds.BEST_PER_ROW:
            yield following(kind, np.where(gaps, -np.inf, np.maximum(logs, np.finfo(float).min)).argmax(axis=1))
        elif kind == kinds.BEST_WITH_SAFE:
            best, sequence = oracles.best_with_safe(logs)
            yield following(kind, sequence, _one_expert(kind, rows, best, int((sequence != best).sum())))
        else:
            loss = (
                oracles.best_mix(logs).sum() if kind == kinds.BEST_MIX else oracles.best_rate_loss(logs, node.weights)
            )
            yield Claim(kind, None, loss, math.nan, _bound(node, Comparator(kind, rows)), is_covered)

    def of_child(i: int, child: Node) -> list[Claim]:
        sat_out = -float(logs[gaps[:, i], i].sum())  # where the child abstains, so do its comparators
        return [claim._replace(loss=claim.loss + sat_out) for claim in observed(replay, child, limits)]

    own = [claim for kind in _kinds(node) for claim in against(kind)]
    return own + _with_children(node, lambda i: following(kinds.BEST_EXPERT, np.full(rows, i)), of_child)


def _one_expert(kind: str, rows: int, expert: int, safe_rows: int = 0) -> Comparator:
    return Comparator(kind, rows, np.zeros(1, int), np.array([expert]), safe_rows)


def planned(node: Node, rows: int, limits: Sequence[int]) -> list[Claim]:
    lightest = int(node.weights.argmin())

    def claim(kind: str, segments: int | None, bound: float) -> Claim:
        return Claim(kind, segments, math.nan, math.nan, bound)

    def latest_switches(segments: int) -> float:
        starts = np.append(0, np.arange(rows - segments + 1, rows))
        return _bound(node, Comparator(kinds.BEST_PARTITION, rows, starts, np.full(segments, lightest)))

    def against(kind: str) -> Iterator[Claim]:
        if kind == kinds.BEST_PARTITION:
            yield from (claim(kind, min(most, rows), _peak(latest_switches, 1, min(most, rows))) for most in limits)
        elif kind == kinds.BEST_WITH_SAFE:
            yield claim(kind, None, _peak(lambda safe: _bound(node, _one_expert(kind, rows, lightest, safe)), 0, rows))
        else:
            yield claim(kind, 1 if kind == kinds.BEST_EXPERT else None, _bound(node, _one_expert(kind, rows, lightest)))

    return [claim for kind in _kinds(node) for claim in against(kind)] + _with_children(
        node,
        lambda i: claim("", 1, _bound(node, _one_expert(kinds.BEST_EXPERT, rows, i))),
        lambda i, child: planned(child, rows, limits),
    )


def _peak(bound: Callable[[int], float], low: int, high: int) -> float:
    """The maximum of a bound that rises and then falls, as all do in the number of segments or safe rows."""
    top = low + bisect.bisect(range(low, high), False, key=lambda count: not bound(count + 1) > bound(count))
    return max(bound(low), bound(top), bound(high))
