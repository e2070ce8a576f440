"""--scores, in `compare` and in `mix --summary`, against each score's published formula."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import scorecard_oracle as oracle
from support.scorecard_logs import POINTS, sites

import esp_cli

CLOSE = {"rtol": 1e-10, "atol": 1e-12}
LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
LEARNING = [{}, {"delay": 2}, {"known_at": "t"}, {"joining": True}, {"calibrate": True}, {"jobs": 2}]


def labels(rows):
    row = np.arange(rows)
    return pd.DataFrame({"s": np.where(row % 3, "a", "b"), "t": row, "half": np.where(row % 2, "odd", "even")})


def events(rows=120):
    """Chances with many ties, some gaps, and two rows that wait for their outcome."""
    random = np.random.default_rng(0)
    log = labels(rows).assign(**{name: random.integers(1, 20, rows) / 20 for name in ("A", "B", "hub")})
    log["y"] = (random.random(rows) < log.A).astype(float)
    log.loc[::7, "B"] = np.nan
    log.loc[rows - 2 :, "y"] = np.nan
    return log


def event_scores(chances, outcomes):
    is_scored = chances.notna() & outcomes.notna()
    chances = chances[is_scored].to_numpy()
    outcomes = outcomes[is_scored].to_numpy()
    return [np.mean((chances - outcomes) ** 2), oracle.miscalibration(chances, outcomes)]


@pytest.mark.parametrize("learning", LEARNING, ids=str)
def test_an_event_has_a_brier_score_and_miscalibration(learning):
    log = events()
    options = {"outcome": "y", "by": "s", "time": "t", "exclude": "hub", **learning}
    model = "switch+calibrated" if "calibrate" in learning else "switch"
    log_with_model = log.assign(**{model: esp_cli.mix(log, "switch", align=True, **options).forecast})
    for grouping, column in (({}, "s"), ({"per": "half"}, "half"), ({"pool": True}, None)):
        table = esp_cli.compare(log, "switch", scores=True, against="hub", **options, **grouping)
        assert table.brier[table.kind == "oracle"].isna().all()
        for line in table[table.name.isin(["A", "B", "hub", model])].itertuples():
            rows = log_with_model[log[column] == getattr(line, column)] if column else log_with_model
            assert_allclose([line.brier, line.miscalibration], event_scores(rows[line.name], rows.y), **CLOSE)
    for line in esp_cli.mix(log, "switch", summary=True, scores=True, **options).itertuples():
        rows = log_with_model[log.s == line.s]
        assert_allclose([line.brier, line.miscalibration], event_scores(rows[model], rows.y), **CLOSE)


@pytest.mark.parametrize("batch_rows", [70, 5000])
def test_miscalibration_takes_all_of_a_long_series_however_it_is_read(block_size, batch_rows):
    block_size(batch_rows)
    log = events(1800).drop(columns="t")
    table = esp_cli.mix(log, "expert(A)", outcome="y", by="s", summary=True, scores=True).set_index("s")
    for series, rows in log.groupby("s"):
        assert_allclose(table.loc[series, ["brier", "miscalibration"]].tolist(), event_scores(rows.A, rows.y), **CLOSE)


@pytest.mark.parametrize("scale", ["prob", "odds"])
def test_classes_add_up_their_squares(scale):
    random = np.random.default_rng(1)
    chances = {name: random.dirichlet([4, 4, 4], 30) for name in ("A", "B", "hub")}
    outcomes = random.integers(3, size=30)
    log = {"y": np.array(list("HDX"))[outcomes]}
    for name, rows in chances.items():
        cells = rows if scale == "prob" else 0.95 / rows
        log |= {f"{name}_{label}": column for label, column in zip("HDX", cells.T, strict=True)}
    chances["fixed-mix"] = (chances["A"] + chances["B"]) / 2
    table = esp_cli.compare(log, "fixed-mix", as_=scale, outcome="y", scores=True, exclude="hub*", against="hub")
    assert "miscalibration" not in table
    expected = [np.sum((rows - np.eye(3)[outcomes]) ** 2) / 30 for rows in chances.values()]
    assert_allclose(table.set_index("name").brier[list(chances)], expected, **CLOSE)


def test_points_have_a_bias():
    log = sites(gaps=0.1).drop(columns="hub")
    options = {**POINTS, "by": "site", "time": "week"}
    forecasts = log[["A", "B"]].assign(
        median=log[["A", "B"]].median(axis=1), auto=esp_cli.mix(log, align=True, **options).forecast
    )
    errors = forecasts.sub(log.y, axis=0)
    table = esp_cli.compare(log, "auto", pool=True, scores=True, **options).set_index("name")
    assert_allclose(table.bias[errors.columns], errors.mean(), **CLOSE)
    summary = esp_cli.mix(log, summary=True, scores=True, **options)
    assert_allclose(summary.bias, errors.auto.groupby(log.site).mean(), **CLOSE)


def quantile_log(levels, rows=60):
    """Whole numbers, so that many outcomes lie on the end of an interval."""
    random = np.random.default_rng(2)
    log = labels(rows).assign(y=random.integers(10, size=rows).astype(float))
    for name in ("A", "B", "hub"):
        quantiles = np.sort(random.integers(10, size=(rows, len(levels)))).astype(float)
        log[[f"{name}_{level}" for level in levels]] = quantiles
    log.loc[::9, [f"B_{level}" for level in levels]] = np.nan
    log.loc[rows - 1, "y"] = np.nan
    return log


def quantile_scores(table, name, outcomes):
    quantiles = pd.DataFrame({level: table[f"{name}_{level}"] for level in LEVELS})[outcomes.notna()].dropna()
    outcomes = outcomes[quantiles.index]
    parts = oracle.interval_score_parts(quantiles, outcomes)
    return {
        "coverage_50": outcomes.between(quantiles[0.25], quantiles[0.75]).mean(),
        "coverage_95": outcomes.between(quantiles[0.025], quantiles[0.975]).mean(),
        **parts,
        "mean_loss": sum(parts.values()),
    }


@pytest.mark.parametrize("learning", LEARNING, ids=str)
def test_quantiles_have_coverages_and_three_parts(learning):
    log = quantile_log(LEVELS)
    options = {"as_": "quantile", "outcome": "y", "time": "t", "exclude": "hub*", **learning}
    model = "auto+calibrated" if "calibrate" in learning else "auto"
    table = esp_cli.compare(log, "auto", scores=True, against="hub", **options).set_index("name")
    assert list(table)[-5:] == ["coverage_50", "coverage_95", "spread", "overprediction", "underprediction"]
    for name in ("A", "B", "hub"):
        expected = quantile_scores(log, name, log.y)
        assert_allclose(table.loc[name, list(expected)].tolist(), list(expected.values()), **CLOSE)
    expected = quantile_scores(esp_cli.mix(log, align=True, **options), "forecast", log.y)
    for line in (table.loc[model], esp_cli.mix(log, summary=True, scores=True, **options).iloc[0]):
        assert_allclose(line[list(expected)].tolist(), list(expected.values()), **CLOSE)


@pytest.mark.parametrize(
    ("levels", "added"),
    [
        ([0.0125, 0.1, 0.3, 0.9, 0.9875], ["coverage_80", "coverage_97.5"]),
        ([0.2, 0.5], ["spread", "overprediction", "underprediction"]),
    ],
)
def test_only_the_scores_that_the_levels_allow_are_added(levels, added):
    options = {"as_": "quantile", "outcome": "y", "time": "t", "summary": True}
    log = quantile_log(levels)
    assert list(esp_cli.mix(log, scores=True, **options)) == [*esp_cli.mix(log, **options), *added]


@pytest.mark.parametrize("scale", ["prob", "density", "logloss"])
def test_cells_without_outcomes_have_no_scores(scale):
    with pytest.raises(esp_cli.EspError, match="needs outcome"):
        esp_cli.compare({"A": [0.5, 0.4], "B": [0.3, 0.6]}, as_=scale, scores=True)


def test_mix_has_scores_only_in_the_summary_of_a_whole_log(tmp_path):
    for options in ({}, {"summary": True, "state": tmp_path / "state"}):
        with pytest.raises(esp_cli.EspError, match="judges a whole log"):
            esp_cli.mix(events(), outcome="y", time="t", scores=True, **options)
    assert not (tmp_path / "state").exists()


def test_the_brier_loss_points_to_scores(esp, write):
    log = write("A,B,y\n0.1,0.5,0\n0.4,0.5,1\n0.6,0.5,0\n0.9,0.5,1\n")
    assert "add --scores" in esp.fails(2, "compare", log, "--outcome", "y", "--loss", "brier")
    table = esp.table("compare", log, "--outcome", "y", "--scores").set_index("name")
    assert_allclose(table.brier[["A", "B"]], [(0.01 + 0.36 + 0.36 + 0.01) / 4, 0.25], **CLOSE)
