"""The elias and power laws as mixtures of geometric laws: S(d) = ∫ exp(-s(d-1)) μ(s) ds.

The trapezoid rule in ln s turns the integral into bands of fixed share. It holds for lengths up to 10⁹.
"""

import math
from functools import cache

import numpy as np

from ..engine.arrays import Floats


def _elias_density(s: Floats) -> Floats:
    v = np.arange(-36, 4.125, 0.25)
    inner = 0.25 * (np.exp(v - np.exp(v)) / (math.pi**2 + (v - np.log(s)[:, None]) ** 2)).sum(axis=1)
    return np.asarray(math.log(2) * (np.exp(-s) + np.exp(-2 * s) * inner / s))


@cache
def geometric_bands(law: str, tolerance: float) -> tuple[Floats, Floats]:
    """Each band's decay s and its mass, for a relative error of about `tolerance` on a segment's prior."""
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
