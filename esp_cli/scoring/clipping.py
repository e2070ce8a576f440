"""Step 1 of `auto` on amounts: an absurd forecast is pulled in towards the experts' median.

At each level, let m be the median and a the median absolute deviation from it. Each forecast is clipped to
m ± max(10a, 10E, 2R). After scored row t, E ← E + (|m - y| - E)/√t and R ← max(R, |m - y|). R spares a lone
expert who foresees rare spikes.
"""

import numpy as np

from ..engine.arrays import Floats
from ..engine.timing import Timing
from . import _amounts
from .rule import RuleState


def start(state: RuleState, levels: int) -> None:
    state.arrays["errors"] = np.zeros((state.members, 1 + 2 * levels))
    state.add_memory("reach", levels)


def clip(forecasts: Floats, outcomes: Floats, timing: Timing, state: RuleState) -> int:
    """Clips forecasts [row, expert, level] in place, each with the E and R known at its time, and counts them."""
    middle, table = _amounts.medians(forecasts), timing.new_snapshots(state.memories["reach"])
    _amounts.track_errors(timing, middle, outcomes, state.arrays["errors"], table)
    timing.remember(table, state.memories["reach"])
    return _amounts.clip(forecasts, middle, table, timing.slots)
