"""Random logs of points, quantiles and losses, which both esp and amounts_oracle.py can run."""

from typing import Any, NamedTuple

import amounts_oracle as oracle
import numpy as np
import pandas as pd
import pytest

import esp_cli

CLOSE = {"rtol": 1e-9, "atol": 1e-10}
LEVELS = {"squared": None, "absolute": np.array([0.5]), "quantile": np.array([0.1, 0.5, 0.75]), "loss": None}
KINDS, AMOUNTS = list(LEVELS), list(LEVELS)[:3]
OPTIONS = {
    "squared": {"as_": "point", "outcome": "y"},
    "absolute": {"as_": "point", "outcome": "y", "loss": "absolute"},
    "quantile": {"as_": "quantile", "outcome": "y"},
    "loss": {"as_": "loss", "eta": "auto"},
}
each_kind, each_amount = pytest.mark.parametrize("kind", KINDS), pytest.mark.parametrize("kind", AMOUNTS)


class Log(NamedTuple):
    kind: str
    x: Any  # [row, expert, level]
    y: Any

    @property
    def names(self):
        return [str(e + 1) for e in range(self.x.shape[1])]

    @property
    def frame(self):
        suffixes = [f"_{level}" for level in LEVELS["quantile"]] if self.kind == "quantile" else [""]
        cells = pd.DataFrame(self.x.reshape(len(self.x), -1), columns=[e + s for e in self.names for s in suffixes])
        return cells if self.kind == "loss" else cells.assign(y=self.y)

    def run(self, command, model="auto", **options):
        return getattr(esp_cli, command)(self.frame, model, **OPTIONS[self.kind] | options)

    def solve(self, model="auto", **options):
        x, y = (self.x[:, :, 0], None) if self.kind == "loss" else (self.x, self.y)
        return oracle.solve(x, y, LEVELS[self.kind], model, **options)

    def metrics(self, forecast):
        known = ~np.isnan(forecast[:, 0] + self.y)
        forecast, y = forecast[known], self.y[known]
        if self.kind == "quantile":
            return {"coverage": np.mean((forecast[:, 0] <= y) & (y <= forecast[:, -1]))}
        errors = forecast[:, 0] - y
        return {} if self.kind == "loss" else {"rmse": np.sqrt(np.mean(errors**2)), "mae": np.mean(abs(errors))}


def draw(kind, seed=0, rows=30, experts=4, untidy=True):
    """An untidy log has absurd forecasts, gaps, a silent row, a row of agreement and rows that wait."""
    random = np.random.default_rng(seed)
    y = 10 + random.normal(size=rows).cumsum()
    errors = random.normal(size=experts) + random.standard_t(3, (rows, experts)) * random.uniform(0.3, 2, experts)
    spread = np.sort(random.normal(size=(rows, experts, 3))) if kind == "quantile" else 0
    x = (y[:, None] + errors)[:, :, None] + spread
    if untidy:
        x[[0, 7, 20], [1, 2, 0], -1] += 500
        x[15, 1, 0] -= 900
        x[9] = x[9, 0]
        is_gap = random.random((rows, experts)) < 0.15
        is_gap[0] = False
        x[is_gap, random.integers(x.shape[2])] = np.nan
        x[5], y[[12, -2, -1]] = np.nan, np.nan
    return Log(kind, x, y)


def three_series(kind):
    frames = [draw(kind, seed).frame.assign(s=f"s{seed}", t=np.arange(30)) for seed in range(3)]
    return pd.concat(frames).sort_values("t", kind="stable", ignore_index=True)


def forecasts(rows):
    return rows.filter(regex="^forecast").to_numpy()


def weights(rows):
    return rows.filter(regex="^w_").to_numpy()
