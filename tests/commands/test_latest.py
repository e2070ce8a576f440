"""--latest writes the rows at the whole log's last time, with the numbers of the full run."""

from pathlib import Path

import pandas as pd
import pytest

import esp_cli
from esp_cli.errors import UsageError

# The last day is neither the last line nor the last text, and the site "old" ends before it.
LOG = """site,day,step,known,y,A,B
n,10,1,11,1,0.9,0.4
n,10,2,12,,0.2,0.5
s,10,1,11,,0.7,0.6
n,9,1,10,0,0.3,0.8
s,9,1,10,1,0.6,0.1
old,8,3,11,1,0.5,0.4
"""
OPTIONS = {"outcome": "y", "by": "site", "time": "day,step"}


@pytest.mark.parametrize(
    ("timing", "rows"),
    [
        ({"known_at": "known"}, "day == '10'"),
        ({"keep": "known", "delay": 0}, "day == '10' and step == '2'"),
        ({"known_at": "known", "where": "day<=9"}, "day == '9'"),
        ({"known_at": "known", "pending": True}, "day == '10'"),
    ],
)
def test_the_rows_have_the_numbers_of_the_full_run(write, timing, rows):
    expected = esp_cli.mix(write(LOG), weights=True, **OPTIONS, **timing).query(rows).reset_index(drop=True)
    assert len(expected)
    pd.testing.assert_frame_equal(esp_cli.mix("log.csv", weights=True, latest=True, **OPTIONS, **timing), expected)


def test_a_long_log_as_an_expert(write):
    log = pd.read_csv(write(LOG))
    expected = esp_cli.mix(log, known_at="known", **OPTIONS).query("day == 10")
    lines = log.melt(list(log)[:5], var_name="model")
    long = {"names_from": "model", "values_from": "value", "known_at": "known"}
    written = esp_cli.mix(lines, latest=True, as_expert="M", **OPTIONS, **long)
    assert list(written.value) == list(expected.forecast)


def test_aligned_earlier_rows_are_empty(write):
    aligned = esp_cli.mix(write(LOG), latest=True, align=True, known_at="known", **OPTIONS)
    assert list(aligned.forecast.notna()) == [True] * 3 + [False] * 3


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({}, "needs time"),
        ({"time": "day", "state": "state"}, "cannot go with state"),
        ({"time": "day", "summary": True}, "no rows for latest"),
    ],
)
def test_refusals(write, keywords, complaint):
    with pytest.raises(UsageError, match=complaint):
        esp_cli.mix(write(LOG), latest=True, **keywords)
    assert not Path("state").exists()


@pytest.mark.parametrize("cells", ["--outcome=y", "--exclude=y"])
def test_the_table_and_the_plot(esp, write, cells):
    options = "--by site --time day,step --known-at known --latest --weights --format table --plot a.svg"
    assert "old" not in esp.text("mix", write(LOG), cells, *options.split())
    assert "Latest rows" in Path("a.svg").read_text()
