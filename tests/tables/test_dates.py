"""Dates in every common form sort rightly, or are refused with advice that works."""

import datetime
import re
import warnings

import numpy as np
import pyarrow as pa
import pytest

import esp_cli

DAYS = """%Y-%m-%d|%Y/%m/%d|%Y.%m.%d|%d/%m/%Y|%m/%d/%Y|%d.%m.%Y|%-d/%-m/%Y|%-m/%-d/%y|%d/%m/%y|%y/%m/%d|%y-%m-%d
%d-%b-%y|%d %B %Y|%B %d, %Y|%b %-d %Y|%a, %d %b %Y|%A %d %B %Y|%Y-%b-%d|%Y %d %b|%d%b%Y|%Y%m%d|%d%m%Y|%m%d%Y
%y%m%d|%d%m%y|%m%d%y|%Y-%j|%j/%Y|%Y%j|%G-W%V-%u|%GW%V%u|%Y-%m-%d %a|%a %m/%d/%Y"""
PERIODS = "%Y-%m|%Y-%b|%Y %B|%b %Y|%B %Y|%m/%Y|%-m/%Y|%m.%Y|%Y%m|%m%Y|%b-%y|%y-%b|%m/%y|%G-W%V|W%V %G|%Y-%W|%U/%Y"
INSTANTS = """%Y-%m-%dT%H:%M:%S|%Y-%m-%d %H:%M:%S.%f|%Y-%m-%d %H:%M:%S,%f|%Y-%m-%dT%H:%M:%S%z|%Y-%m-%d %H:%M %Z|%c
%a %b %e %H:%M:%S %Z %Y|%a %b %d %H:%M:%S %z %Y|%a, %d %b %Y %H:%M:%S %z|%d/%b/%Y:%H:%M:%S %z|%d%b%Y:%H:%M:%S
%m/%d/%Y %I:%M %p|%Y-%m-%d %-I:%M:%S %p|%B %d, %Y at %I:%M%p|%H:%M %d/%m/%Y|%Y-%m-%d %I%p|%Y%m%dT%H%M%S|%Y%m%d%H%M%S
%Y%m%dT%H%M%S%z|%d.%m.%Y %H.%M|%b %d %Y %Hh%M|%d%m%Y_%H%M|%Y-%m-%d_%H-%M-%S|%Y-%b-%d %H|%s"""
WITHIN_A_YEAR = "%b|%B|%b %d|%d %B|%m/%d|%d.%m.|%b %e %H:%M:%S"
ZONES = [datetime.timezone(datetime.timedelta(hours=h), name) for name, h in {"UTC": 0, "EST": -5, "JST": 9}.items()]


def order(times, **options):
    log = pa.table({"when": times, "id": range(len(times)), "A": [0.5] * len(times)})
    return list(esp_cli.mix(log, "bayes", time="when", **options).id)


def cases():
    start = datetime.datetime(2023, 1, 9)
    hours = np.random.default_rng(0).integers(1, 8, 48)
    days = [start + datetime.timedelta(17 * i) for i in range(48)]
    months = [start.replace(2023 + i // 12, i % 12 + 1) for i in range(26)]
    instants = [day + datetime.timedelta(hours=int(h)) for day in days[::2] for h in hours[:4].cumsum()]
    for patterns, moments in ((DAYS, days), (PERIODS, months), (INSTANTS, instants), (WITHIN_A_YEAR, months[:12])):
        for pattern in re.split("[|\n]", patterns):
            zoned = (m.replace(tzinfo=datetime.UTC).astimezone(ZONES[i % 3]) for i, m in enumerate(moments))
            times = [moment.strftime(pattern) for moment in (zoned if "%z" in pattern.lower() else moments)]
            yield pytest.param(pattern, times, id=pattern)


@pytest.mark.parametrize(("pattern", "times"), list(cases()))
def test_every_pattern_sorts_or_is_refused_with_advice_that_works(pattern, times):
    for seed in range(2):
        indices = np.random.default_rng(seed).permutation(len(times))
        shuffled = [times[i] for i in indices]
        expected = list(np.argsort(indices))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", esp_cli.EspWarning)
                actual = order(shuffled)
        except (esp_cli.EspError, esp_cli.EspWarning) as doubt:
            advice = str(doubt).partition("date_format=")[2]
            offered = re.findall("'([^']*%[^']*)'", advice) or [pattern] * ("strptime" in advice)
            assert expected in [order(shuffled, date_format=offer) for offer in offered]
        else:
            assert actual == expected
    if pattern != "%s":
        assert order(shuffled, date_format=pattern) == expected


@pytest.mark.parametrize(
    "times",
    [
        ["2024-02-15", "2024-03", "2024-04-15"],
        ["2024-Aug", "2024-Sept", "2024-Oct"],
        ["4Q2023", "1Q2024", "Q2 2024"],
        ["2024 July", "2024 August", "2024-09-02"],
        ["15 Feb 2024", "2024-03-01", "April 2024"],
        ["2024-01-01 9:05 a.m.", "2024-01-01 11:00 a.m.", "2024-01-01 1:00 p.m."],
        ["2024-11-03 01:10 EDT", "2024-11-03 01:50 EDT", "2024-11-03 01:20 EST"],
    ],
)
def test_mixed_forms_sort_together(times):
    assert order([times[2], times[0], times[1]]) == [1, 2, 0]


@pytest.mark.parametrize(
    "times",
    [
        ["2024-W30", "2024-W05", "2024-03-01"],
        ["2024-200", "2024-005", "2024-03-01"],
        ["2024-30", "2024-03-01", "2024-12-01"],
        ["2024-03-01 09:00", "10:00", "2024-03-02 09:00"],
        ["Feb 3 2024", "Feb 20", "Mar 1 2024"],
        ["31/12/68", "13/01/69", "14/02/67"],
        [*(f"trial {i}" for i in range(30)), "13/02/2024", "14/01/2024"],
    ],
)
def test_forms_that_have_no_common_order_are_refused_whichever_come_first(times):
    for rows in (times, times[::-1]):
        with pytest.raises(esp_cli.EspError):
            order(rows)


@pytest.mark.parametrize(
    ("times", "pattern"),
    [
        (["Fri", "Mon", "Wed"], "%a"),
        (["03/01", "02/28", "02/29"], "%m/%d"),
        ([1022024, 2012024, 31012024], "%d%m%Y"),
        ([10102, 991231, 101], "%y%m%d"),
    ],
)
def test_a_pattern_uses_every_field(times, pattern):
    assert order(times, date_format=pattern) == [1, 2, 0]


def test_only_likely_patterns_are_suggested():
    with pytest.raises(esp_cli.EspError) as refusal:
        order(["01.02.24", "02.01.24"])
    assert str(refusal.value).endswith("such as '%d.%m.%y' or '%m.%d.%y' or '%y.%m.%d'.")


def test_numbers_and_names_are_not_taken_for_dates():
    for times in ([300_000, 100_000, 200_000], ["run 10", "run 2", "run 9"], ["10.5", "1.2024", "2.2023"]):
        assert order(times) == [1, 2, 0]


def test_only_a_later_time_column_may_mix_codes_and_words(write):
    log = write("week,place,A\n1,US,0.5\n1,10,0.5\n1,02,0.5\n")
    assert list(esp_cli.mix(log, time="week,place").place) == ["02", "10", "US"]
    with pytest.raises(esp_cli.EspError, match="'US' is not a number"):
        esp_cli.mix(log, time="place")
