"""Files in every released format resume to the rows of one run. support/stored_states.py wrote them from version 2."""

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
from esp_cli.resume.format import VERSION

FORMATS = range(2, VERSION + 1)


def stored(names, suffix):
    """Each format with each of the names that it has a file for. The latest format must have them all."""
    pairs = [(number, name) for number in FORMATS for name in names]
    return [
        (number, name) for number, name in pairs if number == VERSION or (STATES / f"{number}/{name}{suffix}").exists()
    ]


def as_it_began(options, number):
    """The options of one run that a file's rows must agree with. In format 2, `auto` was at version 1."""
    is_auto = options.get("model", "auto" if options.get("as_") == "point" else None) == "auto"
    return options | {"model": "auto:version=1"} if number == 2 and is_auto else options


def assert_same_rows(*tables):
    assert_frame_equal(*(table.sort_values("t", ignore_index=True) for table in tables), rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("new_rows", [False, True])
@pytest.mark.parametrize(("number", "family"), stored(FAMILIES, ".state"))
def test_a_state_still_resumes(tmp_path, number, family, new_rows):
    folder = STATES / str(number)
    log = pd.read_csv(folder / "log.csv")
    state = shutil.copy(folder / f"{family}.state", tmp_path)
    assert Path(state).read_bytes().startswith(b"esp-state %d\n" % number)
    options = FAMILIES[family]
    one_run = as_it_began(options, number)
    weights = options.get("model") != "median"
    rest = log[STORED_ROWS if new_rows else 0 :].reset_index(drop=True)
    resumed = esp_cli.mix(rest, state=state, new_rows=new_rows, weights=weights, **options)
    assert_same_rows(resumed, esp_cli.mix(log, weights=weights, **one_run).query(f"t >= {STORED_ROWS}"))
    totals = esp_cli.mix(log, state=state, summary=True, **options), esp_cli.mix(log, summary=True, **one_run)
    assert_frame_equal(*(table.drop(columns="model") for table in totals), rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("number", FORMATS)
def test_a_state_still_continues_its_appended_file(esp, number):
    folder = STATES / str(number)
    for name in ("appended.state", "appended.csv"):
        shutil.copy(folder / name, name)
    esp.text("mix", folder / "log.csv", *APPENDED, "--state", "appended.state", "-o", "appended.csv", "--append")
    assert Path("appended.csv").read_bytes().startswith((folder / "appended.csv").read_bytes())
    assert_same_rows(pd.read_csv("appended.csv"), esp.table("mix", folder / "log.csv", *APPENDED))


@pytest.mark.parametrize(("number", "name"), stored(COMBINERS, ".pickle"))
def test_a_pickle_still_opens_and_keeps_its_version_when_pickled_again(number, name):
    folder = STATES / str(number)
    log = pd.read_csv(folder / "log.csv")
    outcome, options = COMBINERS[name]
    opened = pickle.loads((folder / f"{name}.pickle").read_bytes())
    opened = pickle.loads(pickle.dumps(opened))
    fresh = esp_cli.Combiner(["e0", "e1", "e2"], **as_it_began(options, number))
    expected = feed(fresh, log, outcome, options)[STORED_ROWS:]
    assert_allclose(feed(opened, log[STORED_ROWS:], outcome, options), expected, rtol=1e-11)
    assert (opened.loss, opened.regret) == pytest.approx((fresh.loss, fresh.regret), rel=1e-11)
    assert opened.weights == pytest.approx(fresh.weights, rel=1e-11)


def test_a_state_of_autos_version_1_may_spell_that_out_but_not_change_it(tmp_path):
    log = pd.read_csv(STATES / "2" / "log.csv")
    state = shutil.copy(STATES / "2" / "points.state", tmp_path)
    options = FAMILIES["points"] | {"summary": True}
    with pytest.raises(esp_cli.EspError, match="the options have changed"):
        esp_cli.mix(log, state=state, **options | {"model": "auto:version=2"})
    expected = esp_cli.mix(log, **options | {"model": "auto:version=1"}).loss
    esp_cli.mix(log[:30], state=state, **options | {"model": "auto:version=1"})
    assert_allclose(esp_cli.mix(log, state=state, **options).loss, expected, rtol=1e-11)


def test_a_version_1_state_is_upgraded_by_its_first_commit(tmp_path):
    state = Path(shutil.copy(STATES / "1" / "switch.state", tmp_path))
    esp_cli.mix(STATES / "log.csv", outcome="y", by="s", time="t", state=state)
    assert state.read_bytes().startswith(b"esp-state %d\n" % VERSION)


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
