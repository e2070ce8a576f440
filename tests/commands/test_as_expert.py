"""--as-expert writes the combination in the input's layout and scale, so that it reads back beside the log."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose
from support.program import line_from, read_csv

import esp_cli
from esp_cli.errors import UsageError
from esp_cli.output import as_expert

ROWS = 24
KEYS = {"by": "site", "time": "t"}
LONG = {"names_from": "model", "values_from": "value"}
QUANTILES = {"as_": "quantile", "outcome": "y"}
POINTS = {"as_": "point", "outcome": "y"}
LEVELS = ["_0.1", "_0.5", "_0.9"]
# Each kind has its options, and the endings of an expert's columns.
KINDS = {
    "prob": ({}, [""]),
    "bits": ({"units": "bits"}, [""]),
    "density": ({"as_": "density"}, [""]),
    "logprob": ({"as_": "logprob"}, [""]),
    "logloss": ({"as_": "logloss", "units": "bits"}, [""]),
    "logloss2": ({"as_": "logloss2"}, [""]),
    "loss": ({"as_": "loss", "eta": 0.7}, [""]),
    "scaled loss": ({"as_": "loss", "eta": "auto"}, [""]),
    "event": ({"outcome": "y"}, [""]),
    "classes": ({"outcome": "y"}, ["_H", "_D", "_L"]),
    "odds": ({"as_": "odds", "outcome": "y"}, ["H", "D", "L"]),
    "point": (POINTS, [""]),
    "quantile": (QUANTILES, LEVELS),
    "interval": (QUANTILES, ["", "-lo-80", "-hi-80"]),
    "percent": (QUANTILES, [".p10", ".p50", ".p90"]),
}


def wide_log(kind):
    """Two series and three experts. C begins late, and nobody speaks on one row."""
    options, endings = KINDS[kind]
    random = np.random.default_rng(5)
    log = pd.DataFrame({"t": np.tile(np.arange(ROWS // 2), 2), "site": np.repeat(["n", "s"], ROWS // 2)})
    if kind in ("classes", "odds"):
        log["y"] = random.choice(list("HDL"), ROWS)
    elif "outcome" in options:
        log["y"] = random.integers(2, size=ROWS) if kind == "event" else random.normal(1, 1, ROWS)
    for expert in "ABC":
        values = np.sort(random.uniform(0.1, 0.9, (ROWS, len(endings))))
        if kind in ("classes", "odds"):
            values /= values.sum(axis=1, keepdims=True)
        if kind == "interval":
            values = values[:, [1, 0, 2]]
        values = {"odds": 0.95 / values, "logprob": np.log(values), "density": 9 * values}.get(kind, values)
        values[: 3 if expert == "C" else 0] = np.nan
        values[7] = np.nan
        log[[expert + ending for ending in endings]] = values
    return log


def melted(log):
    return log.melt([name for name in ("t", "site", "y", "known") if name in log], var_name="model")


def assert_reads_back(log, options, **modelling):
    """The loss of the written expert, when a model follows only it, is the combination's on every row."""
    written = esp_cli.mix(log, as_expert="mine", **options, **modelling)
    if "names_from" in options:
        assert list(written) == list(log)
        both = pd.concat([log, written], ignore_index=True)
    else:
        both = log.merge(written, on=[name for name in written if name in log], validate="1:1")
    alone = esp_cli.mix(both, "bayes", experts="mine", **options)
    combined = esp_cli.mix(log, **options, **modelling)
    assert combined.loss.count() == ROWS - 1
    assert_allclose(alone.loss.dropna(), combined.loss.dropna(), rtol=1e-11, atol=1e-14)
    return written


@pytest.mark.parametrize("kind", KINDS)
def test_a_wide_result_reads_back_with_the_models_loss(kind):
    options, endings = KINDS[kind]
    log = wide_log(kind)
    written = assert_reads_back(log, options | KEYS)
    columns = ["mine" + ending for ending in endings]
    assert list(written) == [name for name in ("t", "site", "y") if name in log] + columns
    assert written.loc[7, columns].isna().all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_long_result_reads_back_with_the_models_loss(kind):
    options, endings = KINDS[kind]
    written = assert_reads_back(melted(wide_log(kind)), options | KEYS | LONG)
    assert set(written.model) == {"mine" + ending for ending in endings}
    assert len(written) == (ROWS - 1) * len(endings)


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize(
    ("kind", "modelling"),
    [
        ("event", {"calibrate": True}),
        ("odds", {"calibrate": True, "joining": True}),
        ("quantile", {"calibrate": True, "joining": True}),
        ("quantile", {"model": "median"}),
        ("point", {"model": "median", "jobs": 2}),
        ("logprob", {"joining": True, "jobs": 2}),
    ],
)
def test_it_reads_back_under_late_outcomes_and_other_models(layout, kind, modelling):
    log = wide_log(kind).assign(known=lambda rows: rows.t + 2)
    options = KINDS[kind][0] | KEYS | {"known_at": "known"}
    if layout == "long":
        assert_reads_back(melted(log), options | LONG, **modelling)
    else:
        assert_reads_back(log, options, **modelling)


def test_odds_have_no_margin():
    log = {"y": ["H"], "AH": [1.5], "AL": [1.5], "BH": [1.2], "BL": [3.6]}
    written = esp_cli.mix(log, "bayes", as_="odds", outcome="y", classes="H,L", as_expert="M")
    assert_allclose(written[["MH", "ML"]], [[1 / 0.625, 1 / 0.375]], rtol=1e-14)


def test_intervals_follow_the_point():
    log = wide_log("point")
    options = POINTS | KEYS | {"levels": "0.1,0.9"}
    expected = esp_cli.mix(log, **options)[["forecast", "forecast_0.1", "forecast_0.9"]]
    names = ["M", "M_0.1", "M_0.9"]
    assert_allclose(esp_cli.mix(log, as_expert="M", **options)[names], expected, rtol=0)
    lines = esp_cli.mix(melted(log), as_expert="M", **options, **LONG)
    assert list(lines.model[:3]) == names
    assert_allclose(lines.value, expected.drop(7).to_numpy().ravel(), rtol=1e-12)


def test_a_spelling_that_needs_its_neighbours_gives_way():
    written = esp_cli.mix(wide_log("interval"), as_expert="M", levels="0.5", **QUANTILES, **KEYS)
    assert list(written)[3:] == ["M_0.5"]


def test_columns_that_name_nobody_get_a_separator():
    written = esp_cli.mix({"y": [1.0], "0.1": [0.5], "0.9": [2.0]}, as_expert="M", **QUANTILES)
    assert written.to_dict("list") == {"y": [1], "M_0.1": [0.5], "M_0.9": [2]}


def test_a_hub_gets_its_first_files_columns_and_spellings(esp, write):
    header = "day,place,horizon,kind,level,value,note,unit\n"
    write(header + "1,06,-1,q,0.10,1,a,kg\n1,06,-1,q,0.90,5,a,kg\n1,06,-1,mean,,3,a,kg\n", "hub/A/1.csv")
    write("place,day,horizon,kind,level,value,note,more\n06,1,-1,q,0.1,3,b,x\n06,1,-1,q,0.9,7,b,x\n", "hub/B/1.csv")
    write("day,place,y\n1,06,4\n", "truth.csv")
    options = "--as quantile --names-from @folder,level --values-from value --where kind=q --by place,horizon"
    options += " --time day --outcomes-from truth.csv --outcome y -m bayes --keep note --as-expert M"
    assert esp.text("mix", "hub", *options.split()) == header + "1,06,-1,q,0.10,2,,kg\n1,06,-1,q,0.90,6,,kg\n"


def test_teams_agree_on_a_number_however_they_spell_it(esp, write):
    header = "day,ahead,class,value\n"
    write(header + "1,2,big_rise,0.25\n1,2,no_change,0.75\n", "hub/A/1.csv")
    write(header + "1,2.0,no_change,0.25\n1,2.0,big_rise,0.75\n", "hub/B/1.csv")
    write("day,y\n1,big_rise\n", "truth.csv")
    options = "--names-from @folder,class --values-from value --time day --outcomes-from truth.csv --outcome y"
    written = esp.text("mix", "hub", *options.split(), "-m", "bayes", "--as-expert", "M")
    assert written == header + "1,2,big_rise,0.5\n1,2,no_change,0.5\n"


def test_new_rows_that_lack_a_level_or_are_none_give_no_lines(write):
    log = melted(wide_log("quantile")).query("site == 'n'")
    options = QUANTILES | LONG | {"time": "t", "as_expert": "M", "state": "state", "new_rows": True}
    assert len(esp_cli.mix(log[log.t < 5], **options)) == 15
    for rows in (log[(log.t == 5) & (log.model == "A_0.1")], log[:0]):
        written = esp_cli.mix(rows, **options)
        assert (list(written), len(written)) == (list(log), 0)


def test_parquet_keeps_the_types(esp):
    days = pa.array([1, 1, 1, 1], pa.date32())
    levels = pa.array([0.1, 0.9] * 2, pa.float32())
    log = {"day": days, "site": pa.array([6] * 4, pa.int16()), "model": [1, 1, 2, 2], "level": levels}
    log = pa.table(log | {"value": [1, 2, 2, 3], "y": [2.0] * 4, "run": [7] * 4, "seed": [1, 1, 2, 2]})
    pq.write_table(log, "log.parquet")
    options = "--as quantile --outcome y --names-from model,level --values-from value --by site --time day -m bayes"
    esp.text("mix", "log.parquet", *options.split(), "--as-expert", "M", "-o", "out.parquet")
    expected = log[:2].set_column(2, "model", [["M"] * 2]).set_column(4, "value", [[1.5, 2.5]])
    assert pq.read_table("out.parquet") == expected.set_column(7, "seed", pa.nulls(2, pa.int64()))


@pytest.mark.parametrize(("name", "expected"), [("us_best", ["us", "best", "mean"]), ("M", ["M", "M", "mean"])])
def test_a_name_of_several_columns(name, expected):
    log = {"t": [1, 1], "team": ["a", "b"], "model": ["x", "z"], "kind": ["mean"] * 2, "p": [0.2, 0.4]}
    written = esp_cli.mix(log, names_from="team,model,kind", values_from="p", time="t", as_expert=name)
    assert list(written.loc[0, ["team", "model", "kind"]]) == expected


def test_pieces_keep_a_rows_lines_together(monkeypatch):
    log = melted(wide_log("quantile"))
    whole = esp_cli.mix(log, as_expert="M", **QUANTILES, **KEYS, **LONG)
    monkeypatch.setattr(as_expert, "_LINES_AT_ONCE", 7)
    pd.testing.assert_frame_equal(esp_cli.mix(log, as_expert="M", **QUANTILES, **KEYS, **LONG), whole)


def test_a_derived_outcome_and_an_unnamed_index_are_not_written():
    log = pd.DataFrame({"mm": [0.0, 2.5], "A": [0.2, 0.4], "B": [0.4, 0.6]}, index=["p", "q"])
    assert list(esp_cli.mix(log, outcome="mm>0", as_expert="M")) == ["mm", "M"]


def test_aligned_results_have_the_datas_index():
    log = wide_log("event")
    expected = esp_cli.mix(log, outcome="y", **KEYS).forecast
    shuffled = log.sample(frac=1, random_state=1)
    written = esp_cli.mix(shuffled, outcome="y", as_expert="M", align=True, **KEYS)
    assert_allclose(written.M, expected[shuffled.index], rtol=0)
    lines = esp_cli.mix(melted(log), outcome="y", as_expert="M", align=True, **KEYS, **LONG)
    assert_allclose(lines.value, np.tile(expected, 3), rtol=1e-12)


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"as_expert": " "}, "needs a name"),
        ({"as_expert": "site"}, "keeps the column 'site'"),
        ({"as_expert": "M", "weights": True}, "cannot go with weights"),
        ({"as_expert": "M", "summary": True}, "cannot go with summary"),
    ],
)
def test_refusals(keywords, complaint):
    with pytest.raises(UsageError, match=complaint):
        esp_cli.mix(wide_log("prob"), **KEYS, **keywords)


def test_the_name_of_an_expert_or_of_a_usual_result_is_free():
    for name in ("A", "loss", "row"):
        assert list(esp_cli.mix(wide_log("prob"), as_expert=name, **KEYS)) == ["t", "site", name]


def test_several_lines_for_a_row_cannot_be_aligned():
    with pytest.raises(UsageError, match="a line for each level"):
        esp_cli.mix(melted(wide_log("quantile")), as_expert="M", align=True, **QUANTILES, **KEYS, **LONG)


def test_lines_that_nothing_would_tell_apart_are_refused(write):
    files = [write("t,y,value\n1,2,3\n", f"{name}.csv") for name in "AB"]
    options = POINTS | {"names_from": "@file", "values_from": "value", "time": "t", "as_expert": "M"}
    with pytest.raises(UsageError, match="tell a row's lines apart"):
        esp_cli.mix(files, levels="0.1,0.9", **options)
    assert list(esp_cli.mix(files, **options).value) == [3]


def test_a_key_that_is_not_written_gets_a_warning(esp, write):
    files = [write("t,model,p\n1,A,0.5\n", f"{name}.csv") for name in "ns"]
    arguments = ["mix", *files, "--names-from=model", "--values-from=p", "--time=t", "--by=@file", "--as-expert=M"]
    assert "does not write '@file'" in esp(*arguments).err
    assert esp.text(*arguments, "--where", "@file=n") == "t,model,p\n1,M,0.5\n"


def test_text_that_gains_an_apostrophe_gets_a_warning(esp, write):
    arguments = ["mix", write("target,A\n-1,0.5\n-1 wk,0.5\n"), "--by", "target", "--as-expert", "M"]
    guarded = esp(*arguments)
    assert guarded.out == "target,M\n-1,0.5\n'-1 wk,0.5\n"
    assert "--raw-text" in guarded.err
    assert esp.text(*arguments, "--raw-text") == "target,M\n-1,0.5\n-1 wk,0.5\n"


def test_a_lone_column_keeps_its_empty_rows(esp, write):
    written = esp.text("mix", write("A,B\n0.5,0.5\nNA,NA\n0.5,0.5\n"), "--as-expert", "M")
    assert_allclose(read_csv(io.StringIO(written)).M, [0.5, np.nan, 0.5], rtol=1e-15)


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_appending_gives_the_lines_of_one_run(esp, layout):
    log = wide_log("quantile").query("site == 'n' and t != 7")
    arguments = ["mix", "log.csv", "--as=quantile", "--outcome=y", "--time=t", "--exclude=C"]
    if layout == "long":
        log = melted(log)
        arguments += ["--names-from=model", "--values-from=value"]
    appending = ["--state=state", "--append", "-o", "out.csv"]
    for last in (5, 11):
        log[log.t <= last].assign(y=log.y.where(log.t < last)).to_csv("log.csv", index=False)
        esp.text(*arguments, *appending, "--as-expert=M")
    whole = esp.text(*arguments, "--as-expert=M", "--where=t<11")
    assert Path("out.csv").read_text() == whole
    waiting = esp.table(*arguments, "--as-expert=M", "--state=state", "--pending")
    assert set(waiting.t) == {11}
    assert "the output has changed" in esp.fails(1, *arguments, *appending, "--as-expert=other")


def test_a_live_pipe_is_answered_row_by_row(esp):
    with esp.start("mix", "--as-expert", "M", "-m", "bayes") as process:
        process.stdin.write(b"day,A,B\nmon,0.25,0.75\n")
        assert [line_from(process), line_from(process)] == ["day,M\n", "mon,0.5\n"]
        process.stdin.write(b"tue,0.5,0.5\n")
        assert line_from(process) == "tue,0.5\n"


def test_it_has_a_table_but_no_plot(esp):
    log = melted(wide_log("quantile"))
    log.to_csv("log.csv", index=False)
    options = "--as quantile --outcome y --by site --time t --names-from model --values-from value --as-expert M"
    assert "M_0.9" in esp.text("mix", "log.csv", *options.split(), "--format", "table")
    assert "--plot" in esp.fails(2, "mix", "log.csv", *options.split(), "--plot", "a.png")
    with pytest.raises(UsageError, match="without it"):
        esp_cli.plot(esp_cli.mix(wide_log("prob"), as_expert="M", **KEYS))
