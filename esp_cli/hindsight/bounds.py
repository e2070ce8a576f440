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
from ..priors.binding import Component
from ..priors.comparators import BEST_EXPERT, BEST_MIX, BEST_PARTITION, BEST_PER_ROW, BEST_WITH_SAFE, Comparator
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


class _Bounds:
    """The bounds of one component of a model. Subclasses say which comparators they are about."""

    def __init__(self, component: Component, limits: Sequence[int]) -> None:
        """`limits` are the numbers of segments that the best partitions may have."""
        self.component = component
        self.limits = limits

    def against(self, kind: str) -> Iterator[RegretBound]:
        """The bounds against one kind of comparator."""
        raise NotImplementedError

    def against_child(self, index: int) -> RegretBound:
        raise NotImplementedError

    def of_child(self, index: int, child: Component) -> list[RegretBound]:
        """The bounds of a child that is a model itself."""
        raise NotImplementedError

    def all(self) -> list[RegretBound]:
        """A nested model is also bounded against each child, and so, by the sum, against that child's comparators."""
        component = self.component
        kinds = [BEST_PER_ROW] if component.prior.method == "ml" else component.prior.against
        bounds = [bound for kind in kinds for bound in self.against(kind)]
        if not any(isinstance(child, Component) for child in component.children):
            return bounds
        children_without_safe = component.children[: len(component.weights)]
        for index, child in enumerate(children_without_safe):
            outer = self.against_child(index)
            bounds.append(outer)
            if isinstance(child, Component):
                bounds += [_chained(outer, inner) for inner in self.of_child(index, child)]
        return bounds

    def theorem(self, comparator: Comparator) -> Floats:
        """What the prior promises against a comparator, for each series. An approximate method promises nothing."""
        prior = self.component.prior
        bound = None if prior.method in ("trim", "ml") else prior.bound(comparator, self.component.weights)
        return np.full(len(comparator.rows), np.nan) if bound is None else bound


def _chained(outer: RegretBound, inner: RegretBound) -> RegretBound:
    return inner._replace(
        comparator=outer.comparator + ": " + inner.comparator,
        prior_cost=outer.prior_cost + inner.prior_cost,
        bound=outer.bound + inner.bound,
        is_covered=outer.is_covered & inner.is_covered,
    )


class ObservedBounds(_Bounds):
    """Bounds against the real comparators of series that all have a scored row. Losses leave out the rows' shifts."""

    def __init__(self, replay: Replay, component: Component, limits: Sequence[int]) -> None:
        super().__init__(component, limits)
        self._replay = replay
        self._series = replay.series
        submodel = next(number for number, other in enumerate(replay.components) if other is component)
        self._logs, self._gaps = replay.credited_without_shifts(submodel)
        self._is_covered = self._series.lengths <= component.prior.accurate_rows

    def against(self, kind: str) -> Iterator[RegretBound]:
        logs = self._logs
        series = self._series
        if kind in (BEST_EXPERT, BEST_PARTITION):
            for sequence in oracles.best_partitions(logs, series, [1] if kind == BEST_EXPERT else self.limits):
                yield self._against_sequence(kind, sequence)
        elif kind == BEST_PER_ROW:
            # Even one who gave probability 0 goes before one who abstained.
            merit = np.where(self._gaps, -np.inf, np.maximum(logs, np.finfo(float).min))
            yield self._against_sequence(kind, merit.argmax(axis=1))
        elif kind == BEST_WITH_SAFE:
            best, sequence = oracles.best_with_safe(logs, series)
            safe_rows = series.sums(sequence != series.repeat(best))
            yield self._against_sequence(kind, sequence, Comparator.constant(kind, series.lengths, best, safe_rows))
        elif kind == BEST_MIX:
            yield self._against_loss(kind, exact_sums(series, oracles.best_mix(logs, series)))
        else:
            losses = [oracles.best_rate_loss(logs[rows], self.component.weights) for rows in series.spans()]
            yield self._against_loss(kind, np.array(losses))

    def _against_sequence(self, kind: str, sequence: Integers, comparator: Comparator | None = None) -> RegretBound:
        series = self._series
        as_segments = Comparator.following(kind, series, sequence)
        prior_cost = np.full(series.count, np.nan)
        if self.component.prior.has_prior_cost:
            prior_cost = self.component.chain.prior_cost(series, sequence)
        bound = prior_cost if kind == BEST_PER_ROW else self.theorem(comparator or as_segments)
        loss = 0.0 - exact_sums(series, along(self._logs, sequence))
        return RegretBound(kind, as_segments.segments.lengths, loss, prior_cost, bound, self._is_covered)

    def _against_loss(self, kind: str, loss: Floats) -> RegretBound:
        bound = self.theorem(Comparator.constant(kind, self._series.lengths))
        return RegretBound(kind, 0, loss, math.nan, bound, self._is_covered)

    def against_child(self, index: int) -> RegretBound:
        block = self._replay.block
        bound = self._against_sequence(BEST_EXPERT, np.full(self._series.rows, index))
        column = self._replay.cohort.binding.child_columns(self.component)[index]
        if 0 <= column < self._replay.cohort.experts:  # Each series may have another expert in this column.
            return bound._replace(comparator=np.array(block.names, object)[block.expert_indices[:, column]])
        return bound._replace(comparator=self.component.child_names[index])

    def of_child(self, index: int, child: Component) -> list[RegretBound]:
        # Where a child abstains its comparators do too, and all are credited with this component's likelihood.
        credited_logs = exact_sums(self._series, np.where(self._gaps[:, index], self._logs[:, index], 0))
        bounds = ObservedBounds(self._replay, child, self.limits).all()
        return [bound._replace(loss=bound.loss - credited_logs) for bound in bounds]


class WorstCaseBounds(_Bounds):
    """The largest that the bounds can be, on any series of so many rows."""

    def __init__(self, component: Component, rows: int, limits: Sequence[int]) -> None:
        super().__init__(component, limits)
        self._rows = rows
        self._lightest = int(component.weights.argmin())

    def against(self, kind: str) -> Iterator[RegretBound]:
        if kind == BEST_PARTITION:
            for limit in self.limits:
                segments = min(limit, self._rows)
                yield _without_data(kind, segments, _peak(self._against_latest_switches, 1, segments))
        elif kind == BEST_WITH_SAFE:
            bound = _peak(lambda safe_rows: self._against_one(kind, self._lightest, safe_rows), 0, self._rows)
            yield _without_data(kind, 0, bound)
        else:
            segments = 1 if kind == BEST_EXPERT else 0
            yield _without_data(kind, segments, self._against_one(kind, self._lightest))

    def _against_one(self, kind: str, expert: int, safe_rows: int = 0) -> float:
        return float(self.theorem(Comparator.constant(kind, np.array([self._rows]), expert, safe_rows))[0])

    def _against_latest_switches(self, segments: int) -> float:
        """The costliest partition has all its switches on the last rows, and the lightest expert throughout."""
        starts = np.append(0, np.arange(self._rows - segments + 1, self._rows))
        experts = np.full(segments, self._lightest)
        comparator = Comparator(BEST_PARTITION, np.array([self._rows]), Ragged.of([segments]), starts, experts)
        return float(self.theorem(comparator)[0])

    def against_child(self, index: int) -> RegretBound:
        return _without_data(self.component.child_names[index], 1, self._against_one(BEST_EXPERT, index))

    def of_child(self, index: int, child: Component) -> list[RegretBound]:
        return WorstCaseBounds(child, self._rows, self.limits).all()


def _without_data(comparator: str, segments: int, bound: float) -> RegretBound:
    return RegretBound(comparator, segments, loss=math.nan, prior_cost=math.nan, bound=bound)


def _peak(bound: Callable[[int], float], low: int, high: int) -> float:
    """The maximum of a bound that rises and then falls, as all do in the number of segments or safe rows."""

    def has_stopped_rising(count: int) -> bool:
        return not bound(count + 1) > bound(count)

    top = low + bisect.bisect(range(low, high), False, key=has_stopped_rising)
    return max(bound(low), bound(top), bound(high))


def hedge_bound(replay: Replay) -> tuple[RegretBound, Floats]:
    """The bound of `auto` on amounts, in the data's units, and each series' loss, which it is about."""
    update = replay.update
    series = replay.block.series
    rule = replay.cohort.rule
    clipped = update.model.assessment.forecasts
    assert clipped is not None
    expert_losses = rule.expert_losses(update.block.forecasts._replace(values=clipped))
    regrets = np.stack([exact_sums(series, update.loss - losses) for losses in expert_losses.T], axis=1)
    has_answered = series.sums(~np.isnan(expert_losses + update.loss[:, None])) > 0
    best = np.where(has_answered, regrets, -np.inf).argmax(axis=1)

    loss = exact_sums(series, update.loss)
    bounds = [step.regret_bound(best, replay.series.lengths) for step in replay.cohort.steps]
    (bound,) = (bound for bound in bounds if bound is not None)
    comparator = f"best clipped expert, in {rule.unit_name}"
    return RegretBound(comparator, 1, loss - along(regrets, best), math.nan, bound), loss
