"""The two checks on timed_logs.py's logs: against the oracles, and in several runs against one."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import esp_cli

from . import amounts_oracle, time_oracle
from .timed_logs import AMOUNTS, expert_columns

CLOSE = {"rtol": 1e-10, "atol": 1e-12}
_ON_A_GRID = {"rtol": 2e-8, "atol": 2e-8}


def _solve_amounts(log, model, prior, joining, delay):
    timing = {"delay": delay, "times": log.times, "known_at": log.known_at, "joining": joining}
    if log.kind == "loss":
        return amounts_oracle.solve(log.x[:, :, 0], None, None, model, prior=prior, **timing)
    return amounts_oracle.solve(log.x, log.y, log.loss_levels, model, prior=prior, **timing)


def _solve_probabilities(log, model, prior, joining, delay):
    rounds, known = log.schedule(delay)
    return time_oracle.solve(model, log.log_likelihoods(), rounds, known, prior, joining)


def check(log, model, prior=None, joining=False, delay=0):
    """Holds every online result to the oracle. Returns False if the log is rightly refused, and otherwise True."""
    prior_weights = dict(zip(log.names, prior, strict=True)) if prior else None
    options = {"joining": joining, "delay": delay, "prior_weights": prior_weights}
    close = _ON_A_GRID if model in (*amounts_oracle.VERSIONS, "run-length", "universal-share") else CLOSE

    if log.kind in AMOUNTS:
        expected = _solve_amounts(log, model, prior, joining, delay)
        forecast = expected.forecast
        expert_losses = expected.losses
        filtered = expected.filtered
    else:
        expected = _solve_probabilities(log, model, prior, joining, delay)
        if expected.is_refused:
            with pytest.raises(esp_cli.EspError, match="gives probability 0 to what happened"):
                log.run("mix", model, **options)
            return False
        forecast = np.einsum("te,tec->tc", expected.used, np.nan_to_num(log.x))
        expert_losses = -log.log_likelihoods()
        filtered = expected.filtered[log.scored]

    rows = log.run("mix", model, weights=True, **options)
    assert_allclose(rows.loss, expected.loss, **close)
    assert_allclose(rows.cum_loss, np.nancumsum(expected.loss), **close)
    if log.kind not in AMOUNTS and not expected.has_weights:
        return True

    def posterior(**which):
        return log.run("posterior", model, **which, **options)[log.names]

    has_speakers = log.speaks.any(axis=1)
    if log.kind in ("binary", "classes", "point", "quantile"):
        assert_allclose(rows.filter(regex="^forecast")[has_speakers], forecast[has_speakers], **close)
    regrets = amounts_oracle.regret(expected.loss, expert_losses)
    assert_allclose(rows.regret, np.fmax.reduce(regrets, axis=1), **close)
    assert_allclose(rows.filter(regex="^w_")[has_speakers], expected.used[has_speakers], **close)
    assert_allclose(posterior(kind="predictive"), expected.predictive, **close)
    assert_allclose(posterior(kind="filtered")[log.scored], filtered, **close)
    assert_allclose(posterior(next=True).iloc[0], expected.next, **close)
    return True


def _without_silent_experts(frame):
    return frame.drop(columns=[name for name in expert_columns(frame) if frame[name].isna().all()])


def _committed(rows, scored_ids):
    """A run's rows up to each series' last scored one. The rest are not in the state, so the next run writes them."""
    series = rows.s if "s" in rows else np.zeros(len(rows))
    last_scored = rows.i.where(rows.i.isin(scored_ids)).groupby(series).transform("max")
    return rows[rows.i <= last_scored]


def _with_later_experts(rows, columns):
    """Adds the weights of the experts that a run did not know of: 0, or NaN on a row that has no weights."""
    unknown = [name for name in columns if name.startswith("w_") and name not in rows]
    if not unknown:
        return rows
    has_weights = rows.filter(regex="^w_").notna().any(axis=1)
    return rows.assign(**dict.fromkeys(unknown, np.where(has_weights, 0.0, np.nan)))


def check_runs(frame, cuts, state, new_rows, command=esp_cli.mix, **options):
    """Checks that runs under one state give the rows of a single run, each once. They end before each i in `cuts`."""
    mix_options = {name: value for name, value in options.items() if name != "kind"}
    scored_ids = esp_cli.mix(frame, **mix_options).dropna(subset="loss").i
    if command is esp_cli.mix:
        options["weights"] = True
    whole = command(frame, **options)

    runs = []
    end = frame.i.max() + 1
    for first, stop in itertools.pairwise([0, *cuts, end]):
        part = frame[frame.i < stop]
        if options.get("joining"):
            part = _without_silent_experts(part)
        if new_rows:
            part = part[part.i >= first]
        rows = command(part.reset_index(drop=True), state=state, new_rows=new_rows, **options)
        if stop < end and not new_rows:
            rows = _committed(rows, scored_ids)
        runs.append(_with_later_experts(rows, whole.columns))

    key = ["s", "i"] if "s" in whole else ["i"]
    actual = pd.concat(runs).sort_values(key, ignore_index=True)
    expected = whole.sort_values(key, ignore_index=True)
    assert_frame_equal(actual, expected, check_dtype=False, check_like=True, **CLOSE)
