"""Amounts with separators of thousands are read as such, or else doubted."""

import json

import pytest
from support.reading import average, refusal, warns

POINT = {"as_": "point", "outcome": "y"}


def forecasts(data, **options):
    return list(average(data, **POINT, **options).forecast)


@pytest.mark.parametrize(
    "content",
    [
        "A;y\n2.400,5;7\n2.400;7\n",
        "A\ty\n2.400,5\t7\n2.400\t7\n",
        'A,y\n"2,400.5",7\n"2,400",7\n',
        "A;y\n2,400.5;1,100\n2,400;1,100\n",
    ],
)
def test_a_number_with_both_marks_shows_which_separates_thousands(write, content):
    assert forecasts(write(content)) == [2400.5, 2400]


@pytest.mark.parametrize(
    ("content", "mark", "expected"),
    [
        ("A;y\n2.400;7\n3.125;7\n", ",", [2400, 3125]),
        ("A\ty\n2.412\t7\n870\t7\n", ",", [2412, 870]),
        ("A,y\n2.400,7\n45,7\n", ",", [2400, 45]),
        ("A;y\n2,412;7\n870;7\n", ".", [2412, 870]),
        ("A;y\n870;1.005\n", ",", [870]),
        ("A;y\n" + "870;7\n" * 3000 + "2.412;7\n", ",", [870] * 3000 + [2412]),
    ],
    ids=["semicolons", "hundreds", "padded", "commas", "outcome", "late"],
)
def test_whole_thousands_are_doubted_until_the_mark_is_stated(write, content, mark, expected):
    with warns("may separate thousands.*decimal="):
        forecasts(write(content))
    assert forecasts(write(content), decimal=mark) == expected


def test_a_month_with_a_point_does_not_settle_the_mark(write):
    with warns("'2.412' is read as a fraction"):
        forecasts(write("month;A;y\n01.2024;2.412;7\n02.2024;870;7\n"), keep="month")


@pytest.mark.parametrize(
    "content", ["A,y\n2.400,1.250\n3.125,7.000\n", "A;y\n2,400;1,250\n3,125;7,000\n", "A;y\n2.4;7\n3.125;7\n"]
)
def test_three_decimals_are_no_cause_for_doubt(write, content):
    assert forecasts(write(content)) == [2.4, 3.125]


def test_a_label_is_not_doubted(write):
    assert forecasts(write("item;A;y\n1.200;5;7\n"), keep="item") == [5]


def test_strings_in_json_do_not_use_both_marks_as_decimal(write):
    log = write(json.dumps([{"A": "2.400,5", "y": 7}, {"A": "2.400", "y": 7}]), "log.json")
    assert "'2.400' may have a decimal mark" in refusal(log, **POINT)
    assert forecasts(log, decimal=",") == [2400.5, 2400]
