"""The steps that turn the experts' points or quantiles into one forecast."""

import numpy as np

from ..engine import _kernel
from ..engine.arrays import Floats, Likelihoods
from ..engine.timing import Timing
from . import _loops
from .forecasts import Forecasts
from .steps import Assessment, Combination, Mixed, Step

_MASS_TOLERANCE = 1e-9


class WeightedMean(Step):
    """The mean at each level, under the model's weights."""

    needs_weights = True

    def after_model(self, combination: Combination, mixed: Mixed) -> Combination:
        assert mixed.assessment.forecasts is not None
        return Combination(_kernel.linear_pool(mixed.model_weights, mixed.assessment.forecasts))


class Blend(Step):
    """The quantiles of a mixture of the experts' distributions, under the model's weights.

    The midpoints between the levels cut [0, 1] into cells, and an expert's value at a level stands for all of its cell.
    The blend at a level is the value at which the mixture's cumulative mass reaches the centre of that level's cell.
    """

    needs_weights = True

    def __init__(self, levels: Floats) -> None:
        edges = np.concatenate([[0], (levels[:-1] + levels[1:]) / 2, [1]])
        centres = (edges[:-1] + edges[1:]) / 2
        self._widths = np.diff(edges)
        # Where the mass reaches a centre exactly, the values on both sides count, whichever way it is rounded.
        targets = np.column_stack([centres - _MASS_TOLERANCE, centres + _MASS_TOLERANCE]).ravel()
        self._targets = np.maximum.accumulate(targets)

    def after_model(self, combination: Combination, mixed: Mixed) -> Combination:
        forecasts = mixed.assessment.forecasts
        assert forecasts is not None
        mixer = _loops.Mixer(forecasts.shape[1], self._widths, self._targets)
        return Combination(mixer.quantiles(mixed.model_weights, forecasts))


class Median(Step):
    """-m median: the speakers' median at each level. The model learns nothing, so every speaker's likelihood is 1."""

    key = "median"

    def before_model(self, assessment: Assessment, forecasts: Forecasts, timing: Timing) -> Assessment:
        assert assessment.forecasts is not None
        likelihoods = np.where(np.isnan(assessment.forecasts[:, :, 0]), np.nan, 1.0)
        return assessment._replace(likelihoods=Likelihoods.of(likelihoods))

    def after_model(self, combination: Combination, mixed: Mixed) -> Combination:
        assert mixed.assessment.forecasts is not None
        return Combination(_loops.medians(mixed.assessment.forecasts))
