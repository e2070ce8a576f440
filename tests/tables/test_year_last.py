"""Times whose year is not their first number."""

import pandas as pd
import pytest
from support.reading import average, refusal, warns


def log(times):
    return pd.DataFrame({"t": times, "A": 0.5, "B": 0.25})


@pytest.mark.parametrize("form", ["EW{}-{}", "epiweek {} {}", "Week {} of {}", "MMWR_W{}/{}"])
def test_weeks_sort_by_their_year(form):
    times = [form.format(*time) for time in [(9, 2021), (52, 2021), (1, 2022)]]
    assert list(average(log(times[::-1]), time="t").t) == times


@pytest.mark.parametrize(
    "times",
    [
        ["H2 2021", "H1 2022"],
        ["Winter 2021", "Spring 2022"],
        ["W52-21", "W01-22"],
        ["52.2021", "1.2022"],
        [522021, 12022],
    ],
)
def test_other_forms_are_doubted_if_their_years_fall(times):
    with warns("earlier year"):
        average(log(times), time="t")


@pytest.mark.parametrize(
    "times", [["H1 2021", "H2 2021"], ["2021 H2", "2022 H1"], ["run1-10", "run2-10"], [11999, 12000]]
)
def test_times_whose_years_never_fall_are_silent(times):
    assert list(average(log(times), time="t").t) == times


def test_a_year_column_after_the_week_is_doubted():
    frame = log([52, 1]).assign(year=[2021, 2022])
    with warns("year,t"):
        average(frame, time="t,year")
    assert list(average(frame, time="year,t").t) == [52, 1]


def test_a_brace_in_a_suggested_pattern_is_shown_once():
    frame = log(["01/02/2024 {", "02/01/2024 {"])
    for options in [{"time": "t"}, {"where": "t>2024-01-15"}]:
        assert "%d/%m/%Y {'" in refusal(frame, **options)
