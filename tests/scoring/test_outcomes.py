"""Forecasts of an event or a class beside their outcomes, against losses worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.paths import ROOT

import esp_cli

CLOSE = {"rtol": 1e-13, "atol": 0}


@pytest.mark.parametrize(
    ("yes", "no", "event"),
    [
        ("1", "0", None),
        ("1.0", "0.0", None),
        ("TRUE", "false", None),
        (" Yes", "no ", None),
        ("Y", "N", None),
        ("wet", "dry", "wet"),
        ("2", "1", "2.0"),
        ("1", "0", "true"),
    ],
)
def test_a_binary_outcome(write, yes, no, event):
    log = write(f"y,A,B\n{yes},0.8,0.4\n{no},0.5,1\n,0.3,\n{yes},,\n")
    rows = esp_cli.mix(log, "bayes", outcome="y", event=event)
    assert list(rows) == ["row", "y", "loss", "cum_loss", "regret", "forecast"]
    assert_allclose(rows.forecast, [0.6, 2 / 3, 0.3, np.nan], **CLOSE)
    assert_allclose(rows.loss, -np.log([0.6, 1 / 3, np.nan, np.nan]), **CLOSE)
    assert list(esp_cli.mix(log, "bayes", outcome="y", event=event, pending=True).row) == [3]


@pytest.mark.parametrize("separator", ["", "_", ".", ":"])
def test_a_categorical_outcome(write, separator):
    header = ",".join(expert + separator + outcome for expert in ("a", "b") for outcome in "HDA")
    log = write(f"y,{header}\nA,.5,.3,.2,.2,.2,.6\nH,.505,.303,.202,.1,,.1\nD,.2,.4,.4,.4,.2,.4\n,.2,.4,.4,.4,.2,.4\n")
    rows = esp_cli.mix(log, "bayes", outcome="y", weights=True)
    assert list(rows)[5:] == ["forecast_H", "forecast_D", "forecast_A", "w_a", "w_b"]
    assert_allclose(rows.loss, -np.log([0.4, 0.5, 0.25, np.nan]), **CLOSE)
    assert_allclose(rows.iloc[3, 5:8].astype(float), [0.32, 0.28, 0.4], **CLOSE)


def test_odds_are_inverted_and_normalised(write):
    rows = esp_cli.mix(write("y,aH,aA,bH,bA\nH,1.5,2.5,2,2\nA,4,1.25,,2\n"), "fixed-mix", outcome="y", as_="odds")
    assert_allclose(rows.loss, -np.log([(0.625 + 0.5) / 2, 0.8 / 1.05]), **CLOSE)


def test_numbered_columns_are_classes_only_if_they_sum_to_one(write):
    classes = esp_cli.mix(write("y,m0,m1\n1,0.3,0.7\n0,0.6,0.4\n"), "fixed-mix", outcome="y")
    experts = esp_cli.mix(write("y,m0,m1\n1,0.3,0.5\n0,0.6,0.6\n"), "fixed-mix", outcome="y")
    assert_allclose([classes.loss, experts.loss], -np.log([[0.7, 0.6], [0.4, 0.4]]), **CLOSE)


@pytest.mark.parametrize("options", [{}, {"experts": "a"}])
@pytest.mark.parametrize("odds", ["1.9,3.2,4.8", "1.1,30,5"])
@pytest.mark.parametrize("second", ["H", "A"])
def test_under_odds_a_class_that_has_not_happened_yet_must_be_listed(write, odds, options, second):
    log = write(f"y,aH,aD,aA\nH,{odds}\n{second},{odds}\n")
    with pytest.raises(esp_cli.EspError, match="classes="):
        esp_cli.mix(log, outcome="y", as_="odds", **options)
    inverse = 1 / np.array(odds.split(","), float)
    actual = esp_cli.mix(log, outcome="y", as_="odds", classes="H,D,A", **options)
    assert_allclose(actual.forecast_H, inverse[0] / inverse.sum(), **CLOSE)


@pytest.mark.parametrize(
    ("header", "outcome"),
    [
        ("A_yes,A_no", "yes"),
        ("A_Yes,A_No", "yes"),
        ("A_1,A_0", "True"),
        ("A_yes,A_no", "1"),
        ("aH,aA", "H"),
        ("A_H,A_A", ""),
    ],
)
def test_columns_that_sum_to_one_are_classes_before_all_have_happened(write, header, outcome):
    rows = esp_cli.mix(write(f"y,{header}\n{outcome},.8,.2\n,.7,.3\n"), outcome="y")
    assert_allclose(rows.filter(like="forecast"), [[0.8, 0.2], [0.7, 0.3]], **CLOSE)
    assert_allclose(rows.loss[0], -np.log(0.8) if outcome else np.nan, **CLOSE)


def test_class_columns_do_not_pass_for_experts_on_one_event(write):
    log = write("y,A_H,A_D,A_A\nH,.5,.3,.2\nD,.5,.3,.2\n")
    with pytest.raises(esp_cli.EspError, match="Leave event= out"):
        esp_cli.mix(log, outcome="y", event="H")
    assert_allclose(esp_cli.mix(log, outcome="y", event="H", experts="*H").loss, np.log(2), **CLOSE)


def test_complementary_experts_can_be_named_as_such(write):
    rows = esp_cli.mix(write("y,m0,m1\n1,.2,.8\n"), outcome="y", experts="m0,m1")
    assert_allclose(rows.forecast, 0.5, **CLOSE)


def test_the_safe_expert_is_uniform_by_default(write):
    log = write("y,a_1,a_2,a_3\n1,0,.5,.5\n")
    rows = esp_cli.mix(log, "overconfident:alpha=0.3", outcome="y", classes="1,2,3")
    assert_allclose(rows[["loss", "forecast_1", "forecast_2"]], [[-np.log(0.1), 0.1, 0.45]], **CLOSE)
    assert_allclose(esp_cli.mix(write("y,a\n0,1\n"), guard="fixed-mix", outcome="y").loss, -np.log(0.25), **CLOSE)


def test_the_floor_raises_only_what_was_given_to_the_outcome(write):
    rows = esp_cli.mix(write("y,a\n0,1\n1,1\n"), outcome="y", floor=0.01)
    assert_allclose(rows[["loss", "forecast"]], [[-np.log(0.01), 1], [0, 1]], **CLOSE)


def test_an_event_that_never_happens_gets_a_warning(write):
    with pytest.warns(esp_cli.EspWarning, match="never the outcome"):
        esp_cli.mix(write("y,a\nwet,0.5\ndry,0.5\n"), outcome="y", event="rain")


def test_the_rain_sample_ends_with_tomorrows_forecast():
    log = ROOT / "sample_data" / "seattle-rain.csv"
    (tomorrow,) = esp_cli.mix(log, "fixed-mix", outcome="rain", pending=True).itertuples()
    theirs = log.read_text().splitlines()[-1].split(",")[1:5]
    assert (tomorrow.row, tomorrow.date) == (1461, "2015-12-31")
    assert_allclose(tomorrow.forecast, np.mean(list(map(float, theirs))), **CLOSE)
