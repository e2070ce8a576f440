"""Hubs whose teams each write their files in their own way, and the advice that their users get."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.outcome_tables import LOG, LOSSES, SEEN, losses
from support.reading import gives, refusal, warns

import esp_cli

pytestmark = pytest.mark.filterwarnings("error::esp_cli.EspWarning")

LONG = {"names_from": "@folder", "values_from": "p", "time": "day"}
QUANTILES = {"names_from": "team,level", "values_from": "v", "time": "day", "as_": "quantile", "outcome": "y"}


@pytest.mark.parametrize(("kept", "other"), [("01", "1"), ("0", "0.0"), ("06", "6.0"), ("", "NA")])
def test_teams_that_spell_a_series_differently_share_it(write, kept, other):
    files = [write(f"key,day,p\n{kept},1,0.5\n", "a/1.csv"), write(f"key,day,p\n{other},1,0.25\n", "b/1.csv")]
    for order in (files, files[::-1]):
        gives([0.375], order, **LONG, by="key")
        assert list(esp_cli.mix(order, **LONG, by="key").key.fillna("")) == [kept]


def test_spellings_in_one_file_stay_apart_unless_they_find_the_same_outcome(write):
    write("key,day,p\n1.1,1,0.5\n1.10,1,0.75\n", "hub/a/1.csv")
    write("key,day,p\n1.10,1,0.25\n", "hub/b/1.csv")
    gives([0.5, 0.5], "hub", **LONG, by="key")
    log = write("team,key,day,p\na,01,1,0.5\nb,1,1,0.25\n")
    seen = write("key,day,y\n01,1,1\n", "seen.csv")
    gives([0.375], log, **LONG | {"names_from": "team"}, by="key", outcomes_from=seen, outcome="y")


def test_a_point_and_a_zero_are_doubted_in_any_part_of_a_series(write):
    with warns("two series"):
        esp_cli.mix(write("h,site,A\n1,x,0.5\n1.0,x,0.5\n"), by="h,site")


@pytest.mark.parametrize("level", ["0.100", "1.000000E-01", "0.100000001", "0.100000001490116", "0.0999999999999989"])
def test_a_level_is_one_however_it_is_written(write, level):
    log = write(f"team,day,level,v,y\na,1,0.1,1,3\nb,1,{level},3,3\na,2,{level},1,3\n")
    assert list(esp_cli.mix(log, "fixed-mix", **QUANTILES)["forecast_0.1"]) == [2, 1]


@pytest.mark.parametrize(("level", "problem"), [("", "shows no level"), ("0.5", "has no quantile at 0.9")])
def test_a_fault_in_the_levels_is_shown_in_its_own_file(write, level, problem):
    files = [
        write("team,day,level,v,y\na,1,0.5,1,3\na,1,0.9,2,3\n", "a.csv"),
        write(f"team,day,level,v,y\nb,1,{level},1,3\n", "b.csv"),
    ]
    refusal(files, matching=f"b.csv, line 2.*{problem}", **QUANTILES)


def test_a_pattern_may_bring_along_what_teams_say_of_themselves(write):
    write("day,p\n1,0.5\n", "hub/a/1.csv")
    write("day,p\n1,0.25\n", "hub/b/1.txt")
    write('team: A, B\nby: [{"x": 1, "y": "2, 3"}]\n', "hub/a/about.txt")
    write("team: b\n", "hub/b/about.yml")
    with warns("not read: 'hub/a/about.txt', 'hub/b/about.yml'") as warnings:
        gives([0.375], sorted(Path().glob("hub/*/*")), **LONG)
    assert len(warnings) == 1


def test_a_file_that_lacks_several_columns_is_named_once(write):
    write("day,type,p\n1,x,0.5\n", "hub/a/1.csv")
    write("day,kind,q\n1,x,0.25\n", "hub/b/1.csv")
    with warns("no column 'type' for --where|no column 'type' for where.*also lacks 'p'") as warnings:
        gives([0.5], "hub", **LONG, where="type=x")
    assert len(warnings) == 1


def test_an_empty_file_among_new_rows_is_passed_over(write):
    options = {**LONG, "outcomes_from": write("day,aim,y\n1,x,1\n2,x,1\n", "seen.csv"), "outcome": "y", "state": "s"}
    esp_cli.mix(write("day,aim,p\n1,x,0.5\n", "a/1.csv"), **options)
    new = [write("", "b/2.csv"), write("day,aim,p\n2,x,0.25\n", "a/2.csv")]
    assert list(esp_cli.mix(new, **options, new_rows=True).forecast) == [0.25]


def test_teams_that_send_on_different_days_are_doubted(write):
    seen = write("end,y\n13,1\n23,1\n33,1\n", "seen.csv")
    options = {**LONG, "outcomes_from": seen, "outcome": "y"}
    write("day,end,p\n11,13,0.5\n21,23,0.5\n31,33,0.5\n", "hub/a/1.csv")
    write("day,end,p\n12,13,0.25\n22,23,0.25\n32,33,0.25\n", "hub/b/1.csv")
    with pytest.warns(esp_cli.EspWarning) as warnings:
        esp_cli.mix("hub", **options, known_at="end")
    assert "differ in 'day'" in str(warnings[0].message)
    gives([0.375] * 3, "hub", **options | {"time": "end"})
    write("day,end,p\n12,13,0.5\n22,23,0.5\n32,33,0.5\n", "hub/a/2.csv")  # now these are two horizons
    gives([0.5, 0.375] * 3, "hub", **options, known_at="end")


def test_a_date_with_another_name_is_to_be_joined_on_and_not_filtered(write):
    log = write("site,made,end,A\nx,2024-01-01,2024-01-02,0.5\nx,2024-01-03,2024-01-04,0.25\n")
    seen = write("site,rate,date,y\nx,0.1,2024-01-02,1\nx,0.2,2024-01-04,0\n", "seen.csv")
    options = {"time": "made", "known_at": "end"}
    assert "site,end=date" in refusal(log, outcomes_from=seen, outcome="y", **options).partition("Only if")[0]
    assert losses(log, seen, **options, on="site,end=date") == pytest.approx(-np.log([0.5, 0.75]), rel=1e-12)


def test_a_flag_for_each_class_is_to_be_filtered(write):
    log = write("team,day,class,p\na,1,up,0.75\na,1,down,0.25\n")
    seen = write("day,class,y\n1,up,0\n1,down,1\n", "seen.csv")
    options = LONG | {"names_from": "team,class"}
    assert "If 1 marks the class that happened" in refusal(log, outcomes_from=seen, outcome="y", **options)
    assert losses(log, seen, "class", **options, where="y=1") == pytest.approx([-np.log(0.25)], rel=1e-12)


def test_files_may_be_keys_on_either_side(write):
    write("day,A\n1,0.75\n", "log/x.csv")
    write("day,A\n1,0.75\n", "log/z.csv")
    write("day,y\n1,1\n", "seen/x.csv")
    write("day,y\n1,0\n", "seen/z.csv")
    assert "day,COL=@file" in refusal("log", outcomes_from="seen", outcome="y")
    sites = write("site,day,A\nx,1,0.75\nz,1,0.75\n"), write("site,day,y\nx,1,1\nz,1,0\n", "sites.csv")
    for log, seen, on in [("log", "seen", "@file"), (sites[0], "seen", "site=@file"), ("log", sites[1], "@file=site")]:
        assert losses(log, seen, on=f"day,{on}") == pytest.approx(-np.log([0.75, 0.25]), rel=1e-12)


def test_outcomes_may_have_their_own_settings_case_and_container(write):
    log = pd.read_csv(write(LOG))
    assert losses(log, write(SEEN.replace(",", ":"), "seen.txt"), delimiter=":", header=True) == LOSSES
    assert losses(log, write(SEEN.replace("day", "Day"), "seen.csv")) == LOSSES
    assert losses(log, pd.read_csv(io.StringIO(SEEN), index_col="day").y) == LOSSES
    with warns("sheet.* does nothing") as warnings:
        assert losses(log, "seen.csv", sheet="x") == LOSSES
    assert len(warnings) == 1


def test_what_is_no_table_gets_advice_that_works(write):
    content = io.BytesIO()
    np.savez(content, A=[0.5], B=[0.25])
    refusal(write(content.getvalue(), "both.npz"), matching="column_stack")
    refusal(write('[["x",0.5],["y",0.25]]', "rows.json"), matching="an object for each row")
    nested = write('{"p": {"A": 0.5, "B": 0.25}}\n', "nested.jsonl")
    refusal(nested, matching=r"are 'p\.\*'")
    gives([0.375], nested, experts="p.*")


def test_a_nixtla_frame_that_counts_its_times_has_no_expert_called_cutoff(write):
    log = write("unique_id,ds,cutoff,y,A,B\n1,11,10,3,2,4\n1,12,10,3,1,3\n")
    assert list(esp_cli.mix(log, "fixed-mix", as_="point", outcome="y", time="ds", delay=0).forecast) == [3, 2]


def test_a_day_without_lines_keeps_the_keys_of_the_join(write):
    seen = write("site,day,y\nx,1,1\nx,2,1\n", "seen.csv")
    header = "team,site,day,p\n"
    options = LONG | {"names_from": "team", "outcomes_from": seen, "outcome": "y", "state": "s", "new_rows": True}
    esp_cli.mix(write(header + "a,x,1,0.75\nb,x,1,0.25\n"), "bayes", **options)
    assert esp_cli.mix(write(""), "bayes", **options).empty
    later = esp_cli.mix(write(header + "a,x,2,1.0\nb,x,2,0.5\n"), "bayes", **options)
    assert later.forecast[0] == pytest.approx(0.75 + 0.25 * 0.5, rel=1e-13)
