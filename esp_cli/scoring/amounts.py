"""Forecasts of an amount, as points or as quantiles. docs/forecasts.md describes the method's three steps."""

from collections import Counter
from collections.abc import Sequence
from threading import get_ident
from typing import Any

import numpy as np

from ..engine import _kernel
from ..engine.arrays import Flags, Floats
from ..engine.timing import Timing
from ..errors import UsageError, warn
from ..options import Reading
from . import _amounts, clipping, hedging, scaling
from .forecasts import Forecasts
from .rule import LARGEST_AMOUNT, Assessment, Combination, Locate, Mixed, RuleState, Scale, ScoringRule, with_constants


class Amounts(ScoringRule):
    """What points and quantiles share. The combined forecast is a weighted mean, with one set of weights per row."""

    needs_weights = weighs_losses = True
    levels: Floats  # of the pinball loss; none for the squared error

    def __init__(self, options: Reading) -> None:
        super().__init__(options)
        self._clipped: Counter[int] = Counter()  # each thread keeps its own count, so none needs a lock

    def other_scales(self, value: float) -> str:
        return "Otherwise mend it, or write the log in larger units."

    def safe_constant(self, given: float | None) -> None:
        if given is not None:
            raise UsageError(
                "a constant is no safe forecast of an amount. Add it as a column, and name that in --safe."
            )

    def remarks(self) -> list[str]:
        return [f"cells clipped: {self._clipped.total():,}"] if self._clipped else []

    def new_state(self, members: int, has_prior_weight: Flags, is_auto: bool, head_start: float) -> RuleState:
        state = RuleState(members, has_prior_weight, is_auto)
        scaling.start(state)
        if is_auto:
            clipping.start(state, len(self.classes) or 1)
            hedging.start(state, head_start)
        return state

    def assess(self, forecasts: Forecasts, constants: Sequence[float], timing: Timing, state: RuleState) -> Assessment:
        outcomes = forecasts.amounts
        spoken = _amounts.tidied(with_constants(forecasts.values, constants))
        losses = heard = _amounts.losses(spoken, outcomes, self.levels)
        if not state.has_prior_weight.all():
            spoken[:, ~state.has_prior_weight], heard = np.nan, np.where(state.has_prior_weight, losses, np.nan)
        if state.is_auto:
            moved = clipping.clip(spoken, outcomes, timing, state)
            self._clipped[get_ident()] += moved
            heard = _amounts.losses(spoken, outcomes, self.levels) if moved else heard
        likelihoods = scaling.likelihoods(heard, np.isnan(spoken[:, :, 0]), timing, state, self.options.rate)
        return Assessment(likelihoods, spoken, losses)

    def combine(self, mixed: Mixed, state: RuleState) -> Combination:
        spoken, outcomes, timing = mixed.assessment.forecasts, mixed.forecasts.amounts, mixed.timing
        assert spoken is not None
        weights, forecast = mixed.used, _kernel.linear_pool(mixed.used, spoken)
        if not state.is_auto:
            return Combination(timing.only_scored(self.loss_of(forecast, outcomes)), forecast)
        hedge = hedging.Hedge(spoken, forecast, outcomes, self.levels, timing, state)
        weights = hedge.weights(timing.slots, weights, ~np.isnan(spoken[:, :, 0]))
        forecast = _kernel.linear_pool(weights, spoken)
        loss = timing.only_scored(self.loss_of(forecast, outcomes))
        return Combination(loss, forecast, weights, hedge.predicted, hedge.filtered)

    def loss_of(self, forecast: Floats, outcomes: Floats) -> Floats:
        """Of one forecast [row, level]."""
        return _amounts.losses(forecast[:, None], outcomes, self.levels)[:, 0]

    def loss_under(self, weights: Floats, assessment: Assessment, forecasts: Forecasts) -> Floats:
        assert assessment.forecasts is not None
        return self.loss_of(_kernel.linear_pool(weights, assessment.forecasts), forecasts.amounts)

    def spoken(self, forecasts: Forecasts) -> Floats:
        """The experts' forecasts [row, expert, level] as they are scored: sorted, but not clipped."""
        return _amounts.tidied(forecasts.values)

    def median(self, forecasts: Forecasts) -> Floats:
        """The experts' median [row, level]."""
        return _amounts.medians(self.spoken(forecasts))

    def expert_losses(self, forecasts: Forecasts) -> Floats:
        values = self.spoken(forecasts) if self.classes else forecasts.values
        return _amounts.losses(values, forecasts.amounts, self.levels)


class Points(Amounts):
    """--as point: a number per expert, under the squared or the absolute error."""

    scale = Scale("point forecasts", -LARGEST_AMOUNT, LARGEST_AMOUNT, "a finite forecast, of at most 1e100 in size")
    forecast_names, metric_names = ("forecast",), ("rmse", "mae")

    def __init__(self, options: Reading) -> None:
        super().__init__(options)
        is_absolute = options.loss == "absolute"
        self.levels = np.full(int(is_absolute), 0.5)  # twice the median's pinball loss is the absolute error
        self.unit_name = "the data's units" if is_absolute else "squared units"

    def metric_terms(self, forecast: Floats, outcomes: Floats) -> list[Any]:
        errors = abs(forecast[:, 0] - outcomes)
        return [errors * errors, errors]

    def metrics(self, means: Sequence[Floats]) -> list[Floats]:
        return [np.sqrt(means[0]), means[1]]


class Quantiles(Amounts):
    """--as quantile: a number per expert and level, under twice the mean pinball loss."""

    scale = Scale("quantiles", -LARGEST_AMOUNT, LARGEST_AMOUNT, "a finite quantile, of at most 1e100 in size")
    metric_names = ("coverage",)

    def __init__(self, options: Reading, levels: tuple[str, ...]) -> None:
        """The levels rise, and are written in their shortest decimal form."""
        super().__init__(options)
        self.classes, self.levels = levels, np.array(levels, float)
        self.forecast_names, self.unit_name = [f"forecast_{level}" for level in levels], "the data's units"
        self._has_warned = False

    def describe(self) -> str:
        levels = self.classes if len(self.classes) < 6 else (*self.classes[:2], "...", self.classes[-1])
        return f"quantiles at {', '.join(levels)}"

    def check(self, forecasts: Forecasts, locate: Locate) -> None:
        if self._has_warned or not (crosses := forecasts.values[:, :, 1:] < forecasts.values[:, :, :-1]).any():
            return
        self._has_warned = True
        row, expert, level = map(int, np.unravel_index(crosses.argmax(), crosses.shape))
        warn(
            f"{locate(row, expert * len(self.classes) + level + 1)}: this quantile lies below that of a lower level. "
            "Quantiles that cross are sorted, here and elsewhere. If that is wrong, check the levels in the names."
        )

    def metric_terms(self, forecast: Floats, outcomes: Floats) -> list[Any]:
        is_covered = (forecast[:, 0] <= outcomes) & (outcomes <= forecast[:, -1])
        return [np.where(np.isnan(forecast[:, 0] + outcomes), np.nan, is_covered)]

    def metrics(self, means: Sequence[Floats]) -> list[Floats]:
        """A single level has no interval to cover anything."""
        return [means[0] if len(self.classes) > 1 else np.full(len(means[0]), np.nan)]
