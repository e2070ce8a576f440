"""compare: its entrants, their ranks, pooling and standard errors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.random_logs import random_log

import esp_cli
from esp_cli.engine.ragged import Ragged
from esp_cli.hindsight.errors import summarise

CLOSE = {"rtol": 1e-12, "atol": 1e-12}


def test_models_experts_and_oracles_are_told_apart():
    log = random_log(0, 50, 3)
    table = esp_cli.compare(log, as_="logprob")
    models, experts, oracles = (table[table.kind == kind].set_index("name") for kind in ("model", "expert", "oracle"))
    assert "auto" in models.index
    assert_allclose(
        models.loss, [esp_cli.mix(log, name, as_="logprob", summary=True).loss[0] for name in models.index], **CLOSE
    )
    assert_allclose(experts.loss[log.columns], -log.sum(), **CLOSE)
    assert_allclose(
        oracles.loss[["best expert", "best expert per row"]], [-log.sum().max(), -log.max(axis=1).sum()], **CLOSE
    )
    assert_allclose(table.excess, table.loss - models.loss.min(), **CLOSE)
    assert oracles["rank"].isna().all()
    assert list(table["rank"].dropna()) == list(range(1, len(models) + 4))


def test_an_expert_that_skips_the_hard_rows_does_not_win():
    log = pd.DataFrame({"steady": [0.9, 0.1] * 10, "choosy": [0.8, None] * 10, "absent": np.nan})
    table = esp_cli.compare(log, "fixed-mix").set_index("name")
    assert table.loss["choosy"] == table.loss[["steady", "choosy", "fixed-mix"]].min()
    assert list(table["rank"][["steady", "fixed-mix", "choosy"]]) == [1, 2, 3]
    assert_allclose(table.excess["choosy"], 10 * np.log(0.85 / 0.8), **CLOSE)
    assert (table.rows["absent"], pd.isna(table["rank"]["absent"])) == (0, True)


@pytest.mark.filterwarnings("ignore:.* gave probability 0 to something that happened")
def test_a_model_that_gives_probability_zero_has_infinite_loss():
    log = pd.DataFrame({"A": [0.0, 0.5], "B": [0.5, 0.0]})
    table = esp_cli.compare(log, ["bayes", "fixed-mix"]).set_index("name")
    assert (table.loss["bayes"], table.excess["bayes"], table["rank"]["fixed-mix"]) == (np.inf, np.inf, 1)
    assert esp_cli.compare(log.assign(C=0.5), ["expert(A)"]).name[0] == "C"


def test_an_expert_that_never_spoke_is_no_oracle():
    log = pd.DataFrame({"A": [0.9] * 20 + [0.1] * 20, "B": [0.1] * 20 + [0.8] * 20, "absent": np.nan})
    table = esp_cli.compare(log, "switch").set_index("name")
    assert_allclose(table.loss["best expert"], -20 * np.log(0.09), **CLOSE)


def test_rounding_error_breaks_no_tie():
    table = esp_cli.compare(random_log(0, 200, 1), as_="logprob").dropna(subset="rank")
    assert (set(table["rank"]), set(table.excess)) == ({1}, {0})


def test_pooling_adds_up_the_series():
    log = pd.concat([random_log(seed, 40, 2).assign(s=str(seed)) for seed in range(3)], ignore_index=True)
    by_series, pooled = (esp_cli.compare(log, "switch", by="s", as_="logprob", pool=pool) for pool in (False, True))
    assert "s" not in pooled
    sums = by_series.assign(variance=by_series.excess_se**2).groupby("name").sum(numeric_only=True).loc[pooled.name]
    assert_allclose(pooled[["rows", "loss", "excess"]], sums[["rows", "loss", "excess"]], **CLOSE)
    assert (pooled.excess_se.to_numpy() ** 2 >= sums.variance - 1e-12).all()  # Sums per time may raise it.


@pytest.mark.parametrize(
    ("rows", "memory", "echo"), [(200, 0, 0), (500, 0.5, 0), (2000, 0.9, 0), (1000, 0, 0.8), (10_000, 0.95, 0)]
)
def test_two_standard_errors_cover_the_truth_about_19_times_in_20(rows, memory, echo):
    """Each row is `memory` times the last, plus a shock, plus `echo` times the last shock. The true mean is 0."""
    shocks = np.random.default_rng(rows).standard_t(6, (rows + 201, 600))
    terms = shocks[1:] + echo * shocks[:-1]
    for t in range(1, len(terms)):
        terms[t] += memory * terms[t - 1]
    terms = terms[200:]
    errors = summarise(Ragged.of([rows] * 600), terms.T.ravel(), np.zeros(terms.size))[:, 4]
    assert 0.925 <= np.mean(abs(terms.sum(axis=0)) <= 2 * errors) <= 0.98
    if memory or echo:
        assert np.mean(abs(terms.sum(axis=0)) <= 2 * terms.std(axis=0) * rows**0.5) < 0.88


@pytest.mark.filterwarnings("ignore:auto is a switch over", "ignore:auto smooths only")
def test_auto_is_its_recipe_and_is_bounded_against_each_child():
    log = random_log(3, 80, 4, hostile=True).clip(lower=-50)
    children = ["run-length", "decreasing-share", "past-share", "soft-bayes"]
    spelled = esp_cli.mix(log, f"switch({','.join(children)})", as_="logprob")
    for name in ("auto", "auto:version=1"):
        assert list(esp_cli.mix(log, name, as_="logprob").loss) == list(spelled.loss)
    claims = esp_cli.bound(log, "auto", as_="logprob", units="bits").set_index("comparator").loc[children]
    assert_allclose(claims.bound, 3, **CLOSE)
    assert claims.holds.all(skipna=False)
    assert set(esp_cli.map(log, "auto", as_="logprob").expert) <= set(children)
    later_changed = pd.concat([log[:40], random_log(4, 80, 4)[40:]])
    assert list(esp_cli.mix(later_changed, "auto", as_="logprob").loss[:40]) == list(spelled.loss[:40])
    assert (esp_cli.posterior(log.fillna(-1), "auto(e0,e1)", as_="logprob").e2 == 0).all()
