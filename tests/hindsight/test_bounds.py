"""bound: the theorems' formulas, the comparators against enumeration, and --plan."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import oracle
from support.random_logs import random_log

import esp_cli

LOG2 = math.log2
BITS = {"as_": "logprob", "units": "bits"}
# Three clear segments of 3, 5 and 4 rows, of three experts.
LEADERS = np.repeat([0, 2, 1], [3, 5, 4])
CLEAR = np.where(LEADERS[:, None] == np.arange(3), -0.1, -4.0)


@pytest.mark.parametrize(
    ("model", "bits"),
    [
        ("fixed-mix", 12 * LOG2(3)),
        ("fixed-share:alpha=0.1", 3 * LOG2(3) + 2 * LOG2(10) + 9 * LOG2(1 / 0.9)),
        ("decreasing-share", 3 * LOG2(3) + LOG2(12) + LOG2(3) + LOG2(8)),
        ("switch", 3 + 3 * LOG2(3) + LOG2(math.comb(9, 3)) + LOG2(6)),
        ("run-length", 3 * (LOG2(3) + LOG2(4) + 2 * LOG2(LOG2(5)) + 3)),
        ("universal-share", 1 + LOG2(12) / 2 + 3 * LOG2(3) + 2 * LOG2(11 / 2) + 9 * LOG2(11 / 9)),
    ],
)
def test_the_theorems_formulas(model, bits):
    claim = esp_cli.bound(CLEAR, model, segments=8, **BITS).iloc[-1]
    assert (claim.comparator, claim.segments, claim.holds) == ("best partition", 3, True)
    assert_allclose([claim.bound, claim.comparator_loss], [bits, 1.2 / math.log(2)], rtol=1e-13, atol=0)


@pytest.mark.parametrize(
    "model",
    ["switch:theta=0.8", "switch:times=elias", "run-length:max=9", "run-length:lengths=power", "variable-share"],
)
def test_without_a_theorem_bound_and_holds_are_empty(model):
    table = esp_cli.bound(CLEAR, model, as_="logprob")
    assert table[["bound", "holds"]].isna().all(axis=None)
    assert table.prior_cost.isna().all() == (model == "variable-share")


@pytest.mark.parametrize("seed", range(12))
def test_the_best_partition_and_its_prior_cost_match_enumeration(seed):
    log = random_log(seed, 5, 3, hostile=seed > 5)
    credited = oracle.enumerated(oracle.switch(), oracle.exact_cells(log), [1 / 3] * 3).credited
    table = esp_cli.bound(log, segments="1,2,3,9", as_="logprob")
    for limit, claim in zip((1, 2, 3, 9), table.itertuples(), strict=True):
        allowed = [s for s in itertools.product(range(3), repeat=5) if len(list(itertools.groupby(s))) <= limit]
        losses = {s: -float(oracle.likelihood(s, credited).ln()) for s in allowed}
        assert_allclose(claim.comparator_loss, min(losses.values()), rtol=1e-13, atol=0)
        best = [s for s in allowed if losses[s] <= min(losses.values()) + 1e-11]
        assert claim.segments == min(len(list(itertools.groupby(s))) for s in best)
        assert min(abs(claim.prior_cost + math.log(oracle.switch()(s, [1 / 3] * 3, []))) for s in best) < 1e-12


def fixed_share_losses(logs, rates):
    x = np.full((len(rates), logs.shape[1]), 1 / logs.shape[1])
    total = np.zeros(len(rates))
    for row in np.exp(logs):
        probability = x @ row
        total -= np.log(probability)
        x = (1 - rates[:, None]) * x * row / probability[:, None] + rates[:, None] / logs.shape[1]
    return total


@pytest.mark.parametrize("seed", range(8))
def test_the_best_rate_matches_a_dense_scan(seed):
    logs = np.vstack([random_log(seed, 25, 3).to_numpy(), CLEAR[: 3 * (seed % 5)]])
    claim = esp_cli.bound(logs, "universal-share", as_="logprob").iloc[0]
    scanned = fixed_share_losses(logs, np.sin(np.linspace(0, np.pi / 2, 40_001)) ** 2).min()
    assert claim.comparator == "best fixed-share rate"
    assert scanned - 1e-7 <= claim.comparator_loss <= scanned + 1e-11
    assert_allclose(claim.bound, math.log(2) + math.log(len(logs)) / 2, rtol=1e-14, atol=0)


@pytest.mark.parametrize("experts", [2, 5, 40])
def test_the_best_mix_matches_em(experts):
    cells = np.exp(random_log(experts, 60, experts).to_numpy())
    if experts > 2:
        cells[:, -1] = cells[:, 0]  # A twin makes the optimum flat.
    weights = np.full(experts, 1 / experts)
    for _ in range(30_000):
        weights *= (1 / (cells @ weights)) @ cells / 60
    actual = esp_cli.compare(cells, "bayes").set_index("name").loss["best fixed mix"]
    assert_allclose(actual, -np.log(cells @ weights).sum(), rtol=0, atol=1e-9)


@pytest.mark.parametrize(("rows", "experts"), [(7, 3), (9, 4), (1500, 2)])
def test_universal_mixs_bound_is_tight(rows, experts):
    claim = esp_cli.bound(np.tile(np.eye(experts)[0], (rows, 1)), "universal-mix").iloc[0]
    exact = math.lgamma(rows + experts / 2) + math.lgamma(0.5) - math.lgamma(rows + 0.5) - math.lgamma(experts / 2)
    assert_allclose([claim.regret, claim.bound], exact, rtol=1e-10, atol=0)
    assert claim.holds


def test_the_best_expert_with_safe_rows():
    cells = np.array([[0.9, 0.6], [0.01, 0.6], [0.9, 0.6], [0.9, 0.6]])
    table = esp_cli.bound(cells, ["overconfident:alpha=0.1", "universal-overconfident"], safe=0.5, units="bits")
    assert_allclose(table.comparator_loss, -LOG2(0.9**3 * 0.5), rtol=1e-14, atol=0)
    assert_allclose(table.bound, [1 + LOG2(10) - 3 * LOG2(0.9), 1 + 2 + 3 * LOG2(4 / 3) + 1 + 1], rtol=1e-14, atol=0)
    assert_allclose(table.prior_cost, [table.bound[0], -LOG2(oracle.jeffreys(1, 4) / 2)], rtol=1e-10, atol=0)


def test_holds_can_be_false(monkeypatch):
    monkeypatch.setattr("esp_cli.priors.models.bayes.Bayes.bound", lambda *arguments: np.array([0.1]))
    assert not esp_cli.bound(CLEAR, "bayes", as_="logprob").holds[0]


@pytest.mark.parametrize(
    "model", ["switch", "fixed-share:alpha=0.9", "decreasing-share", "run-length", "universal-share", "fixed-mix"]
)
def test_a_plan_is_the_worst_case_over_all_sequences(model):
    worst = {}
    for sequence in itertools.product(range(2), repeat=6):
        claim = esp_cli.bound(np.eye(2)[list(sequence)] * 0.9 + 0.05, model, segments=6).iloc[-1]
        worst[claim.segments] = np.maximum(worst.get(claim.segments, 0), claim.bound)
    plan = esp_cli.bound(plan="6x2", model=model, segments=range(1, 7)).query("comparator == 'best partition'")
    assert_allclose(
        plan.bound, np.maximum.accumulate([worst[m] for m in range(1, 7)]), rtol=1e-13, atol=0, equal_nan=False
    )


def test_a_plan_covers_nested_models_and_sizes_that_could_not_run():
    plan = esp_cli.bound(plan=(10**9, 50), model=["bayes(universal-mix,A)", "overconfident"], units="bits")
    assert list(plan.comparator) == [
        "best expert",
        "universal-mix",
        "universal-mix: best fixed mix",
        "A",
        "best expert with safe rows",
    ]
    mixing = 24.5 * LOG2(1e9) + (math.lgamma(0.5) - math.lgamma(25)) / math.log(2)
    assert_allclose(plan.bound, [1, 1, 1 + mixing, 1, LOG2(50) + 1e9 * LOG2(100)], rtol=1e-8, atol=0)
