"""Plots put things at their own times, name the experts that matter, and fit on a page."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from numpy.testing import assert_allclose

import esp_cli

pytestmark = pytest.mark.filterwarnings("ignore::esp_cli.EspWarning")

POINTS = {"as_": "point", "outcome": "y", "experts": "A,B"}
TIMED = {"time": "made", "known_at": "target", **POINTS}
START = pd.Timestamp("2024-01-06")


def week(number):
    return str((START + pd.Timedelta(weeks=number)).date())


def horizons(known_weeks=99):
    """Forecasts made in eight weeks for the next three. The outcome is the number of its week."""
    rows = []
    for made in range(8):
        for horizon in (1, 2, 3):
            target = made + horizon
            outcome = target if target <= known_weeks else None
            rows.append((week(made), week(target), f"h{horizon}", target - 1.0, target + 3.0, outcome))
    return pd.DataFrame(rows, columns=["made", "target", "horizon", "A", "B", "y"])


def points(axes, label):
    (line,) = (line for line in axes.lines if line.get_label() == label)
    xy = line.get_xydata()
    return xy[np.isfinite(xy).all(axis=1)]


def weeks(days):
    return (days - date2num(START)) / 7


def legend_colours(legend):
    return {text.get_text(): handle for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)}


def test_outcomes_of_several_horizons_lie_at_their_own_dates():
    axes = esp_cli.plot(esp_cli.mix(horizons(), "fixed-mix", **TIMED)).axes[0]
    days, outcomes = points(axes, "outcome").T
    assert len(days) == 24
    assert_allclose(weeks(days), outcomes, rtol=0, atol=1e-9)
    assert axes.get_xlabel() == "target"
    assert not (np.diff(axes.lines[0].get_xdata()) < 0).any()


def test_no_date_is_invented_for_a_horizon_whose_date_is_not_given():
    log = horizons().drop(columns="target")
    axes = esp_cli.plot(esp_cli.mix(log, "fixed-mix", time="made,horizon", **POINTS)).axes[0]
    assert points(axes, "outcome")[:, 0].tolist() == list(range(1, 25))
    assert axes.get_xlabel() == "made, horizon"


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("zone", ["Asia/Kolkata", "Europe/Paris"])
def test_zoned_times_keep_their_clock(zone, as_text):
    times = pd.date_range("2024-03-30 09:00", periods=3, freq="D", tz=zone)  # Summer time begins in Paris.
    log = pd.DataFrame({"t": times.astype(str) if as_text else times, "A": 1.0, "B": 2.0, "y": 1.0})
    axes = esp_cli.plot(esp_cli.mix(log, time="t", **POINTS)).axes[0]
    assert_allclose(points(axes, "outcome")[:, 0] % 1 * 24, [9, 9, 9], rtol=0, atol=1e-4)


def test_map_names_its_main_expert_in_one_colour():
    # The main expert is silent for over half of the rows, in which ten others take turns.
    log = pd.DataFrame({f"e{index}": [0.1] * 18 + [0.5] * 22 for index in range(10)})
    log["_main"] = [0.9] * 18 + [None] * 22
    sequence, excess = esp_cli.plot(esp_cli.map(log, "fixed-share:alpha=0.01")).axes
    colours = {label.get_text(): label.get_color() for label in sequence.get_yticklabels()}
    assert legend_colours(excess.get_legend())["_main"].get_color() == colours["_main"] != "black"


def many_sites():
    log = pd.DataFrame({"site": np.repeat([f"s{index}" for index in range(20)], 2)})
    log["A"] = np.tile([0.9, 0.9, 0.1, 0.1], 10)
    log["_B"] = 1 - log.A
    return log


@pytest.mark.parametrize("log", [many_sites(), many_sites().assign(y=1)], ids=["scores", "forecasts"])
def test_many_series_have_a_map_of_weights_and_a_grid(log):
    figure = esp_cli.plot(esp_cli.mix(log, "bayes", by="site", outcome="y" if "y" in log else None))
    weight_map, *panels = figure.axes
    names = [label.get_text() for label in weight_map.get_yticklabels()]
    # Bayes gives the better expert 1/2 on the first row, and 9/10 on the second.
    assert_allclose(weight_map.images[0].get_array()[names.index("A")], [0.7, 0.3] * 10, rtol=1e-12)
    assert [axes.get_title("left") for axes in panels] == [f"site=s{index}" for index in range(12)]
    assert figure.get_figheight() <= 1.42 * figure.get_figwidth()


def test_an_expert_has_one_colour_in_every_panel():
    figure = esp_cli.plot(esp_cli.map(many_sites(), "bayes", by="site"))
    _, *panels = figure.axes
    named = legend_colours(figure.subfigs[1].legends[0])
    expected = [named[name].get_facecolor() for name in ("A", "_B")]
    assert expected[0] != expected[1]
    assert [axes.patches[0].get_facecolor() for axes in panels] == expected * 6


@pytest.mark.parametrize("by", [None, "horizon"])
def test_the_latest_forecasts_are_one_fan_after_the_outcomes(by):
    (axes,) = esp_cli.plot(esp_cli.mix(horizons(known_weeks=7), "fixed-mix", by=by, latest=True, **TIMED)).axes
    days, forecasts = points(axes, "forecast").T
    assert_allclose(np.column_stack([weeks(days), forecasts]), [[8, 9], [9, 10], [10, 11]], rtol=1e-9)
    days, outcomes = points(axes, "outcome").T
    assert_allclose(weeks(days), outcomes, rtol=0, atol=1e-9)
    assert set(outcomes) == set(range(1, 8))


def test_series_with_other_outcomes_are_not_joined():
    log = horizons(known_weeks=7)
    log.loc[log.horizon == "h2", "y"] += 1
    assert len(esp_cli.plot(esp_cli.mix(log, "fixed-mix", by="horizon", latest=True, **TIMED)).axes) == 3


@pytest.mark.parametrize("time", [None, "day"])
@pytest.mark.parametrize("is_apart", [False, True])
def test_waiting_and_predicted_rows_follow_recent_history(is_apart, time):
    numbers = np.arange(100.0)
    log = pd.DataFrame({"day": map(week, range(100)), "A": numbers, "B": numbers + 2, "y": numbers})
    log.loc[98:, "y"] = None
    if is_apart:
        result = esp_cli.mix(log[:98], "fixed-mix", predict=log[98:].drop(columns="y"), time=time, **POINTS)
    else:
        result = esp_cli.mix(log, "fixed-mix", pending=True, time=time, **POINTS)
    (axes,) = esp_cli.plot(result).axes
    days, outcomes = points(axes, "outcome").T
    assert outcomes[-1] == 97
    assert 50 < len(outcomes) <= 60
    assert_allclose(weeks(days), outcomes, rtol=0, atol=1e-9)
    days, forecasts = points(axes, "forecast").T
    assert_allclose([weeks(days), forecasts], [[98, 99], [99, 100]], rtol=1e-9)


def test_the_reliability_diagram_is_square():
    figure = esp_cli.plot(esp_cli.mix({"A": [0.9, 0.2], "B": [0.6, 0.4], "y": [1, 0]}, outcome="y"))
    figure.draw_without_rendering()
    box = figure.axes[1].get_window_extent()
    assert box.width == pytest.approx(box.height, rel=1e-6)


def test_a_plan_has_a_line_against_the_segments():
    (axes,) = esp_cli.plot(esp_cli.bound(plan=(100, 4), model="fixed-share:alpha=0.1", segments="1,2,5")).axes
    segments, bounds = axes.lines[0].get_xydata().T
    assert segments.tolist() == [1, 2, 5]
    table = esp_cli.bound(plan=(100, 4), model="fixed-share:alpha=0.1", segments="1,2,5")
    assert_allclose(bounds, table.groupby("segments").bound.min(), rtol=1e-13)


def test_an_oracle_far_ahead_is_kept_off_the_axis():
    draw = np.random.default_rng(1).uniform
    table = esp_cli.compare({name: draw(0.3, 0.9, 2000) for name in "ABC"}, model=["fixed-mix", "bayes"])
    (axes,) = esp_cli.plot(table).axes
    per_row = table.set_index("name").excess["best expert per row"]
    assert f"◀ {per_row:+.0f}" in [text.get_text() for text in axes.texts]
    assert per_row / 4 < axes.get_xlim()[0] < 0
