"""The spellings of levels, the columns that stand beside them, and who is blamed when levels differ."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.reading import average, refusal, warns

QUANTILE = {"as_": "quantile", "outcome": "y"}
LONG = {"names_from": ["m", "q"], "values_from": "v", "time": "t"}


def wide(cells):
    """One row, on which B is 2 above A in each of the endings' columns."""
    columns = {name + ending: [cell + up] for name, up in (("A", 0), ("B", 2)) for ending, cell in cells.items()}
    return pd.DataFrame({"y": [5], **columns})


def long(levels_by_expert):
    lines = [(1, 5, expert, level, 10 * level) for expert, levels in levels_by_expert.items() for level in levels]
    return pd.DataFrame(lines, columns=["t", "y", "m", "q", "v"])


def forecasts(data, **options):
    return average(data, **QUANTILE, **options).filter(like="forecast_").iloc[0].to_dict()


@pytest.mark.parametrize("mean", [{}, {"": 3.5}])
@pytest.mark.parametrize(
    "endings",
    [
        ("_ql0.05", "_ql0.5", "_ql0.95"),
        ("-ql0.05", "-median", "-ql0.95"),
        ("-q-5", "-q-50", "-q-95"),
        ("_p5", "_p50", "_p95"),
        ("_Q05", "_Q50", "_Q95"),
        ("-lo-90", "-median", "-hi-90"),
    ],
)
def test_spellings_with_and_without_a_mean(endings, mean):
    frame = wide(mean | dict(zip(endings, (1, 3, 8), strict=True)))
    assert forecasts(frame) == pytest.approx({"forecast_0.05": 2, "forecast_0.5": 4, "forecast_0.95": 9}, rel=1e-12)


@pytest.mark.parametrize("endings", [("_q1", "_q2", "_q3"), ("_q01", "_q05", "_q09"), ("_p1", "_p2", "_p12")])
def test_small_numbers_are_not_taken_for_percentiles(endings):
    frame = wide(dict.fromkeys(endings, 1))
    assert "no level" in refusal(frame, **QUANTILE)
    assert_allclose(average(frame, as_="point", outcome="y").forecast, 2, rtol=1e-12)


def test_a_median_beside_a_mean_is_doubted_as_a_point_forecast():
    frame = wide({"": 4, "-median": 3, "-lo-80": 1, "-hi-80": 8})
    with warns("'A-median', 'B-median'"):
        assert_allclose(average(frame, as_="point", outcome="y").forecast, 4.5, rtol=1e-12)
    assert_allclose(average(frame, as_="point", outcome="y", exclude="*-median").forecast, 5, rtol=1e-12)


@pytest.mark.parametrize(
    ("data", "layout"), [(long({"A": [0, 0.5, 1]}), LONG), (wide({"_p0": 0, "_p50": 4, "_p100": 9}), {})]
)
def test_levels_passes_over_a_minimum_and_a_maximum(data, layout):
    refusal(data, matching='minimum.*levels="?0.5', **QUANTILE, **layout)
    assert forecasts(data, levels=0.5, **layout) == pytest.approx({"forecast_0.5": 5}, rel=1e-12)


@pytest.mark.parametrize("odd_levels", [[0.2], [0.2, 0.5, 0.8], [0.2, 0.7]])
def test_the_expert_whose_levels_differ_from_most_is_blamed(odd_levels):
    lines = long({"A": [0.2, 0.8], "B": odd_levels, "C": [0.2, 0.8]})
    message = refusal(lines, matching="the expert 'B' has.*leave out 'B' with", **QUANTILE, **LONG)
    assert "'C'" not in message
    assert forecasts(lines, exclude="B", **LONG) == pytest.approx({"forecast_0.2": 2, "forecast_0.8": 8}, rel=1e-12)


def test_of_two_experts_neither_is_to_be_left_out():
    message = refusal(long({"A": [0.2], "B": [0.2, 0.8]}), matching="'A' has no.*'B' has", **QUANTILE, **LONG)
    assert "exclude" not in message
