"""Running totals for a number of series: a model's loss, and its regret against each expert."""

import numpy as np

from . import _kernel
from .arrays import Floats, Integers
from .ragged import Ragged


class Sums:
    """A sum per member that is exact to one rounding, and the same however its terms are batched."""

    def __init__(self, members: int) -> None:
        self.parts = np.zeros((members, 2))  # the sum, and its rounding error

    def add(self, members: Integers, series: Ragged, terms: Floats, running: Floats | None = None) -> None:
        """Passes over NaN. May fill in the sum after each row."""
        _kernel.accumulate(self.parts, members, series.edges, terms, running)

    @property
    def values(self) -> Floats:
        return np.asarray(self.parts[:, 0] + self.parts[:, 1])


class Regrets:
    """How far each expert has beaten the model, on the rows that this expert answered."""

    def __init__(self, members: int, experts: int) -> None:
        self.scored = np.zeros(members, np.int64)
        self.gaps = np.zeros((members, experts), np.int64)
        self.totals = np.zeros((members, experts))

    def add(self, members: Integers, series: Ragged, experts: Floats, model: Floats, largest: Floats | None) -> None:
        """Takes losses [row, expert] and [row], where NaN is a gap or an unscored row.

        May fill in the largest regret after each row.
        """
        _kernel.add_regrets(self, members, series.edges, experts, model, largest)

    def each(self) -> Floats:
        """The regrets, as [member, expert]."""
        return self.totals

    def leaders(self) -> tuple[Integers, Floats]:
        """Per member, the expert against which the regret is largest, and that regret: NaN if nothing is scored."""
        regrets, has_answered = self.each(), self.gaps < self.scored[:, None]
        best = np.where(has_answered, np.fmax(regrets, np.finfo(float).min), -np.inf).argmax(axis=1)
        return best, np.where(self.scored > 0, regrets[np.arange(len(best)), best], np.nan)


class LogRegrets(Regrets):
    """The same under the log score, kept as products of probabilities, which spares a logarithm per cell."""

    def __init__(self, members: int, experts: int) -> None:
        super().__init__(members, experts)
        self.totals = np.zeros((members, experts + 1, 2))  # xfloats: the experts', and then the model's
        self.totals[:, :, 0] = 1

    def add(self, members: Integers, series: Ragged, experts: Floats, model: Floats, largest: Floats | None) -> None:
        """Takes packed probabilities in place of losses."""
        _kernel.add_log_regrets(self, members, series.edges, experts, model, largest)

    def each(self) -> Floats:
        return _kernel.log_ratios(self.totals)


def exact_sums(series: Ragged, terms: Floats) -> Floats:
    """Each series' sum, exact to one rounding."""
    sums = Sums(series.count)
    sums.add(np.arange(series.count), series, terms)
    return sums.values
