"""Against two independent implementations, on third-party logs that the project does not ship."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import esp_cli

REAL_LOGS = "exchange-rates tennis flares baseball football recession flusight untidy-2002 untidy-2004 untidy-2015"
FORECAST_LOGS = ["load", "load, absolute", "prices", "polls", "temperature", "m3", "tiny"]
TIMED_LOGS = [
    "flusight, joining",
    "flares, joining",
    "polls, joining",
    "flusight as one series",
    "temperature as one series",
    "hub",
]
LEARNING_LOGS = [
    "tiny",
    "load",
    "load, absolute",
    "prices",
    "polls",
    "polls, joining",
    "temperature",
    "temperature as one series",
    "hub",
    "hub, joining",
    "flares",
    "baseball",
]


@pytest.mark.parametrize(("method", "tolerance"), [(":method=exact", 1e-10), ("", 1e-8)])
def test_tiny_logs(shared, method, tolerance):
    for entry in json.loads((shared / "reference/tiny.json").read_text()):
        name, *flags = entry["args"]
        options = {flag[2:].replace("-", "_"): value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
        options |= {"data": shared / "reference" / name, "model": options["model"] + method}
        close = {"rtol": 0, "atol": tolerance}
        assert_allclose(esp_cli.mix(summary=True, **options).loss, entry["loss"], **close)
        for kind in ("predictive", "filtered", "smoothed"):
            assert_allclose(esp_cli.posterior(kind=kind, **options)[entry["experts"]], entry[kind], **close)
        if "map" in entry:
            assert list(esp_cli.map(per_row=True, **options).expert) == entry["map"]
            assert_allclose(esp_cli.map(summary=True, **options).log_joint, entry["map_log_joint"], **close)


@pytest.mark.parametrize("name", REAL_LOGS.split())
def test_real_logs(shared, esp, name):
    entry = json.loads((shared / "reference/real.json").read_text())[name]
    pattern, *flags = entry["args"]
    for model, loss in entry["loss"].items():
        totals = esp.table("mix", *sorted((shared / "data").glob(pattern)), *flags, "-m", model, "--summary", "-q")
        assert (len(totals), totals.rows.sum()) == (entry["series"], entry["rows"])
        assert_allclose(np.sum(totals.loss), loss, rtol=0, atol=1e-6)


def first_version(model):
    """The totals in forecasts.json and time.json are those of version 1."""
    return "auto:version=1" if model == "auto" else model


def forecast_log(shared, name):
    entry = json.loads((shared / "reference/forecasts.json").read_text())[name]
    return entry, shared / "data" / entry["args"][0], entry["args"][1:]


@pytest.mark.parametrize("name", FORECAST_LOGS)
def test_forecasts_of_amounts(shared, esp, name):
    entry, path, flags = forecast_log(shared, name)
    for model, loss in entry["loss"].items():
        rows = esp.table("mix", path, *flags, "-m", first_version(model), "-q")
        assert rows.loss.count() == entry["rows"]
        assert_allclose(rows.loss.sum(), loss, rtol=1e-6, atol=0)
        if "forecast" in entry:
            assert_allclose(rows.filter(like="forecast_"), entry["forecast"][model], rtol=1e-6, atol=0)


@pytest.mark.parametrize("name", FORECAST_LOGS)
def test_without_its_kind_a_log_of_amounts_is_refused_with_the_right_one(shared, esp, name):
    _, path, flags = forecast_log(shared, name)
    outcome = flags[2:4] if flags[2] == "--outcome" else []
    advice = esp.fails(1, "mix", path, *outcome).splitlines()[-1]
    assert " ".join(flags[:2] if outcome else flags[:4]) in advice


@pytest.mark.parametrize("name", TIMED_LOGS)
def test_late_outcomes_and_late_experts(shared, esp, name, monkeypatch):
    monkeypatch.chdir(shared / "data")  # an option may name a file too
    entry = json.loads((shared / "reference/time.json").read_text())[name]
    log, *flags = entry["args"]
    for model, loss in entry["loss"].items():
        totals = esp.table("mix", shared / "data" / log, *flags, "-m", first_version(model), "--summary", "-q")
        assert totals.rows.sum() == entry["rows"]
        assert_allclose(totals.loss.sum(), loss, rtol=1e-6, atol=0)


@pytest.mark.parametrize("name", LEARNING_LOGS)
def test_version_2_the_median_calibration_and_intervals(shared, esp, name, monkeypatch):
    monkeypatch.chdir(shared / "data")
    entry = json.loads((shared / "reference/learning.json").read_text())[name]
    levels = ["--levels", "0.05,0.5,0.95"] if "interval_rows" in entry else []
    runs = {"auto": ["auto"], "median": ["median"], "calibrated": ["auto", "--calibrate", *levels]}
    results = {key: esp.table("mix", *entry["args"], "-q", "-m", *run) for key, run in runs.items() if key in entry}
    for key, rows in results.items():
        assert_allclose(rows.loss.sum(), entry[key], rtol=1e-9, atol=0)
    for key, expected in entry.get("first_rows", {}).items():
        forecasts = results[key].filter(like="forecast").to_numpy()
        assert_allclose(forecasts[: len(expected), : len(expected[0])], expected, rtol=0, atol=1e-7)
    if levels:
        rows = results["calibrated"].dropna(subset=["loss", "forecast_0.05"])
        outcomes = rows[entry["args"][entry["args"].index("--outcome") + 1]]
        hits = outcomes.between(rows["forecast_0.05"], rows["forecast_0.95"]).sum()
        assert (len(rows), hits) == (entry["interval_rows"], entry["interval_hits"])
        assert_allclose((rows["forecast_0.95"] - rows["forecast_0.05"]).sum(), entry["interval_width"], rtol=1e-9)
