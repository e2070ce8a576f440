"""--where between two columns, and --where that leaves nothing to learn from."""

import pandas as pd
import pytest
from support.reading import average, refusal, warns

pytestmark = pytest.mark.filterwarnings("error::esp_cli.errors.EspWarning")
MADE = ["2024-01-30", "2024-02-01", "2024-02-13"]


def kept(left, right, where, **options):
    log = {"name": list("abc"), "end": left, "made": right, "A": [0.5] * 3}
    return "".join(average(log, where=where, experts="A", **options).name)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (["10", "2.0", "-1"], [9, 2, 0]),
        ([2**60 + 1, 2**60, 2**60], [2**60, 2**60, 2**60 + 1]),
        (["2024-02-01"] * 3, pd.to_datetime(MADE)),
        (["01/02/2024"] * 3, ["30/01/2024", "01/02/2024", "13/02/2024"]),
        ([20240201] * 3, MADE),
        (pd.to_datetime(["2024-02-01"] * 3).tz_localize("Asia/Tokyo"), MADE),
    ],
)
def test_two_columns_are_ordered_however_they_are_stored(left, right):
    conditions = ["end>made", "end >= MADE", "end<made", 'end<="made"']
    assert [kept(left, right, where) for where in conditions] == ["a", "ab", "c", "bc"]


def test_a_blank_fails_and_a_word_is_refused():
    assert kept([1, None, 3], [0, 0, None], "end>made") == "a"
    log = {"end": [1], "made": ["soon"], "A": [0.5]}
    assert "neither two numbers nor two dates" in refusal(log, where="end>made")


def test_a_value_stays_a_value_although_a_column_has_that_name():
    assert kept(["made", "x", "y"], ["z", "x", "y"], "end=made") == "a"
    log = {"n": [1, 3], "2": [0, 5], "A": [0.25, 0.5]}
    assert average(log, where="n>2", experts="A").n.tolist() == [3]
    assert average(log, where='n>"2"', experts="A").n.tolist() == [1]


@pytest.mark.parametrize("where", [",=1", ",>1", "A,B=0.5"])
def test_where_takes_one_column(where):
    assert "is not one column" in refusal({"A": [0.5], "B": [0.25]}, where=where)


def test_dropping_the_history_is_doubted_but_choosing_a_new_series_is_not():
    log = {"t": [1, 2, 2], "site": list("xxz"), "y": [4, None, None], "A": [4.5] * 3, "B": [9.5] * 3}
    options = {"as_": "point", "outcome": "y", "time": "t", "by": "site"}
    with warns("'t>1' leaves no row with an outcome"):
        average(log, where="t>1", **options)
    assert average(log, where="site=z", **options).forecast.tolist() == [7]
