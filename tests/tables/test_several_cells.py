"""Several of an expert's cells on a line: in a list, an object or several columns."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from support.program import line_from
from support.reading import average, gives, refusal

import esp_cli
from esp_cli.options import Reading
from esp_cli.output.formats import Writer
from esp_cli.tables.log import Log
from esp_cli.tables.schema.hints import SchemaHints

PETS = ["fox", "cat", "dog"]
A = [[0.5, 0.25, 0.25], [0.125, 0.125, 0.75], [0.25, 0.625, 0.125]]
B = [[0.25, 0.5, 0.25], None, [0.5, 0.375, 0.125]]
CHANCES = [0.375, 0.75, 0.5]  # of the outcomes 0, 2 and 1, under the average
WIDE = {"outcome": "y", "experts": "a,b"}
LONG = {"outcome": "y", "names_from": "model", "values_from": "p", "time": "t"}


def wide(cell=list, outcomes=(0, 2, 1)):
    cells = {name: [row and cell(row) for row in rows] for name, rows in (("a", A), ("b", B))}
    return pd.DataFrame({"t": [1, 2, 3], **cells, "y": outcomes})


def long(cell=list, outcomes=(0, 2, 1)):
    return wide(cell, outcomes).melt(["t", "y"], var_name="model", value_name="p")


def by_pet(row):
    return dict(zip(PETS, row, strict=True))


def with_columns():
    frame = long(outcomes=["fox", "dog", "cat"])
    return frame.drop(columns="p").join(pd.DataFrame([row or [None] * 3 for row in frame.p], columns=PETS))


def saved(frame, form, folder):
    if form == "frame":
        return frame
    path = Path(folder) / f"log.{form}"
    if form in ("json", "jsonl"):
        frame.to_json(path, orient="records", lines=form == "jsonl")
    elif form == "csv":
        frame.to_csv(path, index=False)
    else:
        getattr(frame, f"to_{form}")(path)
    return path


FORMS = ["frame", "json", "jsonl", "csv", "parquet", "feather"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("cell", [list, tuple, np.array, json.dumps])
def test_lists(form, cell, tmp_path):
    gives(CHANCES, saved(wide(cell), form, tmp_path), **WIDE)
    gives(CHANCES, saved(long(cell), form, tmp_path), **LONG)


@pytest.mark.parametrize("form", FORMS)
def test_objects_and_several_columns(form, tmp_path):
    frame = long(by_pet, ["fox", "dog", "cat"])
    frame.at[2, "p"] = dict(reversed(frame.p[2].items()))
    gives(CHANCES, saved(frame, form, tmp_path), **LONG)
    for columns in ("fox,cat,dog", ["DOG", "fox", "cat"]):
        gives(CHANCES, saved(with_columns(), form, tmp_path), **LONG | {"values_from": columns})


def test_dicts_with_numbers_for_keys():
    gives(CHANCES, long(lambda row: dict(zip(np.arange(3), np.array(row), strict=True))), **LONG)


@pytest.mark.parametrize(
    "stored",
    [
        pa.large_list(pa.float32()),
        pa.list_(pa.float64(), 3),
        pa.list_view(pa.float64()),
        pa.map_(pa.int8(), pa.float64()),
    ],
)
def test_arrow_types(stored, block_size):
    block_size(2)
    frame = long(lambda row: list(enumerate(row)) if pa.types.is_map(stored) else row)
    gives(CHANCES, pa.table(frame.drop(columns="p")).append_column("p", pa.array(list(frame.p), stored)), **LONG)


def test_arrays_keep_every_digit():
    thirds = np.array([[1 / 3, 2 / 3], [0.5, 0.5]])
    gives([1 / 3, 0.5], {"a": thirds, "y": [0, 1]}, outcome="y", experts="a")
    gives([1 / 3, 0.5], {"a": [thirds[0], thirds[1].astype(np.float32)], "y": [0, 1]}, outcome="y", experts="a")


def test_classes_and_levels_are_in_the_order_given():
    gives(CHANCES, wide(outcomes=["fox", "dog", "cat"]), classes=PETS, **WIDE)
    gives(CHANCES, long(outcomes=[2, 0, 1]), classes="2,1,0", **LONG)
    frame = pd.DataFrame({"t": [1], "model": "a", "p": [[10, 4, 20]], "y": 8})
    for layout in (LONG, {"outcome": "y", "experts": "p", "time": "t"}):
        rows = average(frame, as_="quantile", levels="0.5,0.1,0.9", **layout)
        assert rows.filter(like="forecast_").to_dict("list") == {
            "forecast_0.1": [4],
            "forecast_0.5": [10],
            "forecast_0.9": [20],
        }
        assert "levels" in refusal(frame, as_="quantile", **layout)


def test_levels_pick_among_columns_and_keys():
    quantiles = {"0.10": 4.0, "0.5": 10.0, "0.9": 20.0}
    frame = pd.DataFrame([{"t": 1, "model": "a", "y": 8, "p": quantiles, **quantiles}])
    for columns in ("p", list(quantiles)):
        rows = average(frame, as_="quantile", levels=[0.9, 0.1], **LONG | {"values_from": columns})
        assert rows.filter(like="forecast_").to_dict("list") == {"forecast_0.1": [4], "forecast_0.9": [20]}


@pytest.mark.parametrize("form", ["frame", "jsonl", "csv"])
@pytest.mark.parametrize(
    ("cell", "problem"),
    [([0.5, 0.5], "has 2 values"), ([], "has 0 values"), (0.5, "not a list"), ([0.5, "x", 0.5], "not a number")],
)
def test_a_bad_list_is_named_unless_it_is_filtered_out(form, cell, problem, tmp_path):
    place = {"frame": "row 3", "jsonl": "line 3", "csv": "line 4"}[form]
    for frame, column, layout in ((wide(), "a", WIDE), (long(), "p", LONG)):
        frame.at[2, column] = cell
        data = saved(frame, form, tmp_path)
        message = refusal(data, **layout)
        assert place in message
        assert problem in message
        gives(CHANCES[:2], data, where="t<3", classes="0,1,2", **layout)


def test_a_filtered_fault_leaves_decimal_commas_alone(write):
    path = write("t;model;y;0.1;0.9\n1;a;2;1,125;3,5\n2;a;2;x;3,5\n")
    options = LONG | {"as_": "quantile", "values_from": "0.1,0.9", "decimal": ","}
    assert list(average(path, where="t=1", **options)["forecast_0.1"]) == [1.125]
    assert "line 3" in refusal(path, **options)


@pytest.mark.parametrize("form", FORMS)
def test_an_absent_key_is_refused(form, tmp_path):
    frame = long(by_pet, ["fox", "dog", "cat"])
    frame.at[1, "p"] = {"dog": 0.75, "cat": 0.25}
    assert "no value for 'fox'" in refusal(saved(frame, form, tmp_path), **LONG)


def test_levels_pass_over_a_key_that_only_some_have():
    objects = [{"p10": 2.0, "p50": 3.0, "p90": 6.0}, {"p10": 4.0, "p90": 8.0}]
    frame = pd.DataFrame({"t": 1, "model": ["a", "b"], "p": objects, "y": 5})
    assert "'p50'" in refusal(frame, as_="quantile", levels="0.5,0.9", **LONG)
    assert list(average(frame, as_="quantile", levels="0.1,0.9", **LONG)["forecast_0.9"]) == [7]


def test_a_file_that_lacks_one_of_the_columns_is_refused(write):
    files = [write("t,y,0.1,0.5,0.9\n1,5,2,3,6\n", "a.csv"), write("t,y,0.1,0.50,0.9\n1,5,4,5,8\n", "b.csv")]
    options = LONG | {"as_": "quantile", "names_from": "@file"}
    assert refusal(files, **options | {"values_from": "0.1,0.5,0.9"}).startswith("b.csv")
    assert list(average(files, **options | {"values_from": "0.1,0.9"})["forecast_0.9"]) == [7]


def test_a_key_that_is_no_class_is_refused():
    message = refusal(long(by_pet, ["fox", "cat", "cat"]), classes="fox,cat", **LONG)
    assert "row 1" in message
    assert "'dog'" in message


@pytest.mark.parametrize(
    ("options", "remedy"), [({"outcome": None}, "outcome"), ({"as_": "point"}, "quantile"), ({"event": "1"}, "event")]
)
def test_options_that_want_one_cell_are_refused(options, remedy):
    assert remedy in refusal(wide(), **WIDE | options)
    assert remedy in refusal(long(), **LONG | options)


def test_what_was_read_otherwise_still_is():
    gives(
        [0.5],
        {"t": [1], "model": ["a"], "p,q": [0.5], "p": [0.1], "q": [0.9]},
        names_from="model",
        values_from="p,q",
        time="t",
    )
    gives([0.5], {"m1": [0.5], "m2": [[0.1, 0.9]], "y": [1]}, outcome="y", experts="m*")
    gives([0.75], {"a": [[3.0, 4.0]], "a_0": [0.25], "a_1": [0.75], "y": [1]}, outcome="y", experts="a")
    mixed = {"t": [1, 1], "model": ["a", "a"], "kind": ["curve", "p"], "p": ["[1, 2]", "0.5"], "y": [1, 1]}
    gives([0.5], mixed, where="kind=p", **LONG)


def test_an_expert_may_first_speak_after_the_sample(tmp_path):
    frame = pd.DataFrame({"a": [A[0]] * 3000, "b": [None] * 2999 + [B[0]], "y": 0})
    gives([0.5] * 2999 + [0.375], saved(frame, "jsonl", tmp_path), joining=True, **WIDE)


def test_series_and_alignment():
    frame = pd.concat([long().assign(s="x"), long(outcomes=[1, 1, 1]).assign(s="z")]).set_axis(range(20, 8, -1))
    rows = average(frame, by="s", align=True, **LONG)
    assert list(rows.index) == list(frame.index)
    assert_allclose(np.exp(-rows.loss), CHANCES * 2 + [0.375, 0.125, 0.5] * 2, rtol=1e-12, atol=0)


@pytest.mark.parametrize("form", ["frame", "jsonl"])
@pytest.mark.parametrize(
    ("frame", "layout"),
    [
        (wide(), WIDE | {"time": "t"}),
        (long(), LONG),
        (long(by_pet, ["fox", "dog", "cat"]), LONG),
        (with_columns(), LONG | {"values_from": PETS}),
    ],
)
def test_new_rows_carry_on(frame, layout, form, tmp_path):
    silent = frame[frame.t == 2].assign(t=2.5, **dict.fromkeys({"a", "b", "p", *PETS} & set(frame)))
    frame = pd.concat([frame, silent])
    options = layout | {"state": tmp_path / "state", "new_rows": True}
    parts = [esp_cli.mix(saved(frame[frame.t == t], form, tmp_path), **options) for t in (1, 2, 2.5, 9, 3)]
    whole = esp_cli.mix(frame, **layout)
    losses = np.concatenate([part.loss.dropna() for part in parts])
    assert_allclose(losses, whole.loss.dropna(), rtol=1e-12, atol=0)


def test_a_state_does_not_reorder_a_list(tmp_path):
    options = WIDE | {"time": "t", "state": tmp_path / "state", "new_rows": True}
    outcomes = ["fox", "dog", "cat"]
    gives(CHANCES[:1], wide(outcomes=outcomes)[:1], classes=PETS, **options)
    gives(CHANCES[1:], wide(lambda row: row[::-1], outcomes)[1:], classes=PETS[::-1], **options)


def test_a_live_pipe_is_answered_line_by_line(esp):
    with esp.start("mix", "-", "-m", "fixed-mix", "--outcome", "y", "--experts", "a,b", "--format", "jsonl") as process:
        for line, chance in zip(wide().to_json(orient="records", lines=True).splitlines(), CHANCES, strict=True):
            process.stdin.write(f"{line}\n".encode())
            assert json.loads(line_from(process))["loss"] == pytest.approx(-np.log(chance), rel=1e-12)


def as_presented(data, **options):
    """A log's first table, and all that it presents as one batch."""
    (table,) = Log(data, Reading(outcome="y", **options), SchemaHints(), labelled=True, live=False).tables
    return table, pa.record_batch(dict(table.sample()))


@pytest.mark.parametrize(
    ("frame", "columns"),
    [(long(), "p"), (long(by_pet, PETS).dropna(), "p"), (with_columns(), "fox,cat,dog"), (long(max, [0, 1, 1]), "p")],
)
def test_a_long_table_folds_back(frame, columns):
    table, batch = as_presented(frame, names_from=("model",), values_from=columns, time=("t",))
    folded = table.folded(batch, "esp")
    assert folded.select(list(frame)).to_pylist() == pa.table(frame).select(list(frame)).to_pylist()
    assert [name for name in folded.schema.names if name != "index"] == list(frame)
    assert table.folded(batch[:0], "esp").schema == folded.schema


def test_maps_fold_back():
    maps = pa.array([[(1, 0.25), (0, 0.75)]], pa.map_(pa.int8(), pa.float64()))
    data = pa.table({"t": [1], "model": ["a"], "p": maps, "y": [0]})
    table, batch = as_presented(data, names_from=("model",), values_from="p", time=("t",))
    assert table.folded(batch, "esp").to_pylist() == data.to_pylist()


def test_a_wide_table_folds_back():
    table, batch = as_presented(wide(), experts=("a", "b"))
    result = batch.select(["t", "b_0", "b_1", "b_2"]).rename_columns(["t", "esp_0", "esp_1", "esp_2"])
    assert table.folded(result, "esp").to_pydict() == {"t": [1, 2, 3], "esp": B}


def test_lists_and_objects_are_written_as_json():
    maps = pa.array([[], [('"k', 0.5)], None], pa.map_(pa.string(), pa.float64()))
    columns = {"list": [[1.0], [0.1, None], None], "object": [None, {"a": 0.5, "b": None}, None], "map": maps}
    batch = pa.record_batch(columns | {"t": [0, 1, 2]})[1:]
    expected = {"list": [0.1, None], "object": {"a": 0.5, "b": None}, "map": {'"k': 0.5}}
    written = {form: io.BytesIO() for form in ("jsonl", "csv")}
    for form, sink in written.items():
        Writer(form, raw_text=False, jobs=1).write(iter([batch]), sink)
        sink.seek(0)
    assert list(map(json.loads, written["jsonl"])) == [expected | {"t": 1}, dict.fromkeys(expected) | {"t": 2}]
    rows = pd.read_csv(written["csv"]).drop(columns="t")
    assert {name: json.loads(text) for name, text in rows.iloc[0].items()} == expected
    assert rows.iloc[1].isna().all()
