"""Files in every released format resume to the rows of one run. support/stored_states.py wrote those of version 2."""

import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support.paths import DATA
from support.stored_states import APPENDED, COMBINERS, FAMILIES, STATES, STORED_ROWS, feed

import esp_cli

FOLDER = STATES / "2"
LOG = pd.read_csv(FOLDER / "log.csv")


def assert_same_rows(*tables):
    assert_frame_equal(*(table.sort_values("t", ignore_index=True) for table in tables), rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("new_rows", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_version_2_state_still_resumes(tmp_path, family, new_rows):
    state = shutil.copy(FOLDER / f"{family}.state", tmp_path)
    options = FAMILIES[family]
    assert Path(state).read_bytes().startswith(b"esp-state 2\n")
    log = LOG[STORED_ROWS if new_rows else 0 :].reset_index(drop=True)
    resumed = esp_cli.mix(log, state=state, new_rows=new_rows, weights=True, **options)
    assert_same_rows(resumed, esp_cli.mix(LOG, weights=True, **options).query(f"t >= {STORED_ROWS}"))
    totals = esp_cli.mix(LOG, state=state, summary=True, **options), esp_cli.mix(LOG, summary=True, **options)
    assert_frame_equal(*totals, rtol=1e-11, atol=1e-12)


def test_a_version_2_state_still_continues_its_appended_file(esp):
    for name in ("appended.state", "appended.csv"):
        shutil.copy(FOLDER / name, name)
    esp.text("mix", FOLDER / "log.csv", *APPENDED, "--state", "appended.state", "-o", "appended.csv", "--append")
    assert Path("appended.csv").read_bytes().startswith((FOLDER / "appended.csv").read_bytes())
    assert_same_rows(pd.read_csv("appended.csv"), esp.table("mix", FOLDER / "log.csv", *APPENDED))


@pytest.mark.parametrize("name", COMBINERS)
def test_a_version_2_pickle_still_opens(name):
    outcome, options = COMBINERS[name]
    stored = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    fresh = esp_cli.Combiner(["e0", "e1", "e2"], **options)
    expected = feed(fresh, LOG, outcome, "joining" in options)[STORED_ROWS:]
    assert_allclose(feed(stored, LOG[STORED_ROWS:], outcome, "joining" in options), expected, rtol=1e-11)
    assert (stored.loss, stored.regret) == pytest.approx((fresh.loss, fresh.regret), rel=1e-11)
    assert stored.weights == pytest.approx(fresh.weights, rel=1e-11)


def test_a_version_1_state_is_upgraded_by_its_first_commit(tmp_path):
    state = Path(shutil.copy(STATES / "1" / "switch.state", tmp_path))
    esp_cli.mix(STATES / "log.csv", outcome="y", by="s", time="t", state=state)
    assert state.read_bytes().startswith(b"esp-state 2\n")


PLAIN_MODELS = """bayes fixed-mix fixed-share decreasing-share switch run-length universal-mix variable-share
soft-bayes past-share forgetting auto"""
# Each was written by format version 1 from the first 20 rows of states/log.csv. Never write them again.
VERSION_1_FAMILIES = {
    **{name: {"model": name} for name in PLAIN_MODELS.split()},
    "expert": {"model": "expert(e1)"},
    "universal-share": {"model": "universal-share:horizon=100"},
    "universal-share-exact": {"model": "universal-share:method=exact"},
    "universal-mix-ml": {"model": "universal-mix:method=ml"},
    "run-length-exact": {"model": "run-length:method=exact"},
    "run-length-power": {"model": "run-length:lengths=power"},
    "run-length-trim": {"model": "run-length:method=trim"},
    "run-length-file": {"model": f'run-length:lengths=@"{DATA}/law.txt"'},
    "overconfident": {"model": "overconfident"},
    "universal-overconfident": {"model": "universal-overconfident:horizon=100"},
    "universal-overconfident-exact": {"model": "universal-overconfident:method=exact"},
    "user-hmm": {"model": f'@"{DATA}/share.toml"'},
    "nested": {
        "model": "bayes(switch(e0,e1),fixed-share:alpha=0.1,e2)",
        "guard": "fixed-mix",
        "delay": 2,
        "prior_weights": "e0=3",
    },
    "other-losses": {"as_": "loss", "eta": 2, "outcome": None, "keep": "y"},
}


@pytest.mark.parametrize("new_rows", [False, True])
@pytest.mark.parametrize("family", VERSION_1_FAMILIES)
def test_a_version_1_state_still_resumes(tmp_path, monkeypatch, family, new_rows):
    monkeypatch.chdir(tmp_path)
    log = STATES / "log.csv"
    options = {"outcome": "y", "by": "s", "time": "t"} | VERSION_1_FAMILIES[family]
    Path("s").write_bytes((STATES / "1" / f"{family}.state").read_bytes())
    lines = log.read_text().splitlines(keepends=True)
    Path("recent.csv").write_text("".join(lines[:1] + lines[21:]))
    resumed = esp_cli.mix("recent.csv" if new_rows else log, state="s", new_rows=new_rows, weights=True, **options)
    whole = esp_cli.mix(log, weights=True, **options)
    rows = [
        table.sort_values(["s", "row"], ignore_index=True) for table in (resumed, whole[whole.t.astype(float) >= 40])
    ]
    assert_frame_equal(*rows, rtol=1e-11, atol=1e-12)
