"""grid, trim and ml against exact, and the budgets."""

import math
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import oracle
from support.random_logs import random_log

import esp_cli
from esp_cli.priors.durations import geometric_bands


def changing_pace(calm_first):
    """800 rows of one leader and 800 of a new one on every row, in either order."""
    calm = np.zeros(800, int)
    restless = np.arange(800) % 2
    leader = np.concatenate([calm, restless] if calm_first else [restless, calm])
    return np.where(leader[:, None] == np.arange(2), -0.01, -9.0)


@pytest.mark.parametrize("calm_first", [True, False])
@pytest.mark.parametrize(
    ("model", "tolerance"),
    [
        ("universal-share", 1e-9),
        ("universal-overconfident", 1e-9),
        ("run-length", 8e-7),
        ("run-length:lengths=power", 8e-7),
    ],
)
def test_grid_agrees_with_exact_when_the_rate_changes_sharply(model, tolerance, calm_first):
    """Run-length's tolerance is 1e-9 for each of 800 segments."""
    logs = changing_pace(calm_first)
    options = {"as_": "logprob", "safe": 0.5 if "overconfident" in model else None}
    grid, exact = (f"{model}:method={method}" for method in ("grid", "exact"))
    assert_allclose(
        esp_cli.mix(logs, grid, **options).cum_loss,
        esp_cli.mix(logs, exact, **options).cum_loss,
        rtol=0,
        atol=tolerance,
        equal_nan=False,
    )
    assert_allclose(
        esp_cli.posterior(logs, grid, **options),
        esp_cli.posterior(logs, exact, **options),
        rtol=0,
        atol=1e-8,
        equal_nan=False,
    )


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("law", ["elias", "power"])
def test_the_bands_give_the_law_for_lengths_up_to_a_billion(law, tolerance):
    decay, mass = geometric_bands(law, tolerance)
    lengths = np.unique(np.geomspace(1, 1e9, 400).astype(int))

    def survival(d):
        return 1 / Decimal(d) if law == "power" else Decimal(2).ln() / Decimal(d + 1).ln()

    lasting = mass * np.exp(-decay * (lengths[:, None] - 1))
    assert_allclose(lasting.sum(axis=1), [float(survival(d)) for d in lengths.tolist()], rtol=tolerance, atol=0)
    ending = [float(survival(d) - survival(d + 1)) for d in lengths.tolist()]
    assert_allclose(lasting @ -np.expm1(-decay), ending, rtol=tolerance, atol=0)


def test_past_the_horizon_it_warns_and_leaves_holds_empty():
    log = random_log(0, 40, 2)
    with pytest.warns(esp_cli.EspWarning, match="horizon of 10 rows"):
        table = esp_cli.bound(log, "universal-share:horizon=10", as_="logprob")
    assert table.holds.isna().all()
    assert table.bound.notna().all()


@pytest.mark.parametrize(
    ("model", "instead"),
    [
        ("run-length:method=exact", "method=grid"),
        ("universal-share:method=exact", "method=grid"),
        ("universal-overconfident:method=exact", "method=grid"),
        ("universal-mix", "method=ml"),
        ("universal-mix:method=trim", "method=ml"),
        ("run-length:max=1000000", "smaller max="),
    ],
)
def test_past_its_budget_exact_names_the_method_that_works(model, instead):
    with pytest.raises(esp_cli.UsageError, match=f"budget.*{instead}"):
        esp_cli.mix(np.full((200_000, 5), 0.5), model, safe=0.5 if "overconfident" in model else None, summary=True)


@pytest.mark.parametrize(
    ("model", "prior"),
    [
        ("universal-mix", oracle.dirichlet(1)),
        ("switch", oracle.switch()),
        ("universal-share", oracle.universal_share()),
        ("run-length:max=4", oracle.run_length(oracle.capped(oracle.elias, 4))),
    ],
)
def test_ml_conditions_on_the_best_expert_of_each_row(model, prior):
    log = random_log(5, 8, 3)
    w = [0.5, 0.25, 0.25]
    log.iloc[2] = [-3, -1, -1]  # A tie goes to the first.
    log.iloc[4, 1] = np.nan
    best = tuple(log.fillna(-np.inf).to_numpy().argmax(axis=1).tolist())
    weights = np.array([[prior((*best[:t], e), w, []) for e in range(3)] for t in range(8)]) * log.notna().to_numpy()
    expected = -np.log((weights * np.exp(log.fillna(0).to_numpy())).sum(axis=1) / weights.sum(axis=1))
    options = {"model": f"{model}:method=ml", "as_": "logprob", "prior_weights": "e0=2"}
    assert_allclose(esp_cli.mix(log, **options).loss, expected, rtol=1e-12, atol=0)
    claim = esp_cli.bound(log, **options).iloc[0]
    assert (claim.comparator, claim.holds) == ("best expert per row", True)
    assert_allclose([claim.bound, claim.prior_cost], -math.log(prior(best, w, [])), rtol=1e-12, atol=0)


def test_ml_refuses_a_prior_that_rules_the_best_sequence_out():
    with pytest.raises(esp_cli.EspError, match="method=exact"):
        esp_cli.mix(np.array([[0.9, 0.1], [0.1, 0.9]]), "fixed-share:alpha=0:method=ml")


def test_trim_keeps_the_fewest_states_that_hold_the_mass():
    cells = np.array([[0.6, 0.3, 0.1], [0.2, 0.5, 0.9]])
    actual = esp_cli.posterior(cells, "bayes:method=trim:keep=0.85", kind="predictive")
    assert_allclose(actual.iloc[1, 1:], [2 / 3, 1 / 3, 0], rtol=1e-14, atol=0)
    assert esp_cli.bound(cells, "bayes:method=trim")[["prior_cost", "bound", "holds"]].isna().all(axis=None)


@pytest.mark.parametrize("model", ["run-length", "universal-share", "universal-mix", "switch"])
def test_light_trimming_stays_near_exact(model):
    log = random_log(1, 80, 3)
    exact, trimmed = (
        esp_cli.posterior(log, f"{model}:method={m}", as_="logprob") for m in ("exact", "trim:keep=0.9999999999")
    )
    assert_allclose(trimmed, exact, rtol=0, atol=1e-6, equal_nan=False)
