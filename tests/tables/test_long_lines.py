"""Ordinary long logs: lines without a forecast, outcomes in several precisions, and classes with underscores."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.reading import average, gives, refusal

_POINTS = {"as_": "point", "outcome": "y", "names_from": "m", "values_from": "v", "time": "t"}
_TRENDS = ("big_fall", "fall", "flat", "rise", "big_rise")
_CHANCES = {"team_a": (0.05, 0.15, 0.5, 0.2, 0.1), "b": (0.15, 0.25, 0.3, 0.1, 0.2)}


def csv(tmp_path, *lines):
    path = tmp_path / "log.csv"
    path.write_text("\n".join([*lines, ""]))
    return path


@pytest.mark.parametrize("gap", ["", "NA", "NULL"])
def test_a_line_without_a_forecast_reads_as_a_wide_row_of_gaps(tmp_path, gap):
    long = csv(tmp_path, "t,m,v,y", "1,A,2,3", "1,B,5,3", f"2,{gap},{gap},9", "3,A,4,6", "3,B,7,6")
    wide = pd.DataFrame({"t": [1, 2, 3], "A": [2, None, 4], "B": [5, None, 7], "y": [3, 9, 6]})
    got = average(long, weights=True, **_POINTS)
    expected = average(wide, weights=True, as_="point", outcome="y", time="t")
    assert list(got.columns) == list(expected.columns)
    assert got.row.tolist() == expected.row.tolist()
    assert_allclose(got.loss.dropna(), [0.25, 0.25], rtol=1e-12, atol=0)


def test_lines_of_a_full_join_may_lack_a_time_or_a_series_with_forecasts():
    lines = [("x", None, None, None, None, 1), ("z", 1, None, None, None, 1), ("x", 1, None, None, None, 4)]
    lines += [("x", 1, "A", 0.25, 2, None), ("x", 1, "A", 0.75, 8, None), ("x", 1, "B", None, None, None)]
    log = pd.DataFrame(lines, columns=["s", "t", "m", "q", "v", "y"])
    rows = average(log, by="s", **_POINTS | {"as_": "quantile", "names_from": "m,q"})
    assert_allclose(rows.loss, [0.25 * 2 + 0.25 * 4], rtol=1e-12, atol=0)


def test_an_expert_called_none_keeps_its_forecasts_and_its_gaps(tmp_path):
    log = csv(tmp_path, "t,m,v,y", "1,A,2,3", "1,None,6,3", "2,A,4,6", "2,None,,6")
    assert_allclose(average(log, **_POINTS).forecast, [4, 4], rtol=1e-12, atol=0)


def test_a_forecast_without_a_name_is_refused_on_its_own_line(tmp_path):
    log = csv(tmp_path, "t,m,v,y", "1,,,3", "2,A,4,6", "2,,5,6")
    refusal(log, matching="line 4.*name is missing", **_POINTS)


@pytest.mark.parametrize("copies", list(permutations(["7.123456789012", "7.123456954956055", "7.123457"])))
def test_the_most_exact_copy_of_an_outcome_counts_in_any_order(tmp_path, copies):
    log = csv(tmp_path, "t,m,v,y", *(f"1,{m},7,{y}" for m, y in zip("ABC", copies, strict=True)))
    assert_allclose(average(log, **_POINTS).loss, [0.123456789012**2], rtol=1e-12, atol=0)


@pytest.mark.parametrize("copies", [(7.1, 7.100001), (7.12345681, 7.12345683), (1e-60, 0.0), (1e60, 2e60)])
def test_outcomes_that_differ_by_more_than_their_precision_are_refused(copies):
    log = pd.DataFrame({"t": 1, "m": ["A", "B"], "v": 7.0, "y": copies})
    refusal(log, matching="differs from", **_POINTS)


@pytest.mark.parametrize(
    ("outcomes", "chances"), [(["flat", "rise"], [0.4, 0.15]), (["big_fall"], [0.1]), (["fall"], [0.2])]
)
def test_classes_with_underscores_need_not_all_have_happened(outcomes, chances):
    lines = [
        (time, team, trend, chance, outcome)
        for time, outcome in enumerate(outcomes)
        for team in _CHANCES
        for trend, chance in zip(_TRENDS, _CHANCES[team], strict=True)
    ]
    long = pd.DataFrame(lines, columns=["t", "m", "c", "v", "y"])
    gives(chances, long, outcome="y", names_from="m,c", values_from="v", time="t")

    names = [f"{team}_{trend}" for team in "AB" for trend in _TRENDS]
    wide = pd.DataFrame([np.concatenate(list(_CHANCES.values()))] * len(outcomes), columns=names)
    gives(chances, wide.assign(y=outcomes), outcome="y")


def test_classes_show_by_their_sums_before_the_first_outcome():
    lines = [(1, team, *forecast, None) for team in _CHANCES for forecast in zip(_TRENDS, _CHANCES[team], strict=True)]
    log = pd.DataFrame(lines, columns=["t", "m", "c", "v", "y"])
    rows = average(log, outcome="y", names_from="m,c", values_from="v", time="t", pending=True)
    assert_allclose(rows.filter(like="forecast_").iloc[0], [0.1, 0.2, 0.4, 0.15, 0.15], rtol=1e-12, atol=0)
