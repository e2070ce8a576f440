"""The views and plots of changes, probabilities, samples, inner models and rates."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import esp_cli
from esp_cli.commands import samples
from esp_cli.output.distributions import ChangeCounts

# On this log, fixed share at the rate 1/2 stays with probability 3/4. So AA, AB, BA and BB have the weights
# 3 * 0.8 * 0.2, 0.8 * 0.6, 0.4 * 0.2 and 3 * 0.4 * 0.6, which are as 6 : 6 : 1 : 9.
TWO_ROWS = {"A": [0.8, 0.2], "B": [0.4, 0.6]}
HALF = "fixed-share:alpha=0.5"
REPORTS = [
    "posterior --changes",
    "posterior --of models --changes -m auto",
    "posterior --of models --kind filtered -m switch(bayes,A)",
    "posterior --of rates -m universal-share",
    "map --probability",
    "map --probability --per-row",
    "map --samples 30",
    "map --samples 30 --per-row",
    "map --samples 30 --summary",
]


@pytest.fixture
def sites():
    """A series with a gap and unscored rows, one without a scored row, and one of a single row."""
    log = pd.DataFrame(np.random.default_rng(0).uniform(0.1, 0.9, (44, 3)), columns=["A", "B", "C"])
    log["site"] = ["x"] * 40 + ["y"] * 3 + ["z"]
    log["day"] = pd.date_range("2020-01-01", periods=44).astype(str)
    log["rain"] = 1.0
    log.loc[[5, 6, 40, 41, 42], "rain"] = np.nan
    log.loc[10:14, "A"] = np.nan
    return log


def shades(axes):
    """The shares [line, column] in a chart of weights or of a sequence."""
    return np.asarray(axes.collections[0].get_array())


@pytest.mark.parametrize("report", REPORTS)
def test_a_view_of_awkward_series_fits_80_ascii_columns(report, sites, esp, write):
    log = write(sites.to_csv(index=False))
    options = ["--outcome", "rain", "--by", "site", "--format", "table"]
    shown = esp.text(*report.split(), log, *options, env={"LC_ALL": "C"})
    assert shown.isascii()
    assert max(map(len, shown.splitlines())) <= 80
    assert re.search(r"site=x\n.*(\||:\n)", shown)
    if "rates" not in report and "--summary" not in report:
        assert re.search(r"\n +2020-01-01 +2020-02-09\n", shown)


def test_the_probability_of_a_change_is_drawn_under_the_weights():
    _, changes = esp_cli.plot(esp_cli.posterior(TWO_ROWS, HALF, changes=True)).axes
    assert_allclose(changes.patches[0].get_data().values, [0, 7 / 22], rtol=1e-12)
    assert "0.32 changes are expected. The likeliest is on row 2, with probability 0.32." in changes.get_xlabel()


def test_a_long_series_loses_no_change_between_the_rows_that_are_kept():
    is_first = np.arange(20_000) // 1001 % 2 == 0
    log = {"A": np.where(is_first, 1, 1e-9), "B": np.where(is_first, 1e-9, 1)}
    _, changes = esp_cli.plot(esp_cli.posterior(log, "fixed-share", changes=True)).axes
    assert_allclose(changes.patches[0].get_data().values.sum(), 19, rtol=1e-6)
    assert changes.get_xlabel().endswith("\n19.0 changes are expected.")


@pytest.mark.parametrize(("per_row", "expected"), [(False, [25 / 44, 25 / 44]), (True, [10 / 22, 15 / 22])])
def test_a_sequence_is_shaded_by_the_tables_probability(per_row, expected):
    figure = esp_cli.plot(esp_cli.map(TWO_ROWS, HALF, probability=True, per_row=per_row))
    assert_allclose(shades(figure.axes[0]), [expected], rtol=1e-12)


def test_even_an_unlikely_segment_leaves_a_mark(esp, write):
    log = pd.DataFrame(np.full((3, 40), 0.5)).add_prefix("e")
    shown = esp.text("map", write(log.to_csv(index=False)), "--probability", "--format", "table", env={"LC_ALL": "C"})
    assert re.search(r"\|\.{60,}\|", shown)
    assert "on rows 1 to 3, with probability 0.025." in shown


@pytest.mark.parametrize("form", [{}, {"per_row": True}, {"summary": True}])
def test_the_pictures_of_samples_agree_with_their_table(form, sites, monkeypatch):
    monkeypatch.setattr(samples, "_ENTRIES_PER_TABLE", 300)  # The samples then come in several parts.
    sites["site"] = ["w"] * 4 + ["x"] * 40
    options = {"outcome": "rain", "by": "site", "samples": 50}
    rows = esp_cli.map(sites, "fixed-share:alpha=0.2", per_row=True, **options).query("site == 'x'")
    sequences = rows.pivot(index="row", columns="sample", values="expert")
    scored = sequences.dropna().to_numpy()
    expected = pd.Series((scored[1:] != scored[:-1]).sum(axis=0)).value_counts(normalize=True).sort_index()

    figure = esp_cli.plot(esp_cli.map(sites, "fixed-share:alpha=0.2", **form, **options))
    assert "Most probable" not in figure.get_suptitle()
    bars = [bar for bar in figure.axes[-1].patches if bar.get_height()]
    assert_allclose([bar.get_center()[0] for bar in bars], expected.index, atol=1e-12)
    assert_allclose([bar.get_height() for bar in bars], expected, rtol=1e-12)
    if "summary" not in form:
        shares = [sequences.isin([name]).mean(axis=1) for name in "ABC"]
        assert_allclose(shades(figure.axes[-2]), shares, atol=1e-12)


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([5, 10, 60, 19, 6], "Most likely 2 changes; at least 90% of samples have 1 to 4."),
        ([0, 100], "Most likely 1 change; at least 90% of samples have 1."),
        ([2] + [1] * 38, "About 19 changes; at least 90% of samples have 1 to 36."),
        ([0, 1, 0, 2], "The 3 samples have 1 to 3 changes. Draw more to see how many are likely."),
        ([0, 1], "The sample has 1 change. Draw more to see how many are likely."),
    ],
)
def test_the_verdict_on_samples_claims_no_more_than_they_show(counts, expected):
    assert ChangeCounts(np.array(counts)).verdict() == expected


@pytest.mark.parametrize("kind", ["smoothed", "filtered", "predictive"])
def test_inner_models_are_drawn_with_the_tables_weights(kind, sites):
    table = esp_cli.posterior(sites[:40], "switch(bayes,A)", of="models", kind=kind, outcome="rain")
    (axes,) = esp_cli.plot(table).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["bayes", "A"]
    assert_allclose(shades(axes), table[["bayes", "A"]].T, atol=1e-12)


def test_the_density_of_a_rate_is_that_of_its_posterior():
    # A is the only possible expert, and staying has probability 1 - α/2 on each of 39 rows.
    log = {"A": np.ones(40), "B": np.zeros(40)}
    (axes,) = esp_cli.plot(esp_cli.posterior(log, "universal-share", of="rates")).axes
    densities, edges, _ = axes.patches[0].get_data()
    rates = np.sin((np.arange(10**6) + 0.5) * np.pi / 2e6) ** 2
    likelihoods = (1 - rates / 2) ** 39
    masses, _ = np.histogram(rates, edges, weights=likelihoods / likelihoods.sum())
    assert masses.sum() > 0.997
    assert_allclose(densities * np.diff(edges), masses, atol=5e-4)
