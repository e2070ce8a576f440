"""Running totals for the series of a cohort: a model's loss, and its regret against each expert."""

import numpy as np

from . import _kernel
from .arrays import Floats, Integers
from .ragged import Array, Ragged
from .state import Arrays, ArraySpec, ExpertAxis, StateOwner


class Sums(StateOwner):
    """A sum for each of `size` series that is exact to one rounding, however its terms are batched."""

    def __init__(self, size: int, name: str = "") -> None:
        """A state stores it under `name`."""
        self.parts = np.zeros((size, 2))  # Each row has the sum and its rounding error.
        self.specs = [ArraySpec(name, "parts")]

    def add(self, members: Integers, series: Ragged, terms: Floats, running: Floats | None = None) -> None:
        """Adds each series' terms [row] to its member's sum, except NaN. `running` gets the sum after each row."""
        _kernel.accumulate(self.parts, members, series.edges, terms, running)

    @property
    def values(self) -> Floats:
        return np.asarray(self.parts[:, 0] + self.parts[:, 1])


def exact_sums(series: Ragged, terms: Floats) -> Floats:
    """Each series' sum of the terms [row] that are not NaN, exact to one rounding."""
    sums = Sums(series.count)
    sums.add(np.arange(series.count), series, terms)
    return sums.values


def _every_scored_row(arrays: Arrays) -> Array:
    return arrays["scored"][:, None]


def _product_of_the_model(arrays: Arrays) -> Array:
    return arrays["regrets"][:, -1:]


_COUNTS = ArraySpec("scored", "scored"), ArraySpec("gaps", "gaps", ExpertAxis(1, fill=_every_scored_row))


class Regrets(StateOwner):
    """How far each expert has beaten the model, on the rows that this expert answered."""

    specs = (*_COUNTS, ArraySpec("regrets", "totals", ExpertAxis(1, fill=0)))

    def __init__(self, size: int, experts: int) -> None:
        self.scored = np.zeros(size, np.int64)  # [member]: the number of scored rows
        self.gaps = np.zeros((size, experts), np.int64)  # [member, expert]: those of them that it did not answer
        self.totals = np.zeros((size, experts))

    def add(self, members: Integers, series: Ragged, experts: Floats, model: Floats, largest: Floats | None) -> None:
        """Adds the losses of the `experts` [row, expert] and the `model` [row]. NaN is a gap or an unscored row.

        `largest` gets the largest regret after each row.
        """
        _kernel.add_regrets(self, members, series.edges, experts, model, largest)

    def count(self, rows: int) -> None:
        """Counts scored rows that the kernel has added to every member's totals by another way."""
        self.scored += rows

    def by_expert(self) -> Floats:
        """The regrets, as [member, expert]."""
        return self.totals

    def leaders(self) -> tuple[Integers, Floats]:
        """Each member's expert against which the regret is largest, and that regret, or NaN if nothing is scored."""
        regrets = self.by_expert()
        has_answered = self.gaps < self.scored[:, None]
        # An expert who answered outranks one who did not, even with a regret of -inf.
        ranking = np.where(has_answered, np.fmax(regrets, np.finfo(float).min), -np.inf)
        leaders = ranking.argmax(axis=1)
        largest = regrets[np.arange(len(leaders)), leaders]
        return leaders, np.where(self.scored > 0, largest, np.nan)


class LogRegrets(Regrets):
    """Regrets under the log score, kept as products of probabilities, which spares a logarithm per cell."""

    # An expert who abstains is credited with the model's probability.
    specs = (*_COUNTS, ArraySpec("regrets", "totals", ExpertAxis(1, fill=_product_of_the_model, trailing=1)))

    def __init__(self, size: int, experts: int) -> None:
        super().__init__(size, experts)
        self.totals = np.zeros((size, experts + 1, 2))  # These are xfloats: the experts' products, and the model's.
        self.totals[:, :, 0] = 1

    def add(self, members: Integers, series: Ragged, experts: Floats, model: Floats, largest: Floats | None) -> None:
        """Adds the packed probabilities that the `experts` [row, expert] and the `model` [row] gave."""
        _kernel.add_log_regrets(self, members, series.edges, experts, model, largest)

    def by_expert(self) -> Floats:
        return _kernel.log_ratios(self.totals)
