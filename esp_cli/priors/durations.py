"""Laws on the whole numbers from 1, for run lengths and switch times.

In the formulas, π(d) is the probability that a duration is d, and S(d) the probability that it is at least d.
"""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Floats
from .parameters import fingerprint

NAMES = ("elias", "power", "geometric")

_SUM_TOLERANCE = 1e-6


class Law(NamedTuple):
    """A distribution of durations, as a spec names it."""

    name: str  # one of NAMES, or @file
    masses: tuple[float, ...] = ()  # π(1), π(2) and so on, if the law comes from a file

    def __str__(self) -> str:
        return f"@{fingerprint(self.masses)}" if self.masses else self.name

    def check(self, rate: float | None) -> None:
        """Raises ValueError unless a rate is given exactly if the law needs one."""
        if (self.name == "geometric") != (rate is not None):
            raise ValueError("the geometric law, and only that, takes a rate, as in geometric:rate=0.1")

    def hazard(self, durations: Floats, rate: float | None = None) -> Floats:
        """Returns the chance to go on and the chance to end after each duration, as one array [duration, 2]."""
        return np.stack(self.chances(durations, rate)).T

    def chances(self, durations: Floats, rate: float | None) -> tuple[Floats, Floats]:
        """Returns, for each duration d, the chance to go on, S(d+1)/S(d), and the chance to end, π(d)/S(d)."""
        longer = durations + 1
        if self.name == "power":  # S(d) = 1/d
            return durations / longer, 1 / longer
        if self.name == "elias":  # S(d) = 1/log₂(d+1)
            denominator = np.log(durations + 2)
            return np.log(longer) / denominator, np.log1p(1 / longer) / denominator
        if rate is not None:
            return np.full(len(durations), 1 - rate), np.full(len(durations), rate)
        return self._chances_from_file(durations)

    def _chances_from_file(self, durations: Floats) -> tuple[Floats, Floats]:
        """Looks up the chances to go on and to end. A duration past the file's last one always goes on."""
        masses = np.array(self.masses)
        survival = np.append(np.cumsum(masses[::-1])[::-1], 0)
        go_on = np.append(survival[1:] / survival[:-1], 1)
        end = np.append(masses / survival[:-1], 0)
        indices = np.minimum(durations.astype(int) - 1, len(masses))
        return go_on[indices], end[indices]


def parse_law(text: str) -> Law:
    """Parses a parameter that names a law, or a file of its probabilities."""
    if text in NAMES:
        return Law(text)
    if not text.startswith("@"):
        raise ValueError("one of elias, power, geometric, or @file")
    return Law(text, _read_masses(Path(text[1:])))


def _read_masses(path: Path) -> tuple[float, ...]:
    """Reads probabilities that are separated by commas or spaces, and drops the zeros at their end."""
    expected = "a file of probabilities that sum to 1, one for each length from 1"
    try:
        words = path.read_text("utf-8-sig").replace(",", " ").split()
        masses = [float(word) for word in words]
    except OSError as error:
        raise ValueError(f"{expected} ({error.strerror})") from None
    except ValueError as error:
        raise ValueError(f"{expected} ({error})") from None
    if not all(0 <= mass <= 1 for mass in masses):
        raise ValueError(f"{expected} (not all of its numbers are from 0 to 1)")
    total = math.fsum(masses)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise ValueError(f"{expected} (its numbers sum to {total:.7g})")
    return tuple(np.trim_zeros(masses, "b"))


@cache
def geometric_bands(law: str, tolerance: float) -> tuple[Floats, Floats]:
    """Approximates the elias or power law by a mixture of geometric laws, and returns each one's decay and mass.

    Both laws are such mixtures over the decay s: S(d) = ∫ exp(-s(d-1)) μ(s) ds. The trapezoid rule in ln s turns the
    integral into bands of fixed share. The relative error on a segment's prior is about `tolerance`, for lengths
    up to 10⁹.
    """
    step = math.pi**2 / math.log(1760 / tolerance)  # 0.35 for 1e-9
    decays = np.exp(np.arange(math.log(1e-10 * tolerance), math.log(40), step))
    density = np.exp(-decays) if law == "power" else _elias_density(decays)
    masses = step * decays * density

    # The slowest bands barely decay in 10⁹ rows. One band with the same Σ mass·s and Σ mass·s² stands for them all.
    is_slow = decays < 1e-13 * math.sqrt(tolerance / 1e-9)
    first_moment = masses[is_slow] @ decays[is_slow]
    second_moment = masses[is_slow] @ decays[is_slow] ** 2
    merged_decay = second_moment / first_moment
    merged_mass = first_moment / merged_decay

    # A band that never switches takes the mass that is left.
    lasting_mass = 1 - merged_mass - masses[~is_slow].sum()
    if law == "power":  # So little is left that this difference would be all error.
        lasting_mass = masses[is_slow].sum() - merged_mass

    band_decays = np.concatenate([[0, merged_decay], decays[~is_slow]])
    band_masses = np.concatenate([[lasting_mass, merged_mass], masses[~is_slow]])
    return band_decays, band_masses / band_masses.sum()


def _elias_density(decays: Floats) -> Floats:
    """Returns the elias law's mixing density μ(s) at each decay s.

    μ(s) = ln 2 · (exp(-s) + exp(-2s) I(s) / s), where I(s) = ∫ exp(v - exp v) / (π² + (v - ln s)²) dv and π is 3.14….
    """
    step = 0.25
    v = np.arange(-36, 4.125, step)
    integrand = np.exp(v - np.exp(v)) / (math.pi**2 + (v - np.log(decays)[:, None]) ** 2)
    integral = step * integrand.sum(axis=1)
    return np.asarray(math.log(2) * (np.exp(-decays) + np.exp(-2 * decays) * integral / decays))
