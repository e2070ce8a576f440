"""Running totals on one series: a model's loss, and its regret against each expert."""

import numpy as np

from . import _kernel
from .arrays import Floats


class Sum:
    """A sum that is exact to one rounding, and the same however its terms are batched."""

    def __init__(self) -> None:
        self.parts = np.zeros(2)

    def add(self, terms: Floats, running: Floats | None = None) -> None:
        _kernel.accumulate(terms, self.parts, running)

    @property
    def value(self) -> float:
        return float(self.parts[0] + self.parts[1])


class Regrets:
    """How far each expert has beaten the model in log loss, on the rows that it answered."""

    def __init__(self, experts: int) -> None:
        self.rows = 0
        self.gaps = np.zeros(experts, np.int64)
        self.totals = self._no_totals(experts)

    def _no_totals(self, experts: int) -> Floats:
        return _kernel.widen_all(np.ones(experts + 1))

    def add(self, theirs: Floats, ours: Floats, largest: Floats | None = None) -> None:
        """Takes packed probabilities. May fill in the largest regret after each row."""
        _kernel.tally_regret(theirs, ours, self.totals, self.gaps, self.rows, largest)
        self.rows += len(ours)

    def _each(self) -> Floats:
        return _kernel.log_ratios(self.totals)

    def leader(self) -> tuple[int, float] | None:
        """The expert against which the regret is largest, and that regret."""
        answering = np.flatnonzero(self.gaps < self.rows)
        if not len(answering):
            return None
        regrets = self._each()
        best = int(answering[np.fmax(regrets[answering], -np.inf).argmax()])
        return best, float(regrets[best])


class LossRegrets(Regrets):
    """The same for any other loss, given as the losses themselves."""

    def _no_totals(self, experts: int) -> Floats:
        return np.zeros(experts)

    def add(self, theirs: Floats, ours: Floats, largest: Floats | None = None) -> None:
        gaps = np.isnan(theirs)
        with np.errstate(invalid="ignore"):
            running = np.cumsum(np.vstack([self.totals, np.where(gaps, 0, ours[:, None] - theirs)]), axis=0)
        if largest is not None:
            has_answered = np.logical_or.accumulate(~gaps) | (self.gaps < self.rows)
            largest[:] = np.fmax.reduce(np.where(has_answered, running[1:], np.nan), axis=1)
        self.totals, self.gaps, self.rows = running[-1].copy(), self.gaps + gaps.sum(axis=0), self.rows + len(ours)

    def _each(self) -> Floats:
        return self.totals
