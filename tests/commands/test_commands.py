"""What each command's columns mean, on logs small enough to work out by hand."""

import math

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support.paths import ROOT
from support.random_logs import random_log

import esp_cli

CLOSE = {"rtol": 1e-13, "atol": 1e-15}
GAPS = pd.DataFrame({"A": [0.5, None, 0.6, 0.6], "B": [0.4, 0.3, 0.2, 0.2]})
GIVEN = [0.45, 0.3, (0.5 * 0.6 + 0.4 * 0.2) / 0.9, (0.3 * 0.6 + 0.08 * 0.2) / 0.38]


def test_an_abstainer_is_credited_with_the_rows_probability():
    rows = esp_cli.mix(GAPS, "bayes", weights=True)
    assert list(rows) == ["row", "loss", "cum_loss", "regret", "w_A", "w_B"]
    assert_allclose(rows.loss, -np.log(GIVEN), **CLOSE)
    assert_allclose(rows.cum_loss, -np.log(np.cumprod(GIVEN)), **CLOSE)
    assert_allclose(rows.regret, np.log(np.cumprod([0.5, 0.3, 0.6, 0.6]) / np.cumprod(GIVEN)), **CLOSE)
    assert_allclose(rows.w_A, [0.5, 0, 5 / 9, 30 / 38], **CLOSE)


def test_the_summary_in_bits():
    total = esp_cli.mix(GAPS, "bayes", summary=True, units="bits")
    loss = -math.log2(math.prod(GIVEN))
    regret = math.log2(0.054 / math.prod(GIVEN))
    expected = {"model": "bayes", "rows": 4, "experts": 2, "loss": loss, "mean_loss": loss / 4}
    expected |= {"best_expert": "A", "best_expert_rows": 3, "regret": regret}
    assert_frame_equal(total, pd.DataFrame([expected]), **CLOSE)


def test_an_expert_that_never_speaks_counts_in_k_but_not_in_the_regret():
    log = pd.DataFrame({"A": [0.9, 0.1], "B": [0.1, 0.9], "silent": np.nan})
    total = esp_cli.mix(log, "fixed-mix", summary=True).iloc[0]
    assert (total.experts, total.best_expert) == (3, "A")
    assert_allclose([total.regret, esp_cli.mix(log, "fixed-mix").regret[1]], math.log(0.09 / 0.25), **CLOSE)


def test_a_row_on_which_nobody_speaks_is_written_but_does_not_advance_the_model():
    log = random_log(0, 6, 3)
    padded = log.set_axis([1, 2, 4, 5, 6, 7]).reindex(range(9)).reset_index(drop=True)
    rows = esp_cli.mix(padded, as_="logprob")
    plain = esp_cli.mix(log, as_="logprob")
    assert list(rows.row) == list(range(1, 10))
    assert list(rows.dropna().loss) == list(plain.loss)
    assert list(rows.cum_loss[[0, 3, 8]]) == [0, plain.cum_loss[1], plain.cum_loss[5]]
    for kind in ("smoothed", "filtered", "predictive"):
        actual, wanted = (esp_cli.posterior(data, kind=kind, as_="logprob")[log.columns] for data in (padded, log))
        assert_allclose(actual.iloc[[1, 2, 4, 5, 6, 7]], wanted, **CLOSE)
        assert_allclose(actual[-1:], esp_cli.posterior(log, next=True, as_="logprob")[log.columns], **CLOSE)


def test_probability_zero_names_its_line(write):
    with pytest.raises(esp_cli.EspError, match=r"log.csv, line 4: .*probability 0.*'B' gave 0.*floor="):
        esp_cli.mix(write("A,B\n0,0.5\n\n0.5,0\n"), "bayes")
    assert_allclose(esp_cli.mix("log.csv", "bayes", floor=0.1).loss, -np.log([0.3, 1 / 6]), **CLOSE)


@pytest.mark.parametrize(
    ("scale", "convert"),
    [("density", abs), ("logprob", np.log), ("logloss", lambda p: -np.log(p)), ("logloss2", lambda p: -np.log2(p))],
)
def test_every_scale_gives_the_same_result(scale, convert):
    assert_allclose(esp_cli.mix(convert(GAPS), "bayes", as_=scale, floor=0.01).loss, -np.log(GIVEN), **CLOSE)


def test_every_kind_of_data_gives_the_same_result(write):
    expected = esp_cli.mix(GAPS)
    masked = np.ma.masked_array(GAPS.fillna(7).to_numpy(), GAPS.isna().to_numpy())
    backwards = GAPS.to_numpy()[::-1, ::-1].copy()[::-1, ::-1]
    for data in (
        pa.table(GAPS),
        GAPS.to_numpy(),
        masked,
        backwards,
        GAPS.to_numpy().tolist(),
        write(GAPS.to_csv(index=False)),
    ):
        assert_frame_equal(esp_cli.mix(data), expected, check_exact=True)
    with pytest.raises(esp_cli.UsageError, match="2-D array"):
        esp_cli.mix(np.ones(3))


def test_clashing_labels_give_way():
    log = pd.DataFrame({"row": [7, 8], "regret": ["x", "y"], "model": "m", "A": 0.5})
    assert list(esp_cli.mix(log)) == ["row", "in_row", "in_regret", "model", "loss", "cum_loss", "regret"]
    assert list(esp_cli.mix(log, by="model", summary=True))[:2] == ["in_model", "model"]


def delayed(log, delay, model="switch"):
    """Each row's loss under the undelayed weights of `delay` rows before."""
    weights = esp_cli.posterior(log, model, kind="predictive")[log.columns].to_numpy()
    used = weights[np.maximum(np.arange(len(log)) - delay, 0)] * log.notna().to_numpy()
    return -np.log((used * log.fillna(0).to_numpy()).sum(axis=1) / used.sum(axis=1))


@pytest.mark.parametrize("rows", [1, 4, 100])
@pytest.mark.parametrize("delay", [1, 3, 50])
def test_delay_uses_older_weights(delay, rows, block_size):
    block_size(rows)
    log = np.exp(random_log(1, 20, 3))
    assert_allclose(
        esp_cli.mix(log, "bayes(switch,e0)", delay=delay).loss, delayed(log, delay, "bayes(switch,e0)"), **CLOSE
    )
    log.iloc[[3, 9], 1] = np.nan
    assert_allclose(esp_cli.mix(log, delay=delay).loss, delayed(log, delay), **CLOSE)
    coming = esp_cli.posterior(log, kind="predictive", delay=delay)[-1:]
    assert_allclose(esp_cli.posterior(log[:-1], next=True, delay=delay), coming, **CLOSE)


@pytest.mark.parametrize("rows", [1, 100])
def test_under_delay_a_waiting_row_shows_the_forecast_that_will_be_scored(rows, block_size):
    block_size(rows)
    log = np.exp(random_log(1, 12, 3)).assign(y=[0.0, 1.0, 1.0] * 4)
    waiting = esp_cli.mix(log.assign(y=log.y[:9]), outcome="y", delay=2, pending=True)
    assert_allclose(waiting.forecast, esp_cli.mix(log, outcome="y", delay=2).forecast[9:], **CLOSE)


@pytest.mark.parametrize("command", [esp_cli.posterior, esp_cli.map, esp_cli.bound])
def test_what_no_theorem_covers_refuses_delay(command):
    with pytest.raises(esp_cli.UsageError, match="delay="):
        command(GAPS, delay=1)


ERRORS = pd.DataFrame({"A": [1.0, 4.0, None], "B": [3.0, 0.5, 2.0]})


def test_other_losses_are_averaged_and_the_theorems_are_about_the_mix_loss():
    options = {"model": "bayes", "as_": "loss", "eta": 0.5, "experts": "A,B"}
    a = 1 / (1 + math.exp(-1))
    mean = [2, 4 * a + 0.5 * (1 - a), 2]
    mixed = [
        -2 * math.log((math.exp(-0.5) + math.exp(-1.5)) / 2),
        -2 * math.log(a * math.exp(-2) + (1 - a) * math.exp(-0.25)),
        2,
    ]
    rows = esp_cli.mix(ERRORS, **options)
    total = esp_cli.mix(ERRORS, summary=True, **options).iloc[0]
    assert_allclose(rows[["loss", "mix_loss", "regret"]].T, [mean, mixed, [1, mean[1] - 1.5, mean[1] - 1.5]], **CLOSE)
    assert_allclose([total.loss, total.mix_loss, total.regret], [sum(mean), sum(mixed), mean[1] - 1.5], **CLOSE)
    claim = esp_cli.bound(ERRORS, **options).iloc[0]
    assert_allclose([claim.mix_loss, claim.comparator_loss, claim.bound], [sum(mixed), 5.5, 2 * math.log(2)], **CLOSE)
    assert_allclose(esp_cli.map(ERRORS, **options).loss, 5.5, **CLOSE)
    assert_allclose(esp_cli.posterior(ERRORS, **options).A, 1 / (1 + math.exp(0.75)), **CLOSE)
    assert_allclose(esp_cli.compare(ERRORS, **options).set_index("name").loss[["bayes", "A"]], [sum(mean), 5], **CLOSE)


def test_the_el_nino_sample_tells_its_story():
    csv, parquet = (ROOT / "sample_data" / f"elnino.{extension}" for extension in ("csv", "parquet"))
    assert_frame_equal(esp_cli.mix(csv), esp_cli.mix(parquet), check_exact=True)
    losses = esp_cli.compare(csv, ["bayes", "switch"]).set_index("name").loss
    assert_allclose(losses[["climatology", "bayes", "switch"]], [1096.6, 1097.6, 1001.1], rtol=0, atol=0.05)
    away = esp_cli.map(csv, "fixed-share").query("expert != 'climatology'")
    assert list(away.start_month.str[:4] + "-" + away.end_month.str[2:4]) == [
        "1957-58",
        "1972-73",
        "1982-83",
        "1997-98",
    ]
