"""--calibrate and the intervals around points, against calibration_oracle.py."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import amounts_oracle, calibration_oracle, rough_logs
from support.amount_logs import forecasts, weights
from support.rough_logs import TIMINGS

import esp_cli

pytestmark = pytest.mark.filterwarnings("ignore::esp_cli.EspWarning")
CLOSE = {"rtol": 1e-9, "atol": 1e-13}
INTERVAL = [0.1, 0.5, 0.95]
WITH_NEWCOMERS = {"joining": True, "prior_weights": {"1": 2, "2": 1, "3": 0, "4": 1}}


def check_totals(rows, plain, losses, expert_losses):
    """Checks that the loss and regret are those of the corrected forecast, and the weights still the model's."""
    assert_allclose(rows.loss, losses, **CLOSE)
    assert_allclose(rows.cum_loss, np.nancumsum(losses), **CLOSE)
    assert_allclose(rows.regret, np.fmax.reduce(amounts_oracle.regret(losses, expert_losses), axis=1), **CLOSE)
    assert_array_equal(weights(rows), weights(plain))


def check_amounts(log, model="auto", delay=0, **options):
    """Checks the calibrated rows and, for points, their intervals. Returns whether calibration changed a forecast."""
    options |= {"delay": delay, "weights": model != "median"}
    schedule = log.schedule(delay)
    are_quantiles = log.kind == "quantile"
    plain = log.run("mix", model, **options)
    expected = calibration_oracle.amounts(forecasts(plain), log.y, log.loss_levels, *schedule, are_quantiles)
    rows = log.run("mix", model, calibrate=True, levels=None if are_quantiles else INTERVAL, **options)
    actual, intervals = np.hsplit(forecasts(rows), [expected.shape[1]])
    assert_allclose(actual, expected, **CLOSE)
    expert_losses = amounts_oracle.loss(log.x, log.y[:, None], log.loss_levels)
    check_totals(rows, plain, amounts_oracle.loss(expected, log.y, log.loss_levels), expert_losses)
    if not are_quantiles:
        assert_allclose(intervals, calibration_oracle.intervals(actual, log.y, INTERVAL, *schedule), **CLOSE)
    return not np.array_equal(actual, forecasts(plain), equal_nan=True)


@pytest.mark.parametrize(("form", "texture"), rough_logs.SAMPLE)
def test_amounts(form, texture):
    has_changed = [
        check_amounts(rough_logs.amounts(form, texture, 1)),
        check_amounts(rough_logs.amounts(form, texture, 2, late=True), delay=3, **WITH_NEWCOMERS),
        check_amounts(rough_logs.amounts(form, texture, 3, "rounds")),
        check_amounts(rough_logs.amounts(form, texture, 4, "horizons", late=True), joining=True),
    ]
    assert any(has_changed)


@pytest.mark.parametrize("form", ["absolute", "6 levels"])
@pytest.mark.parametrize("model", ["median", "fixed-mix", "auto:version=1"])
def test_after_any_model(form, model):
    assert check_amounts(rough_logs.amounts(form, "counts", rows=100), model)


@pytest.mark.parametrize("form", ["squared", "3 levels"])
@pytest.mark.parametrize("round_size", [1, 7, 12])
def test_a_lapse_inside_a_round_forgets_all_from_before_it(form, round_size):
    """The errors fall twice, each time for longer than the record's patience. Only the first rows are negative."""
    log = rough_logs.amounts(form, "counts", rows=200, untidy=False)
    rows = np.arange(200)
    sizes = 1e-3 ** np.searchsorted([59, 119], rows)
    log.y[:3] -= 2
    times = rows // round_size
    log = log._replace(x=(log.x + 0.5) * sizes[:, None, None], y=log.y * sizes, times=times, known_at=times)
    assert check_amounts(log)


@pytest.mark.parametrize("timing", TIMINGS)
def test_intervals_without_calibration_and_their_coverage(timing):
    log = rough_logs.amounts("squared", "signed", timing=timing)
    plain = log.run("mix", "auto")
    rows = log.run("mix", "auto", levels=INTERVAL)
    expected = calibration_oracle.intervals(forecasts(plain), log.y, INTERVAL, *log.schedule())
    assert_array_equal(rows[["loss", "forecast"]], plain[["loss", "forecast"]])
    assert_allclose(rows[[f"forecast_{level}" for level in INTERVAL]], expected, **CLOSE)
    is_covered = (expected[:, 0] <= log.y) & (log.y <= expected[:, -1])
    coverage = is_covered[~np.isnan(expected[:, 0] + log.y)].mean()
    assert_allclose(log.run("mix", "auto", levels=INTERVAL, summary=True).coverage, coverage, **CLOSE)


def test_an_interval_by_hand():
    """After one error of 3, the levels 0.2 and 0.8 lie 3 from the point, but nothing has been negative so far."""
    cells = {"A": [10, 20, 2], "y": [13, np.nan, np.nan]}
    rows = esp_cli.mix(cells, as_="point", outcome="y", levels=[0.2, 0.8])
    assert_allclose(forecasts(rows), [[10, np.nan, np.nan], [20, 17, 23], [2, 0, 5]], **CLOSE)


def by_class(rows):
    """The combined probabilities [row, class], with both classes of an event."""
    chances = forecasts(rows)
    return np.hstack([1 - chances, chances]) if chances.shape[1] == 1 else chances


def check_chances(log, delay=0, **options):
    plain = log.run("mix", "auto", weights=True, delay=delay, **options)
    rows = log.run("mix", "auto", weights=True, delay=delay, calibrate=True, **options)
    expected = calibration_oracle.chances(by_class(plain), log.y, *log.schedule(delay))
    assert_allclose(by_class(rows), expected, **CLOSE)
    losses = np.full(len(log.y), np.nan)
    losses[log.scored] = -np.log(expected[log.scored, log.y[log.scored].astype(int)])
    with np.errstate(divide="ignore"):
        check_totals(rows, plain, losses, -log.log_likelihoods())


@pytest.mark.parametrize("kind", ["binary", "classes"])
@pytest.mark.parametrize(("timing", "delay"), [*((timing, 0) for timing in TIMINGS), (None, 3)])
def test_chances(kind, timing, delay):
    rows = 400 if timing else 60
    check_chances(rough_logs.chances(kind, 1, timing, rows), delay)
    check_chances(rough_logs.chances(kind, 2, timing, rows, late=True), delay, **WITH_NEWCOMERS)


def test_odds():
    log = rough_logs.chances("classes")
    log = log._replace(x=0.9 * log.x + 0.1 / 3)
    odds = log._replace(x=0.95 / log.x)
    expected = calibration_oracle.chances(forecasts(log.run("mix", "auto")), log.y, *log.schedule())
    assert_allclose(forecasts(odds.run("mix", "auto", as_="odds", calibrate=True)), expected, **CLOSE)


@pytest.mark.parametrize("kind", ["binary", "classes"])
@pytest.mark.parametrize("seed", range(4))
def test_calibrated_chances_never_lose_more_than_the_price_of_the_switch(kind, seed):
    """The outcomes lure the corrections with one class, and then turn to another."""
    log = rough_logs.chances(kind, seed, rows=600, untidy=False)
    log = log._replace(x=log.x * (1 - 3e-9) + 1e-9)
    lured = log._replace(y=np.arange(600) // 4**seed % 2.0)
    for each in (log, lured):
        excess = each.run("mix", "auto", calibrate=True).cum_loss - each.run("mix", "auto").cum_loss
        assert excess.max(skipna=False) <= np.log(8 / 3) + 1e-9


def test_a_forecast_that_is_certain_and_right_loses_no_more_than_that_either():
    y = np.arange(2000) % 2
    rows = esp_cli.mix({"A": 1.0 * y, "y": y}, outcome="y", calibrate=True)
    assert 0 < rows.cum_loss.iloc[-1] <= np.log(8 / 3)
