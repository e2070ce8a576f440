"""compare: standard errors over many series, --against and --per, against a plain oracle."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import scorecard_oracle as oracle
from support.scorecard_logs import EXPERTS, LONG, POINTS, as_long, sites

import esp_cli

CLOSE = {"rtol": 1e-9, "atol": 1e-9}
SERIES = {**POINTS, "by": "site", "time": "week"}
MODELS = ["switch", "fixed-mix"]


def row_losses(log, experts=EXPERTS, **options):
    """Everyone's squared errors. The models' forecasts are those of `mix`, from a log with only these experts."""
    inside = log.drop(columns=[name for name in EXPERTS if name not in experts])
    forecasts = log[EXPERTS].assign(median=log[experts].median(axis=1))
    for model in MODELS:
        forecasts[model] = esp_cli.mix(inside, model, align=True, **SERIES | options).forecast
    is_scored = log[experts].notna().any(axis=1)
    return forecasts.sub(log.y, axis=0)[is_scored] ** 2


def assert_matches(table, expected):
    columns = [name for name in expected if name in table]
    entrants = table[table.kind != "oracle"].set_index("name")
    assert sorted(entrants.index) == sorted(expected.index)
    assert_allclose(entrants.loc[expected.index, columns].astype(float), expected[columns], **CLOSE)


def test_a_pooled_error_allows_for_series_that_move_together():
    log = sites(gaps=0.1)
    losses = row_losses(log)
    best = losses[MODELS].sum().idxmin()
    table = esp_cli.compare(log, MODELS, pool=True, **SERIES)
    expected = oracle.ranking(losses, best, log.site, log.week)
    assert_matches(table, expected)
    assert expected.excess_se["A"] > 1.05 * oracle.error_of_independent_series(losses.A - losses[best], log.site)
    assert list(table) == ["rank", "name", "kind", "rows", "loss", "mean_loss", "excess", "excess_se", "rmse", "mae"]


def test_without_a_time_column_rows_of_one_number_share_a_time():
    log = sites(gaps=0.1).sort_values("week", kind="stable")
    table = esp_cli.compare(log.drop(columns="week"), MODELS, pool=True, against="A", by="site", **POINTS)
    assert_matches(table, oracle.ranking(row_losses(log), "A", log.site, log.groupby("site").cumcount()))


def test_rows_that_share_a_time_within_one_series_are_summed():
    log = sites().sort_values("week", kind="stable")
    table = esp_cli.compare(log, "fixed-mix", against="A", time="week", known_at="week", **POINTS).set_index("name")
    excess = (log.B - log.y) ** 2 - (log.A - log.y) ** 2
    assert_allclose(table.excess_se["B"], oracle.standard_error(excess, 0 * log.week, log.week), **CLOSE)
    assert table.excess_se["B"] > 1.01 * oracle.variance_of_sum(excess) ** 0.5


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_a_time_is_the_columns_that_known_at_is_compared_with(layout):
    log = sites().assign(month=lambda log: log.week // 4)
    data, reading = (log, {}) if layout == "wide" else (as_long(log), LONG)
    options = {**SERIES, "time": ["month", "week"], "pool": True, "against": "A", **reading}
    excess = (log.B - log.y) ** 2 - (log.A - log.y) ** 2
    for known_at, times in ((None, log.week), ("month", log.month)):
        table = esp_cli.compare(data, "fixed-mix", known_at=known_at, **options).set_index("name")
        assert_allclose(table.excess_se["B"], oracle.standard_error(excess, log.site, times), **CLOSE)


@pytest.mark.parametrize("reference", ["B", "switch", "median"])
def test_anyone_may_be_the_reference(reference):
    log = sites(1, gaps=0.2)
    table = esp_cli.compare(log, MODELS, pool=True, against=reference, **SERIES)
    assert list(table)[7:10] == ["excess_se", "relative", "relative_per_series"]
    assert_matches(table, oracle.ranking(row_losses(log), reference, log.site, log.week))
    assert table[table.kind != "oracle"].excess.is_monotonic_increasing


def test_each_series_is_measured_from_its_own_reference():
    log = sites(2, gaps=0.1)
    table = esp_cli.compare(log, MODELS, against="B", **SERIES)
    assert "relative_per_series" not in table
    for site, losses in row_losses(log).groupby(log.site):
        assert_matches(table[table.site == site], oracle.ranking(losses, "B", log.site, log.week))


LEARNING = [{}, {"delay": 2}, {"known_at": "due"}, {"joining": True}, {"jobs": 2}]


def with_due_weeks(log, learning):
    return log.assign(due=log.week + 2) if "known_at" in learning else log


@pytest.mark.parametrize("learning", LEARNING, ids=str)
def test_an_excluded_reference_is_a_baseline_that_the_models_never_see(learning):
    log = with_due_weeks(sites(3, gaps=0.2), learning)
    log.loc[log.week > 37, "y"] = np.nan
    table = esp_cli.compare(log, MODELS, pool=True, exclude="hub", against="hub", **SERIES, **learning)
    assert list(table.kind[table.name == "hub"]) == ["baseline"]
    assert_matches(table, oracle.ranking(row_losses(log, ["A", "B"], **learning), "hub", log.site, log.week))


@pytest.mark.filterwarnings("ignore:.*are not scored")
@pytest.mark.parametrize("learning", [*LEARNING, {"missing": "drop"}, {"calibrate": True}], ids=str)
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_an_excluded_reference_changes_no_loss(layout, learning):
    """Some rows, and one whole site, have a forecast from the reference alone. Another site has none from it."""
    log = with_due_weeks(sites(4, gaps=0.3), learning)
    log.loc[log.site == "s1", ["A", "B"]] = np.nan
    log.loc[log.site == "s2", "hub"] = np.nan
    data, reading = (log, {}) if layout == "wide" else (as_long(log), LONG)
    options = {**SERIES, "exclude": "hub", **reading, **learning}
    models = ["auto", "universal-share"]
    plain = esp_cli.compare(data, models, **options).set_index(["site", "name"])
    measured = esp_cli.compare(data, models, against="hub", **options).set_index(["site", "name"])
    columns = ["rows", "loss", "mae"]
    pd.testing.assert_frame_equal(measured.drop("hub", level="name")[columns].sort_index(), plain[columns].sort_index())


def test_missing_error_also_holds_for_an_excluded_reference():
    log = sites()
    log.loc[7, "hub"] = np.nan
    with pytest.raises(esp_cli.EspError, match="row 8, column 'hub': the forecast is missing"):
        esp_cli.compare(log, MODELS, exclude="hub", against="hub", missing="error", **SERIES)


def test_a_ratio_is_empty_where_it_has_no_meaning():
    def relative(log, **options):
        return esp_cli.compare(log, "fixed-mix", against="A", **options).set_index("name").relative

    assert relative({"A": [0.5, 0.25], "B": [0.25, 0.25]}, as_="density").isna().all()
    assert relative({"A": [-1.0, 0.5], "B": [1.5, 2.0]}, as_="logloss").isna().all()
    with pytest.warns(esp_cli.EspWarning, match="probability 0"):
        ratios = relative({"A": [0.5, 0.5], "B": [0.0, 0.5], "C": [0.25, 0.5]})
    assert_allclose(ratios[["A", "B", "C"]], [1, np.nan, 1.5], **CLOSE)


def test_a_series_without_loss_is_left_out_of_the_geometric_mean():
    log = {"s": list("aabbcc"), "A": [1.5, 1, 2, 2, 3, 3], "B": [0.0, 0, 3.5, 4.5, 24, 24]}
    table = esp_cli.compare(log, "fixed-mix", as_="logloss", by="s", pool=True, against="A").set_index("name")
    assert_allclose(table.relative_per_series["B"], (2 * 8) ** 0.5, **CLOSE)


@pytest.mark.parametrize("against", [None, "hub"])
@pytest.mark.parametrize("per", [["phase"], ["site"], ["phase", "site"]], ids=str)
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_per_ranks_the_rows_of_each_value_and_learns_from_all(layout, per, against):
    log = sites(5, gaps=0.05)
    data, reading = (log, {}) if layout == "wide" else (as_long(log), LONG)
    table = esp_cli.compare(data, MODELS, per=per, against=against, **SERIES, **reading)
    assert list(table)[: len(per) + 1] == [*per, "rank"]
    assert "oracle" not in set(table.kind)
    rankings = dict(list(table.groupby(per)))
    for key, losses in row_losses(log).groupby([log[name] for name in per]):
        ranking = rankings.pop(key)
        assert_matches(ranking, oracle.ranking(losses, against or losses[MODELS].sum().idxmin(), log.site, log.week))
        assert ranking["rank"].iloc[0] == 1
    assert not rankings


@pytest.mark.parametrize("column", ["team", "value", "note"])
def test_per_refuses_a_column_on_which_a_rows_lines_differ(column):
    lines = as_long(sites()).assign(note="usual")
    lines.loc[200, "note"] = "odd"
    with pytest.raises(esp_cli.EspError, match=f"column '{column}'.* differs from .*on which all the experts agree"):
        esp_cli.compare(lines, MODELS, per=column, **SERIES, **LONG)


def test_per_reads_each_teams_spelling_of_a_number_as_one_value(write):
    write("t,h,y,value\n1,1,10,11\n2,2,10,12\n3,1,10,13\n", "hub/A/log.csv")
    write("t,h,y,value\n1,1.0,10,14\n2,2.0,10,15\n4,1.0,10,16\n", "hub/B/log.csv")
    table = esp_cli.compare("hub", "fixed-mix", names_from="@folder", values_from="value", time="t", per="h", **POINTS)
    assert list(table[table.name == "B"].loss) == [16 + 36, 25]


@pytest.mark.parametrize("exclude", [(), "hub"])
def test_a_reference_that_never_spoke_is_warned_of(exclude):
    log = sites().assign(hub=np.nan)
    with pytest.warns(esp_cli.EspWarning, match="'hub' has no forecast on any scored row"):
        esp_cli.compare(log, MODELS, against="hub", exclude=exclude, pool=True, alert=True, **SERIES)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"against": "hubb"}, "no expert, model or baseline 'hubb'.*hub"),
        ({"against": "bayes"}, "A model must be one of those"),
        ({"against": "y"}, "no expert, model or baseline 'y'"),
        ({"against": "best expert"}, "no expert, model or baseline"),
        ({"per": "phases"}, "per=: there is no column 'phases'"),
    ],
)
def test_a_bad_request_is_refused(options, message):
    with pytest.raises(esp_cli.EspError, match=message):
        esp_cli.compare(sites(), MODELS, **SERIES, **options)


@pytest.mark.parametrize("grouping", [{"pool": True}, {"per": "phase"}], ids=str)
def test_jobs_change_no_digit_of_a_pooled_ranking(grouping):
    log = pd.concat([sites(seed).assign(copy=seed) for seed in range(5)])
    options = {**SERIES, "by": ["copy", "site"], "against": "A", "scores": True, **grouping}
    one, three = (esp_cli.compare(log, MODELS, jobs=jobs, **options) for jobs in (1, 3))
    pd.testing.assert_frame_equal(three, one, check_exact=True)


@pytest.mark.parametrize("per", ["phase", "week"])
def test_series_in_several_blocks_pool_as_those_in_one(monkeypatch, per):
    monkeypatch.setattr("esp_cli.online.planner._CELLS_PER_COHORT", 150)
    log = sites(6)
    table = esp_cli.compare(log, MODELS, per=per, against="A", **SERIES)
    for key, losses in list(row_losses(log).groupby(log[per]))[:12]:
        assert_matches(table[table[per] == key], oracle.ranking(losses, "A", log.site, log.week))
