"""Laws on the whole numbers from 1, for run lengths and switch times. S(d) is P(length ≥ d)."""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Floats
from .parameters import fingerprint

NAMES = ("elias", "power", "geometric")


class Law(NamedTuple):
    """A law is a distribution of durations, as a spec names it."""

    name: str  # one of NAMES, or @file
    masses: tuple[float, ...] = ()  # of a file

    def __str__(self) -> str:
        return f"@{fingerprint(self.masses)}" if self.masses else self.name

    def check(self, rate: float | None) -> None:
        if (self.name == "geometric") != (rate is not None):
            raise ValueError("the geometric law, and only that, takes a rate, as in geometric:rate=0.1")

    def hazard(self, d: Floats, rate: float | None = None) -> Floats:
        """The `chances` as one array [d, 2]."""
        return np.stack(self.chances(d, rate)).T

    def chances(self, d: Floats, rate: float | None) -> tuple[Floats, Floats]:
        """For each d, the chances to go on, S(d+1)/S(d), and to end, π(d)/S(d). Past a file's end, none ends."""
        after = d + 1
        if self.name == "power":
            return d / after, 1 / after
        if self.name == "elias":
            return np.log(after) / np.log(d + 2), np.log1p(1 / after) / np.log(d + 2)
        if rate is not None:
            return np.full(len(d), 1 - rate), np.full(len(d), rate)
        masses = np.array(self.masses)
        tails = np.append(np.cumsum(masses[::-1])[::-1], 0)
        at = np.minimum(d.astype(int) - 1, len(masses))
        return np.append(tails[1:] / tails[:-1], 1)[at], np.append(masses / tails[:-1], 0)[at]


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


def _elias_density(s: Floats) -> Floats:
    v = np.arange(-36, 4.125, 0.25)
    inner = 0.25 * (np.exp(v - np.exp(v)) / (math.pi**2 + (v - np.log(s)[:, None]) ** 2)).sum(axis=1)
    return np.asarray(math.log(2) * (np.exp(-s) + np.exp(-2 * s) * inner / s))


@cache
def geometric_bands(law: str, tolerance: float) -> tuple[Floats, Floats]:
    """Each band's decay s and its mass, for a relative error of about `tolerance` on a segment's prior.

    The elias and power laws are mixtures of geometric laws: S(d) = ∫ exp(-s(d-1)) μ(s) ds. The trapezoid rule in
    ln s turns the integral into bands of fixed share. It holds for lengths up to 10⁹.
    """
    step = math.pi**2 / math.log(1760 / tolerance)  # 0.35 for 1e-9
    s = np.exp(np.arange(math.log(1e-10 * tolerance), math.log(40), step))
    mass = step * s * (np.exp(-s) if law == "power" else _elias_density(s))
    # The slowest bands barely decay in 10⁹ rows. One band with the same Σms and Σms² stands for them all.
    slow = s < 1e-13 * math.sqrt(tolerance / 1e-9)
    decay = (mass[slow] @ s[slow] ** 2) / (mass[slow] @ s[slow])
    merged = (mass[slow] @ s[slow]) / decay
    # A band that never switches takes the rest. Under `power` that is so little that 1 - Σ would be all error.
    rest = mass[slow].sum() - merged if law == "power" else 1 - merged - mass[~slow].sum()
    masses = np.concatenate([[rest, merged], mass[~slow]])
    return np.concatenate([[0, decay], s[~slow]]), masses / masses.sum()
