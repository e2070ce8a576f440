"""Points, quantiles and losses with no learning rate: against amounts_oracle.py, and by their properties."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.amount_logs import CLOSE, Log, draw, each_amount, each_kind, forecasts, weights

import esp_cli


def check_rows(log, expected, model="auto", **options):
    rows = log.run("mix", model, weights=True, **options)
    assert_allclose(rows.loss, expected.loss, **CLOSE)
    assert_allclose(rows.cum_loss, np.nancumsum(expected.loss), **CLOSE)
    assert_allclose(rows.regret, np.fmax.reduce(expected.regret, axis=1), **CLOSE)
    speaks = ~np.isnan(expected.used[:, 0])
    assert_allclose(weights(rows)[speaks], expected.used[speaks], **CLOSE)
    assert "mix_loss" not in rows
    if log.kind != "loss":
        assert_allclose(forecasts(rows), expected.forecast, **CLOSE)


@each_kind
@pytest.mark.parametrize("delay", [0, 3])
@pytest.mark.parametrize("model", ["auto", "auto:version=1", "fixed-share:alpha=0.1"])
def test_rows_totals_and_weights(kind, model, delay):
    log = draw(kind, seed=delay)
    expected = log.solve(model, delay=delay)
    check_rows(log, expected, model, delay=delay)

    totals = log.run("mix", model, summary=True, delay=delay).iloc[0]
    metrics = log.metrics(expected.forecast)
    assert (totals.rows, totals.best_expert) == (expected.scored.sum(), log.names[expected.regret[-1].argmax()])
    assert list(totals.index[list(totals.index).index("regret") + 1 :]) == list(metrics)
    numbers = {"loss": np.nansum(expected.loss), "regret": expected.regret[-1].max()} | metrics
    assert_allclose(totals[list(numbers)].astype(float), list(numbers.values()), **CLOSE)

    predictive = log.run("posterior", model, kind="predictive", delay=delay)[log.names]
    filtered = log.run("posterior", model, kind="filtered", delay=delay)[log.names]
    assert_allclose(predictive[expected.scored], expected.predictive[expected.scored], **CLOSE)
    assert_allclose(predictive[-2:], expected.predictive[-2:], **CLOSE)
    assert_allclose(filtered[expected.scored], expected.filtered, **CLOSE)


@each_kind
@pytest.mark.parametrize("delay", [0, 3])
def test_the_next_weights(kind, delay):
    log = draw(kind)
    coming = log.run("posterior", next=True, delay=delay)
    assert_allclose(coming[log.names].iloc[0], log.solve(delay=delay).next, **CLOSE)


@each_kind
def test_smoothing_runs_on_the_scaled_cells(kind):
    log = draw(kind)
    expected = log.solve()
    smoothed = esp_cli.posterior(expected.logs, kind="smoothed", **expected.on_logs)[log.names]
    assert_allclose(log.run("posterior", kind="smoothed")[log.names][expected.scored], smoothed, **CLOSE)


@each_kind
@pytest.mark.parametrize("experts", [40, 41])
def test_many_experts_with_ties(kind, experts):
    log = draw(kind, experts=experts)
    log.x[::2] = log.x[::2].round()
    check_rows(log, log.solve())


@each_amount
@pytest.mark.parametrize("model", ["auto", "auto:version=1", "bayes"])
def test_a_given_rate(kind, model):
    log = draw(kind)
    check_rows(log, log.solve(model, eta=0.002), model, eta=0.002)


@each_kind
def test_an_expert_of_prior_weight_0_has_no_part(kind):
    log = draw(kind, seed=2, experts=5)
    prior = [1, 3, 2, 0, 1]
    given = dict(zip(log.names, prior, strict=True))
    expected = log.solve(prior=prior)
    check_rows(log, expected, prior_weights=given)
    assert_allclose(log.run("posterior", next=True, prior_weights=given)[log.names].iloc[0], expected.next, **CLOSE)
    log.x[:, 3] *= 1e6
    assert_allclose(log.run("mix", prior_weights=given, experts=log.names).loss, expected.loss, **CLOSE)


@each_amount
def test_only_an_outermost_auto_clips_and_hedges(kind):
    log = draw(kind)
    check_rows(log, log.solve("bayes(auto,fixed-mix)"), "bayes(auto,fixed-mix)")
    assert_array_equal(log.run("mix", "auto:version=2").loss, log.run("mix", None).loss)


def test_numbers_worked_by_hand():
    """Errors of 1 and 9 give d = (0, 8) and s = 4, so the likelihoods are 1 and 1/e."""
    rows = esp_cli.mix({"y": [10, np.nan], "A": [11, 20], "B": [7, 30]}, "bayes", as_="point", outcome="y")
    assert_allclose(rows.forecast, [9, (20 + 30 / np.e) / (1 + 1 / np.e)], **CLOSE)
    interval = {"y": [12], "A_0.1": [4], "A_0.5": [7], "A_0.9": [9]}
    score = (5 / 2 + 0.1 * (5 + 3 / 0.1)) / 1.5  # the weighted interval score
    assert_allclose(esp_cli.mix(interval, as_="quantile", outcome="y").loss, [score], **CLOSE)


@each_amount
@pytest.mark.parametrize("delay", [0, 2])
def test_no_forecast_depends_on_its_own_or_a_later_outcome(kind, delay):
    log = draw(kind, untidy=False)
    log.x[[10, 12], 0] += 300
    before = forecasts(log.run("mix", delay=delay))
    for row in (0, 10, 25):
        after = forecasts(log._replace(y=log.y + 200 * (np.arange(30) >= row)).run("mix", delay=delay))
        assert_array_equal(after[: row + delay + 1], before[: row + delay + 1])
        assert abs(after[row + delay + 1 :] - before[row + delay + 1 :]).max() > 0


@each_kind
@pytest.mark.parametrize(("factor", "shift"), [(1e-60, 0), (1e90, 0), (1.8, 32)])
def test_a_change_of_units_changes_no_weight(kind, factor, shift):
    log = draw(kind)
    before = log.run("mix", weights=True)
    after = Log(kind, log.x * factor + shift, log.y * factor + shift).run("mix", weights=True)
    assert_allclose(weights(after), weights(before), **CLOSE)
    assert_allclose((forecasts(after) - shift) / factor, forecasts(before), **CLOSE)


@pytest.mark.parametrize("model", ["auto", "auto:version=1", "switch"])
def test_combined_quantiles_never_cross(model):
    random = np.random.default_rng(0)
    log = Log("quantile", random.standard_cauchy((500, 5, 3)).round(1) ** 3, random.normal(size=500))
    with pytest.warns(esp_cli.EspWarning, match="cross"):
        assert (np.diff(forecasts(log.run("mix", model)), axis=1) >= 0).all()


@each_amount
@pytest.mark.parametrize("size", [1e4, 1e99])
def test_one_absurd_forecast_does_little_harm(kind, size):
    log = draw(kind, rows=300, experts=5, untidy=False)
    before = log.run("mix").loss.sum(skipna=False)
    for row in (0, 150):
        x = log.x.copy()
        x[row, 0] += size
        assert log._replace(x=x).run("mix").loss.sum(skipna=False) < 1.15 * before
    assert log._replace(x=x).run("mix", "fixed-mix").loss.sum(skipna=False) > 3 * before


def test_a_lone_expert_who_foresees_spikes_is_not_clipped_after_the_first():
    log = draw("squared", rows=200, experts=5, untidy=False)
    log.x[49::50, 0] += 1000
    log.y[49::50] += 1000
    rows = log.run("mix", weights=True)
    is_mean = np.isclose(rows.forecast, (weights(rows) * log.x[:, :, 0]).sum(axis=1), **CLOSE)
    assert list(is_mean[49::50]) == [False, True, True, True]


def test_verbose_counts_the_clipped_cells(esp):
    finished = esp("mix", "--as", "point", "--outcome", "y", "-v", stdin="y,A,B,C\n2,1,2,900\n2,1,2,3\n2,-900,2,3\n")
    assert "cells clipped: 2\n" in finished.err
