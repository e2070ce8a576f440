"""Logs on which the options of calibration, intervals and the median meet those of timing and joining."""

import numpy as np

from .timed_logs import draw

ROWS = 40
_INTERVALS = {"levels": [0.1, 0.9]}
# Each family's kind of forecast, and the options that it adds.
FAMILIES = {
    "points": ("point", {"calibrate": True} | _INTERVALS),
    "absolute-median": ("point", {"model": "median", "loss": "absolute", "calibrate": True} | _INTERVALS),
    "quantiles": ("quantile", {"calibrate": True}),
    "event": ("binary", {"model": "fixed-share", "calibrate": True}),
    "classes": ("classes", {"model": "switch", "calibrate": True}),
}
# When outcomes come, as `draw` words it, and the options that go with that.
TIMINGS = {
    "at-once": (None, {}),
    "delay": (None, {"delay": 3}),
    "rounds": ("rounds", {}),
    "joining": (None, {"joining": True}),
    "lagged-joining": ("lagged", {"joining": True}),
}


def crossed(family, timing, seed=0):
    """A Log with gaps and waiting rows, and all its options. Amounts have a mistyped outcome, so that records lapse."""
    kind, options = FAMILIES[family]
    drawn_timing, timing_options = TIMINGS[timing]
    log = draw(kind, seed, drawn_timing, late="joining" in timing_options, rows=ROWS)
    if kind in ("point", "quantile"):
        log.y[0] = 1e6
        log.x[:] += 3  # The experts share a bias, so that the corrections earn a say.
    elif kind == "binary":
        log.y[np.isin(log.y, 0) & (np.arange(ROWS) % 4 > 0)] = 1
    return log, log.options | options | timing_options
