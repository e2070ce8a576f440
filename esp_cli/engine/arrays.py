"""Array types, and the packed form in which probabilities travel.

A packed number is the probability itself if that is 0 or at least 1e-300, and otherwise its natural
logarithm, which the minus sign gives away. NaN is a gap. So a table of probabilities is already packed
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


def log(numbers: Floats | float) -> Floats:
    """The natural logarithm, with log 0 = -inf and no warning."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(numbers))


def log_of_packed(packed: Floats) -> Floats:
    packed = np.require(packed, requirements="F" if packed.strides[0] < packed.strides[-1] else "C")
    logs = np.empty_like(packed)
    if packed.size:
        _kernel.log_all(packed.ravel("K"), logs.ravel("K"))
    return logs


def unpacked(packed: Floats) -> Floats:
    """Ordinary probabilities, in which those below 1e-300 become 0."""
    return np.maximum(packed, 0)


def all_between(numbers: Floats, low: float, high: float) -> bool:
    """Whether every number lies in [low, high]; False if any is NaN."""
    is_part_of_columns = numbers.ndim == 2 and numbers.strides[0] == 8 and not numbers.flags.f_contiguous
    if is_part_of_columns and len(numbers) > 4096:
        return all(_kernel.between(column, low, high) for column in numbers.T)
    return _kernel.between(numbers.ravel("K"), low, high)


def spans(rows: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, rows)) for start in range(0, rows, size))


class Likelihoods(NamedTuple):
    """What each expert gave to each row's outcome: cells[t, e] · exp(shift[t]), with the cells packed."""

    cells: Floats  # [row, expert]
    shift: Floats  # [row]; with a stride of 0, it is 0 throughout

    @classmethod
    def of(cls, probabilities: Floats) -> "Likelihoods":
        return cls(probabilities, np.ndarray(len(probabilities), float, bytes(8), strides=(0,)))

    @classmethod
    def of_logs(cls, logs: Floats) -> "Likelihoods":
        shift = np.fmax.reduce(logs, axis=1)
        shift[~np.isfinite(shift)] = 0
        return cls(cls.of_relative_logs(logs - shift[:, None]).cells, shift)

    @classmethod
    def of_relative_logs(cls, logs: Floats) -> "Likelihoods":
        """Overwrites a contiguous array of logarithms, of which none is above 0."""
        if logs.size:
            _kernel.pack_all(logs.ravel("K"))
        return cls.of(logs)

    @classmethod
    def indicating(cls, sequence: Integers, experts: int) -> "Likelihoods":
        """1 for each row's expert in the sequence and 0 for the others."""
        cells = np.zeros((len(sequence), experts))
        cells[np.arange(len(sequence)), sequence] = 1
        return cls.of(cells)

    def take(self, rows: Selection) -> "Likelihoods":
        cells = self.cells[rows]
        return Likelihoods.of(cells) if self.shift.strides == (0,) else Likelihoods(cells, self.shift[rows])

    def logs(self) -> Floats:
        logs = log_of_packed(self.cells)
        if self.shift.strides != (0,):
            logs += self.shift[:, None]
        return logs

    def losses(self, probability: Floats) -> Floats:
        """The log loss of a packed probability per row that shares these rows' shift."""
        logs = log_of_packed(probability)
        if self.shift.strides != (0,):
            logs += self.shift
        return np.subtract(0.0, logs, out=logs)  # unlike negation, never -0.0
