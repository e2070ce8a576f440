"""--as loss: the cells are losses of any kind, and the model learns from exp(-eta · loss)."""

import math
from collections.abc import Sequence

import numpy as np

from ..engine import _kernel
from ..engine.arrays import Floats, Likelihoods
from ..options import Reading
from .forecasts import Forecasts
from .rule import LARGEST, Assessment, Mixed, Scale, ScoringRule, with_constants


class GivenLosses(ScoringRule):
    """The combination loses the weighted mean of the experts' losses."""

    scale = Scale("losses", -LARGEST, math.inf, "a loss")
    needs_weights = has_mix_loss = True

    def __init__(self, options: Reading) -> None:
        super().__init__(options)
        assert options.eta is not None
        self.unit_name, self.likelihood_unit = "cell units", options.eta

    def assess(self, forecasts: Forecasts, constants: Sequence[float]) -> Assessment:
        losses = with_constants(forecasts.values[:, :, 0], constants)
        with np.errstate(over="ignore"):
            return Assessment(Likelihoods.of_logs(np.minimum(-self.likelihood_unit * losses, LARGEST)), None, losses)

    def loss(self, mixed: Mixed) -> Floats:
        assert mixed.assessment.losses is not None
        mean, probability = _kernel.mean_loss(mixed.used, mixed.assessment.losses), mixed.probability
        return np.where(probability == 0, np.inf, np.where(np.isnan(probability), np.nan, mean))

    def expert_losses(self, forecasts: Forecasts) -> Floats:
        return forecasts.values[:, :, 0].copy()
