"""Small logs with late outcomes and late experts, and the checks that the tests of both share."""

import itertools
from typing import Any, NamedTuple

import amounts_oracle
import numpy as np
import pandas as pd
import pytest
import time_oracle as oracle
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import esp_cli

CLOSE = {"rtol": 1e-10, "atol": 1e-12}
ON_A_GRID = {"rtol": 2e-8, "atol": 2e-8}
NESTED = [
    ("switch", ("bayes", 0, 1), ("fixed-share:alpha=0.1", 2, 3), 3),
    ("soft-bayes", ("past-share", ("switch", 3, 2), 1), "forgetting:factor=0.8", ("variable-share:alpha=0.2", 2, 3)),
]
MODELS = [*oracle.MODELS, "auto", *NESTED]
QUANTILES = np.array([0.1, 0.5, 0.75])
KINDS = {
    "logprob": {"as_": "logprob"},
    "binary": {"outcome": "y"},
    "classes": {"outcome": "y", "classes": ["a", "b", "c"]},
    "point": {"as_": "point", "outcome": "y"},
    "quantile": {"as_": "quantile", "outcome": "y"},
    "loss": {"as_": "loss", "eta": "auto"},
}
SUFFIXES = {"classes": ["_a", "_b", "_c"], "quantile": [f"_{level}" for level in QUANTILES]}
AMOUNTS = ["point", "quantile", "loss"]
each_model = pytest.mark.parametrize("model", MODELS, ids=oracle.spelled)


class Log(NamedTuple):
    kind: str
    x: Any  # [row, expert, class or level]
    y: Any  # NaN where the row waits
    times: Any
    known_at: Any  # or None

    @property
    def names(self):
        return [str(e + 1) for e in range(self.x.shape[1])]

    @property
    def speaks(self):
        return ~np.isnan(self.x).any(axis=2)

    @property
    def scored(self):
        return self.speaks.any(axis=1) & ~np.isnan(self.y)

    @property
    def frame(self):
        """Column `i` breaks the ties of `t`."""
        columns = [name + suffix for name in self.names for suffix in SUFFIXES.get(self.kind, [""])]
        frame = pd.DataFrame(self.x.reshape(len(self.x), -1), columns=columns)
        if "outcome" in KINDS[self.kind]:
            frame["y"] = pd.Series(self.y).map(dict(enumerate("abc"))) if self.kind == "classes" else self.y
        frame = frame.assign(t=self.times, i=np.arange(len(frame)))
        return frame if self.known_at is None else frame.assign(k=self.known_at)

    @property
    def options(self):
        return KINDS[self.kind] | {"time": ["t", "i"]} | ({} if self.known_at is None else {"known_at": "k"})

    def run(self, command, model, **options):
        return getattr(esp_cli, command)(self.frame, oracle.spelled(model), **self.options | options)

    def logs(self):
        """What each expert gave to what happened."""
        if self.kind == "logprob":
            return self.x[:, :, 0]
        chances = np.concatenate([1 - self.x, self.x], axis=2) if self.kind == "binary" else self.x
        return np.log(chances[np.arange(len(self.y)), :, np.nan_to_num(self.y).astype(int)])


def draw(kind, seed=0, timing="rounds", late=False, rows=18, hostile=False):
    """Four experts, with gaps, a silent row and rows that wait. If `late`, two of them are silent at first.

    `timing` is None, "rounds", "lagged" (by a few rounds) or "horizons" (so that known-at falls).
    A hostile log has cells far below the smallest double, and zeros from all but the first expert.
    """
    random = np.random.default_rng(seed)
    y = random.integers(3 if kind == "classes" else 2, size=rows).astype(float)
    x = random.dirichlet([1, 1, 1], (rows, 4))[:, :, : len(SUFFIXES.get(kind, [""]))]
    if kind in AMOUNTS:
        y = 10 + random.normal(size=rows).cumsum()
        x = y[:, None, None] + random.normal(size=(4, 1)) + np.sort(random.standard_t(3, x.shape))
        x[[1, rows - 4], [1, 2], -1] += 500
    if kind == "logprob":
        x, luck = np.log(x), random.random(x.shape)
        x[(luck < 0.1) & hostile] -= 800
        x[:, 1:][(luck[:, 1:] > 0.9) & hostile] = -np.inf
    x[:, 1:][random.random((rows, 3)) < 0.2] = np.nan
    if late:
        x[: random.integers(1, 7), 2] = x[: random.integers(7, 12), 3] = np.nan
    x[5] = np.nan
    if "outcome" in KINDS[kind]:
        y[[8, -2, -1]] = np.nan
    times = np.arange(rows) if timing is None else np.cumsum(random.random(rows) < 0.5)
    horizons = times + random.integers(4, size=rows)
    known_at = {None: None, "rounds": times, "lagged": times + times % 2 + 1, "horizons": horizons}[timing]
    return Log(kind, x, y, times, known_at)


def check(log, model, prior=None, joining=False, delay=0):
    """Holds every online result to the oracle. Returns False if the log is rightly refused."""
    options = {"joining": joining, "delay": delay, "prior_weights": prior and dict(zip(log.names, prior, strict=True))}
    close = ON_A_GRID if model in ("auto", "run-length", "universal-share") else CLOSE
    speaks, scored = log.speaks.any(axis=1), log.scored
    if log.kind in AMOUNTS:
        x, y = (log.x[:, :, 0], None) if log.kind == "loss" else (log.x, log.y)
        levels = QUANTILES if log.kind == "quantile" else None
        own = amounts_oracle.solve(x, y, levels, model, delay, prior, None, log.times, log.known_at, joining)
        used, filtered = own.weights, own.filtered
    else:
        timing = oracle.by_delay(scored, speaks & ~scored, delay)
        timing = timing if log.known_at is None else oracle.by_time(log.times, log.known_at, scored)
        own = oracle.solve(model, log.logs(), *timing, prior, joining)
        if own.is_refused:
            with pytest.raises(esp_cli.EspError, match="gives probability 0 to what happened"):
                log.run("mix", model, **options)
            return False
        used, filtered, own.forecast = (
            own.used,
            own.filtered[scored],
            np.einsum("te,tec->tc", own.used, np.nan_to_num(log.x)),
        )
    rows = log.run("mix", model, weights=True, **options)
    assert_allclose(rows.loss, own.loss, **close)
    assert_allclose(rows.cum_loss, np.nancumsum(own.loss), **close)
    if log.kind not in AMOUNTS and not own.has_weights:
        return True
    if log.kind in ("binary", "classes", "point", "quantile"):
        assert_allclose(rows.filter(regex="^forecast")[speaks], own.forecast[speaks], **close)
    losses = own.losses if log.kind in AMOUNTS else -log.logs()
    assert_allclose(rows.regret, np.fmax.reduce(amounts_oracle.regret(own.loss, losses), axis=1), **close)
    assert_allclose(rows.filter(regex="^w_")[speaks], used[speaks], **close)
    assert_allclose(log.run("posterior", model, kind="predictive", **options)[log.names], own.predictive, **close)
    assert_allclose(log.run("posterior", model, kind="filtered", **options)[log.names][scored], filtered, **close)
    assert_allclose(log.run("posterior", model, next=True, **options)[log.names].iloc[0], own.next, **close)
    return True


def long_form(frame):
    """A line for each cell that is not blank."""
    labels = [name for name in frame if not name[0].isdigit()]
    lines = frame.melt(labels, var_name="expert", value_name="value").dropna(subset="value")
    return lines.sort_values(["i", "expert"], ignore_index=True)


LONG = {"names_from": "expert", "values_from": "value"}


def so_far(frame):
    """Without the experts who have not spoken yet."""
    return frame.drop(columns=[name for name in frame if name[0].isdigit() and frame[name].isna().all()])


def check_runs(frame, cuts, state, new_rows, command=esp_cli.mix, **options):
    """Runs that end before each of these values of `i` give the rows of one run."""
    options |= {"weights": True} if command is esp_cli.mix else {}
    whole, runs = command(frame, **options), []
    for first, stop in itertools.pairwise([0, *cuts, frame.i.max() + 1]):
        part = frame[frame.i < stop]
        part = so_far(part) if options.get("joining") else part
        part = part[part.i >= first * new_rows].reset_index(drop=True)
        runs.append(command(part, state=state, new_rows=new_rows, **options))
    key = [*(["s"] if "s" in whole else []), "i"]
    found = pd.concat(runs).drop_duplicates(key, keep="last").sort_values(key, ignore_index=True)[whole.columns]
    results = [name for name in whole if name[0].isdigit() or name.startswith("w_")]
    found, whole = (own.fillna(dict.fromkeys(results, 0)) for own in (found, whole.sort_values(key, ignore_index=True)))
    assert_frame_equal(found, whole, check_dtype=False, **CLOSE)
