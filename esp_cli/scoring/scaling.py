"""The step that turns losses in any units into likelihoods, with no learning rate to choose.

Let d(e) be expert e's loss above the row's least, and g the median of d, or its mean if the median is 0. If g > 0,
then N ← N + 1 and s ← s + (g - s)/√N. The log likelihood of e is -d(e)/(2s).

Under `auto:version=2`, g is first added to a record(4, 16), where it counts as x. Then s moves towards x and is kept
below the record's top, and d is shrunk by x/g. So one wild row neither decides the weights nor inflates the scale.
"""

import numpy as np

from ..engine.arrays import Floats, Likelihoods
from ..engine.state import ArraySpec
from ..engine.timing import Timing
from . import _loops
from .forecasts import Forecasts
from .steps import Assessment, Step

_LARGEST_LOG = 1e250  # No sum of these overflows.


class Scaling(Step):
    """Gives the model likelihoods from the losses over their running scale."""

    def __init__(self, size: int, has_record: bool = False) -> None:
        self.key = "scaling", has_record
        self._scale = np.zeros((size, 2))  # N and s
        self.specs = [ArraySpec("scale", "_scale")]
        self._records = None
        if has_record:
            self._records = np.zeros((size, _loops.RECORD_SIZE))
            self.specs = [*self.specs, ArraySpec("scale.record", "_records")]

    def before_model(self, assessment: Assessment, forecasts: Forecasts, timing: Timing) -> Assessment:
        losses = assessment.learning_losses
        assert losses is not None
        # While the outcome is unknown every loss is NaN, and only the forecasts show who spoke.
        cells = losses if assessment.forecasts is None else assessment.forecasts[:, :, 0]
        logs = np.ascontiguousarray(np.where(np.isnan(cells), np.nan, 0.0))
        return assessment._replace(likelihoods=self._likelihoods(losses, timing, logs))

    def _likelihoods(self, losses: Floats, timing: Timing, logs: Floats) -> Likelihoods:
        """Fills in the scored rows of `logs` [row, column], which has 0 for each speaker and NaN for each gap."""
        _loops.scale(timing, np.ascontiguousarray(losses), self._scale, self._records, logs)
        return Likelihoods.of_relative_logs(logs)


class FixedRate(Scaling):
    """Under --eta RATE the log likelihood is -RATE · loss. The running scale stays in the state, unused."""

    def __init__(self, size: int, rate: float) -> None:
        super().__init__(size)
        self._rate = rate

    def _likelihoods(self, losses: Floats, timing: Timing, logs: Floats) -> Likelihoods:
        with np.errstate(over="ignore"):
            logs[timing.learned] = np.maximum(-self._rate * losses[timing.learned], -_LARGEST_LOG)
        return Likelihoods.of_logs(logs)
