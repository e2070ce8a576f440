"""What every scoring rule provides. A rule stands on both sides of the engine, which knows only likelihoods."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Flags, Floats, Integers, all_between
from ..engine.ragged import Array
from ..engine.regret import Regrets
from ..errors import EspError, UsageError, quoted
from ..options import Reading
from ..priors.model import Model
from .forecasts import UNKNOWN, Forecasts
from .scores import Score
from .steps import Assessment, Combination, Mixed, Setup, Step

LARGEST = float(np.finfo(float).max)
LARGEST_AMOUNT = 1e100  # Sums of its squares are still finite.
_MOST_MARKS_OF_A_GAP = 3

Locate = Callable[[int, int], str]  # Says where a cell is, given its row and column.


class Scale(NamedTuple):
    """What the cells are, and the values that they may take."""

    meaning: str
    low: float
    high: float
    expected: str  # This completes the sentence "... is not".


class BoundLabels(NamedTuple):
    """How `bound` describes its numbers."""

    unit_name: str
    loss_name: str = "loss"
    comparator_suffix: str = ""
    is_in_data_units: bool = False  # Whether the bound is the hedge's, which depends on the size of the data.


SCALED_LOSS_BOUNDS = BoundLabels("nats", comparator_suffix=", on scaled losses in nats")


class Entrant(NamedTuple):
    """A model, an expert, a baseline or an oracle, as `compare` scores it."""

    losses: Floats  # [row], with NaN where it is not scored
    forecast: Floats | None = None  # [row, class or level], if the rule has scores
    outcomes: Array | None = None


class ScoringRule:
    """Checks cells, turns them into likelihoods, pools the forecasts, and says what they lost."""

    scale: Scale
    classes: tuple[str, ...] = ()  # The classes or quantile levels for which each expert has a column.
    unknown_outcome: float = UNKNOWN
    forecast_names: Sequence[str] = ()  # The output columns of the combined forecast.
    scores: Sequence[Score] = ()  # The further columns of a summary.
    baseline_names: Sequence[str] = ()  # Simple combinations that `compare` ranks beside the models.
    interval_names: Sequence[str] = ()  # The output columns of the quantiles around a point forecast.
    needs_weights = False  # Whether `combined_loss` asks for the model's weights.
    reports_mix_loss = False  # Whether `mix` also reports the loss that the model learns from.
    scales_losses = False  # Whether the likelihoods are only a means to weigh losses that have other units.
    has_best_mix = False  # Whether the best fixed mix in hindsight can be found exactly.
    infinite_loss_advice = ""  # What to say of those who have an infinite loss, after their names.

    def __init__(self, options: Reading) -> None:
        self.options = options
        self.unit_name = options.units
        self.unit = math.log(2) if options.units == "bits" else 1.0  # The output's losses are divided by this.
        self.likelihood_unit = self.unit  # The negative log likelihoods that the model learns from are divided by this.

    def describe(self) -> str:
        """What the cells are, in a few words."""
        return self.scale.meaning

    def remarks(self) -> list[str]:
        """What -v says of its work so far."""
        return []

    # Reading cells.

    def read(self, cells: Floats, outcomes: Array | None, locations: Integers, locate: Locate) -> Forecasts:
        """Checks cells [row, expert · class], and finds the rows to score."""
        is_complete = all_between(cells, self.scale.low, self.scale.high)
        if not is_complete:
            self._check_range(cells, locate)
        values = cells.reshape(len(cells), -1, len(self.classes)) if self.classes else cells[:, :, None]
        forecasts = Forecasts(values, outcomes, locations)
        self.check(forecasts, locate)
        if not is_complete:
            return forecasts._replace(scored=self._scored_despite_gaps(forecasts, locate))
        if outcomes is not None:
            return forecasts._replace(scored=~forecasts.waiting())
        return forecasts

    def no_rows(self, experts: int) -> Forecasts:
        """Forecasts of so many experts, without any row."""
        values = np.empty((0, experts, len(self.classes) or 1))
        no_numbers = np.zeros(0, np.int64)
        forecasts = Forecasts(values, np.full(0, self.unknown_outcome), no_numbers)
        if self.options.known_at:
            return forecasts._replace(times=no_numbers, known_at=no_numbers)
        return forecasts

    def check(self, forecasts: Forecasts, locate: Locate) -> None:
        """Raises an error for cells that are each in range, but do not go together."""

    def other_scales(self, value: float) -> str:
        """Advice for a cell that is out of range."""
        return "Otherwise mend it."

    def safe_constant(self, given: float | None) -> float | None:
        """The cell of a constant safe expert, given --safe NUMBER or nothing."""
        return given

    def _check_range(self, cells: Floats, locate: Locate) -> None:
        is_wrong = (cells < self.scale.low) | (cells > self.scale.high)
        if not is_wrong.any():
            return
        row, column = divmod(int(is_wrong.argmax()), cells.shape[1])
        value = float(cells[row, column])
        written = repr(value).removesuffix(".0")
        sentences = [f"{locate(row, column)}: {quoted(written)} is not {self.scale.expected}."]

        # A mark for a gap is one value, repeated among good cells. Many values show another scale.
        wrong_values = len(np.unique(cells[is_wrong]))
        if wrong_values <= _MOST_MARKS_OF_A_GAP:
            sentences.append(f"If it stands for a missing value, add --na={written}.")
        has_good_cells = (~is_wrong & ~np.isnan(cells)).any()
        if wrong_values == 1 and is_wrong.sum() > 1 and has_good_cells:
            sentences.append("Otherwise mend it, or check --as.")
        else:
            sentences.append(self.other_scales(value))
        raise EspError(" ".join(sentences))

    def scorable_rows(self, forecasts: Forecasts) -> Flags:
        """The rows that can be scored under --missing."""
        gaps = forecasts.gaps()
        is_lost = gaps.all(axis=1) if self.options.missing == "abstain" else gaps.any(axis=1)
        return np.asarray(~(forecasts.waiting() | is_lost))

    def _scored_despite_gaps(self, forecasts: Forecasts, locate: Locate) -> Flags:
        scored = self.scorable_rows(forecasts)
        is_lost = ~(scored | forecasts.waiting())
        if self.options.missing == "error" and is_lost.any():
            row = int(is_lost.argmax())
            column = int(np.isnan(forecasts.values[row]).argmax())
            raise EspError(
                f"{locate(row, column)}: the forecast is missing. "
                "Fill it in, or use --missing abstain or --missing drop."
            )
        return scored

    # Learning.

    def steps(self, setup: Setup) -> list[Step]:
        """What it does for a cohort before and after the model, in order."""
        return []

    def check_model(self, model: Model) -> None:
        """Refuses a model that has no meaning for these cells."""
        if model.is_median:
            raise UsageError(
                "the median is for points and quantiles. For the plain average of other cells, use the model fixed-mix."
            )

    def scored_columns(self, setup: Setup) -> Flags:
        """The columns whose forecasts can make a row scored."""
        if self.scales_losses:
            return setup.has_prior_weight
        return np.ones(len(setup.has_prior_weight), bool)

    def assess(self, forecasts: Forecasts, constants: Sequence[float]) -> Assessment:
        """Scores the experts' forecasts.

        Each of the `constants` adds a column after the experts': one that always says that, or with NaN nothing.
        """
        raise NotImplementedError

    def combined_loss(self, combination: Combination, mixed: Mixed) -> Floats:
        """What the combination lost on each row, or NaN if the row is not scored."""
        raise NotImplementedError

    def new_regrets(self, size: int, columns: int) -> Regrets:
        return Regrets(size, columns)

    def regret_terms(self, combination: Combination, mixed: Mixed, loss: Floats) -> tuple[Floats, Floats]:
        """What the regrets add up: the experts' side [row, column], and the model's [row]."""
        assert mixed.assessment.losses is not None
        return mixed.assessment.losses, loss

    # Hindsight.

    def expert_losses(self, forecasts: Forecasts) -> Floats:
        """A new array [row, expert] of losses, which mean nothing on a row that is not scored."""
        raise NotImplementedError

    def scored_expert_losses(self, forecasts: Forecasts) -> Floats:
        """A new array [row, expert] of losses, with NaN on the rows that are not scored."""
        losses = self.expert_losses(forecasts)
        if forecasts.scored is not None:
            losses[~forecasts.scored] = np.nan
        return losses

    def expert_forecasts(self, forecasts: Forecasts) -> Floats:
        """For a rule that has scores: the experts' forecasts [row, expert, class or level] as they are judged."""
        raise NotImplementedError

    def experts_as_entrants(self, forecasts: Forecasts, losses: Floats) -> Iterator[Entrant]:
        """Each expert, given their losses [row, expert]."""
        judged = self.expert_forecasts(forecasts) if self.scores else None
        for expert, expert_losses in enumerate(losses.T):
            yield Entrant(expert_losses, None if judged is None else judged[:, expert], forecasts.outcomes)

    def baselines(self, forecasts: Forecasts) -> list[Entrant]:
        """One for each of the `baseline_names`."""
        return []

    def loss_under(self, weights: Floats, assessment: Assessment, forecasts: Forecasts) -> Floats:
        """For a rule that `scales_losses`: what each row loses under the weights [row, column]."""
        raise NotImplementedError

    def bound_labels(self, is_auto: bool) -> BoundLabels:
        return BoundLabels(self.unit_name)


def with_constants(values: Floats, constants: Sequence[float]) -> Floats:
    """An array [row, expert, ...] with further experts who always say the same."""
    if not constants:
        return values
    added = np.empty((len(values), len(constants), *values.shape[2:]))
    for column, constant in enumerate(constants):
        added[:, column] = constant
    return np.hstack([values, added])
