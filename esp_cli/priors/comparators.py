"""What a regret bound is stated against, and the code lengths, in nats, that bounds are made of."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..engine.arrays import Floats, Integers, log
from ..engine.decoding import segments
from ..engine.ragged import Ragged

# The kinds of comparator, as the output names them.
BEST_EXPERT = "best expert"
BEST_PARTITION = "best partition"
BEST_RATE = "best fixed-share rate"
BEST_MIX = "best fixed mix"
BEST_WITH_SAFE = "best expert with safe rows"
BEST_PER_ROW = "best expert per row"


class Comparator(NamedTuple):
    """What a model is measured against in each series.

    Most kinds are a sequence of experts, which is held as its segments: the stretches of rows with one expert.
    """

    kind: str
    rows: Integers  # [series]: its number of rows
    segments: Ragged  # which segments belong to which series
    starts: Integers  # [segment]: the rows of its series that precede it
    experts: Integers  # [segment]
    safe_rows: Integers | int = 0  # [series]: on how many rows the safe expert replaces that of the only segment

    @classmethod
    def following(cls, kind: str, series: Ragged, sequence: Integers) -> "Comparator":
        """Returns the comparator that follows a sequence, which has an expert for each row."""
        segments_by_series, first_rows = segments(series, sequence)
        starts = first_rows - segments_by_series.repeat(series.starts)
        return cls(kind, series.lengths, segments_by_series, starts, sequence[first_rows])

    @classmethod
    def constant(cls, kind: str, rows: Integers, experts: Any = 0, safe_rows: Integers | int = 0) -> "Comparator":
        """Returns the comparator that keeps one expert throughout each series. `experts` is one, or one per series."""
        one_segment_each = Ragged.of(np.ones(len(rows), np.int64))
        zeros = np.zeros(len(rows), np.int64)
        return cls(kind, rows, one_segment_each, starts=zeros, experts=zeros + experts, safe_rows=safe_rows)

    @property
    def switches(self) -> Integers:
        """The number of switches in each series."""
        return self.segments.lengths - 1

    @property
    def lengths(self) -> Integers:
        """The number of rows in each segment."""
        stops = np.append(self.starts[1:], 0)
        last_segments = self.segments.stops - 1
        stops[last_segments] = self.rows
        return np.asarray(stops - self.starts)

    def naming_cost(self, weights: Floats) -> Floats:
        """Returns each series' cost of naming its segments' experts: -Σ log w(e), or m log k under equal weights."""
        return 0.0 - self.segments.sums(log(weights)[self.experts])


def coin_cost(heads: Any, tosses: Any, chance: Any) -> Floats:
    """Returns -log of the probability of one sequence of tosses with so many heads, where 0 log 0 is 0.

    `chance` is that of heads. The arguments broadcast against each other.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        log_of_heads = heads * np.log(chance)
        log_of_tails = (tosses - heads) * np.log1p(-chance)
    return 0.0 - np.where(heads > 0, log_of_heads, 0) - np.where(tosses > heads, log_of_tails, 0)


def learned_coin_cost(heads: Any, tosses: Any, rows: Integers) -> Floats:
    """Bounds the cost of a sequence of tosses when the chance of heads is learned under Jeffreys' prior.

    The bound is the cost under the best chance, plus 1 + ½ log n bits for n rows.
    """
    best_chance = heads / np.maximum(tosses, 1)
    return np.asarray(coin_cost(heads, tosses, best_chance) + math.log(2) + np.log(rows) / 2)
