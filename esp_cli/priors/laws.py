"""Laws on the whole numbers from 1, for run lengths and switch times. S(d) is P(length ≥ d)."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Floats
from .parameters import fingerprint

NAMES = ("elias", "power", "geometric")


class Law(NamedTuple):
    name: str  # one of NAMES, or @file
    masses: tuple[float, ...] = ()  # of a file

    def __str__(self) -> str:
        return f"@{fingerprint(self.masses)}" if self.masses else self.name

    def check(self, rate: float | None) -> None:
        if (self.name == "geometric") != (rate is not None):
            raise ValueError("the geometric law, and only that, takes a rate, as in geometric:rate=0.1")

    def hazard(self, d: Floats, rate: float | None = None) -> Floats:
        """For each d, the chances to go on, S(d+1)/S(d), and to end, π(d)/S(d). Past a file's end, none ends."""
        if self.name == "power":
            pair = d / (d + 1), 1 / (d + 1)
        elif self.name == "elias":
            pair = np.log(d + 1) / np.log(d + 2), np.log1p(1 / (d + 1)) / np.log(d + 2)
        elif rate is not None:
            pair = np.full(len(d), 1 - rate), np.full(len(d), rate)
        else:
            masses = np.array(self.masses)
            tails = np.append(np.cumsum(masses[::-1])[::-1], 0)
            at = np.minimum(d.astype(int) - 1, len(masses))
            pair = np.append(tails[1:] / tails[:-1], 1)[at], np.append(masses / tails[:-1], 0)[at]
        return np.stack(pair).T


def law(text: str) -> Law:
    if text in NAMES:
        return Law(text)
    if not text.startswith("@"):
        raise ValueError("one of elias, power, geometric, or @file")
    wanted = "a file of probabilities that sum to 1, one for each length from 1"
    try:
        masses = [float(word) for word in Path(text[1:]).read_text("utf-8-sig").replace(",", " ").split()]
    except OSError as error:
        raise ValueError(f"{wanted} ({error.strerror})") from None
    except ValueError as error:
        raise ValueError(f"{wanted} ({error})") from None
    if not all(0 <= mass <= 1 for mass in masses):
        raise ValueError(f"{wanted} (not all of its numbers are from 0 to 1)")
    if abs(math.fsum(masses) - 1) > 1e-6:
        raise ValueError(f"{wanted} (its numbers sum to {math.fsum(masses):.7g})")
    return Law(text, tuple(np.trim_zeros(masses, "b")))
