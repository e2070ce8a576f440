"""What every scoring rule provides. It stands on both sides of the engine, which knows only likelihoods."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..engine.arrays import Flags, Floats, Integers, Likelihoods, all_between
from ..engine.ragged import Array, Stacks
from ..engine.regret import Regrets
from ..engine.timing import Timing
from ..errors import EspError, quoted
from ..options import Reading
from .forecasts import Forecasts

LARGEST = float(np.finfo(float).max)
LARGEST_AMOUNT = 1e100  # sums of its squares are still finite
_MOST_MARKS = 3

Locate = Callable[[int, int], str]  # describes the place of a cell, given its row and column


class Scale(NamedTuple):
    """What the cells are, and the values that they may take."""

    meaning: str
    low: float
    high: float
    expected: str


class Assessment(NamedTuple):
    """What a rule makes of some rows, before the model has seen them."""

    likelihoods: Likelihoods  # [row, column]; while an outcome is unknown, 1 for those who spoke
    forecasts: Floats | None = None  # [row, column, class]: what is to be pooled, if the cells are forecasts
    losses: Floats | None = None  # [row, column]; None under the log score, where the likelihoods tell them


class Mixed(Protocol):
    """What the model made of those rows. Each is worked out when it is first asked for."""

    timing: Timing
    forecasts: Forecasts
    assessment: Assessment

    @property
    def probability(self) -> Floats:
        """The model's packed likelihood per row, or NaN if the row is not scored."""

    @property
    def used(self) -> Floats:
        """The weights [row, column] that each row was forecast with, renormalised over those who spoke."""


class Combination(NamedTuple):
    """The combined forecast of some rows, and what it lost.

    It must not refer back to those rows' `Mixed`, since a cycle would keep every block in memory.
    """

    loss: Floats  # NaN if the row is not scored
    forecast: Floats | None = None  # [row, class]; None for the plain pool, which is made only if it is wanted
    weights: Floats | None = None  # [row, column]: those that it used; None for the model's own
    # Turns the model's own weights at some slots, as if all spoke, into the combination's.
    reweigh: Callable[[Integers, Floats], Floats] = lambda slots, weights: weights
    refilter: Callable[[Floats], Floats] = lambda weights: weights  # the same for its weights given each row


class RuleState:
    """What a rule has learned about the series of one cohort. Most rules learn nothing."""

    def __init__(self, members: int, has_prior_weight: Flags, is_auto: bool = False) -> None:
        """`has_prior_weight` says which columns have prior weight, and `is_auto` whether the rule clips and hedges."""
        self.members, self.has_prior_weight, self.is_auto = members, has_prior_weight, is_auto
        self.arrays: dict[str, Floats] = {}  # each with an entry per member
        self.memories: dict[str, Stacks] = {}  # the recent slots of its tables; see engine/timing.py

    def add_memory(self, name: str, width: int) -> None:
        self.memories[name] = Stacks(np.zeros(self.members, np.int64), np.empty((0, width)))

    @property
    def key(self) -> tuple[bytes, bool]:
        """Equal for the states of different models that would assess rows alike."""
        return self.has_prior_weight.tobytes(), self.is_auto


class ScoringRule:
    """Checks cells, turns them into likelihoods, pools the forecasts, and says what they lost."""

    scale: Scale
    classes: tuple[str, ...] = ()  # or levels, for which each expert has a column
    forecast_names: Sequence[str] = ()  # of the pooled forecast's columns
    needs_weights = False  # whether the loss depends on more than the model's likelihood
    has_mix_loss = False  # whether the loss that the model learns from is reported too
    weighs_losses = False  # whether the likelihoods are only a means to weigh losses in other units
    is_log_score = False
    metric_names: Sequence[str] = ()  # of further columns in summaries

    def __init__(self, options: Reading) -> None:
        self.options = options
        self.unit_name = options.units
        self.unit = math.log(2) if options.units == "bits" else 1.0  # how many nats or cell units make one of these
        self.likelihood_unit = self.unit  # the same for the negative log likelihoods that the model learns from

    def describe(self) -> str:
        """What the cells are, in a few words."""
        return self.scale.meaning

    def read(self, cells: Floats, outcomes: Array | None, places: Integers, locate: Locate) -> Forecasts:
        """Checks cells [row, expert · class], and finds the rows to score."""
        has_gaps = self._check_range(cells, locate)
        values = cells.reshape(len(cells), -1, len(self.classes)) if self.classes else cells[:, :, None]
        forecasts = Forecasts(values, outcomes, places)
        self.check(forecasts, locate)
        if has_gaps:
            return forecasts._replace(scored=self._without_gaps(forecasts, locate))
        return forecasts if outcomes is None else forecasts._replace(scored=~forecasts.waiting())

    def check(self, forecasts: Forecasts, locate: Locate) -> None:
        """Raises an error for cells that are each in range, but do not go together."""

    def other_scales(self, value: float) -> str:
        """Advice for a cell that is out of range."""
        return "Otherwise mend it."

    def safe_constant(self, given: float | None) -> float | None:
        """The cell of a constant safe expert, given --safe NUMBER or nothing."""
        return given

    def remarks(self) -> list[str]:
        """What -v says of its work so far."""
        return []

    def new_state(self, members: int, has_prior_weight: Flags, is_auto: bool, head_start: float) -> RuleState:
        """For a cohort whose model gives prior weight to these columns. See hedging.py for `head_start`."""
        return RuleState(members, np.ones(len(has_prior_weight), bool))

    def assess(self, forecasts: Forecasts, constants: Sequence[float], timing: Timing, state: RuleState) -> Assessment:
        """`constants` adds columns after the experts': those that always say the same, or NaN for nothing."""
        raise NotImplementedError

    def combine(self, mixed: Mixed, state: RuleState) -> Combination:
        """It is called once for each block, after the model has learned from it."""
        raise NotImplementedError

    def loss_under(self, weights: Floats, assessment: Assessment, forecasts: Forecasts) -> Floats:
        """For a rule that `weighs_losses`: what each row loses under weights [row, column]."""
        raise NotImplementedError

    def metric_terms(self, forecast: Floats, outcomes: Floats) -> list[Any]:
        """For each metric, the term [row] whose mean it rests on, given a forecast [row, class]."""
        return []

    def metrics(self, means: Sequence[Floats]) -> list[Floats]:
        return []

    def expert_losses(self, forecasts: Forecasts) -> Floats:
        """A new array [row, expert], which means nothing on a row that is not scored."""
        raise NotImplementedError

    def new_regrets(self, members: int, columns: int) -> Regrets:
        return Regrets(members, columns)

    def regret_terms(self, mixed: Mixed, loss: Floats) -> tuple[Floats, Floats]:
        """What those regrets add up: the experts' side [row, column], and the model's."""
        assert mixed.assessment.losses is not None
        return mixed.assessment.losses, loss

    def _check_range(self, cells: Floats, locate: Locate) -> bool:
        """Returns whether there are gaps."""
        low, high = self.scale.low, self.scale.high
        if all_between(cells, low, high):
            return False
        wrong = (cells < low) | (cells > high)
        if wrong.any():
            row, column = divmod(int(wrong.argmax()), cells.shape[1])
            value = float(cells[row, column])
            written = repr(value).removesuffix(".0")
            # A mark for a gap is one value, repeated among good cells. Many values show another scale.
            kinds = len(np.unique(cells[wrong]))
            is_mark = kinds == 1 and wrong.sum() > 1 and ((cells >= low) & (cells <= high)).any()
            advice = [
                f"If it stands for a missing value, add --na={written}." if kinds <= _MOST_MARKS else "",
                "Otherwise mend it, or check --as." if is_mark else self.other_scales(value),
            ]
            raise EspError(
                f"{locate(row, column)}: {quoted(written)} is not {self.scale.expected}. "
                + " ".join(filter(None, advice))
            )
        return True

    def _without_gaps(self, forecasts: Forecasts, locate: Locate) -> Flags:
        """The rows that can be scored under --missing."""
        gaps, known = forecasts.gaps(), ~forecasts.waiting()
        scored = ~gaps.all(axis=1) if self.options.missing == "abstain" else ~gaps.any(axis=1)
        if self.options.missing == "error" and (known & ~scored).any():
            row = int((known & ~scored).argmax())
            raise EspError(
                f"{locate(row, int(np.isnan(forecasts.values[row]).argmax()))}: the forecast is missing. "
                "Fill it in, or use --missing abstain or --missing drop."
            )
        return np.asarray(known & scored)


def with_constants(values: Floats, constants: Sequence[float]) -> Floats:
    """An array [row, expert, ...] with further experts who always say the same."""
    if not constants:
        return values
    added = np.reshape(constants, (1, -1, *[1] * (values.ndim - 2)))
    return np.hstack([values, np.broadcast_to(added, (len(values), len(constants), *values.shape[2:]))])
