"""--as loss: the cells are losses of any kind, and the combination loses their weighted mean."""

import math
from collections.abc import Sequence

import numpy as np

from ..engine import _kernel
from ..engine.arrays import Floats, Likelihoods
from ..options import Reading
from .forecasts import Forecasts
from .rule import LARGEST, LARGEST_AMOUNT, SCALED_LOSS_BOUNDS, BoundLabels, Scale, ScoringRule, with_constants
from .scaling import Scaling
from .steps import Assessment, Combination, DropWeightless, Mixed, Setup, Step


class _Losses(ScoringRule):
    """What the two rules for given losses share."""

    needs_weights = True

    def __init__(self, options: Reading) -> None:
        super().__init__(options)
        self.unit_name = "cell units"
        self.likelihood_unit = options.rate or 1.0

    def combined_loss(self, combination: Combination, mixed: Mixed) -> Floats:
        mean_loss = mixed.timing.only_scored(self.loss_under(mixed.model_weights, mixed.assessment, mixed.forecasts))
        return np.where(mixed.probability == 0, np.inf, mean_loss)

    def loss_under(self, weights: Floats, assessment: Assessment, forecasts: Forecasts) -> Floats:
        assert assessment.losses is not None
        return _kernel.mean_loss(weights, assessment.losses)

    def expert_losses(self, forecasts: Forecasts) -> Floats:
        return forecasts.values[:, :, 0].copy()


class GivenLosses(_Losses):
    """With --eta RATE, the model learns from exp(-RATE · loss)."""

    scale = Scale("losses", -LARGEST, math.inf, "a loss")
    reports_mix_loss = True

    def assess(self, forecasts: Forecasts, constants: Sequence[float]) -> Assessment:
        losses = with_constants(forecasts.values[:, :, 0], constants)
        with np.errstate(over="ignore"):
            logs = np.minimum(-self.likelihood_unit * losses, LARGEST)
            return Assessment(Likelihoods.of_logs(logs), losses=losses)

    def bound_labels(self, is_auto: bool) -> BoundLabels:
        return BoundLabels(self.unit_name, loss_name="mix_loss")


class ScaledLosses(_Losses):
    """With --eta auto, the model learns from the losses over their running scale."""

    scale = Scale("losses", -(LARGEST_AMOUNT**2), LARGEST_AMOUNT**2, "a finite loss, of at most 1e200 in size")
    scales_losses = True

    def other_scales(self, value: float) -> str:
        return "Otherwise mend it, or give a rate such as --eta 1, under which a loss may be infinite."

    def steps(self, setup: Setup) -> list[Step]:
        return [DropWeightless(setup.has_prior_weight), Scaling(setup.size)]

    def assess(self, forecasts: Forecasts, constants: Sequence[float]) -> Assessment:
        losses = with_constants(forecasts.values[:, :, 0], constants)
        return Assessment(losses=losses, learning_losses=losses)

    def bound_labels(self, is_auto: bool) -> BoundLabels:
        return SCALED_LOSS_BOUNDS
