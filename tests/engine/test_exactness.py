"""Logs on which a plainly rescaled pass underflows. The totals come from two other implementations."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import esp_cli

X = [(-0.1, -1.1)] * 2000 + [(-1.1, -0.1)] * 3000
INF = math.inf


@pytest.mark.parametrize(
    ("model", "logs", "total"),
    [
        ("bayes", X, 2500.69314718056),
        ("bayes", [(-1, -2), (-800, -801), (-1, -2)], 802.644559828986),
        ("bayes", [(-1, -2), (-INF, -1), (-1, -2)], 5.69314718055995),
        ("switch:times=geometric:rate=0.5", X, 1397.21019541377),
        ("universal-mix", X, 2302.37835838071),
        ("overconfident", X, 2504.12916467302),
        ("variable-share", [(0, -1)] * 800 + [(-INF, 0)], 804.703180639419),
        ("run-length:lengths=@two.txt", [(0, -800), (-INF, 0)], 800.693147180560),
        ("bayes(bayes(1),fixed-mix(2))", X, 2500.69314718056),
        ("fixed-share:alpha=0", X, 2500.69314718056),
    ],
)
def test_totals(model, logs, total, write):
    write("0 1", "two.txt")
    actual = esp_cli.mix(
        np.array(logs), model, as_="logprob", safe=0.5 if "overconfident" in model else None, summary=True
    )
    assert_allclose(actual.loss, total, rtol=0, atol=1e-10)


def test_an_expert_far_behind_still_gets_the_smoothed_weight():
    actual = esp_cli.posterior(np.array(X), "bayes", as_="logprob")
    assert_allclose(actual["2"], 1, rtol=0, atol=1e-12)


def test_an_expert_far_behind_forecasts_alone_when_the_leader_abstains():
    rows = esp_cli.mix(np.array([*X[:2000], (np.nan, -0.7)]), "bayes", as_="logprob", weights=True)
    assert_allclose(rows.iloc[-1][["loss", "w_1", "w_2"]].astype(float), [0.7, 0, 1], rtol=1e-14, atol=0)


@pytest.mark.parametrize("scale", [5e-324, 1e-310, 1e-200, 1e200, 1e308])
@pytest.mark.parametrize("model", ["switch", "bayes", "universal-share"])
def test_densities_of_any_size(scale, model):
    cells = np.array([[1.0, 0.0], [1.0, 1.0], [1.0, 0.0]] * 20)
    plain, scaled = (esp_cli.mix(cells * s, model, as_="density", summary=True) for s in (1, scale))
    assert_allclose(scaled.loss, plain.loss - 60 * math.log(scale), rtol=1e-14, atol=0)
    assert_allclose(scaled.regret, plain.regret, rtol=0, atol=1e-11)


@pytest.mark.parametrize("model", ["bayes", "switch", "fixed-share", "run-length", "universal-share"])
def test_a_huge_stand_in_for_minus_infinity_acts_like_it(model):
    logs = np.log(np.random.default_rng(0).random((50, 3)))
    results = []
    for stand_in in (-INF, -1e300):
        logs[10, 0] = logs[30, 1] = stand_in
        results.append(esp_cli.map(logs, model, as_="logprob", summary=True).log_joint)
        results.append(esp_cli.mix(logs, model, as_="logprob", summary=True).loss)
    assert_allclose(results[2:], results[:2], rtol=1e-13, atol=0)


@pytest.mark.parametrize("spread", [1, 30, 68, 75, 300])
def test_bayes_is_exact_on_both_sides_of_its_shortcuts_limits(spread):
    """The leader changes often and from far behind, and sometimes abstains. Plain logarithms give the answer."""
    random = np.random.default_rng(spread)
    logs = random.uniform(-spread, spread, (3000, 5))
    logs[:, :4][random.random((3000, 4)) < 0.2] = np.nan
    weights = np.zeros(5)
    losses = []
    for row in logs:
        spoke = ~np.isnan(row)
        losses.append(np.logaddexp.reduce(weights[spoke]) - np.logaddexp.reduce((weights + row)[spoke]))
        weights[spoke] += row[spoke] + losses[-1]
    assert_allclose(esp_cli.mix(np.exp(logs), "bayes", as_="density").loss, losses, rtol=0, atol=1e-9)


def test_a_long_sum_does_not_drift():
    actual = esp_cli.mix(np.full((2_000_000, 1), 0.3), "fixed-mix", summary=True)
    assert_allclose(actual.loss, -2_000_000 * math.log(0.3), rtol=5e-16, atol=0)


def test_trimming_has_no_guarantee():
    """It drops the second expert at a weight of 1e-6, for good."""
    actual = esp_cli.mix(np.array(X), "bayes:method=trim", as_="logprob", summary=True)
    assert_allclose(actual.loss, 0.1 * 2000 + 1.1 * 3000 + math.log(2), rtol=0, atol=1e-6)


@pytest.mark.parametrize("options", [{"as_": "logloss"}, {"as_": "loss", "eta": 1}], ids=str)
def test_a_huge_loss_that_all_share_hides_no_difference(options):
    def results(shared):
        log = np.array([[0.1, 2, 1], [shared] * 3, [0.2, 1.5, 1], [0.1, 2.5, 1]])
        ranking = esp_cli.compare(log, ["fixed-mix", "bayes"], **options)
        regrets = [esp_cli.bound(log, "auto", **options).regret, esp_cli.mix(log, **options).regret]
        return np.concatenate([*regrets, ranking.excess])

    assert_allclose(results(3.4028235e38), results(0), rtol=0, atol=1e-12)
