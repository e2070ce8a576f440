"""posterior --active, and the warning about weight that goes to the absent."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import esp_cli

LEFT = "A,B,C\n.9,.3,.1\n.9,.3,.1\n,.3,.1\n"  # the leader has gone


@pytest.mark.parametrize("kind", ["predictive", "filtered", "smoothed"])
@pytest.mark.parametrize("model", ["bayes", "switch", "auto", "bayes(fixed-mix(0,1),2,3)"])
def test_active_weights_are_the_speakers_weights_renormalised(kind, model):
    rng = np.random.default_rng(1)
    cells = np.where(rng.random((60, 4)) < 0.3, np.nan, rng.uniform(0.1, 1, (60, 4)))
    cells[:, 3] = 0.5
    log = pd.DataFrame(cells, columns=list("0123")).assign(site=["x", "y", "y"] * 20)
    names = list("0123")
    plain = esp_cli.posterior(log, model, kind=kind, by="site", active=False)[names]
    active = esp_cli.posterior(log, model, kind=kind, by="site", active=True)[names]
    spoken = np.where(np.isnan(cells), 0, plain)
    assert_allclose(active, spoken / spoken.sum(axis=1, keepdims=True), rtol=1e-12, atol=0, equal_nan=False)


def test_the_forecast_is_the_mean_under_the_active_weights():
    log = pd.DataFrame({"A": [0.9, None, 0.2], "B": [0.4, 0.5, None], "C": [0.1, 0.7, 0.6], "y": [1, 0, 1]})
    weights = esp_cli.posterior(log, outcome="y", kind="predictive", active=True)[list("ABC")]
    assert_allclose((weights * log[list("ABC")]).sum(axis=1), esp_cli.mix(log, outcome="y").forecast, rtol=1e-13)


def test_next_warns_of_the_absent_and_its_remedy_gives_the_speakers_weights(esp):
    finished = esp("posterior", "-m", "bayes", "--next", stdin=LEFT)
    assert (finished.returncode, finished.err.count("\n")) == (0, 1)
    assert "89% of the weight goes to experts who did not speak" in finished.err  # .81 of .81 + .09 + .01
    assert "--active" in finished.err
    active = esp.table("posterior", "-m", "bayes", "--next", "--active", stdin=LEFT)
    assert_allclose(active[list("ABC")], [[0, 27 / 28, 1 / 28]], rtol=1e-13, atol=0)


def test_a_third_of_the_weight_is_no_cause_for_a_warning(esp):
    assert esp.table("posterior", "-m", "fixed-mix", "--next", stdin=LEFT).A[0] == pytest.approx(1 / 3, rel=1e-13)


def test_a_state_remembers_who_spoke_last(esp, write):
    arguments = "posterior", write(LEFT), "-m", "bayes", "--next", "--active", "--state", "s"
    assert esp.text(*arguments) == esp.text(*arguments) == esp.text(*arguments[:-2])


def test_the_speakers_of_a_waiting_row_are_the_latest():
    log = pd.DataFrame({"A": [0.9, None], "B": [0.3, 0.5], "C": [0.1, 0.5], "y": [1, None]})
    weights = esp_cli.posterior(log, "bayes", outcome="y", next=True, active=True)
    assert_allclose(weights[list("ABC")], [[0, 0.75, 0.25]], rtol=1e-13, atol=0)


@pytest.mark.parametrize("how", [{"kind": "predictive"}, {"kind": "filtered"}, {"next": True}])
@pytest.mark.parametrize("model", ["bayes", "bayes(bayes(1,2,3),1)"])
def test_speakers_far_behind_an_absent_leader_still_share_the_weight(how, model):
    logs = np.array([[0, -5000, -5001], [np.nan, -1, -1]])
    weights = esp_cli.posterior(logs, model, as_="logprob", active=True, **how).iloc[-1, 1:]
    assert_allclose(weights, [0, np.e / (1 + np.e), 1 / (1 + np.e)], rtol=1e-11, atol=0)


def test_smoothed_weights_that_are_too_light_are_left_empty_with_a_warning():
    with pytest.warns(esp_cli.EspWarning, match="kind=.filtered. has no such limit"):
        weights = esp_cli.posterior(np.array([[0, -740], [np.nan, -1]]), "bayes", as_="logprob", active=True)
    assert weights["2"].isna().tolist() == [False, True]


@pytest.mark.parametrize("how", [{"kind": "smoothed"}, {"kind": "predictive"}, {"kind": "filtered"}, {"next": True}])
def test_a_row_is_empty_if_the_model_leaves_out_all_its_speakers(how, recwarn):
    log = {"A": [0.9, None], "B": [0.3, None], "C": [0.1, 0.5]}
    assert esp_cli.posterior(log, "bayes(A,B)", active=True, **how)[list("ABC")].iloc[-1].isna().all()
    assert not any("1e-280" in str(warning.message) for warning in recwarn)


@pytest.mark.parametrize("kind", ["smoothed", "predictive", "filtered"])
def test_a_constant_safe_expert_speaks_alone_only_if_the_model_names_it(kind):
    log = {"A": [0.9, None], "B": [0.3, None]}
    how = {"kind": kind, "active": True, "safe": 0.5}
    assert esp_cli.posterior(log, "bayes", guard="bayes", **how).safe.isna().tolist() == [False, True]
    assert esp_cli.posterior(log, "bayes(A,B,safe)", **how).safe[1] == 1
