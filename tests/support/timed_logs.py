"""Small random logs with late outcomes and late experts, for the tests of --known-at and --joining."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest

import esp_cli

from . import time_oracle
from .amounts_oracle import expert_names

NESTED = [
    ("switch", ("bayes", 0, 1), ("fixed-share:alpha=0.1", 2, 3), 3),
    ("soft-bayes", ("past-share", ("switch", 3, 2), 1), "forgetting:factor=0.8", ("variable-share:alpha=0.2", 2, 3)),
]
each_model = pytest.mark.parametrize("model", [*time_oracle.MODELS, "auto", *NESTED], ids=time_oracle.spelled)

# Each kind of forecast, with the options that read it.
KINDS = {
    "logprob": {"as_": "logprob"},
    "binary": {"outcome": "y"},
    "classes": {"outcome": "y", "classes": ["a", "b", "c"]},
    "point": {"as_": "point", "outcome": "y"},
    "quantile": {"as_": "quantile", "outcome": "y"},
    "loss": {"as_": "loss", "eta": "auto"},
}
AMOUNTS = ["point", "quantile", "loss"]
LEVELS = np.array([0.1, 0.5, 0.75])
LONG = {"names_from": "expert", "values_from": "value"}  # The options that read long_form's result.


def _suffixes(kind, levels=LEVELS):
    """What follows an expert's name in each of its columns."""
    if kind == "classes":
        return ["_a", "_b", "_c"]
    if kind == "quantile":
        return [f"_{level}" for level in levels]
    return [""]


class Log(NamedTuple):
    """One series, as arrays for the oracles and as a DataFrame for esp. Its experts are called 1, 2, and so on."""

    kind: str
    x: Any  # The forecasts [row, expert, class or level].
    y: Any  # The outcomes, with NaN where the row waits.
    times: Any
    known_at: Any  # None for a log without --known-at.
    levels: Any = LEVELS  # Those of quantiles.
    loss: Any = None  # --loss, for points.

    @property
    def names(self):
        return expert_names(self.x.shape[1])

    @property
    def speaks(self):
        return ~np.isnan(self.x).any(axis=2)

    @property
    def scored(self):
        return self.speaks.any(axis=1) & ~np.isnan(self.y)

    @property
    def loss_levels(self):
        """The `levels` with which amounts_oracle.py scores this log."""
        if self.kind == "quantile":
            return self.levels
        return np.array([0.5]) if self.loss == "absolute" else None

    def schedule(self, delay=0):
        """The rounds, as lists of rows, and how many of them each row knows."""
        waiting = self.speaks.any(axis=1) & ~self.scored
        return time_oracle.schedule(self.scored, waiting, delay, self.times, self.known_at)

    @property
    def frame(self):
        """The wide table. Column t is the time, i numbers the rows and so breaks ties, and k is the known-at."""
        columns = [name + suffix for name in self.names for suffix in _suffixes(self.kind, self.levels)]
        frame = pd.DataFrame(self.x.reshape(len(self.x), -1), columns=columns)
        if self.kind == "classes":
            frame["y"] = pd.Series(self.y).map({0: "a", 1: "b", 2: "c"})
        elif "outcome" in KINDS[self.kind]:
            frame["y"] = self.y
        frame["t"] = self.times
        frame["i"] = np.arange(len(frame))
        if self.known_at is not None:
            frame["k"] = self.known_at
        return frame

    @property
    def options(self):
        """The options that read `frame`."""
        options = KINDS[self.kind] | {"time": ["t", "i"]}
        if self.known_at is not None:
            options["known_at"] = "k"
        if self.loss is not None:
            options["loss"] = self.loss
        return options

    def run(self, command, model, **options):
        return getattr(esp_cli, command)(self.frame, time_oracle.spelled(model), **self.options | options)

    def log_likelihoods(self):
        """The log of what each expert gave to what happened, [row, expert]. A waiting row takes the first class."""
        if self.kind == "logprob":
            return self.x[:, :, 0]
        chances = np.concatenate([1 - self.x, self.x], axis=2) if self.kind == "binary" else self.x
        happened = np.nan_to_num(self.y).astype(int)
        return np.log(chances[np.arange(len(self.y)), :, happened])


def _draw_cells(random, kind, rows, hostile):
    """Four experts' forecasts without gaps, and the outcomes. Two forecasts of an amount are absurd."""
    y = random.integers(3 if kind == "classes" else 2, size=rows).astype(float)
    x = random.dirichlet([1, 1, 1], (rows, 4))[:, :, : len(_suffixes(kind))]
    if kind in AMOUNTS:
        y = 10 + random.normal(size=rows).cumsum()
        biases = random.normal(size=(4, 1))
        x = y[:, None, None] + biases + np.sort(random.standard_t(3, x.shape))
        x[[1, rows - 4], [1, 2], -1] += 500
    if kind == "logprob":
        x = np.log(x)
        luck = random.random(x.shape)
        if hostile:
            x[luck < 0.1] -= 800
            x[:, 1:][luck[:, 1:] > 0.9] = -np.inf
    return x, y


def _draw_times(random, timing, rows):
    """Each row's time, and when its outcome is known."""
    if timing is None:
        return np.arange(rows), None
    times = np.cumsum(random.random(rows) < 0.5)
    lags = {"rounds": 0, "lagged": times % 2 + 1, "horizons": random.integers(4, size=rows)}
    return times, times + lags[timing]


def draw(kind, seed=0, timing="rounds", late=False, rows=18, hostile=False):
    """A Log of four experts, with gaps, a silent row and rows that wait. If `late`, two are silent at first.

    `timing` is None, "rounds", "lagged" (by a few rounds) or "horizons" (so that known-at falls).
    A hostile log has cells far below the smallest double, and zeros from all but the first expert.
    """
    random = np.random.default_rng(seed)
    x, y = _draw_cells(random, kind, rows, hostile)
    x[:, 1:][random.random((rows, 3)) < 0.2] = np.nan
    if late:
        x[: random.integers(1, 7), 2] = np.nan
        x[: random.integers(7, 12), 3] = np.nan
    x[5] = np.nan
    if "outcome" in KINDS[kind]:
        y[[8, -2, -1]] = np.nan
    times, known_at = _draw_times(random, timing, rows)
    return Log(kind, x, y, times, known_at)


def expert_columns(frame):
    """The columns of a Log's frame that hold forecasts, or of a posterior that hold weights."""
    return [name for name in frame if name[0].isdigit()]


def long_form(frame):
    """A Log's frame in the long layout, with a line for each cell that is not blank."""
    labels = list(frame.columns.drop(expert_columns(frame)))
    lines = frame.melt(labels, var_name="expert", value_name="value").dropna(subset="value")
    return lines.sort_values(["i", "expert"], ignore_index=True)
