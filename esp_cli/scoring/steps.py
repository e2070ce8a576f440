"""The steps that a scoring rule takes around the model, and what they pass to each other.

For each block of rows, the rule makes an `Assessment` of the experts' forecasts, which each step may change. The
model learns from its likelihoods. Each step may then change the `Combination` in turn, and the rule scores it.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..engine.arrays import Flags, Floats, Integers, Likelihoods
from ..engine.state import StateOwner
from ..engine.timing import Timing
from .forecasts import Forecasts


class Setup(NamedTuple):
    """What a rule needs to know about a cohort, to choose and start its steps."""

    size: int  # The number of series.
    experts: int  # How many of the columns are the series' own experts. The model may name more.
    has_prior_weight: Flags  # [column]
    auto_version: int | None  # None unless the outermost model is `auto`.
    is_median: bool
    joining: bool
    calibrates: bool


class Assessment(NamedTuple):
    """What a rule makes of some rows, before the model has seen them."""

    # [row, column]. While an outcome is unknown, each speaker has 1. A rule may leave these to one of its steps.
    likelihoods: Likelihoods = Likelihoods.of(np.empty((0, 0)))
    forecasts: Floats | None = None  # [row, column, class or level]: what is to be pooled, if the cells are forecasts
    losses: Floats | None = None  # [row, column]. None under the log score, where the likelihoods tell them.
    learning_losses: Floats | None = None  # [row, column]: the losses as the steps have changed them for the model


class Mixed(Protocol):
    """What the model made of those rows. Each property is worked out when it is first asked for."""

    timing: Timing
    forecasts: Forecasts
    assessment: Assessment

    @property
    def probability(self) -> Floats:
        """The model's packed likelihood for each row, or NaN if the row is not scored."""

    @property
    def model_weights(self) -> Floats:
        """The weights [row, column] that the model forecast each row with, renormalised over the speakers."""


def _unchanged(model_weights: Floats) -> Floats:
    return model_weights


class Combination(NamedTuple):
    """The combined forecast of some rows. Where a field is None, the model's own result stands.

    It must not refer back to those rows' `Mixed`, since a cycle would keep every block in memory.
    """

    forecast: Floats | None = None  # [row, class or level]. The plain pool of chances is made only if it is wanted.
    probability: Floats | None = None  # [row]: under the log score, the packed probability given to what happened
    intervals: Floats | None = None  # [row, level]: quantiles around a point forecast
    # These turn the model's weights into the combination's: those used, those predicted at some slots, and filtered.
    used_weights: Callable[[Floats], Floats] = _unchanged
    predicted_weights: Callable[[Integers, Floats], Floats] = lambda slots, model_weights: model_weights
    filtered_weights: Callable[[Floats], Floats] = _unchanged


class Step(StateOwner):
    """One thing that a rule does for the series of one cohort, before or after the model. It may learn as it goes."""

    # A step that changes the assessment has a key. Models whose steps have equal keys can share that work.
    key: Hashable = None
    needs_weights = False  # Whether it asks for the model's weights.

    def before_model(self, assessment: Assessment, forecasts: Forecasts, timing: Timing) -> Assessment:
        return assessment

    def after_model(self, combination: Combination, mixed: Mixed) -> Combination:
        return combination

    def parts(self) -> Sequence[StateOwner]:
        """Any other owners of its state, such as its recent snapshots."""
        return ()

    def summary_columns(self) -> dict[str, Floats]:
        """Any columns [member] that it adds to a summary."""
        return {}

    def regret_bound(self, experts: Integers, rows: Integers) -> Floats | None:
        """If it has a guarantee: the most that each member's regret against one expert can be after so many rows."""
        return None


class DropWeightless(Step):
    """Makes the columns without prior weight abstain, so that they have no say in any other step."""

    def __init__(self, has_prior_weight: Flags) -> None:
        self._has_prior_weight = has_prior_weight
        self.key = has_prior_weight.tobytes()

    def before_model(self, assessment: Assessment, forecasts: Forecasts, timing: Timing) -> Assessment:
        if self._has_prior_weight.all():
            return assessment
        if assessment.forecasts is not None:
            assessment.forecasts[:, ~self._has_prior_weight] = np.nan
        assert assessment.learning_losses is not None
        return assessment._replace(learning_losses=np.where(self._has_prior_weight, assessment.learning_losses, np.nan))
