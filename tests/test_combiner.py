"""esp_cli.Combiner, against hand calculation and against the commands."""

import copy
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.cases import CASES, case_id
from support.random_logs import random_log

import esp_cli
from esp_cli import Combiner, EspError, UsageError


def test_bayes_by_hand():
    combiner = Combiner(["a", "b"], "bayes", prior_weights={"a": 3})
    assert (combiner.loss, combiner.regret, combiner.weights) == (0, 0, {"a": 0.75, "b": 0.25})
    assert combiner.predict({"a": 0.2, "b": 0.6}) == pytest.approx(0.3, abs=1e-15)
    assert combiner.update({"b": 0.6, "a": 0.2}, True) == pytest.approx(-math.log(0.3), abs=1e-15)
    assert combiner.weights == pytest.approx({"a": 0.5, "b": 0.5}, abs=1e-15)
    assert combiner.predict({"b": 0.9}) == pytest.approx(0.9, abs=1e-15)
    assert combiner.update(pd.Series({"a": 0.2, "b": 0.6}), 0) == pytest.approx(-math.log(0.6), abs=1e-15)
    assert combiner.update([0.9, 0.3]) == pytest.approx(-math.log(0.7), abs=1e-15)
    assert combiner.loss == pytest.approx(-math.log(0.3 * 0.6 * 0.7), abs=1e-14)
    assert combiner.regret == pytest.approx(math.log(0.2 * 0.8 * 0.9 / 0.126), abs=1e-14)
    assert math.isnan(combiner.predict({}))
    assert math.isnan(combiner.update([None, pd.NA], 1))


def forecasts(rows, seed=0):
    random = np.random.default_rng(seed)
    log = pd.DataFrame(random.uniform(0.02, 0.98, (rows, 3)), columns=list("ABC")).mask(random.random((rows, 3)) < 0.2)
    return log.assign(y=np.where(random.random(rows) < 0.1, np.nan, random.random(rows) < 0.5))


@pytest.mark.parametrize(
    "options",
    [
        {"model": "auto"},
        {"model": "switch", "delay": 3},
        {"model": "universal-share:horizon=5000", "units": "bits"},
        {"model": "bayes", "guard": "overconfident", "floor": 0.1},
        {"model": "overconfident", "safe": "C", "missing": "drop"},
        {"model": "forgetting(A,switch(B,C))", "prior_weights": {"B": 4}},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.* rows with a known outcome are not scored")
def test_it_gives_the_numbers_of_mix_through_copies_and_pickles(options):
    log = forecasts(1100 if options["model"] == "auto" else 60)
    if "delay" in options:
        log = log.fillna({"y": 1})  # In a table, waiting rows queue for their outcomes.
    expected = esp_cli.mix(log, outcome="y", **options)
    ahead = esp_cli.posterior(log, outcome="y", next=True, **options).drop(columns="row")
    combiner = Combiner(["A", "B", "C"], **options)
    actual = []
    for t, (*cells, outcome) in enumerate(log.to_numpy()):
        if t in (20, 40):
            combiner = copy.copy(combiner) if t == 20 else pickle.loads(pickle.dumps(combiner))
        actual.append([combiner.predict(cells), combiner.update(cells, outcome), combiner.loss, combiner.regret])
    assert_allclose(
        actual, expected[["forecast", "loss", "cum_loss", "regret"]].fillna({"regret": 0}), rtol=1e-12, atol=1e-13
    )
    assert_allclose(list(combiner.weights.values()), ahead.iloc[0], rtol=1e-12, atol=0)


@pytest.mark.parametrize("case", [case for case in CASES if "universal" not in case.spec], ids=case_id)
def test_every_model_scores_as_the_commands_do(case):
    log = np.exp(random_log(1, 30, 3, hostile=False, safe=case.safe))
    options = {name: value for name, value in case.options.items() if name != "as_"}
    combiner = Combiner(log.columns, **options)
    assert_allclose(
        [combiner.update(row) for row in log.to_numpy()], esp_cli.mix(log, **options).loss, rtol=1e-13, atol=0
    )


def test_classes_events_and_other_scales():
    odds = Combiner(["x", "y"], "bayes", as_="odds", classes=["H", "D", "A"])
    row = {"x": {"H": 2, "D": 4, "A": 4}, "y": [4, 4, 2]}
    assert odds.predict(row) == pytest.approx({"H": 0.375, "D": 0.25, "A": 0.375}, abs=1e-15)
    assert odds.update(row, "H") == pytest.approx(-math.log(0.375), abs=1e-15)
    assert Combiner(["x"], event="rain").update([0.2], "dry") == pytest.approx(-math.log(0.8), abs=1e-15)
    assert Combiner(["x", "y"], as_="logprob").update([-2000, -2000]) == 2000
    assert Combiner(["x", "y"], as_="loss", eta=1).update([3, 5]) == 4


@pytest.mark.parametrize(
    ("row", "outcome", "message"),
    [
        ([0.5, 1.5], 1, "expert 'b': '1.5' is not a probability"),
        ([0.5], 1, "each of the 2 experts"),
        ([0.5, "x"], 1, "a number for each"),
        ({"a": 0.5, "B": 0.5}, 1, "Did you mean 'b'"),
        ([0.5, 0.5], 2, "the outcome '2'"),
        ([0.0, 0.0], 1, "floor=1e-6"),
        ([1.0, None], 0, "probability 0"),
    ],
)
@pytest.mark.parametrize("delay", [0, 2])
def test_a_bad_row_changes_nothing(row, outcome, message, delay):
    combiner, untouched = (Combiner(["a", "b"], "auto", delay=delay) for _ in range(2))
    combiner.update([0.7, 0.4], 1)
    untouched.update([0.7, 0.4], 1)
    with pytest.raises(EspError, match=message):
        combiner.update(row, outcome)
    assert pickle.dumps(combiner) == pickle.dumps(untouched)


def test_a_copy_learns_by_itself():
    original = Combiner(["a", "b"], "bayes")
    original.update([0.9, 0.1])
    for other in (copy.copy(original), copy.deepcopy(original)):
        other.update([0.1, 0.9])
        assert other.weights == pytest.approx({"a": 0.5, "b": 0.5}, abs=1e-15)
    assert original.weights == pytest.approx({"a": 0.9, "b": 0.1}, abs=1e-15)


def test_wrong_options_are_named_as_keywords():
    with pytest.raises(UsageError, match="no option 'time'"):
        Combiner(["a"], time="day")
    with pytest.raises(UsageError, match="eta="):
        Combiner(["a"], as_="loss")
    with pytest.raises(UsageError, match="each one once"):
        Combiner(["a", "a"])
    with pytest.raises(UsageError, match="no forecasts"):
        Combiner(["a"], as_="logloss").predict([1.0])
