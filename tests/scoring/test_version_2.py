"""auto:version=2 on points and quantiles, against the oracle, and the model `median`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import amounts_oracle, rough_logs
from support.amount_logs import forecasts
from support.rough_logs import FORMS
from support.timed_checks import check
from support.timed_logs import Log
from support.version_2_oracle import Record

import esp_cli

pytestmark = pytest.mark.filterwarnings("ignore::esp_cli.EspWarning")
CLOSE = {"rtol": 1e-9, "atol": 0}
each_form = pytest.mark.parametrize("form", FORMS)


def test_the_oracles_record_by_hand():
    """A lone 100 counts as 4, and a second one in full. Four quiet sizes are then half of all."""
    record = Record(4, 16)
    tops = []
    for size in [1, 100, 100, 50, 3, 1, 2, 1]:
        record = record.after(size)
        tops.append(record.top)
    assert tops == [1, 4, 100, 100, 100, 100, 100, 3]
    assert (record.lapses, record.patience) == (1, 32)


@pytest.mark.parametrize(("form", "texture"), rough_logs.SAMPLE)
def test_row_by_row(form, texture):
    assert check(rough_logs.amounts(form, texture, 1), "auto")
    assert check(rough_logs.amounts(form, texture, 2, experts=5), "auto", prior=[2, 1, 0, 1, 4], delay=3)


@pytest.mark.parametrize(("form", "texture"), rough_logs.SAMPLE[::2])
def test_rounds_and_newcomers(form, texture):
    for seed, timing in enumerate(["rounds", "horizons"], list(FORMS).index(form)):
        joining = seed % 2 == 0
        assert check(rough_logs.amounts(form, texture, seed, timing, late=joining), "auto", joining=joining)


@pytest.mark.parametrize("form", ["squared", "6 levels"])
@pytest.mark.parametrize("model", ["auto", "auto:version=1"])
@pytest.mark.parametrize("timing", [None, "lagged"])
def test_either_version_with_late_experts_of_whom_one_has_no_weight(form, model, timing):
    log = rough_logs.amounts(form, "slips", 3, timing, rows=28, experts=5, late=True)
    assert check(log, model, prior=[1, 2, 0, 1, 1], joining=True, delay=0 if timing else 2)


def test_a_rows_filtered_weights_ignore_who_joined_earlier_in_its_round():
    x = np.array([[1, 4, np.nan], [2, 5, 3], [1, 6, np.nan]])[:, :, None]
    times = np.array([1, 2, 2])
    log = Log("point", x, np.array([2.0, 4, 2]), times, known_at=times)
    assert check(log, "auto", joining=True)


@pytest.mark.parametrize("form", ["squared", "3 levels"])
def test_records_lapse_when_their_patience_ends_and_it_then_doubles(form):
    """The errors fall so late that the patience ends first. A stream of slips shows how far the clip reaches."""
    log = rough_logs.amounts(form, rows=440, experts=3, untidy=False)
    rows = np.arange(440)
    log.x[4::5, 0] += 300
    sizes = 1e-3 ** np.searchsorted([150, 260], rows)
    assert check(log._replace(x=log.x * sizes[:, None, None], y=log.y * sizes), "auto")


@pytest.mark.parametrize("form", ["squared", "6 levels"])
@pytest.mark.parametrize("experts", [1, 2, 41])
def test_few_and_many_experts(form, experts):
    log = rough_logs.amounts(form, "signed", experts=experts)
    log.x[::2] = log.x[::2].round()
    log.x[7, 0, -1] = 1e4
    assert check(log, "auto")


def test_experts_who_differ_only_by_rounding_teach_the_hedge_nothing():
    log = rough_logs.amounts("squared", untidy=False)
    log.x[:10] = log.x[:10, :1] * (1 + 1e-14 * np.arange(4)[:, None])
    assert check(log, "auto")
    assert_allclose(log.run("mix", "auto", weights=True).filter(regex="^w_")[:11], 0.25, **CLOSE)


def test_a_blend_by_hand():
    """Each of the six values has 3/16 or 2/16 of the mass, and the cells' centres are 3/16, 8/16 and 13/16.

    So f₀ is (1.5, 6.5, 25), and it has half of the weight. The experts' mean, (5.5, 11, 16.5), has the rest.
    """
    cells = {"A_0.25": [1], "A_0.5": [2], "A_0.75": [3], "B_0.25": [10], "B_0.5": [20], "B_0.75": [30], "y": [5]}
    assert_allclose(forecasts(esp_cli.mix(cells, as_="quantile", outcome="y")), [[3.5, 8.75, 20.75]], **CLOSE)


@each_form
@pytest.mark.parametrize("timing", [None, "horizons"])
def test_the_median(form, timing):
    log = rough_logs.amounts(form, "slips", timing=timing)
    median = np.ma.median(np.ma.masked_invalid(log.x), axis=1).filled(np.nan)
    losses = amounts_oracle.loss(median, log.y, log.loss_levels)
    regrets = amounts_oracle.regret(losses, amounts_oracle.loss(log.x, log.y[:, None], log.loss_levels))
    rows = log.run("mix", "median")
    assert_allclose(forecasts(rows), median, **CLOSE)
    assert_allclose(rows.loss, losses, **CLOSE)
    assert_allclose(rows.regret, np.fmax.reduce(regrets, axis=1), **CLOSE)


def heavy_tailed(form, seed, rows):
    """A Log of three experts with gaps. Its errors have no mean, and their size falls or grows on some seeds."""
    random = np.random.default_rng(seed)
    log = rough_logs.amounts(form, rows=rows, experts=3, untidy=False)
    sizes = [1, 0.6, 1.6][seed % 3] ** np.arange(rows)
    x = np.sort(random.standard_cauchy(log.x.shape) ** 3) * sizes[:, None, None]
    x[1:, 1:][random.random((rows - 1, 2)) < 0.1] = np.nan
    return log._replace(x=x, y=random.standard_cauchy(rows) ** 3 * sizes)


@pytest.mark.parametrize("form", ["squared", "absolute", "2 levels", "6 levels"])
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_the_oracles_and_holds_on_every_prefix(form, seed):
    log = heavy_tailed(form, seed, rows=40)
    expected = amounts_oracle.solve(log.x, log.y, log.loss_levels)
    regrets = amounts_oracle.regret(expected.loss, expected.clipped_losses)
    bounds = np.array([[expected.bound(expert, rows) for expert in range(3)] for rows in range(1, 41)])
    assert (regrets <= bounds * (1 + 1e-12)).all()

    prefixes = pd.concat([log.frame[:rows].assign(s=rows) for rows in range(1, 41)], ignore_index=True)
    actual = esp_cli.bound(prefixes, "auto", by="s", **log.options)
    best = regrets.argmax(axis=1)
    assert_allclose(actual.regret / actual.loss, regrets.max(axis=1) / expected.loss.cumsum(), rtol=1e-9, atol=1e-9)
    assert_allclose(actual.bound, bounds[np.arange(40), best], **CLOSE)
    assert actual.holds.all(skipna=False)
