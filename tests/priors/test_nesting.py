"""Nested models and --guard, against the enumeration of each submodel."""

import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import oracle
from support.random_logs import random_log

import esp_cli

CLOSE = {"rtol": 1e-13, "atol": 1e-12}


def submodel(prior, columns, w=None):
    """Enumerates one submodel. Also returns its probabilities as a column, with gaps where nobody spoke."""
    rows = [list(row) for row in zip(*columns, strict=True)]
    solution = oracle.enumerated(prior, rows, w or [1 / len(columns)] * len(columns))
    return solution, [None if set(row) == {None} else p for row, p in zip(rows, solution.probability, strict=True)]


def losses(column):
    return [-float(p.ln()) for p in column]


@pytest.mark.parametrize("seed", range(8))
def test_submodels_match_enumeration(seed):
    log = random_log(seed, 4, 3, hostile=seed > 1).clip(lower=-900)
    if seed % 2:
        log.iloc[2] = [np.nan, np.nan, -1.0]
    a, b, c = zip(*oracle.exact_cells(log), strict=True)
    pair, pair_said = submodel(oracle.switch(), [a, b], [0.75, 0.25])
    all_three, all_said = submodel(oracle.fixed_share(0.1), [a, b, c], [0.5, 1 / 6, 1 / 3])
    top, said = submodel(oracle.fixed_share(0.3), [pair_said, all_said, c], [0.25, 0.25, 0.5])
    model = "fixed-share:alpha=0.3(switch(e0,e1), fixed-share:alpha=0.1, e2)"
    options = {"model": model, "as_": "logprob", "prior_weights": "e0=3,e2=2"}
    assert_allclose(esp_cli.mix(log, **options).loss, losses(said), **CLOSE)
    for kind, within in (("predictive", "predictive"), ("filtered", "filtered"), ("smoothed", "filtered")):
        outer = np.array(getattr(top, kind), float)
        first = np.array(getattr(pair, within), float)
        second = np.array(getattr(all_three, within), float)
        expected = outer[:, :1] * np.pad(first, [(0, 0), (0, 1)]) + outer[:, 1:2] * second + outer[:, 2:] * [0, 0, 1]
        assert_allclose(esp_cli.posterior(log, kind=kind, **options)[log.columns], expected, **CLOSE)
    names = ["switch(e0,e1)", "fixed-share:alpha=0.1", "e2"]
    sequence = tuple(map(names.index, esp_cli.map(log, per_row=True, **options).expert))
    assert_allclose(float(top.joint[sequence] / max(top.joint.values())), 1, **CLOSE)
    rows = esp_cli.mix(log, weights=True, **options)
    used = rows.filter(like="w_").to_numpy()
    assert (used[log.isna()] == 0).all()
    assert_allclose(used.sum(axis=1), 1, **CLOSE)
    claims = esp_cli.bound(log, **options)
    assert claims.holds.all(skipna=False)
    assert (claims.regret <= claims.prior_cost + 1e-10).all()


def test_a_nested_bound_is_the_sum_of_the_two():
    log = random_log(0, 30, 3)
    nested = esp_cli.bound(log, "bayes(switch,e0)", as_="logprob", segments=3).set_index("comparator")
    alone = esp_cli.bound(log, "switch", as_="logprob", segments=3).iloc[0]
    assert list(nested.index) == ["best expert", "switch", "switch: best partition", "e0"]
    assert_allclose(
        nested.loc["switch", ["comparator_loss", "bound"]].astype(float), [alone.loss, math.log(2)], **CLOSE
    )
    actual = nested.loc["switch: best partition", ["comparator_loss", "prior_cost", "bound"]].astype(float)
    assert_allclose(actual, [alone.comparator_loss, alone.prior_cost + math.log(2), alone.bound + math.log(2)], **CLOSE)


def test_a_guarded_expert_abstains_when_the_expert_does():
    log = random_log(4, 5, 2)
    log.iloc[1, 0] = np.nan
    log.iloc[3, 1] = -np.inf
    guarded = []
    for column in zip(*oracle.exact_cells(log), strict=True):
        safe_column = [None if cell is None else Decimal("0.25") for cell in column]
        _, guarded_column = submodel(oracle.fixed_share(0.2), [column, safe_column])
        guarded.append(guarded_column)
    options = {"as_": "logprob", "guard": "fixed-share:alpha=0.2", "safe": 0.25, "prior_weights": "e0=3"}
    assert_allclose(
        esp_cli.mix(log, "switch", **options).loss, losses(submodel(oracle.switch(), guarded, [0.75, 0.25])[1]), **CLOSE
    )
    assert list(esp_cli.posterior(log, **options)) == ["row", "e0", "e1", "safe"]
    assert set(esp_cli.map(log, **options).expert) <= {"e0", "e1"}


def test_overconfident_is_bayes_over_guarded_experts():
    log = random_log(2, 50, 3, safe=True)
    flat = esp_cli.mix(log, "overconfident:alpha=0.1", as_="logprob", safe="S", weights=True)
    nested = esp_cli.mix(log, "bayes", guard="overconfident:alpha=0.1", as_="logprob", safe="S", weights=True)
    assert_allclose(nested, flat, equal_nan=False, **CLOSE)


@pytest.mark.parametrize("rows", [1, 100])
def test_a_child_that_gave_zero_gives_zero_from_then_on(rows, block_size):
    block_size(rows)
    log = pd.DataFrame({"A": [0.5, 0.0, 0.9, 0.9], "B": [0.4, 0.3, 0.2, 0.1]})
    assert_allclose(esp_cli.mix(log, "fixed-mix(bayes(A),B)").loss, -np.log([0.45, 0.15, 0.1, 0.05]), **CLOSE)
    assert_allclose(esp_cli.posterior(log, "fixed-mix(bayes(A),B)", kind="filtered").A, [5 / 9, 0, 0, 0], **CLOSE)


def test_a_bare_child_is_an_expert_if_there_is_one():
    log = pd.DataFrame({"switch": [0.5, 0.2], 'say "hi", (x):y': [0.4, 0.3]})
    assert_allclose(esp_cli.mix(log, "bayes(switch)").loss, -np.log(log.switch), **CLOSE)
    assert_allclose(esp_cli.mix(log, "bayes(switch())").loss, esp_cli.mix(log, "switch").loss, **CLOSE)
    assert_allclose(esp_cli.mix(log, 'expert("say ""hi"", (x):y")').loss, -np.log([0.4, 0.3]), **CLOSE)


def test_rows_that_a_models_own_experts_skip_are_not_scored():
    log = pd.DataFrame({"A": [0.5, None, 0.2], "B": [0.4, 0.3, 0.4]})
    with pytest.warns(esp_cli.EspWarning, match="not scored"):
        total = esp_cli.mix(log, "expert(A)", summary=True).iloc[0]
    assert (total.rows, total.best_expert) == (2, "B")
    assert_allclose([total.loss, total.regret], [-math.log(0.1), math.log(1.6)], **CLOSE)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"model": "switch(A,B)", "prior_weights": "C=3"}, "prior_weights= has no effect on 'C'"),
        ({"model": "overconfident", "safe": "C", "prior_weights": "C=3"}, "prior_weights= has no effect on 'C'"),
        ({"model": "@h.toml", "prior_weights": "A=0"}, "prior_weights= has no effect on 'A'"),
        ({"safe": 0.5}, "safe= has no effect"),
        ({"safe": "C"}, "safe= has no effect"),
    ],
)
def test_an_option_that_no_model_uses_is_named(write, options, named):
    write('start = {a=1}\nstates.a = {expert="A", next={a=1}}', "h.toml")
    with pytest.warns(esp_cli.EspWarning, match=named):
        esp_cli.mix(write("A,B,C\n0.5,0.4,0.3\n"), **options)


def test_a_state_tells_an_expert_from_the_model_of_that_name(write):
    log = write("bayes,B\n0.5,0.4\n0.3,0.6\n")
    esp_cli.mix(log, "switch(bayes,B)", state="s")
    with pytest.warns(esp_cli.EspWarning, match="model= was"):
        replayed = esp_cli.mix(log, "switch(bayes(),B)", state="s", rebuild=True)
    assert_allclose(replayed.loss[0], -np.log((0.45 + 0.4) / 2), rtol=1e-14, atol=0)
