"""What a bound is stated against, and the code lengths that bounds are made of. All in nats."""

import math
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Floats, Integers, log

BEST_EXPERT = "best expert"
BEST_PARTITION = "best partition"
BEST_RATE = "best fixed-share rate"
BEST_MIX = "best fixed mix"
BEST_WITH_SAFE = "best expert with safe rows"
BEST_PER_ROW = "best expert per row"


class Comparator(NamedTuple):
    kind: str
    rows: int
    # Where it is one sequence: the rows that precede each segment, and each segment's expert.
    starts: Integers = np.zeros(0, int)
    experts: Integers = np.zeros(0, int)
    safe_rows: int = 0  # on which the safe expert stands in for the one segment's

    @property
    def segments(self) -> int:
        return len(self.starts)

    @property
    def lengths(self) -> Integers:
        return np.diff(self.starts, append=self.rows)

    def naming_cost(self, weights: Floats) -> float:
        """-Σ log w(e) over the segments: m log k under uniform weights."""
        return 0.0 - float(log(weights[self.experts]).sum())


def coin_cost(heads: float, tosses: float, chance: float) -> float:
    """-log of one sequence of tosses with that many heads, where 0 log 0 is 0."""
    cost = -heads * float(log(chance)) if heads else 0.0
    if tosses > heads:
        cost += math.inf if chance == 1 else -(tosses - heads) * math.log1p(-chance)
    return cost


def learned_coin_cost(heads: float, tosses: float, rows: int) -> float:
    """A bound on the same under Jeffreys' prior: the best chance's cost, and 1 + ½ log n bits."""
    return coin_cost(heads, tosses, heads / tosses if tosses else 0) + math.log(2) + math.log(rows) / 2
