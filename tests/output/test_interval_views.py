"""Views and plots draw the intervals around points, and say when the forecast is calibrated."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import esp_cli

ASCII = {"LC_ALL": "C", "COLUMNS": "80"}
POINTS = {"as_": "point", "outcome": "y"}
LEVELS = [0.1, 0.9]
# The median errs by 3, and at the levels 0.2 and 0.8 an interval reaches one typical error to each side.
TWO_ROWS = "A,B,y\n10,14,9\n20,22,\n"


def noisy_log(rows, waiting=1):
    random = np.random.default_rng(5)
    log = pd.DataFrame(random.normal(50, 3, (rows, 3)), columns=["A", "B", "y"])
    log.loc[rows - waiting :, "y"] = np.nan
    return log


def share_covered(result):
    judged = result.dropna(subset=["y", "forecast_0.1"])
    return judged.y.between(judged["forecast_0.1"], judged["forecast_0.9"]).mean()


@pytest.fixture
def view(esp):
    def run(options, log):
        text = log if isinstance(log, str) else log.to_csv(index=False)
        arguments = f"mix --as point --outcome y --format table {options}".split()
        return esp(*arguments, stdin=text, env=ASCII).out

    return run


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize("model", ["auto", "median"])
def test_a_plot_has_the_tables_band(model):
    result = esp_cli.mix(noisy_log(60), model, levels=LEVELS, **POINTS)
    (band,) = esp_cli.plot(result).axes[0].collections
    edges = pd.DataFrame(band.get_paths()[0].vertices, columns=["row", "value"]).groupby("row").value
    assert edges.min().index.tolist() == list(range(2, 61))
    assert_allclose(edges.min(), result["forecast_0.1"][1:], rtol=1e-13)
    assert_allclose(edges.max(), result["forecast_0.9"][1:], rtol=1e-13)


def test_a_long_series_has_its_rows_coverage_and_means_without_the_empty_first_row():
    result = esp_cli.mix(noisy_log(3000), levels=LEVELS, **POINTS)
    axes = esp_cli.plot(result).axes[0]
    assert f"held {share_covered(result):.1%} of 2,998 outcomes, and aims at 80%" in axes.get_xlabel()
    rows, values = axes.collections[0].get_paths()[0].vertices.T
    assert_allclose(values[rows == 1].max(), result["forecast_0.9"][1], rtol=1e-13)


def test_a_view_shades_the_band_around_the_forecast(view):
    log = noisy_log(41)
    text = view("--levels 0.1,0.9", log)
    chart = re.findall(r"\|(.*)\|", text)[:8]
    columns = ["".join(column) for column in zip(*chart, strict=True)]
    assert sum(bool(re.search(r":.*[-_^].*:", column)) for column in columns) > len(columns) / 2
    coverage = share_covered(esp_cli.mix(log, levels=LEVELS, **POINTS))
    assert f"held {coverage:.1%} of 39 outcomes" in words(text)
    assert ":" not in "".join(re.findall(r"\|(.*)\|", view("", log)))


def test_a_waiting_row_is_drawn_in_its_interval(view):
    assert re.search(r"2 \|:{37,38}#:{37,38}\|\n +18 +24\n", view("-m median --levels 0.2,0.8 --pending", TWO_ROWS))
    log = {"A": [10, 20], "B": [14, 22], "y": [9, None]}
    (axes,) = esp_cli.plot(esp_cli.mix(log, "median", levels=[0.2, 0.8], pending=True, **POINTS)).axes
    assert_allclose(axes.collections[0].get_segments(), [[[2, 18], [2, 24]]], rtol=1e-13)


def test_a_summary_draws_each_series_coverage_beside_the_aim(view):
    log = noisy_log(81).assign(site=["north", "south"] * 40 + ["new"])
    rows = esp_cli.mix(log, by="site", levels=LEVELS, **POINTS)
    expected = [share_covered(rows[rows.site == site]) for site in ("north", "south")]
    _, axes = esp_cli.plot(esp_cli.mix(log, by="site", levels=LEVELS, summary=True, **POINTS)).axes
    assert_allclose([bar.get_width() for bar in axes.patches], [*expected, 0], rtol=1e-13)
    assert_allclose(axes.lines[0].get_xdata(), 0.8, rtol=1e-13)
    notes = dict(re.findall(r"(?m)^([a-z ]+?) +[#.]{20,} (.*)$", view("--by site --levels 0.1,0.9 --summary", log)))
    assert notes == {"the aim": "80%", "north": f"{expected[0]:.1%}", "south": f"{expected[1]:.1%}", "new": "none yet"}


@pytest.mark.parametrize("shape", ["", "--pending", "--summary"])
@pytest.mark.parametrize(("levels", "log"), [("0.9", TWO_ROWS), ("0.1,0.9", "A,B,y\n10,14,\n")])
def test_no_coverage_is_claimed_for_one_level_or_without_outcomes(view, tmp_path, shape, levels, log):
    text = view(f"--levels {levels} {shape} --plot {tmp_path}/plot.svg", log)
    assert "Intervals are approximate" in words(text)
    assert "held" not in text + (tmp_path / "plot.svg").read_text()
    assert "nan" not in text


def test_a_narrow_table_keeps_the_intervals(view):
    text = view("--levels 0.05,0.25,0.75,0.95", noisy_log(40).round(4))
    assert "No room for cum_loss" in text or "No room for regret" in text
    assert "0.95" in text.splitlines()[1]


@pytest.mark.parametrize("shape", ["", "--pending", "--summary"])
@pytest.mark.parametrize("option", ["", "--calibrate"])
def test_only_a_calibrated_forecast_is_called_so(view, tmp_path, shape, option):
    text = view(f"-m median {shape} {option} --plot {tmp_path}/plot.svg", TWO_ROWS)
    assert ("The forecast is calibrated." in words(text)) == bool(option)
    assert ("median, calibrated" in (tmp_path / "plot.svg").read_text()) == bool(option)


def test_a_ranking_of_probabilities_draws_the_calibrated_model():
    log = {"A": [0.6] * 40, "B": [0.7] * 40, "y": [1] * 40}
    ranking = esp_cli.compare(log, outcome="y", calibrate=True)
    (axes,) = esp_cli.plot(ranking).axes
    assert {"auto", "auto+calibrated"} <= {label.get_text() for label in axes.get_yticklabels()}
    alone = esp_cli.mix(log, "auto", outcome="y", calibrate=True, summary=True)
    assert_allclose(ranking.set_index("name").loss["auto+calibrated"], alone.loss[0], rtol=1e-12)
