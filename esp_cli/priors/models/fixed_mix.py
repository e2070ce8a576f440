import numpy as np

from ...engine.arrays import Floats, log
from ...engine.graph import Constant, Graph, banded
from ...engine.paths import Path, relative
from ..comparators import Comparator
from ..prior import Prior


class FixedMix(Prior):
    """A fresh draw on every row: the plain average."""

    guarantee = "n log k against any sequence"

    def graph(self, weights: Floats, rows: int) -> Graph:
        return banded(weights, np.ones(1), Constant(0, 1))

    def most_probable(self, logs: Floats, weights: Floats) -> Path:
        sequence = np.argmax(relative(logs) + log(weights), axis=1)
        return Path(sequence, float(log(weights)[sequence].sum()))

    def bound(self, comparator: Comparator, weights: Floats) -> float:
        return 0.0 - float(comparator.lengths @ log(weights[comparator.experts]))
