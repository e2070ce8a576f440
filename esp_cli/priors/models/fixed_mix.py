"""The model `fixed-mix`: a weighted average that never learns."""

import numpy as np

from ...engine.arrays import Floats, log
from ...engine.decoding import Decoded, relative
from ...engine.graph import Constant, Graph, banded
from ...engine.ragged import Ragged
from ..comparators import Comparator
from ..prior import Prior


class FixedMix(Prior):
    """Keeps the same weights on every row: the plain average.

    Update: x ← w.
    Bound: n log k against any sequence of experts.
    Source: the elementwise mixture, in the paper's "Examples".
    """

    guarantee = "n log k against any sequence"

    def graph(self, weights: Floats, rows: int) -> Graph:
        return banded(weights, np.ones(1), Constant(0, 1))  # It never stays, so every row draws afresh.

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        sequence = np.argmax(relative(logs) + log(weights), axis=1)
        return Decoded(sequence, series.sums(log(weights)[sequence]))

    def bound(self, comparator: Comparator, weights: Floats) -> Floats:
        segment_log_priors = comparator.lengths * log(weights)[comparator.experts]
        return 0.0 - comparator.segments.sums(segment_log_priors)
