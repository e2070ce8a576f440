"""Array types, and the packed form in which probabilities travel.

A packed number is the probability itself if that is 0 or at least 1e-300, and otherwise its natural
logarithm, which the minus sign gives away. NaN is a gap. So an array of probabilities is already packed
and needs no logarithm per cell, and yet nothing underflows.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from . import _kernel

Floats = np.ndarray[Any, np.dtype[np.float64]]
Integers = np.ndarray[Any, np.dtype[np.signedinteger[Any]]]
Flags = np.ndarray[Any, np.dtype[np.bool_]]
Selection = slice | Integers | Flags

_MAX_ROWS_TO_COPY = 4096  # Above this, a call for each column is quicker than a copy.


def log(numbers: Floats | float) -> Floats:
    """Returns the natural logarithm, with log 0 = -inf and no warning."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(numbers))


def _has_long_columns_apart(numbers: Floats) -> bool:
    """Whether each column is contiguous but the whole is not, as in the first rows of a buffer."""
    has_contiguous_columns = numbers.ndim == 2 and numbers.strides[0] == numbers.itemsize
    return has_contiguous_columns and not numbers.flags.f_contiguous and len(numbers) > _MAX_ROWS_TO_COPY


def log_of_packed(packed: Floats) -> Floats:
    """Returns the natural logarithms of packed probabilities. A gap stays NaN."""
    if _has_long_columns_apart(packed):
        logs = np.empty(packed.shape, order="F")
        for column in range(packed.shape[1]):
            _kernel.log_all(packed[:, column], logs[:, column])
        return logs
    is_column_major = packed.strides[0] < packed.strides[-1]
    packed = np.require(packed, requirements="F" if is_column_major else "C")
    logs = np.empty_like(packed)
    if packed.size:
        _kernel.log_all(packed.ravel("K"), logs.ravel("K"))
    return logs


def unpacked(packed: Floats) -> Floats:
    """Returns packed probabilities as ordinary ones, in which those below 1e-300 become 0."""
    return np.maximum(packed, 0)


def all_between(numbers: Floats, low: float, high: float) -> bool:
    """Whether every number lies in [low, high]. NaN does not."""
    if _has_long_columns_apart(numbers):
        return all(_kernel.between(column, low, high) for column in numbers.T)
    return _kernel.between(numbers.ravel("K"), low, high)


def spans(rows: int, size: int) -> Iterator[slice]:
    """Cuts so many rows into consecutive slices of at most `size`."""
    for start in range(0, rows, size):
        yield slice(start, min(start + size, rows))


class Likelihoods(NamedTuple):
    """What each expert gave to each row's outcome: cells[row, expert] · exp(shift[row]), with the cells packed."""

    cells: Floats  # [row, expert]
    shift: Floats  # [row]; with a stride of 0, it is 0 throughout

    @classmethod
    def of(cls, probabilities: Floats) -> "Likelihoods":
        """Wraps packed probabilities [row, expert], with no shift and no copy."""
        one_zero = bytes(8)
        no_shift: Floats = np.ndarray(len(probabilities), float, buffer=one_zero, strides=(0,))
        return cls(probabilities, no_shift)

    @classmethod
    def of_logs(cls, logs: Floats) -> "Likelihoods":
        """Packs log likelihoods [row, expert] of any size. Each row's largest, if it is finite, becomes its shift."""
        shift = np.fmax.reduce(logs, axis=1)
        shift[~np.isfinite(shift)] = 0
        shifted = cls.of_relative_logs(logs - shift[:, None])
        return cls(shifted.cells, shift)

    @classmethod
    def of_relative_logs(cls, logs: Floats) -> "Likelihoods":
        """Packs a contiguous array of log likelihoods, of which none is above 0, by overwriting it."""
        if logs.size:
            _kernel.pack_all(logs.ravel("K"))
        return cls.of(logs)

    @classmethod
    def indicating(cls, sequence: Integers, experts: int) -> "Likelihoods":
        """Returns likelihoods that are 1 for each row's expert in the sequence, and 0 for the others."""
        cells = np.zeros((len(sequence), experts))
        cells[np.arange(len(sequence)), sequence] = 1
        return cls.of(cells)

    @property
    def has_shift(self) -> bool:
        return self.shift.strides != (0,)

    def take(self, rows: Selection) -> "Likelihoods":
        """Returns the likelihoods of only these rows."""
        if self.has_shift:
            return Likelihoods(self.cells[rows], self.shift[rows])
        return Likelihoods.of(self.cells[rows])

    def logs(self) -> Floats:
        """Returns the log likelihoods [row, expert], with the shift added back."""
        logs = log_of_packed(self.cells)
        if self.has_shift:
            logs += self.shift[:, None]
        return logs

    def losses(self, probability: Floats) -> Floats:
        """Returns the log loss of each row, given a packed probability [row] that shares these rows' shift."""
        logs = log_of_packed(probability)
        if self.has_shift:
            logs += self.shift
        return np.subtract(0.0, logs, out=logs)  # Unlike negation, this never gives -0.0.
