"""What holds on any log under auto:version=2, with or without --calibrate and intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import rough_logs
from support.amount_logs import forecasts, weights

pytestmark = pytest.mark.filterwarnings("ignore::esp_cli.EspWarning")
each_form = pytest.mark.parametrize("form", ["squared", "absolute", "2 levels", "6 levels"])
with_and_without_calibration = pytest.mark.parametrize("calibrate", [False, True])


def mix(log, **options):
    """The rows of `auto`, with an interval if the log has points."""
    levels = [0.05, 0.3, 0.5, 0.9] if log.kind == "point" else None
    return log.run("mix", "auto", levels=levels, **options)


@pytest.mark.parametrize("form", ["squared", "6 levels", "binary", "classes"])
@pytest.mark.parametrize(("timing", "delay"), [(None, 0), (None, 2), ("rounds", 0), ("horizons", 0)])
@with_and_without_calibration
def test_no_forecast_depends_on_an_outcome_that_was_not_yet_known(form, timing, delay, calibrate):
    if form in rough_logs.FORMS:
        log = rough_logs.amounts(form, "slips", timing=timing, late=True)
        other_outcomes = -1e3 * log.y
    else:
        log = rough_logs.chances(form, timing=timing, late=True)
        log = log._replace(x=0.7 * log.x + 0.1)
        other_outcomes = (log.y + 1) % 2
    options = {"delay": delay, "calibrate": calibrate, "joining": True}
    rounds, known = log.schedule(delay)
    before = forecasts(mix(log, **options))
    for count in (0, 3, 6):
        y = log.y.copy()
        later_rows = np.concatenate(rounds[count:])
        y[later_rows] = other_outcomes[later_rows]
        after = forecasts(mix(log._replace(y=y), **options))
        is_unaware = np.array(known[:-1]) <= count
        assert_array_equal(after[is_unaware], before[is_unaware])
        assert np.nanmax(abs(after - before)[~is_unaware]) > 0


@each_form
@pytest.mark.parametrize(
    ("texture", "timing"), [("counts", None), ("counts", "horizons"), ("slips", None), ("shrinking", "rounds")]
)
def test_a_change_of_units_changes_no_weight_and_scales_every_forecast(form, texture, timing):
    log = rough_logs.amounts(form, texture, timing=timing, rows=80)
    before = mix(log, weights=True, calibrate=True)
    for factor in (1e-90, 0.3, 1e90):
        after = mix(log._replace(x=log.x * factor, y=log.y * factor), weights=True, calibrate=True)
        assert_allclose(weights(after), weights(before), rtol=1e-9, atol=1e-10)
        assert_allclose(forecasts(after) / factor, forecasts(before), rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("form", ["squared", "2 levels", "6 levels"])
@pytest.mark.parametrize("timing", [None, "horizons"])
@with_and_without_calibration
def test_quantiles_never_cross(form, timing, calibrate):
    random = np.random.default_rng(0)
    log = rough_logs.amounts(form, timing=timing, rows=3000, untidy=False)
    x = np.sort(random.standard_cauchy(log.x.shape).round() ** 3 / 10) + 5
    rows = mix(log._replace(x=x, y=random.poisson(1, 3000) / 10), calibrate=calibrate)
    quantiles = rows.filter(like="forecast_").dropna()
    assert len(quantiles) > 2000
    assert (np.diff(quantiles, axis=1) >= 0).all()


def with_slip(log, who, row):
    """A copy of a Log in which the outcome, or the experts in a slice, are absurd on one row."""
    log = log._replace(x=log.x.copy(), y=log.y.copy())
    if who == "outcome":
        log.y[row] = 1e9
    else:
        log.x[row, who] += 1e9
    return log


@pytest.mark.parametrize("form", ["squared", "6 levels"])
@pytest.mark.parametrize(
    ("experts", "who"),
    [(2, slice(1)), (5, slice(1)), (4, slice(2)), (5, "outcome")],
    ids=["one of two", "one of five", "half", "outcome"],
)
@pytest.mark.parametrize("row", [0, 400])
def test_one_slip_is_forgotten(form, experts, who, row):
    def late_rows(log, **options):
        return mix(log, **options)[700:], mix(with_slip(log, who, row), **options)[700:]

    # A later slip by one expert, in both logs, shows whether the clip works again.
    log = rough_logs.amounts(form, rows=1200, experts=experts, untidy=False)
    clean, slipped = late_rows(with_slip(log, slice(-1, None), 1000))
    assert_allclose(slipped.loss.sum(skipna=False), clean.loss.sum(skipna=False), rtol=0.05)

    # A correction's regression never forgets, so what the clip lets through leaves a trace. Most of the gain stays.
    clean, slipped = late_rows(log, calibrate=True)
    gain = mix(log).loss[700:].sum() - clean.loss.sum(skipna=False)
    assert slipped.loss.sum(skipna=False) - clean.loss.sum() < 0.2 * gain
    assert_allclose(np.ptp(forecasts(slipped), axis=1).mean(), np.ptp(forecasts(clean), axis=1).mean(), rtol=0.2)


@each_form
def test_the_last_outcome_settles_which_of_two_speakers_slipped(form):
    log = rough_logs.amounts(form, rows=200, experts=2, untidy=False)
    slipped = with_slip(log, slice(1), 100)
    assert abs(forecasts(mix(slipped))[100] - log.y[100]).max() < 100
    assert forecasts(slipped.run("mix", "auto:version=1"))[100].min() > 1e6
