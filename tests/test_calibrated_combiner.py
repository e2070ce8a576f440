"""A Combiner gives the numbers of `mix` under calibration, intervals and the median."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.calibrated_logs import FAMILIES, crossed
from support.timed_logs import LEVELS

import esp_cli


def new_combiner(log, options):
    keywords = {name: value for name, value in options.items() if name not in ("outcome", "time")}
    if log.kind == "quantile":
        keywords["levels"] = LEVELS.tolist()
    return esp_cli.Combiner([] if options.get("joining") else log.names, **keywords)


def spoken(log, row):
    """A row's forecasts by expert, without the gaps."""
    cells = log.x[row] if log.x.shape[2] > 1 else log.x[row, :, 0]
    return {name: cells[expert].tolist() for expert, name in enumerate(log.names) if log.speaks[row, expert]}


def outcome_of(log, row):
    return "abc"[int(log.y[row])] if log.kind == "classes" else log.y[row]


def issued(combiner, forecasts, has_intervals):
    """The numbers of `mix`'s forecast columns."""
    forecast = combiner.predict(forecasts)
    numbers = list(forecast.values()) if isinstance(forecast, dict) else [forecast]
    return [*numbers, *combiner.interval(forecasts).values()] if has_intervals else numbers


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("timing", ["at-once", "delay", "joining"])
def test_a_combiner_that_is_pickled_now_and_then_gives_the_rows_of_mix(family, timing):
    log, options = crossed(family, timing)
    log.y[np.isnan(log.y)] = 1
    log.x[0, :2] = log.x[0, 0]
    log.x[:9, 3] = np.nan  # The experts first speak in the order of their columns.
    expected = esp_cli.mix(log.frame, **options)
    combiner = new_combiner(log, options)
    forecasts = []
    losses = []
    for row in range(len(log.y)):
        forecasts.append(issued(combiner, spoken(log, row), "levels" in options))
        losses.append(combiner.update(spoken(log, row), outcome_of(log, row)))
        if row % 7 == 0:
            combiner = pickle.loads(pickle.dumps(combiner))
    rtol = 1e-10 if timing == "joining" else 0  # Weights that were summed over fewer experts are rounded differently.
    assert_allclose(forecasts, expected.filter(regex="^forecast"), rtol=rtol)
    assert_allclose(losses, expected.loss, rtol=rtol)
    assert_allclose([combiner.loss, combiner.regret], expected[["cum_loss", "regret"]].iloc[-1], rtol=1e-12)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("timing", ["delay", "joining"])
def test_questions_and_refused_rows_change_nothing(family, timing):
    log, options = crossed(family, timing)
    combiner = new_combiner(log, options)
    for row in np.flatnonzero(log.scored)[:8]:
        combiner.update(spoken(log, row), outcome_of(log, row))
    twin = pickle.loads(pickle.dumps(combiner))
    forecasts = spoken(log, 20)
    if timing == "joining":
        forecasts["newcomer"] = forecasts["1"]
    issued(combiner, forecasts, "levels" in options)
    with pytest.raises(esp_cli.EspError):
        combiner.update(forecasts, "no such outcome")
    with pytest.raises(esp_cli.EspError):
        combiner.update(forecasts | {"1": np.add(forecasts["1"], np.inf).tolist()}, outcome_of(log, 20))
    for either in (combiner, twin):
        either.update(spoken(log, 20), outcome_of(log, 20))
    assert pickle.dumps(combiner) == pickle.dumps(twin)


def test_a_row_of_probability_0_is_refused_though_a_correction_would_allow_it():
    combiner = esp_cli.Combiner(["a", "b"], calibrate=True)
    combiner.update([0.3, 0.6], 1)
    before = pickle.dumps(combiner)
    with pytest.raises(esp_cli.EspError, match="probability 0"):
        combiner.update([0, 0], 1)
    assert pickle.dumps(combiner) == before
