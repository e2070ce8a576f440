"""Step 3 of `auto` on amounts: the model's forecast f₀ and the k experts are combined once more, for a guarantee.

This is a variant of ML-Poly (Gaillard, Stoltz and van Erven, 2014) with Cutkosky's clipping (2019). With b = 1 for
an expert and k for f₀, it starts from q = b, v = 0 and B = 0. The forecast p is the mean under the weights
q/(1+v), and r(e) = loss'(p)·(p - f(e)). Then B' = max(B, max|r|), c = B/B', z = c·r/B', and
q ← max(0, c·q + (1-c)·b + z), v ← c²·v + z², B ← B'.
"""

import numpy as np

from ..engine.arrays import Flags, Floats, Integers
from ..engine.timing import Timing
from . import _amounts
from .rule import RuleState


def start(state: RuleState, head_start: float) -> None:
    """A `head_start` of -1 stands for the number of experts who speak on the first scored row."""
    inputs = len(state.has_prior_weight) + 1
    own = np.zeros((state.members, 2, 3, inputs))
    own[:, :, 0], own[:, :, 0, 0] = 1, head_start
    state.arrays |= {
        "hedge": own,
        "ranges": np.zeros((state.members, 2, 2)),
        "round": np.zeros((state.members, inputs)),
    }
    state.arrays["head_start"] = np.full(state.members, float(head_start))
    state.add_memory("hedge", inputs)


class Hedge:
    """The hedge's weights over one block, which it learns from as it is made."""

    def __init__(
        self, forecasts: Floats, issued: Floats, outcomes: Floats, levels: Floats, timing: Timing, state: RuleState
    ) -> None:
        """Takes the clipped forecasts [row, expert, level], and the model's as they were `issued` [row, level]."""
        self._table = timing.new_snapshots(state.memories["hedge"])
        arrays = [state.arrays[name] for name in ("hedge", "ranges", "round", "head_start")]
        self._hedger = _amounts.Hedger(forecasts, issued, outcomes, levels)
        self._timing, self._before = timing, [own.copy() for own in arrays]
        self._run(arrays, self._table)
        timing.remember(self._table, state.memories["hedge"])

    def _run(self, arrays: list[Floats], table: Floats, alone: Floats | None = None) -> None:
        states, ranges, regrets, head_start = arrays
        self._hedger.run(self._timing, states, ranges, regrets, head_start, table, alone)

    def weights(self, slots: Integers, inner: Floats, speaks: Flags) -> Floats:
        """An expert's own weight, plus f₀'s times the model's weight `inner` for it. All are [row, expert]."""
        return _amounts.hedged_weights(self._table, slots, inner, speaks.view(np.uint8))

    def predicted(self, slots: Integers, inner: Floats) -> Floats:
        """The same as if all spoke."""
        return self.weights(slots, inner, inner > 0)

    def filtered(self, inner: Floats) -> Floats:
        """The same again, given each row but not the rest of its round."""
        alone = self._table[self._timing.current]
        self._run([own.copy() for own in self._before], self._table.copy(), alone)
        return _amounts.hedged_weights(alone, np.arange(len(alone)), inner, (inner > 0).view(np.uint8))


def bound(state: RuleState, experts: Integers, rows: Integers) -> Floats:
    """The most that each member's regret against one clipped expert can be, after so many rows without delay.

    It is √(V + B²) · [√((k+1)·log₂(n·B²/B₁²)) + √(k²+k)·(1 + ln(B/B₁))], where V = Σ r(e)² and B₁ is the first
    B above 0. docs/forecasts.md says why.
    """
    greatest, first = state.arrays["ranges"][:, 1].T
    k, squares = state.arrays["head_start"], state.arrays["hedge"][np.arange(state.members), 1, 2, experts + 1]
    growth = np.log(greatest + (first == 0)) - np.log(first + (first == 0))
    bracket = np.sqrt((k + 1) * (np.log2(rows) + 2 * growth / np.log(2))) + np.sqrt(k * k + k) * (1 + growth)
    return np.asarray(greatest * np.sqrt(squares + 1) * bracket)
