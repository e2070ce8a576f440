"""Forecasts of an amount, as points or as quantiles. docs/forecasts.md describes the steps."""

from collections.abc import Sequence

import numpy as np

from ..engine import _kernel
from ..engine.arrays import Floats
from ..errors import UsageError, warn
from ..options import Reading
from ..priors.model import Model
from . import _loops, scores
from .calibration import Calibration, Intervals
from .clipping import ClipCounter, Clipping
from .forecasts import Forecasts
from .hedging import Hedging
from .hedging_version_1 import FirstHedging
from .losses import ABSOLUTE_ERROR, SQUARED_ERROR, Loss
from .pooling import Blend, Median, WeightedMean
from .rule import LARGEST_AMOUNT, SCALED_LOSS_BOUNDS, BoundLabels, Entrant, Locate, Scale, ScoringRule, with_constants
from .scaling import FixedRate, Scaling
from .steps import Assessment, Combination, DropWeightless, Mixed, Setup, Step

_MOST_LEVELS_SHOWN = 5
_FEWEST_LEVELS_BLENDED = 3


class Amounts(ScoringRule):
    """What points and quantiles share. A row has one set of weights for all its levels."""

    unknown_outcome = np.nan
    baseline_names = ("median",)
    scales_losses = True

    def __init__(self, options: Reading, loss: Loss, unit_name: str) -> None:
        super().__init__(options)
        self.loss = loss
        self.unit_name = unit_name
        self._clip_counter = ClipCounter()

    def other_scales(self, value: float) -> str:
        return "Otherwise mend it, or write the log in larger units."

    def safe_constant(self, given: float | None) -> None:
        if given is not None:
            raise UsageError(
                "a constant is no safe forecast of an amount. Add it as a column, and name that in --safe."
            )

    def remarks(self) -> list[str]:
        return self._clip_counter.remarks()

    def check_model(self, model: Model) -> None:
        """Every model can combine amounts."""

    def steps(self, setup: Setup) -> list[Step]:
        steps: list[Step] = [Median()] if setup.is_median else self._weighing_steps(setup)
        if setup.calibrates:
            steps.append(Calibration(setup.size, self.loss, np.array(self.classes, float)))
        if self.interval_names:
            steps.append(Intervals(setup.size, np.array(self.options.levels, float)))
        return steps

    def _weighing_steps(self, setup: Setup) -> list[Step]:
        """Any model scales the losses and pools the forecasts. `auto` also clips before that, and hedges after."""
        version = setup.auto_version or 0
        steps: list[Step] = [DropWeightless(setup.has_prior_weight)]
        if version:
            steps.append(Clipping(setup.size, len(self.classes) or 1, version, self.loss, self._clip_counter))
        if self.options.rate is None:
            steps.append(Scaling(setup.size, has_record=version > 1))
        else:
            steps.append(FixedRate(setup.size, self.options.rate))
        if version > 1 and len(self.classes) >= _FEWEST_LEVELS_BLENDED:
            steps.append(Blend(self.loss.levels))
        else:
            steps.append(WeightedMean())
        if version:
            steps.append(Hedging(setup, self.loss) if version > 1 else FirstHedging(setup, self.loss))
        return steps

    def assess(self, forecasts: Forecasts, constants: Sequence[float]) -> Assessment:
        tidy = _loops.tidied(with_constants(forecasts.values, constants))
        losses = self.loss.of_experts(tidy, forecasts.amounts)
        return Assessment(forecasts=tidy, losses=losses, learning_losses=losses)

    def combined_loss(self, combination: Combination, mixed: Mixed) -> Floats:
        assert combination.forecast is not None
        return mixed.timing.only_scored(self.loss.of(combination.forecast, mixed.forecasts.amounts))

    def expert_forecasts(self, forecasts: Forecasts) -> Floats:
        return _loops.tidied(forecasts.values) if self.classes else forecasts.values

    def expert_losses(self, forecasts: Forecasts) -> Floats:
        return self.loss.of_experts(self.expert_forecasts(forecasts), forecasts.amounts)

    def baselines(self, forecasts: Forecasts) -> list[Entrant]:
        median = _loops.medians(_loops.tidied(forecasts.values))
        losses = self.loss.of(median, forecasts.amounts)
        if forecasts.scored is not None:
            losses[~forecasts.scored] = np.nan
        return [Entrant(losses, median, forecasts.amounts)]

    def loss_under(self, weights: Floats, assessment: Assessment, forecasts: Forecasts) -> Floats:
        assert assessment.forecasts is not None
        return self.loss.of(_kernel.linear_pool(weights, assessment.forecasts), forecasts.amounts)

    def bound_labels(self, is_auto: bool) -> BoundLabels:
        return BoundLabels(self.unit_name, is_in_data_units=True) if is_auto else SCALED_LOSS_BOUNDS


class Points(Amounts):
    """--as point: a number for each expert, under the squared or the absolute error."""

    scale = Scale("point forecasts", -LARGEST_AMOUNT, LARGEST_AMOUNT, "a finite forecast, of at most 1e100 in size")
    forecast_names = ("forecast",)

    def __init__(self, options: Reading) -> None:
        if options.loss == "absolute":
            super().__init__(options, ABSOLUTE_ERROR, "the data's units")
        else:
            super().__init__(options, SQUARED_ERROR, "squared units")
        self.scores = [scores.RMSE, scores.MAE]
        if options.has_all_scores:
            self.scores = [*self.scores, scores.BIAS]
        self.interval_names = [f"forecast_{level}" for level in options.levels]


class Quantiles(Amounts):
    """--as quantile: a number for each expert and level, under twice the mean pinball loss."""

    scale = Scale("quantiles", -LARGEST_AMOUNT, LARGEST_AMOUNT, "a finite quantile, of at most 1e100 in size")

    def __init__(self, options: Reading, levels: tuple[str, ...]) -> None:
        """The levels rise, and are written in their shortest decimal form."""
        super().__init__(options, Loss(np.array(levels, float)), "the data's units")
        self.classes = levels
        self.forecast_names = [f"forecast_{level}" for level in levels]
        self.scores = [scores.COVERAGE if len(levels) > 1 else scores.NO_COVERAGE]
        if options.has_all_scores:
            self.scores = [*self.scores, *scores.quantile_scores(levels, self.loss.of)]
        self._has_warned_of_crossing = False

    def describe(self) -> str:
        levels = self.classes
        if len(levels) > _MOST_LEVELS_SHOWN:
            levels = (*levels[:2], "...", levels[-1])
        return f"quantiles at {', '.join(levels)}"

    def check(self, forecasts: Forecasts, locate: Locate) -> None:
        if self._has_warned_of_crossing:
            return
        falls = forecasts.values[:, :, 1:] < forecasts.values[:, :, :-1]
        if not falls.any():
            return
        self._has_warned_of_crossing = True
        row, expert, lower_level = map(int, np.unravel_index(falls.argmax(), falls.shape))
        column = expert * len(self.classes) + lower_level + 1
        warn(
            f"{locate(row, column)}: this quantile lies below that of a lower level. "
            "Quantiles that cross are sorted, here and elsewhere. If that is wrong, check the levels in the names."
        )
