"""Two distributions that views and plots draw: of the number of changes in sampled sequences, and of a rate."""

import math
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Floats, Integers

_TAIL_SHARE = 0.05
_FEWEST_SAMPLES_FOR_AN_INTERVAL = 20
_FEWEST_SAMPLES_AT_THE_MODE = 10
_RATE_BINS = 120
_RATE_TAIL_LEFT_OUT = 0.001


class ChangeCounts(NamedTuple):
    """How many changes the sampled sequences of one series have."""

    samples: Integers  # [number of changes]: how many samples have that number

    def interval(self) -> tuple[int, int]:
        """The least and greatest numbers of changes, once at most 5% of the samples are left out at each end."""
        left_out = int(_TAIL_SHARE * self.samples.sum())
        return self._of_rank(left_out), self._of_rank(self.samples.sum() - 1 - left_out)

    def _of_rank(self, rank: int) -> int:
        """The number of changes in one sample, if they are sorted by it and ranked from 0."""
        return int(np.searchsorted(np.cumsum(self.samples), rank, side="right"))

    def histogram(self, most_bins: int) -> tuple[Integers, Floats]:
        """The edges of bins that cover all the samples, and the share in each. A bin stops short of the next edge."""
        drawn = np.flatnonzero(self.samples)
        width = math.ceil((drawn[-1] + 1 - drawn[0]) / most_bins)
        starts = np.arange(drawn[0], drawn[-1] + 1, width)
        return np.append(starts, starts[-1] + width), np.add.reduceat(self.samples, starts) / self.samples.sum()

    def verdict(self) -> str:
        """A sentence on how many changes there were, which claims no more than so many samples can show."""
        total = int(self.samples.sum())
        low, high = self.interval()
        span = f"{low:,}" if low == high else f"{low:,} to {high:,}"
        if total < _FEWEST_SAMPLES_FOR_AN_INTERVAL:
            subject = "The sample has" if total == 1 else f"The {total} samples have"
            noun = "change" if span == "1" else "changes"
            return f"{subject} {span} {noun}. Draw more to see how many are likely."
        # Where hardly two samples agree, the commonest number is only chance.
        if self.samples.max() < _FEWEST_SAMPLES_AT_THE_MODE:
            opening, typical = "About", self._of_rank(total // 2)
        else:
            opening, typical = "Most likely", int(self.samples.argmax())
        noun = "change" if typical == 1 else "changes"
        return f"{opening} {typical:,} {noun}; at least 90% of samples have {span}."


class RateDensity(NamedTuple):
    """The posterior density of one series' rate, in equal bins that leave out only its far tails."""

    edges: Floats  # [bin + 1]
    densities: Floats  # [bin]

    @classmethod
    def of(cls, edges: Floats, masses: Floats) -> "RateDensity":
        """From the masses of any cells that cover all rates."""
        cumulative = np.append(0, np.cumsum(masses))
        low, high = np.interp([_RATE_TAIL_LEFT_OUT, 1 - _RATE_TAIL_LEFT_OUT], cumulative, edges)
        # An end that is within a bin of 0 or 1 is drawn there.
        bin_width = (high - low) / _RATE_BINS
        bin_edges = np.linspace(0 if low < bin_width else low, 1 if 1 - high < bin_width else high, _RATE_BINS + 1)
        return cls._binned(edges, cumulative, bin_edges)

    @classmethod
    def _binned(cls, edges: Floats, cumulative: Floats, bin_edges: Floats) -> "RateDensity":
        return cls(bin_edges, np.diff(np.interp(bin_edges, edges, cumulative)) / np.diff(bin_edges))

    def in_bins(self, count: int) -> "RateDensity":
        """The same range in another number of bins."""
        cumulative = np.append(0, np.cumsum(self.densities * np.diff(self.edges)))
        return self._binned(self.edges, cumulative, np.linspace(self.edges[0], self.edges[-1], count + 1))
