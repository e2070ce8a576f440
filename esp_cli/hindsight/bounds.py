"""A model's theorems applied: to the real comparators of some series, or to the worst that there could be."""

import bisect
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..engine.arrays import Floats, Integers
from ..engine.decoding import along
from ..engine.ragged import Ragged
from ..engine.regret import exact_sums
from ..priors import comparators as kinds
from ..priors.binding import Component
from ..priors.comparators import Comparator
from . import oracles
from .replay import Replay


class RegretBound(NamedTuple):
    """The model loses at most `bound` more than this comparator. NaN stands for what does not apply.

    Each field is one value for all the series, or an array with one for each.
    """

    comparator: Any
    segments: Any  # 0 if the comparator is no sequence
    loss: Any
    prior_cost: Any
    bound: Any
    is_covered: Any = True  # False past a grid's horizon


def _bound(component: Component, comparator: Comparator) -> Floats:
    prior = component.prior
    bound = None if prior.method in ("trim", "ml") else prior.bound(comparator, component.weights)
    return np.full(len(comparator.rows), np.nan) if bound is None else bound


def _kinds(component: Component) -> Sequence[str]:
    return (kinds.BEST_PER_ROW,) if component.prior.method == "ml" else component.prior.against


def _with_children(
    component: Component,
    to_child: Callable[[int], RegretBound],
    of_child: Callable[[int, Component], list[RegretBound]],
) -> list[RegretBound]:
    """A nested model is bounded against each child, and so, by the sum, against that child's comparators."""
    bounds = []
    if any(isinstance(child, Component) for child in component.children):
        for i, child in enumerate(component.children[: len(component.weights)]):
            bounds.append(outer := to_child(i))
            bounds += [
                inner._replace(
                    comparator=outer.comparator + ": " + inner.comparator,
                    prior_cost=outer.prior_cost + inner.prior_cost,
                    bound=outer.bound + inner.bound,
                    is_covered=outer.is_covered & inner.is_covered,
                )
                for inner in (of_child(i, child) if isinstance(child, Component) else ())
            ]
    return bounds


def observed(replay: Replay, component: Component, limits: Sequence[int]) -> list[RegretBound]:
    """For a replay in which every series has a scored row. Losses leave out the rows' shifts."""
    logs, gaps = replay.unshifted(next(level for level, other in enumerate(replay.components) if other is component))
    series, prior, expert_indices = replay.series, component.prior, replay.block.expert_indices
    is_covered = series.lengths <= prior.accurate_rows

    def following(kind: str, sequence: Integers, comparator: Comparator | None = None) -> RegretBound:
        own = Comparator.following(kind, series, sequence)
        cost = component.chain.prior_cost(series, sequence) if prior.has_prior_cost else np.full(series.count, np.nan)
        bound = cost if kind == kinds.BEST_PER_ROW else _bound(component, comparator or own)
        loss = 0.0 - exact_sums(series, along(logs, sequence))
        return RegretBound(kind, own.segments.lengths, loss, cost, bound, is_covered)

    def against(kind: str) -> Iterator[RegretBound]:
        if kind in (kinds.BEST_EXPERT, kinds.BEST_PARTITION):
            for best in oracles.best_partitions(logs, series, [1] if kind == kinds.BEST_EXPERT else limits):
                yield following(kind, best)
        elif kind == kinds.BEST_PER_ROW:
            yield following(kind, np.where(gaps, -np.inf, np.maximum(logs, np.finfo(float).min)).argmax(axis=1))
        elif kind == kinds.BEST_WITH_SAFE:
            best, sequence = oracles.best_with_safe(logs, series)
            safe_rows = series.sums(sequence != series.repeat(best))
            yield following(kind, sequence, Comparator.constant(kind, series.lengths, best, safe_rows))
        else:
            if kind == kinds.BEST_MIX:
                loss = exact_sums(series, oracles.best_mix(logs, series))
            else:
                loss = np.array([oracles.best_rate_loss(logs[span], component.weights) for span in series.spans()])
            bound = _bound(component, Comparator.constant(kind, series.lengths))
            yield RegretBound(kind, 0, loss, math.nan, bound, is_covered)

    def to_child(i: int) -> RegretBound:
        column = replay.cohort.binding.child_columns(component)[i]
        is_own = 0 <= column < expert_indices.shape[1]
        name = np.array(replay.block.names, object)[expert_indices[:, column]] if is_own else component.child_names[i]
        return following(kinds.BEST_EXPERT, np.full(series.rows, i))._replace(comparator=name)

    def of_child(i: int, child: Component) -> list[RegretBound]:
        sat_out = exact_sums(series, np.where(gaps[:, i], logs[:, i], 0))  # where it abstains, so do its comparators
        return [own._replace(loss=own.loss - sat_out) for own in observed(replay, child, limits)]

    own = [bound for kind in _kinds(component) for bound in against(kind)]
    return own + _with_children(component, to_child, of_child)


def hedged(replay: Replay) -> tuple[RegretBound, Floats]:
    """The bound of `auto` on amounts, in the data's units, and the loss that it is about."""
    from ..scoring import hedging

    step, series, rule = replay.step, replay.block.series, replay.cohort.rule
    clipped = step.assessment.forecasts
    assert clipped is not None
    losses = rule.expert_losses(step.forecasts._replace(values=clipped))
    gains = np.stack([exact_sums(series, step.loss - own) for own in losses.T], axis=1)
    has_answered = series.sums(~np.isnan(losses + step.loss[:, None])) > 0
    best, loss = np.where(has_answered, gains, -np.inf).argmax(axis=1), exact_sums(series, step.loss)
    bound = hedging.bound(replay.cohort.rule_state, best, replay.series.lengths)
    return RegretBound(f"best clipped expert, in {rule.unit_name}", 1, loss - along(gains, best), math.nan, bound), loss


def planned(component: Component, rows: int, limits: Sequence[int]) -> list[RegretBound]:
    """The worst that the bounds can be, on any series of so many rows."""
    lightest, length = int(component.weights.argmin()), np.array([rows])

    def worst(kind: str, segments: int, bound: float) -> RegretBound:
        return RegretBound(kind, segments, math.nan, math.nan, bound)

    def one_expert(kind: str, expert: int, safe_rows: int = 0) -> float:
        return float(_bound(component, Comparator.constant(kind, length, expert, safe_rows))[0])

    def latest_switches(segments: int) -> float:
        starts, experts = np.append(0, np.arange(rows - segments + 1, rows)), np.full(segments, lightest)
        comparator = Comparator(kinds.BEST_PARTITION, length, Ragged.of([segments]), starts, experts)
        return float(_bound(component, comparator)[0])

    def against(kind: str) -> Iterator[RegretBound]:
        if kind == kinds.BEST_PARTITION:
            yield from (worst(kind, min(most, rows), _peak(latest_switches, 1, min(most, rows))) for most in limits)
        elif kind == kinds.BEST_WITH_SAFE:
            yield worst(kind, 0, _peak(lambda safe_rows: one_expert(kind, lightest, safe_rows), 0, rows))
        else:
            yield worst(kind, int(kind == kinds.BEST_EXPERT), one_expert(kind, lightest))

    return [bound for kind in _kinds(component) for bound in against(kind)] + _with_children(
        component,
        lambda i: worst(component.child_names[i], 1, one_expert(kinds.BEST_EXPERT, i)),
        lambda i, child: planned(child, rows, limits),
    )


def _peak(bound: Callable[[int], float], low: int, high: int) -> float:
    """The maximum of a bound that rises and then falls, as all do in the number of segments or safe rows."""
    top = low + bisect.bisect(range(low, high), False, key=lambda count: not bound(count + 1) > bound(count))
    return max(bound(low), bound(top), bound(high))
