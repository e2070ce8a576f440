"""--calibrate for the chances of an event or of classes.

With ℓ = ln max(p, 1e-6), a *correction* forecasts f = softmax((1 + a)·ℓ + β). It learns a and β by online Newton steps,
which docs/dev/methods.md gives and loops/softmax.pxi carries out. One correction forgets slowly and one never does.
The model `switch` then mixes p and the two f, so that it loses at most ln(8/3) nats more than p.
"""

from collections.abc import Sequence

import numpy as np

from ..engine import _kernel
from ..engine.arrays import Floats, Likelihoods, log_of_packed
from ..engine.chain import ChainState
from ..engine.state import ArraySpec, RecentSlots, StateOwner
from ..engine.tree import Submodel, Tree
from ..priors.models.switch import Switch
from . import _loops
from .steps import Combination, Mixed, Step

_MEMORIES = np.array([0.99, 1])  # Each round leaves this share of the curvature H.
_PRIOR_WEIGHTS = np.array([6, 1, 1]) / 8
_PRIOR_CURVATURE = 10
_LEAST_CHANCE = 1e-6


class ChanceCalibration(Step):
    """Mixes the pooled chances with two corrections of them."""

    needs_weights = True
    specs = (ArraySpec("corrections.softmax", "_states"),)

    def __init__(self, size: int, classes: int, has_rounds: bool) -> None:
        """An event has two `classes`."""
        parameters = classes + 1
        self._states = np.zeros((size, len(_MEMORIES), _loops.SOFTMAX_ROWS + parameters, parameters))
        self._states[:, :, _loops.SOFTMAX_ROWS :] = _PRIOR_CURVATURE * np.eye(parameters)
        self._recent_parameters = RecentSlots("corrections", size, np.empty((0, len(_MEMORIES) * parameters)))

        inputs = len(_PRIOR_WEIGHTS)
        self._switch = Tree(inputs, [Submodel(Switch().chain(_PRIOR_WEIGHTS), tuple(range(inputs)))])
        self._switch_state = ChainState(size, ".calibration", inputs, rounds=has_rounds)
        self._recent_weights = RecentSlots("calibration", size, np.empty((0, inputs)))

    def parts(self) -> Sequence[StateOwner]:
        return [self._recent_parameters, self._switch_state, self._recent_weights]

    def after_model(self, combination: Combination, mixed: Mixed) -> Combination:
        assert mixed.assessment.forecasts is not None
        timing = mixed.timing
        pooled = _kernel.linear_pool(mixed.model_weights, mixed.assessment.forecasts)
        is_event = pooled.shape[1] == 1
        corrected = self._corrected(np.column_stack([1 - pooled, pooled]) if is_event else pooled, mixed)

        likelihoods = self._likelihoods(corrected, mixed)
        steps_before = self._switch_state.steps[timing.members]
        passes = self._switch.forward(
            [self._switch_state], likelihoods, timing, steps_before, [self._recent_weights], {}
        )
        mixture = self._switch.mix(passes, likelihoods, timing, timing.slots)

        inputs = np.concatenate([pooled[:, None], corrected[:, :, 1:] if is_event else corrected], axis=1)
        forecast = _kernel.linear_pool(mixture.weights[0], inputs)
        # A model that gave probability 0 is ruled out, and no correction brings it back.
        probability = timing.only_scored(np.where(mixed.probability == 0, 0, mixture.probability))
        return combination._replace(forecast=forecast, probability=probability)

    def _corrected(self, chances: Floats, mixed: Mixed) -> Floats:
        """Learns from the pooled chances [row, class], and returns them as [row, correction, class]."""
        timing = mixed.timing
        logs = log_of_packed(np.maximum(chances, _LEAST_CHANCE, order="C"))
        outcomes = np.ascontiguousarray(mixed.forecasts.outcomes, np.int64)
        corrected = np.empty((len(logs), len(_MEMORIES), logs.shape[1]))
        snapshots = timing.new_snapshots(self._recent_parameters)
        _loops.correct_chances(timing, logs, outcomes, _MEMORIES, self._states, snapshots, corrected)
        timing.remember(snapshots, self._recent_parameters)
        return corrected

    def _likelihoods(self, corrected: Floats, mixed: Mixed) -> Likelihoods:
        """What p and each correction gave to the outcome. On a row that is not scored, each has 1 or is silent."""
        cells = np.empty((len(corrected), len(_PRIOR_WEIGHTS)))
        cells[:, 0] = mixed.probability
        cells[:, 1:] = corrected[np.arange(len(corrected)), :, mixed.forecasts.outcomes]
        if mixed.timing.scored is not None:
            unscored = ~mixed.timing.scored
            cells[unscored] = np.where(np.isnan(corrected[unscored, :1, 0]), np.nan, 1)
        return Likelihoods.of(cells)
