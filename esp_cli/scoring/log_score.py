"""The log score: a forecast loses -log of the probability or density that it gave to what happened."""

import math
from collections.abc import Sequence

import numpy as np

from ..engine.arrays import Floats, Integers, Likelihoods, log
from ..engine.regret import LogRegrets
from ..errors import EspError, UsageError
from ..options import POINT_FORECASTS, Reading
from ..priors.model import Model
from . import scores
from .forecasts import UNKNOWN, Forecasts
from .rule import LARGEST, Locate, Scale, ScoringRule, with_constants
from .steps import Assessment, Combination, Mixed, Setup, Step

_CLASS_SUM_TOLERANCE = 0.02 + 1e-12
_MOST_CLASSES_SHOWN = 8
_MOST_CLASSES_CALIBRATED = 100
_SCALES = {
    "prob": Scale("probabilities", 0, 1, "a probability, from 0 to 1"),
    "density": Scale("densities", 0, LARGEST, "a density, finite and at least 0"),
    "logprob": Scale("log probabilities", -math.inf, LARGEST, "the logarithm of a probability or density"),
    "logloss": Scale("log losses in nats", -LARGEST, math.inf, "a log loss"),
    "logloss2": Scale("log losses in bits", -LARGEST, math.inf, "a log loss"),
    "odds": Scale("decimal odds", 1, LARGEST, "decimal odds, which are finite and at least 1"),
}
_LOG_FACTORS = {"logprob": 1.0, "logloss": -1.0, "logloss2": -math.log(2)}  # A cell times this is a natural logarithm.
_OPPOSITE_SCALES = {"logprob": "logloss", "logloss": "logprob"}


class LogScore(ScoringRule):
    """For cells that are scores already: what each expert gave to what happened, or its logarithm."""

    has_best_mix = True
    infinite_loss_advice = (
        "gave probability 0 to something that happened. Such a loss is infinite however good the other rows were, "
        "so it is ranked last. To rank them on all their rows, raise the zeros with --floor 1e-6."
    )

    def __init__(self, options: Reading) -> None:
        super().__init__(options)
        self.scale_name = options.as_ or "prob"
        self.scale = _SCALES[self.scale_name]
        self.log_factor = _LOG_FACTORS.get(self.scale_name)  # None unless the cells are logarithms

    def describe(self) -> str:
        if self.log_factor is None:
            return f"{self.scale.meaning} of what happened"
        return self.scale.meaning

    def other_scales(self, value: float) -> str:
        if value < 0 and self.scale_name in ("prob", "density"):
            return f"If every cell is a log probability or log density, use --as logprob. {POINT_FORECASTS}"
        if self.scale_name == "prob":
            return (
                "Percentages need a % sign. Use --as density if the cells are densities at what happened, --as logloss "
                f"if they are log losses, or --as loss --eta auto if they are other errors. {POINT_FORECASTS}"
            )
        if self.scale_name in _OPPOSITE_SCALES:
            return f"If every cell has the opposite sign, use --as {_OPPOSITE_SCALES[self.scale_name]}."
        return "Otherwise mend it."

    def safe_constant(self, given: float | None) -> float | None:
        highest = 1 if self.scale_name == "prob" else LARGEST
        if given is not None and not 0 < given <= highest:
            raise UsageError(f"--safe {given:g} is no probability. Give one above 0, such as 0.5, or name a column.")
        return given

    def assess(self, forecasts: Forecasts, constants: Sequence[float]) -> Assessment:
        cells = forecasts.values[:, :, 0]
        floor = self.options.floor
        if self.log_factor is None:
            probabilities = np.maximum(cells, floor) if floor else cells
            return Assessment(Likelihoods.of(with_constants(probabilities, constants)))
        logs = cells if self.log_factor == 1 else self.log_factor * cells
        if floor:
            logs = np.maximum(logs, math.log(floor))
        constant_logs = log(np.array(constants)).tolist()
        return Assessment(Likelihoods.of_logs(with_constants(logs, constant_logs)))

    def combined_loss(self, combination: Combination, mixed: Mixed) -> Floats:
        return mixed.assessment.likelihoods.losses(_probability(combination, mixed))

    def expert_losses(self, forecasts: Forecasts) -> Floats:
        logs = self.assess(forecasts, ()).likelihoods.logs()
        return np.subtract(0.0, logs, out=logs)

    def new_regrets(self, size: int, columns: int) -> LogRegrets:
        return LogRegrets(size, columns)

    def regret_terms(self, combination: Combination, mixed: Mixed, loss: Floats) -> tuple[Floats, Floats]:
        return mixed.assessment.likelihoods.cells, _probability(combination, mixed)


def _probability(combination: Combination, mixed: Mixed) -> Floats:
    return mixed.probability if combination.probability is None else combination.probability


class ProbabilityScore(LogScore):
    """For forecasts beside an outcome: the chance of one event, or the chances or odds of each class."""

    def __init__(self, options: Reading, classes: tuple[str, ...]) -> None:
        super().__init__(options)
        self.classes = classes
        self.forecast_names = [f"forecast_{name}" for name in classes] or ["forecast"]
        if options.has_all_scores:
            self.scores = [scores.BRIER] if classes else [scores.BRIER, scores.MISCALIBRATION]
            self.needs_weights = True

    def describe(self) -> str:
        subject = ", ".join(self.classes) or self.options.event or "the event"
        return f"{self.scale.meaning} of {subject}"

    def other_scales(self, value: float) -> str:
        if self.scale_name == "odds":
            return "For probabilities, use --as prob." if 0 <= value < 1 else "Convert other odds to decimal ones."
        if value > 1:
            return (
                "Decimal odds need --as odds and a column for each class, and percentages need a % sign. "
                "If this column is no forecast, leave it out with --exclude."
            )
        return "With --outcome the cells must be chances, so convert any logarithms, logits or margins first."

    def check(self, forecasts: Forecasts, locate: Locate) -> None:
        if not self.classes or self.scale_name == "odds":
            return
        sums = forecasts.values.sum(axis=2)
        is_wrong = abs(sums - 1) > _CLASS_SUM_TOLERANCE
        if not is_wrong.any():
            return
        row, expert = divmod(int(is_wrong.argmax()), is_wrong.shape[1])
        terms = " + ".join(f"{chance:.6g}" for chance in forecasts.values[row, expert, :_MOST_CLASSES_SHOWN])
        raise EspError(
            f"{locate(row, expert * len(self.classes))}: this expert's class probabilities sum to "
            f"{sums[row, expert]:.6g} ({terms}), more than 2% from 1. Mend them or, if the experts "
            "have columns for more classes, list them all with --classes."
        )

    def safe_constant(self, given: float | None) -> float | None:
        """By default the safe expert is uniform over the classes."""
        if not self.classes:
            return super().safe_constant(0.5 if given is None else given)
        if given is not None and abs(given * len(self.classes) - 1) > _CLASS_SUM_TOLERANCE:
            raise UsageError("a constant safe expert is uniform over the classes. Leave --safe out, or name a column.")
        return 1 / len(self.classes)

    def check_model(self, model: Model) -> None:
        super().check_model(model)
        if model.options.calibrate and len(self.classes) > _MOST_CLASSES_CALIBRATED:
            raise UsageError(
                f"--calibrate takes at most {_MOST_CLASSES_CALIBRATED} classes, since its work grows with their cube, "
                f"and there are {len(self.classes):,}. Leave it out, or calibrate one class: name it in --event, and "
                "pick its columns with --experts."
            )

    def steps(self, setup: Setup) -> list[Step]:
        if not setup.calibrates:
            return []
        from .calibration_of_chances import ChanceCalibration

        return [ChanceCalibration(setup.size, len(self.classes) or 2, has_rounds=bool(self.options.known_at))]

    def assess(self, forecasts: Forecasts, constants: Sequence[float]) -> Assessment:
        if forecasts.outcomes is None:  # A Combiner may be given scores on one row, and forecasts on the next.
            return super().assess(forecasts, constants)
        chances = with_constants(self.expert_forecasts(forecasts), constants)
        likelihoods = _chance_of_outcome(chances, forecasts.outcomes)
        if self.options.floor:
            experts = forecasts.values.shape[1]
            likelihoods[:, :experts] = np.maximum(likelihoods[:, :experts], self.options.floor)
        return Assessment(Likelihoods.of(likelihoods), chances)

    def expert_forecasts(self, forecasts: Forecasts) -> Floats:
        """The cells [row, expert, class] as chances that sum to 1, or as NaN if an expert lacks a class."""
        values = forecasts.values
        if not self.classes:
            return values
        chances = np.ascontiguousarray(1 / values if self.scale_name == "odds" else values)
        return np.asarray(chances / chances.sum(axis=2, keepdims=True))


def _chance_of_outcome(chances: Floats, outcomes: Integers) -> Floats:
    """What each expert gave to each row's outcome, as [row, expert]. While that is unknown, each speaker has 1."""
    if chances.shape[2] == 1:
        did_not_happen = outcomes != 1
        given = np.abs(chances[:, :, 0] - did_not_happen[:, None])
    else:
        given = chances[np.arange(len(outcomes)), :, outcomes]
    is_waiting = outcomes == UNKNOWN
    given[is_waiting] = np.where(np.isnan(given[is_waiting]), np.nan, 1)
    return np.asarray(given)
