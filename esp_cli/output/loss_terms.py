"""What each row adds to a history's sums of the experts' losses and of the intervals' coverage."""

import numpy as np

from ..engine.arrays import Flags, Floats
from ..scoring.forecasts import Forecasts
from ..scoring.rule import ScoringRule
from ..scoring.scores import is_covered

Terms = dict[str, Floats | Flags]  # by the name of the sum that they go into, each [row, column]


def excess_terms(forecasts: Forecasts, model_loss: Floats, rule: ScoringRule) -> Terms:
    """Each expert's loss above the model's, in the report's unit, and whether it has one on the row."""
    with np.errstate(invalid="ignore"):
        excess = (rule.expert_losses(forecasts) - model_loss[:, None]) / rule.unit
    is_missing = np.isnan(excess)
    return {"answered": ~is_missing, "excess": np.where(is_missing, 0, excess)}


def interval_terms(quantiles: Floats, outcomes: Floats) -> Terms:
    """The quantiles around a point forecast, which a series' first rows lack, and whether they held the outcome."""
    covered = is_covered(quantiles, outcomes)[:, None]
    return {
        "intervals": np.nan_to_num(quantiles),
        "has_intervals": ~np.isnan(quantiles[:, :1]),
        "covered": covered == 1,
        "has_covered": ~np.isnan(covered),
    }
