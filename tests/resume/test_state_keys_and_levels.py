"""A state's keys and levels count as much as those in this run's files."""

import pickle
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.reading import average, refusal, warns

import esp_cli

_HUB = {"as_": "point", "outcome": "y", "names_from": "@folder", "values_from": "v", "by": "site", "time": "t"}
_FAN = {"as_": "quantile", "outcome": "y", "names_from": "m,q", "values_from": "v", "time": "t"}
_CRON = {"state": "st", "new_rows": True}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, *lines):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text("\n".join(["t,site,v,y", *lines, ""]))


def fan(time, levels_of_a, levels_of_b):
    lines = [(time, m, q, 10 * q, 5) for m, levels in (("A", levels_of_a), ("B", levels_of_b)) for q in levels]
    return pd.DataFrame(lines, columns=["t", "m", "q", "v", "y"])


@pytest.mark.parametrize(("first", "later"), [("04", "4"), ("4", "04"), ("4", "4.0"), ("TRUE", "true")])
def test_new_rows_go_on_with_the_series_that_the_state_spells_otherwise(first, later):
    write("w1/east/1.csv", f"1,{first},3,2")
    write("w1/west/1.csv", f"1,{first},7,2")
    write("w2/east/2.csv", f"2,{later},4,5")
    write("w2/west/2.csv", f"2,{later},9,5")
    esp_cli.mix("w1", **_HUB, **_CRON)
    rows = esp_cli.mix("w2", **_HUB, **_CRON)
    assert rows.row.tolist() == [2]
    assert_allclose(rows.forecast, esp_cli.mix(["w1", "w2"], **_HUB).forecast[1:], rtol=1e-12, atol=0)


def test_a_whole_log_keeps_its_series_when_a_team_pads_the_key():
    write("hub/east/1.csv", "1,4,3,2")
    esp_cli.mix("hub", state="st", **_HUB)
    write("hub/east/2.csv", "2,04,4,5")
    assert esp_cli.mix("hub", state="st", **_HUB).row.tolist() == [2]


def test_keys_that_the_state_tells_apart_stay_apart():
    write("w1/east/1.csv", "1,4,3,2", "1,04,3,2", "2,04,3,2")
    write("w2/east/3.csv", "3,4,3,2")
    write("w2/east/4.csv", "3,04,3,2")
    esp_cli.mix("w1", **_HUB, **_CRON)
    assert esp_cli.mix("w2", **_HUB, **_CRON).row.tolist() == [2, 3]


def test_a_wide_log_is_warned_when_a_key_loses_its_zero():
    options = {"as_": "point", "outcome": "y", "by": "site", "time": "t"} | _CRON
    write("1.csv", "1,04,3,2", "1,05,3,2")
    write("2.csv", "2,05,3,2", "2,5,3,2")
    write("3.csv", "3,4,3,2")
    esp_cli.mix("1.csv", **options)
    esp_cli.mix("2.csv", **options)  # A file with both spellings means two series.
    with warns("'4' begins a new series beside the state's '04'"):
        esp_cli.mix("3.csv", **options)


@pytest.mark.parametrize("levels", [{}, {"levels": [0.2, 0.8]}])
def test_an_expert_who_changes_its_levels_is_named(levels):
    average(fan(1, [0.2, 0.8], [0.2, 0.8]), **_FAN, **_CRON, **levels)
    with warns(r"'B' at 0.3, 0.7 are left out.*none at 0.2, 0.8"):
        average(fan(2, [0.2, 0.8], [0.3, 0.7]), **_FAN, **_CRON, **levels)


def test_further_levels_are_left_out_with_a_warning_that_levels_silences():
    average(fan(1, [0.2, 0.8], [0.2, 0.8]), **_FAN, **_CRON)
    with warns("'A' at 0.5 are left out.*add levels=.0.2,0.8"):
        warned = average(fan(2, [0.2, 0.5, 0.8], [0.2, 0.8]), **_FAN, **_CRON)
    silent = average(fan(3, [0.2, 0.5, 0.8], [0.2, 0.8]), levels=[0.2, 0.8], **_FAN, **_CRON)
    # Each quantile is 3 from the outcome, on the side that costs 0.2, and the score doubles that.
    assert_allclose([*warned.loss, *silent.loss], [1.2, 1.2], rtol=1e-12, atol=0)


def test_changed_levels_are_taken_by_a_rebuild():
    average(fan(1, [0.2, 0.8], [0.2, 0.8]), **_FAN, **_CRON)
    whole = pd.concat([fan(1, [0.2, 0.8], [0.2, 0.8]), fan(2, [0.3, 0.7], [0.3, 0.7])])
    with warns("scoring the whole log again"):
        rows = average(whole, state="st", rebuild=True, levels=[0.3, 0.7], **_FAN)
    assert_allclose(rows.loss, [1.2], rtol=1e-12, atol=0)


def test_new_rows_may_be_only_an_outcome_without_forecasts():
    average(fan(1, [0.2, 0.8], [0.2, 0.8]), **_FAN, **_CRON)
    Path("2.csv").write_text("t,m,q,v,y\n2,NA,NA,NA,4\n")
    assert average("2.csv", **_FAN, **_CRON).empty
    assert len(average(fan(3, [0.2, 0.8], [0.2, 0.8]), **_FAN, **_CRON)) == 1


@pytest.mark.parametrize("save", [pickle.dumps, esp_cli.Combiner.__getstate__])
def test_a_saved_combiner_is_refused_as_a_state(save):
    content = save(esp_cli.Combiner(["A", "B"]))
    Path("st").write_bytes(content)
    refusal(pd.DataFrame({"A": [0.5], "B": [0.25]}), state="st", matching="st was saved by a Combiner")
    assert Path("st").read_bytes() == content
