"""--as loss: the cells are losses of any kind, and the combination loses their weighted mean."""

import math
from collections.abc import Sequence

import numpy as np

from ..engine import _kernel
from ..engine.arrays import Flags, Floats, Likelihoods
from ..engine.timing import Timing
from ..options import Reading
from . import scaling
from .forecasts import Forecasts
from .rule import LARGEST, LARGEST_AMOUNT, Assessment, Combination, Mixed, RuleState, Scale, ScoringRule, with_constants


class GivenLosses(ScoringRule):
    """With --eta RATE, the model learns from exp(-eta · loss)."""

    scale = Scale("losses", -LARGEST, math.inf, "a loss")
    needs_weights = has_mix_loss = True

    def __init__(self, options: Reading) -> None:
        super().__init__(options)
        self.unit_name, self.likelihood_unit = "cell units", options.rate or 1.0

    def assess(self, forecasts: Forecasts, constants: Sequence[float], timing: Timing, state: RuleState) -> Assessment:
        losses = with_constants(forecasts.values[:, :, 0], constants)
        with np.errstate(over="ignore"):
            return Assessment(Likelihoods.of_logs(np.minimum(-self.likelihood_unit * losses, LARGEST)), None, losses)

    def combine(self, mixed: Mixed, state: RuleState) -> Combination:
        mean = mixed.timing.only_scored(self.loss_under(mixed.used, mixed.assessment, mixed.forecasts))
        return Combination(np.where(mixed.probability == 0, np.inf, mean))

    def loss_under(self, weights: Floats, assessment: Assessment, forecasts: Forecasts) -> Floats:
        assert assessment.losses is not None
        return _kernel.mean_loss(weights, assessment.losses)

    def expert_losses(self, forecasts: Forecasts) -> Floats:
        return forecasts.values[:, :, 0].copy()


class ScaledLosses(GivenLosses):
    """With --eta auto, it learns from the losses over their running scale."""

    scale = Scale("losses", -(LARGEST_AMOUNT**2), LARGEST_AMOUNT**2, "a finite loss, of at most 1e200 in size")
    has_mix_loss, weighs_losses = False, True

    def other_scales(self, value: float) -> str:
        return "Otherwise mend it, or give a rate such as --eta 1, under which a loss may be infinite."

    def new_state(self, members: int, has_prior_weight: Flags, is_auto: bool, head_start: float) -> RuleState:
        state = RuleState(members, has_prior_weight)
        scaling.start(state)
        return state

    def assess(self, forecasts: Forecasts, constants: Sequence[float], timing: Timing, state: RuleState) -> Assessment:
        losses = with_constants(forecasts.values[:, :, 0], constants)
        heard = losses if state.has_prior_weight.all() else np.where(state.has_prior_weight, losses, np.nan)
        return Assessment(scaling.likelihoods(heard, np.isnan(heard), timing, state), None, losses)
