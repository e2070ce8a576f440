"""Cells as likelihoods: what each expert gave to what happened."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Flags, Floats, Integers, Likelihoods, all_between, log
from ..errors import EspError, UsageError, quoted
from ..options import NO_POINT_FORECASTS, Reading
from .evidence import Evidence
from .outcomes import UNKNOWN, Outcomes

_LARGEST = float(np.finfo(float).max)
_CLASS_SUM_TOLERANCE = 0.02 + 1e-12
_MOST_MARKS = 3

Locate = Callable[[int, int], str]  # describes the place of a cell, given its row and column


class Scale(NamedTuple):
    meaning: str
    low: float
    high: float
    expected: str


SCALES = {
    "prob": Scale("probabilities", 0, 1, "a probability, from 0 to 1"),
    "density": Scale("densities", 0, _LARGEST, "a density, finite and at least 0"),
    "logprob": Scale("log probabilities", -math.inf, _LARGEST, "the logarithm of a probability or density"),
    "logloss": Scale("log losses in nats", -_LARGEST, math.inf, "a log loss"),
    "logloss2": Scale("log losses in bits", -_LARGEST, math.inf, "a log loss"),
    "loss": Scale("losses", -_LARGEST, math.inf, "a loss"),
    "odds": Scale("decimal odds", 1, _LARGEST, "decimal odds, which are finite and at least 1"),
}


class Scoring:
    def __init__(self, options: Reading, outcomes: Outcomes | None) -> None:
        self.options, self.outcomes = options, outcomes
        self.scale = SCALES[options.as_ or "prob"]
        self.classes = outcomes.classes if outcomes else ()
        rates = {"logprob": 1.0, "logloss": -1.0, "logloss2": -math.log(2), "loss": -(options.eta or 0)}
        self._to_logs = rates.get(options.as_ or "prob")

    def describe(self) -> str:
        if self.outcomes is None:
            return self.scale.meaning + (" of what happened" if self._to_logs is None else "")
        return f"{self.scale.meaning} of {', '.join(self.classes) or self.outcomes.event or 'the event'}"

    def evidence(self, values: Floats, outcomes: Integers | None, places: Integers, locate: Locate) -> Evidence:
        has_gaps = self._check_range(values, locate)
        forecasts, scored = None, None
        by_expert = values.reshape(len(values), -1, len(self.classes)) if self.classes else values[:, :, None]
        if outcomes is not None:
            forecasts = self._forecasts(by_expert, locate)
            scored = outcomes != UNKNOWN
        if has_gaps:
            scored = self._without_gaps(values, forecasts, scored, locate)
        cells = values if forecasts is None or outcomes is None else _given(forecasts, outcomes)
        losses = values if self.options.as_ == "loss" else None
        return Evidence(*self._likelihoods(cells), places, by_expert, scored, outcomes, forecasts, losses)

    def _likelihoods(self, cells: Floats) -> Likelihoods:
        floor = self.options.floor
        if self._to_logs is None:
            return Likelihoods.of(np.maximum(cells, floor) if floor else cells)
        with np.errstate(over="ignore"):
            logs = cells if self._to_logs == 1 else np.minimum(self._to_logs * cells, _LARGEST)
            return Likelihoods.of_logs(np.maximum(logs, math.log(floor)) if floor else logs)

    def _check_range(self, values: Floats, locate: Locate) -> bool:
        """Returns whether there are gaps."""
        low, high = self.scale.low, self.scale.high
        if all_between(values, low, high):
            return False
        wrong = (values < low) | (values > high)
        if wrong.any():
            row, column = divmod(int(wrong.argmax()), values.shape[1])
            value = float(values[row, column])
            written = repr(value).removesuffix(".0")
            # A mark for a gap is one value, repeated among good cells. Many values show another scale.
            kinds = len(np.unique(values[wrong]))
            is_mark = kinds == 1 and wrong.sum() > 1 and ((values >= low) & (values <= high)).any()
            advice = [
                f"If it stands for a missing value, add --na={written}." if kinds <= _MOST_MARKS else "",
                "Otherwise mend it, or check --as." if is_mark else self._other_scales(value),
            ]
            raise EspError(
                f"{locate(row, column)}: {quoted(written)} is not {self.scale.expected}. "
                + " ".join(filter(None, advice))
            )
        return True

    def _other_scales(self, value: float) -> str:
        scale = self.options.as_ or "prob"
        if scale == "odds":
            return "For probabilities, use --as prob." if 0 <= value < 1 else "Convert other odds to decimal ones."
        if self.outcomes and value > 1:
            return (
                "Decimal odds need --as odds and a column for each class, and percentages need a % sign. "
                "If this column is no forecast, leave it out with --exclude."
            )
        if self.outcomes:
            return "With --outcome the cells must be chances, so convert any logarithms, logits or margins first."
        if value < 0 and scale in ("prob", "density"):
            return f"If every cell is a log probability or log density, use --as logprob. {NO_POINT_FORECASTS}"
        if scale == "prob":
            return (
                "Percentages need a % sign. Use --as density if the cells are densities at what happened, --as logloss "
                f"if they are log losses, or --as loss --eta RATE if they are other errors. {NO_POINT_FORECASTS}"
            )
        opposite = {"logprob": "logloss", "logloss": "logprob"}.get(scale)
        return f"If every cell has the opposite sign, use --as {opposite}." if opposite else "Otherwise mend it."

    def _forecasts(self, values: Floats, locate: Locate) -> Floats:
        if not self.classes:
            return values
        forecasts = np.ascontiguousarray(values)
        if self.options.as_ == "odds":
            forecasts = 1 / forecasts
        sums = forecasts.sum(axis=2, keepdims=True)  # NaN if a class is missing, so that the expert abstains
        wrong = abs(sums[:, :, 0] - 1) > _CLASS_SUM_TOLERANCE
        if self.options.as_ != "odds" and wrong.any():
            row, expert = divmod(int(wrong.argmax()), wrong.shape[1])
            terms = " + ".join(f"{p:.6g}" for p in forecasts[row, expert, :8])
            raise EspError(
                f"{locate(row, expert * len(self.classes))}: this expert's class probabilities sum to "
                f"{sums[row, expert, 0]:.6g} ({terms}), more than 2% from 1. Mend them or, if the experts "
                "have columns for more classes, list them all with --classes."
            )
        return np.asarray(forecasts / sums)

    def _without_gaps(self, values: Floats, forecasts: Floats | None, known: Flags | None, locate: Locate) -> Flags:
        """The rows that can be scored under --missing."""
        gaps = np.isnan(values if forecasts is None else forecasts[:, :, 0])
        scored = ~gaps.all(axis=1) if self.options.missing == "abstain" else ~gaps.any(axis=1)
        known = np.ones(len(values), bool) if known is None else known
        if self.options.missing == "error" and (known & ~scored).any():
            row = int((known & ~scored).argmax())
            raise EspError(
                f"{locate(row, int(np.isnan(values[row]).argmax()))}: the forecast is missing. "
                "Fill it in, or use --missing abstain or --missing drop."
            )
        return np.asarray(known & scored)

    def safe_constant(self, given: float | None) -> float | None:
        """The cell of a constant safe expert: by default uniform over the classes, if there are any."""
        if self.classes:
            if given is not None and abs(given * len(self.classes) - 1) > _CLASS_SUM_TOLERANCE:
                raise UsageError(
                    "a constant safe expert is uniform over the classes. Leave --safe out, or name a column."
                )
            return 1 / len(self.classes)
        if given is None:
            return 0.5 if self.outcomes else None
        is_probability = self.options.as_ in (None, "prob")
        if self.options.as_ != "loss" and not 0 < given <= (1 if is_probability else _LARGEST):
            raise UsageError(f"--safe {given:g} is no probability. Give one above 0, such as 0.5, or name a column.")
        return given

    def with_constants(self, evidence: Evidence, constants: Sequence[float]) -> Evidence:
        """Adds experts who always say the same: a probability, a loss under --as loss, or NaN for nothing."""
        added = np.tile(constants, (len(evidence.cells), 1))
        forecasts, losses = evidence.forecasts, evidence.losses
        if forecasts is not None and evidence.outcomes is not None:
            theirs = np.repeat(added[:, :, None], forecasts.shape[2], axis=2)
            forecasts, added = np.hstack([forecasts, theirs]), _given(theirs, evidence.outcomes)
        if losses is not None:
            losses = np.hstack([losses, added])
            cells, shift = self._likelihoods(losses)
        elif self._to_logs is None:
            cells, shift = np.hstack([evidence.cells, added]), evidence.shift
        else:
            cells, shift = Likelihoods.of_logs(np.hstack([evidence.likelihoods.logs(), log(added)]))
        scored = np.ones(len(cells), bool) if evidence.scored is None else evidence.scored
        return evidence._replace(cells=cells, shift=shift, scored=scored, forecasts=forecasts, losses=losses)


def _given(forecasts: Floats, outcomes: Integers) -> Floats:
    if forecasts.shape[2] == 1:
        given = np.where(outcomes[:, None] == 1, forecasts[:, :, 0], 1 - forecasts[:, :, 0])
    else:
        given = forecasts[np.arange(len(outcomes)), :, outcomes]
    unknown = outcomes == UNKNOWN
    given[unknown] = given[unknown] * 0 + 1
    return given
