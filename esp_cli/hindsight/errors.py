"""Standard errors of an excess loss, also where rows share a time and so move together, and the alert's boundary."""

from typing import NamedTuple

import numpy as np

from ..engine import _kernel
from ..engine.arrays import Flags, Floats, Integers
from ..engine.ragged import Ragged
from ..tables.values.grouping import factorize

# The columns of a summary of losses. The excess is over a reference, on the rows that both answered.
ROWS, LOSS, SHARED_ROWS, EXCESS, STANDARD_ERROR = range(5)

FEWEST_TIMES = 20  # A standard error from fewer says little.
_SHRINK = 2.0**-400  # This brings the square of any loss on amounts into range, and changes no digit.
_FALSE_ALARM_RATE = 0.05
_MIXTURE_TIMES = 30  # The alert's boundary is at its tightest after a few hundred times.


def summarise(series: Ragged, losses: Floats, reference: Floats) -> Floats:
    """The columns from ROWS to STANDARD_ERROR for each series. A loss is NaN on a row that was not answered."""
    summary = _kernel.summarise_losses(series.edges, series.longest, losses, reference)
    summary[:, STANDARD_ERROR] = np.sqrt(summary[:, STANDARD_ERROR])  # The kernel gives the variance.
    has_error = np.isfinite(summary[:, EXCESS]) & (summary[:, SHARED_ROWS] > 1)
    overflows = has_error & ~np.isfinite(summary[:, STANDARD_ERROR])
    if overflows.any():
        shrunk = _kernel.summarise_losses(series.edges, series.longest, losses * _SHRINK, reference * _SHRINK)
        summary[overflows, STANDARD_ERROR] = np.sqrt(shrunk[overflows, STANDARD_ERROR]) / _SHRINK
    return summary


class ErrorsOverTime(NamedTuple):
    """What the sums per time say about some lines of a ranking."""

    standard_error: Floats
    times: Integers  # How many sums there were.
    independent_error: Floats  # The standard error if those sums were independent.


class TimeSums:
    """Each line's excess loss, summed over the rows that share a time. A line is one entrant in one ranking."""

    def __init__(self, time_count: int) -> None:
        self._time_count = time_count
        self._keys: list[Integers] = []  # line · time_count + time
        self._totals: list[Floats] = []  # [key, the excess and its rows]

    def add(self, keys: Integers, codes: Integers, losses: Floats, reference: Floats) -> None:
        """Adds some rows, each of which has the key keys[codes[row]]."""
        totals = _kernel.excess_by_code(codes, len(keys), losses, reference)
        has_rows = totals[:, 1] > 0
        self._keys.append(keys[has_rows])
        self._totals.append(totals[has_rows])

    def extend(self, other: "TimeSums") -> None:
        self._keys += other._keys
        self._totals += other._totals

    def errors(self, lines: Integers) -> ErrorsOverTime:
        """The errors of these lines, which must rise and include all that were added."""
        keys, excess, rows = self._merged()
        by_line = Ragged(np.append(np.searchsorted(keys, lines * self._time_count), len(keys)))
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            # Without its mean per row taken out, an excess would seem to trend whenever the number of rows does.
            mean_per_row = by_line.sums(excess) / by_line.sums(rows)
            deviations = excess - rows * by_line.repeat(mean_per_row)
            standard_error = summarise(by_line, deviations, np.broadcast_to(0.0, len(keys)))[:, STANDARD_ERROR]
            times = by_line.lengths
            independent_error = by_line.reduce(np.hypot, np.abs(deviations), 0) * np.sqrt(times / (times - 1))
        return ErrorsOverTime(standard_error, times, independent_error)

    def _merged(self) -> tuple[Integers, Floats, Floats]:
        """The distinct keys in rising order, with each one's excess and rows."""
        keys = np.concatenate([np.zeros(0, np.int64), *self._keys])
        excess, rows = np.concatenate([np.zeros((0, 2)), *self._totals]).T
        if (np.diff(keys) > 0).all():
            return keys, excess, rows
        codes, keys = factorize(keys)
        return keys, np.bincount(codes, excess).astype(float), np.bincount(codes, rows).astype(float)


def is_reliably_ahead(excess: Floats, standard_error: Floats, over_time: ErrorsOverTime, challengers: int) -> Flags:
    """Whether a lead crosses Robbins' normal mixture boundary, which stays valid however often one looks.

    With n effective times and m challengers, that is -excess > se · √((1 + 30/n) · ln((1 + n/30) · (m/0.05)²)).
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        independent_share = np.where(standard_error > 0, np.square(over_time.independent_error / standard_error), 1)
        effective_times = over_time.times * independent_share
        log_odds = np.log((1 + effective_times / _MIXTURE_TIMES) * (challengers / _FALSE_ALARM_RATE) ** 2)
        boundary = standard_error * np.sqrt((1 + _MIXTURE_TIMES / effective_times) * log_odds)
    # Independent sums count in full, which rounding must not undo.
    return np.asarray((effective_times > FEWEST_TIMES - 1e-9) & (-excess > boundary))
