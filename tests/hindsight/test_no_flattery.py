"""A model's numbers depend on nothing but its own rows, and hindsight under `auto` says what it is."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import esp_cli

pytestmark = pytest.mark.filterwarnings("ignore:rows on which none", "ignore:.* gave probability 0 to something")


@pytest.fixture
def small_windows(monkeypatch):
    def use():
        monkeypatch.setattr("esp_cli.online.cohort._CELLS_AT_ONCE", 1)
        monkeypatch.setattr("esp_cli.scoring.forecasts._FEWEST_ROWS_IN_A_WINDOW", 3)

    return use


def test_a_models_loss_is_the_same_beside_one_that_scores_fewer_rows(small_windows):
    """Outcomes overtake each other only on the rows that the nested model does not score."""
    times = np.arange(60)
    log = pd.DataFrame(np.random.default_rng(0).uniform(0.1, 0.9, (60, 3)), columns=list("ABC"))
    log = log.assign(made=times, known=times + 7 * (times % 2))
    log.loc[times % 2 == 1, ["A", "B"]] = np.nan
    timing = {"time": "made", "known_at": "known"}
    alone = esp_cli.mix(log, "fixed-share", summary=True, **timing).loss[0]
    small_windows()
    beside = esp_cli.compare(log, ["fixed-share", "bayes(switch(A,B),A)"], **timing).set_index("name")
    assert_allclose(beside.loss["fixed-share"], alone, rtol=1e-13, atol=0)


@pytest.mark.parametrize("fatal_row", range(1, 5))
def test_a_child_that_is_ruled_out_under_a_delay_is_so_from_the_same_row_in_any_split(fatal_row, small_windows):
    log = pd.DataFrame({"A": 0.8, "B": 0.6, "C": 0.3}, index=range(12))
    log.loc[fatal_row, ["A", "B"]] = 0.0
    model = "fixed-mix(bayes(A,B),C)"
    whole = esp_cli.mix(log, model, delay=4)
    assert_allclose(whole.loss[fatal_row + 5 :], -np.log(0.15), rtol=1e-13, atol=0)
    small_windows()
    assert_frame_equal(esp_cli.mix(log, model, delay=4), whole, check_exact=True)


@pytest.mark.parametrize("as_", ["prob", "point"])
@pytest.mark.parametrize("model", ["bayes", "auto"])
def test_a_newcomer_on_a_waiting_row_has_the_weight_that_it_is_forecast_with(model, as_):
    log = pd.DataFrame({"A": [0.9, 0.8, 0.7], "B": [0.2, 0.4, 0.3], "C": [None, None, 0.5], "y": [1, 1, None]})
    options = {"as_": as_, "outcome": "y", "joining": True}
    pending = esp_cli.mix(log, model, pending=True, weights=True, **options)
    after = esp_cli.posterior(log, model, next=True, active=True, **options)
    assert_allclose(after[["A", "B", "C"]], pending[["w_A", "w_B", "w_C"]], rtol=1e-12, atol=0)


@pytest.mark.parametrize(
    ("command", "remedy"), [(esp_cli.map, {"marginal": True}), (esp_cli.posterior, {"kind": "smoothed"})]
)
def test_hindsight_under_auto_names_a_model_for_it(command, remedy):
    log = pd.DataFrame({"A": [0.9, 0.1], "B": [0.2, 0.7]})
    with pytest.warns(esp_cli.EspWarning, match="switch"):
        command(log, "auto")
    assert len(command(log, "auto", **remedy)) > 0
    assert len(command(log, "switch")) > 0


def test_the_default_model_for_points_needs_no_such_warning():
    log = pd.DataFrame({"A": [1.0, 2.0], "B": [2.0, 4.0], "y": [1.0, 2.5]})
    assert len(esp_cli.posterior(log, as_="point", outcome="y")) == 2
