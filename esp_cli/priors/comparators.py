"""What a bound is stated against, and the code lengths that bounds are made of. All in nats."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..engine.arrays import Floats, Integers, log
from ..engine.decoding import segments
from ..engine.ragged import Ragged

BEST_EXPERT = "best expert"
BEST_PARTITION = "best partition"
BEST_RATE = "best fixed-share rate"
BEST_MIX = "best fixed mix"
BEST_WITH_SAFE = "best expert with safe rows"
BEST_PER_ROW = "best expert per row"


class Comparator(NamedTuple):
    """A comparator is what a model is measured against in each series. Most kinds are a sequence of experts."""

    kind: str
    rows: Integers  # [series]
    segments: Ragged  # the entries of the next two, by series
    starts: Integers  # [segment]: the rows of its series that precede it
    experts: Integers  # [segment]
    safe_rows: Integers | int = 0  # [series]: on how many the safe expert stands in for the one segment's

    @classmethod
    def following(cls, kind: str, series: Ragged, sequence: Integers) -> "Comparator":
        own, firsts = segments(series, sequence)
        return cls(kind, series.lengths, own, firsts - own.repeat(series.starts), sequence[firsts])

    @classmethod
    def constant(cls, kind: str, rows: Integers, experts: Any = 0, safe_rows: Integers | int = 0) -> "Comparator":
        """One expert throughout each series."""
        starts = np.zeros(len(rows), np.int64)
        return cls(kind, rows, Ragged.of(starts + 1), starts, starts + experts, safe_rows)

    @property
    def switches(self) -> Integers:
        return self.segments.lengths - 1

    @property
    def lengths(self) -> Integers:
        """Of each segment."""
        stops = np.append(self.starts[1:], 0)
        stops[self.segments.stops - 1] = self.rows
        return np.asarray(stops - self.starts)

    def naming_cost(self, weights: Floats) -> Floats:
        """-Σ log w(e) over each series' segments: m log k under uniform weights."""
        return 0.0 - self.segments.sums(log(weights)[self.experts])


def coin_cost(heads: Any, tosses: Any, chance: Any) -> Floats:
    """-log of one sequence of tosses with that many heads, where 0 log 0 is 0. The arguments broadcast."""
    with np.errstate(divide="ignore", invalid="ignore"):
        for_heads, for_tails = heads * np.log(chance), (tosses - heads) * np.log1p(-chance)
    return 0.0 - np.where(heads > 0, for_heads, 0) - np.where(tosses > heads, for_tails, 0)


def learned_coin_cost(heads: Any, tosses: Any, rows: Integers) -> Floats:
    """A bound on the same under Jeffreys' prior: the best chance's cost, and 1 + ½ log n bits."""
    return np.asarray(coin_cost(heads, tosses, heads / np.maximum(tosses, 1)) + math.log(2) + np.log(rows) / 2)
