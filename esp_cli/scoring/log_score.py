"""The log score: a forecast loses -log of the probability or density that it gave to what happened."""

import math
from collections.abc import Sequence

import numpy as np

from ..engine.arrays import Floats, Integers, Likelihoods, log
from ..engine.regret import LogRegrets
from ..engine.timing import Timing
from ..errors import EspError, UsageError
from ..options import POINT_FORECASTS, Reading
from .forecasts import UNKNOWN, Forecasts
from .rule import LARGEST, Assessment, Combination, Locate, Mixed, RuleState, Scale, ScoringRule, with_constants

_CLASS_SUM_TOLERANCE = 0.02 + 1e-12
_SCALES = {
    "prob": Scale("probabilities", 0, 1, "a probability, from 0 to 1"),
    "density": Scale("densities", 0, LARGEST, "a density, finite and at least 0"),
    "logprob": Scale("log probabilities", -math.inf, LARGEST, "the logarithm of a probability or density"),
    "logloss": Scale("log losses in nats", -LARGEST, math.inf, "a log loss"),
    "logloss2": Scale("log losses in bits", -LARGEST, math.inf, "a log loss"),
    "odds": Scale("decimal odds", 1, LARGEST, "decimal odds, which are finite and at least 1"),
}
_TO_LOGS = {"logprob": 1.0, "logloss": -1.0, "logloss2": -math.log(2)}


class LogScore(ScoringRule):
    """For cells that are scores already: what each expert gave to what happened, or its logarithm."""

    is_log_score = True

    def __init__(self, options: Reading) -> None:
        super().__init__(options)
        self.kind = options.as_ or "prob"
        self.scale, self.to_logs = _SCALES[self.kind], _TO_LOGS.get(self.kind)

    def describe(self) -> str:
        return self.scale.meaning + (" of what happened" if self.to_logs is None else "")

    def other_scales(self, value: float) -> str:
        if value < 0 and self.kind in ("prob", "density"):
            return f"If every cell is a log probability or log density, use --as logprob. {POINT_FORECASTS}"
        if self.kind == "prob":
            return (
                "Percentages need a % sign. Use --as density if the cells are densities at what happened, --as logloss "
                f"if they are log losses, or --as loss --eta auto if they are other errors. {POINT_FORECASTS}"
            )
        opposite = {"logprob": "logloss", "logloss": "logprob"}.get(self.kind)
        return f"If every cell has the opposite sign, use --as {opposite}." if opposite else "Otherwise mend it."

    def safe_constant(self, given: float | None) -> float | None:
        if given is not None and not 0 < given <= (1 if self.kind == "prob" else LARGEST):
            raise UsageError(f"--safe {given:g} is no probability. Give one above 0, such as 0.5, or name a column.")
        return given

    def assess(self, forecasts: Forecasts, constants: Sequence[float], timing: Timing, state: RuleState) -> Assessment:
        return self._assess(forecasts, constants)

    def _assess(self, forecasts: Forecasts, constants: Sequence[float]) -> Assessment:
        cells = forecasts.values[:, :, 0]
        if self.to_logs is None:
            return Assessment(Likelihoods.of(with_constants(self._floored(cells), constants)))
        return Assessment(Likelihoods.of_logs(with_constants(self._logs(cells), log(np.array(constants)).tolist())))

    def _floored(self, probabilities: Floats) -> Floats:
        return np.maximum(probabilities, self.options.floor) if self.options.floor else probabilities

    def _logs(self, cells: Floats) -> Floats:
        assert self.to_logs is not None
        logs = cells if self.to_logs == 1 else self.to_logs * cells
        return np.maximum(logs, math.log(self.options.floor)) if self.options.floor else logs

    def combine(self, mixed: Mixed, state: RuleState) -> Combination:
        return Combination(mixed.assessment.likelihoods.losses(mixed.probability))

    def expert_losses(self, forecasts: Forecasts) -> Floats:
        logs = self._assess(forecasts, ()).likelihoods.logs()
        return np.subtract(0.0, logs, out=logs)

    def new_regrets(self, members: int, columns: int) -> LogRegrets:
        return LogRegrets(members, columns)

    def regret_terms(self, mixed: Mixed, loss: Floats) -> tuple[Floats, Floats]:
        return mixed.assessment.likelihoods.cells, mixed.probability


class ProbabilityScore(LogScore):
    """For forecasts beside an outcome: the chance of one event, or the chances or odds of each class."""

    def __init__(self, options: Reading, classes: tuple[str, ...]) -> None:
        super().__init__(options)
        self.classes, self.forecast_names = classes, [f"forecast_{name}" for name in classes] or ["forecast"]

    def describe(self) -> str:
        return f"{self.scale.meaning} of {', '.join(self.classes) or self.options.event or 'the event'}"

    def other_scales(self, value: float) -> str:
        if self.kind == "odds":
            return "For probabilities, use --as prob." if 0 <= value < 1 else "Convert other odds to decimal ones."
        if value > 1:
            return (
                "Decimal odds need --as odds and a column for each class, and percentages need a % sign. "
                "If this column is no forecast, leave it out with --exclude."
            )
        return "With --outcome the cells must be chances, so convert any logarithms, logits or margins first."

    def check(self, forecasts: Forecasts, locate: Locate) -> None:
        if not self.classes or self.kind == "odds":
            return
        sums = forecasts.values.sum(axis=2)
        if (wrong := abs(sums - 1) > _CLASS_SUM_TOLERANCE).any():
            row, expert = divmod(int(wrong.argmax()), wrong.shape[1])
            terms = " + ".join(f"{p:.6g}" for p in forecasts.values[row, expert, :8])
            raise EspError(
                f"{locate(row, expert * len(self.classes))}: this expert's class probabilities sum to "
                f"{sums[row, expert]:.6g} ({terms}), more than 2% from 1. Mend them or, if the experts "
                "have columns for more classes, list them all with --classes."
            )

    def safe_constant(self, given: float | None) -> float | None:
        """By default it is uniform over the classes."""
        if not self.classes:
            return super().safe_constant(0.5 if given is None else given)
        if given is not None and abs(given * len(self.classes) - 1) > _CLASS_SUM_TOLERANCE:
            raise UsageError("a constant safe expert is uniform over the classes. Leave --safe out, or name a column.")
        return 1 / len(self.classes)

    def _assess(self, forecasts: Forecasts, constants: Sequence[float]) -> Assessment:
        assert forecasts.outcomes is not None
        chances, experts = forecasts.values, forecasts.values.shape[1]
        if self.classes:
            chances = np.ascontiguousarray(1 / chances if self.kind == "odds" else chances)
            chances = chances / chances.sum(axis=2, keepdims=True)  # NaN if a class is missing
        chances = with_constants(chances, constants)
        given = _given(chances, forecasts.outcomes)
        if self.options.floor:
            given[:, :experts] = self._floored(given[:, :experts])
        return Assessment(Likelihoods.of(given), chances)


def _given(chances: Floats, outcomes: Integers) -> Floats:
    """What each expert gave to each row's outcome."""
    if chances.shape[2] == 1:
        given = np.abs(chances[:, :, 0] - (outcomes != 1)[:, None])
    else:
        given = chances[np.arange(len(outcomes)), :, outcomes]
    unknown = outcomes == UNKNOWN
    given[unknown] = np.where(np.isnan(given[unknown]), np.nan, 1)
    return np.asarray(given)
