"""Runs the recipes straight from their page, and checks the files that they end in.

Where `auto` makes the numbers, they are compared with those of a plain table that is scored to its end.
"""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.manual import commands_in, shell, write_toml_files
from support.paths import ROOT
from support.program import read_csv

import esp_cli

QUANTILES = ["forecast_0.1", "forecast_0.5", "forecast_0.9"]


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """A function that runs the recipe under a heading, and returns its text."""
    monkeypatch.chdir(tmp_path)

    def follow(heading):
        page = (ROOT / "docs" / "recipes.md").read_text()
        text = page.split(f"\n## {heading}\n")[1].partition("\n## ")[0]
        write_toml_files(text)
        for command in commands_in(text):
            shell(command)
        return text

    return follow


def test_a_hubs_submissions(follow):
    text = follow("A hub's weekly submission")
    columns = [f"{team}_{level}" for team in ("red", "blue") for level in (0.1, 0.5, 0.9)]
    plain = pd.DataFrame([[80, 100, 120, 50, 70, 90], [90, 110, 140, 60, 80, 100]], columns=columns)
    expected = esp_cli.mix(plain.assign(y=[104, 0]), as_="quantile", outcome="y")[QUANTILES].to_numpy()
    assert expected[0, 1] == pytest.approx((100 + 70) / 2, rel=1e-12)
    assert (110 + 80) / 2 < expected[1, 1] <= 110

    team = read_csv("hub/model-output/red/all.csv", dtype={"location": str})
    for (date, lines), values in zip(team.groupby("reference_date"), expected, strict=True):
        submission = read_csv(f"{date}-my-ensemble.csv", dtype={"location": str})
        assert submission.drop(columns="value").equals(lines.drop(columns="value").reset_index(drop=True))
        assert_allclose(submission.value, values, rtol=1e-12)
    ranking = shell(re.search("`(esp compare .*?)`", text)[1])
    assert ("red" in ranking, "ensemble" in ranking) == (True, False)


def test_a_nixtla_future(follow):
    follow("A Nixtla backtest and its future")
    one_step = read_csv("forecast1.csv")
    assert one_step.drop(columns="esp").equals(read_csv("future1.csv")[["unique_id", "ds"]])
    plain = {"Naive": [10, 12, 14], "AutoETS": [11.5, 13.5, 15.5], "y": [12, 14, 0]}
    assert_allclose(one_step.esp, esp_cli.mix(plain, as_="point", outcome="y").forecast[2:], rtol=1e-12)

    several = read_csv("forecast.csv")
    future = read_csv("future.csv")
    assert list(several) == ["unique_id", "ds", "esp", "esp-lo-80", "esp-hi-80"]
    assert list(several.ds) == list(future.ds)
    whole = pd.concat([read_csv("cv.csv"), future.assign(cutoff="2025-03-06", y=0)], ignore_index=True)
    expected = esp_cli.mix(whole, as_="quantile", outcome="y", time="cutoff", known_at="ds")[QUANTILES][-2:]
    assert_allclose(several[["esp-lo-80", "esp", "esp-hi-80"]], expected, rtol=1e-12)


def test_tomorrows_prices(follow):
    follow("Day-ahead prices")
    tomorrow = read_csv("tomorrow.csv")
    assert list(tomorrow) == ["day", "hour", "price", "esp"]
    assert (set(tomorrow.day), list(tomorrow.hour)) == ({"2025-06-03"}, list(range(24)))
    after_the_auction = read_csv("prices.csv").fillna(0)
    scored = esp_cli.mix(after_the_auction, as_="point", outcome="price", time="day,hour", known_at="day")
    assert_allclose(tomorrow.esp, scored.forecast[-24:], rtol=1e-12)
    # The better model, lear, says 50 at midnight, and the other says 44.
    assert 47 < tomorrow.esp[0] <= 50


def test_classifiers_under_cron(follow, monkeypatch):
    text = follow("Classifiers' logs under cron")
    weights = np.array([0.5, 0.5])
    losses = []
    for line in map(json.loads, Path("predictions.jsonl").read_text().splitlines()):
        happened = ["cat", "dog", "fox"].index(line["label"])
        joint = weights * [line["tree"][happened], line["net"][happened]]
        losses.append(-np.log(joint.sum()))
        weights = 0.99 * joint / joint.sum() + 0.01 / 2

    # The crontab's line runs from another folder, and finds no new row.
    job = Path("monitor.toml").resolve()
    Path("trust.csv").unlink()
    Path("home").mkdir()
    monkeypatch.chdir("home")
    cron_line = re.search(r"(?m)^0 \* \* \* \* (.*)", text)[1].replace("/opt/esp/bin/", "")
    assert shell(f"JOB={job}; {cron_line}") == ""
    assert_allclose(read_csv("../scores.csv").loss, losses, rtol=1e-12)
    assert_allclose(read_csv("../trust.csv")[["tree", "net"]], [weights], rtol=1e-12)
