"""Random logs of points, quantiles and losses, which both esp and amounts_oracle.py can run."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest

import esp_cli

from . import amounts_oracle

CLOSE = {"rtol": 1e-9, "atol": 1e-10}
LEVELS = {"squared": None, "absolute": np.array([0.5]), "quantile": np.array([0.1, 0.5, 0.75]), "loss": None}
OPTIONS = {
    "squared": {"as_": "point", "outcome": "y"},
    "absolute": {"as_": "point", "outcome": "y", "loss": "absolute"},
    "quantile": {"as_": "quantile", "outcome": "y"},
    "loss": {"as_": "loss", "eta": "auto"},
}
each_kind = pytest.mark.parametrize("kind", ["squared", "absolute", "quantile", "loss"])
each_amount = pytest.mark.parametrize("kind", ["squared", "absolute", "quantile"])


class Log(NamedTuple):
    """One series, as arrays for the oracle and as a DataFrame for esp. Its experts are called 1, 2, and so on."""

    kind: str
    x: Any  # The forecasts [row, expert, level].
    y: Any  # The outcomes, with NaN where the row waits.

    @property
    def names(self):
        return amounts_oracle.expert_names(self.x.shape[1])

    @property
    def frame(self):
        columns = self.names
        if self.kind == "quantile":
            columns = [f"{name}_{level}" for name in self.names for level in LEVELS["quantile"]]
        cells = pd.DataFrame(self.x.reshape(len(self.x), -1), columns=columns)
        return cells if self.kind == "loss" else cells.assign(y=self.y)

    def run(self, command, model="auto", **options):
        return getattr(esp_cli, command)(self.frame, model, **OPTIONS[self.kind] | options)

    def solve(self, model="auto", **options):
        if self.kind == "loss":
            return amounts_oracle.solve(self.x[:, :, 0], None, None, model, **options)
        return amounts_oracle.solve(self.x, self.y, LEVELS[self.kind], model, **options)

    def metrics(self, forecast):
        """The columns that follow the regret in a summary of these forecasts [row, level]."""
        if self.kind == "loss":
            return {}
        is_scored = ~np.isnan(forecast[:, 0] + self.y)
        forecast = forecast[is_scored]
        y = self.y[is_scored]
        if self.kind == "quantile":
            return {"coverage": np.mean((forecast[:, 0] <= y) & (y <= forecast[:, -1]))}
        errors = forecast[:, 0] - y
        return {"rmse": np.sqrt(np.mean(errors**2)), "mae": np.mean(abs(errors))}


def _make_untidy(x, y, random):
    """Adds absurd forecasts, a row of agreement, gaps, a silent row and rows that wait."""
    x[[0, 7, 20], [1, 2, 0], -1] += 500
    x[15, 1, 0] -= 900
    x[9] = x[9, 0]
    is_gap = random.random(x.shape[:2]) < 0.15
    is_gap[0] = False
    x[is_gap, random.integers(x.shape[2])] = np.nan
    x[5] = np.nan
    y[[12, -2, -1]] = np.nan


def draw(kind, seed=0, rows=30, experts=4, untidy=True):
    """A Log of a random walk, whose experts each have their own bias and their own size of error."""
    random = np.random.default_rng(seed)
    y = 10 + random.normal(size=rows).cumsum()
    biases = random.normal(size=experts)
    errors = biases + random.standard_t(3, (rows, experts)) * random.uniform(0.3, 2, experts)
    spread = np.sort(random.normal(size=(rows, experts, 3))) if kind == "quantile" else 0
    x = (y[:, None] + errors)[:, :, None] + spread
    if untidy:
        _make_untidy(x, y, random)
    return Log(kind, x, y)


def three_series(kind):
    """A table of three interleaved series. Column s names the series, and t is the time."""
    frames = [draw(kind, seed).frame.assign(s=f"s{seed}", t=np.arange(30)) for seed in range(3)]
    return pd.concat(frames).sort_values("t", kind="stable", ignore_index=True)


def forecasts(rows):
    """The combined forecasts [row, level] in a result of `mix`."""
    return rows.filter(regex="^forecast").to_numpy()


def weights(rows):
    """The weights [row, expert] in a result of `mix`."""
    return rows.filter(regex="^w_").to_numpy()
