"""Every Arrow type as a label, a series' key and a time."""

import io
import json
import uuid
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose
from support.program import read_csv

import esp_cli

NANOSECONDS = 1_704_067_200_123_456_789
CLOCKS_GO_BACK = 1_729_990_800  # in Paris, on 27 October 2024
WORDS = ["a", "b", "c"]
INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]


def _stored():
    """Three rising values of each type that Parquet can hold."""
    for name in INTEGERS:
        yield pa.array([np.iinfo(name).min, np.iinfo(name).max - 1, np.iinfo(name).max], name)
        yield pa.DictionaryArray.from_arrays(pa.array([2, 0, 1], name), ["b", "c", "a"])
    for name in ("float16", "float32", "float64"):
        yield pa.array(np.array([-0.1, 2, 10], name))
    for decimal in (pa.decimal32, pa.decimal64, pa.decimal128, pa.decimal256):
        yield pa.array(map(Decimal, ["-1.50", "9.25", "10.00"]), decimal(6, 2))
    yield pa.array([Decimal(NANOSECONDS + i).scaleb(-9) for i in range(3)], pa.decimal128(19, 9))
    for unit, scale in {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}.items():
        for zone in (None, "UTC", "Europe/Paris", "+05:30"):
            yield pa.array([(CLOCKS_GO_BACK + s) * scale + 1 for s in (-1800, 0, 1800)], pa.timestamp(unit, zone))
        yield pa.array([-1, 9, 10], pa.duration(unit))
        yield pa.array([0, 1, 2], pa.time32(unit) if scale < 10**6 else pa.time64(unit))
    yield pa.array([-200_000, 0, 2_932_896], pa.date32())
    yield pa.array([-86_400_000, 0, 86_400_000], pa.date64())
    for kind in (pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary(), pa.binary_view()):
        yield pa.array(WORDS, kind)
    yield pa.array(WORDS, pa.binary(1))
    yield pa.array([uuid.UUID(int=i).bytes for i in range(3)], pa.uuid())
    yield pa.array(["[1]", "[2]", "[3]"], pa.json_())
    instants = pa.array([NANOSECONDS + i for i in range(3)], pa.timestamp("ns"))
    yield pa.StructArray.from_arrays([instants], ["at"])
    yield pa.ListArray.from_arrays([0, 1, 2, 3], instants)
    yield pa.LargeListArray.from_arrays([0, 1, 2, 3], instants)
    yield pa.FixedSizeListArray.from_arrays(instants, 1)
    yield pa.MapArray.from_arrays([0, 1, 2, 3], ["at"] * 3, instants)


def _in_memory():
    for values in STORED.values():
        if not pa.types.is_dictionary(values.type):
            yield pa.DictionaryArray.from_arrays(pa.array([0, 1, 2], pa.uint8()), values)
    yield pa.array([(0, 1, 2), (1, 0, 0), (10, 0, 0)], pa.month_day_nano_interval())
    yield pa.array([[1], [2], [10]], pa.list_view(pa.int64()))
    yield pa.RunEndEncodedArray.from_arrays([1, 2, 3], [-1, 9, 10])
    yield pa.UnionArray.from_sparse(pa.array([0, 0, 0], pa.int8()), [pa.array(WORDS)])


STORED = {f"c{i}": values for i, values in enumerate(_stored())}
FLAGS = {"flag": pa.array([False, True, True]), "nothing": pa.nulls(3)}


def picked(values, rows):
    """Arrow cannot take from every type, but it can slice and join them."""
    return pa.concat_arrays([pa.nulls(1, values.type) if row is None else values[row : row + 1] for row in rows])


def forecasts(rows):
    return dict(zip("AB", np.random.default_rng(0).uniform(0.1, 0.9, (2, rows)), strict=True))


def bayes_loss(cells, rows):
    return -np.log((cells["A"][rows].prod() + cells["B"][rows].prod()) / 2)


def save(columns, rows=slice(None)):
    pq.write_table(pa.table(columns)[rows], "log.parquet")
    return "log.parquet"


def options(option, names):
    return option, ",".join(names), "--experts", "A,B", "-m", "bayes"


def is_kept(kind):
    """The others are written as text."""
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_temporal, pa.types.is_boolean)
    return any(is_kind(kind) for is_kind in kinds)


@pytest.mark.parametrize("option", ["--keep", "--by"])
def test_labels_and_keys_reach_every_output(esp, option):
    rows = [2, None, 0, 1, 2]
    named = STORED | FLAGS
    log = save({name: picked(values, rows) for name, values in named.items()} | forecasts(5))
    command = "mix", log, *options(option, named)
    esp.text(*command, "-o", "out.parquet")
    given = pq.read_table(log)
    written = pq.read_table("out.parquet")
    as_csv = read_csv(io.StringIO(esp.text(*command)), dtype=str)
    as_json = json.loads(esp.text(*command, "--format", "json"))
    for name in STORED:
        assert written[name].equals(given[name]) or not is_kept(given[name].type), given[name].type
        assert list(as_csv[name].isna()) == [row is None for row in rows], given[name].type
        first, gap, *others, last = (row[name] for row in as_json)
        assert (gap, first, len({first, *others})) == (None, last, 3), given[name].type
    assert "5 rows" in esp.text(*command, "--format", "table")


@pytest.mark.parametrize("command", ["map", "compare", "bound"])
def test_views_show_times_that_python_cannot_hold(esp, command):
    at = pa.array([NANOSECONDS] * 2, pa.timestamp("ns"))
    log = save({"at": at, "far": pa.array([4_000_000] * 2, pa.date32())} | forecasts(2))
    assert "at=2024-01-01 00:00:00.123456789" in esp.text(command, log, "--by", "at", "--format", "table")


@pytest.mark.parametrize("more", [(), ("--new-rows",)])
def test_the_program_resumes_keys_of_every_type(esp, more):
    rows = [2, None, 0, 1, 0, None, 2]
    cells = forecasts(7)
    columns = {name: picked(values, rows) for name, values in (STORED | FLAGS).items()} | cells | {"t": range(7)}
    command = *options("--by", STORED | FLAGS), "--time", "t", "--state", "s", "--summary", *more
    esp.text("mix", save(columns, slice(4)), *command, "-o", "first.parquet")
    esp.text("mix", save(columns, slice(4 if more else 0, 7)), *command, "-o", "out.parquet")
    first = pq.read_table("first.parquet")
    written = pq.read_table("out.parquet")
    given = pq.read_table(save(columns))
    expected = [bayes_loss(cells, rows) for rows in ([0, 6], [1, 5], [2, 4], [3])]
    assert_allclose(written["loss"], expected, rtol=1e-13, atol=0)
    for name in STORED:
        assert written[name].equals(given[name][:4] if is_kept(given[name].type) else first[name])


@pytest.mark.parametrize("more", [(), ("--new-rows",)])
def test_the_program_resumes_times_of_every_type(esp, more):
    cells = forecasts(3)
    columns = {name: picked(values, [1, 0, 2]) for name, values in STORED.items()} | cells
    command = *options("--time", STORED), "--state", "s", *more
    assert len(esp.table("mix", save(columns, slice(2)), *command)) == 2
    last = esp.table("mix", save(columns, slice(2 if more else 0, 3)), *command)
    assert_allclose(last.loss, bayes_loss(cells, [0, 1, 2]) - bayes_loss(cells, [0, 1]), rtol=1e-13, atol=0)


@pytest.mark.parametrize("values", [*STORED.values(), *_in_memory()], ids=lambda values: str(values.type))
def test_each_type_alone_orders_and_splits_rows(values, tmp_path):
    cells = forecasts(5)
    log = pa.table({"x": picked(values, [1, 0, 2, 0, 1])} | cells)
    reading = {"experts": "A,B", "model": "bayes"}
    series = esp_cli.mix(log, by="x", summary=True, **reading)
    assert_allclose(series.loss, [bayes_loss(cells, rows) for rows in ([0, 4], [1, 3], [2])], rtol=1e-13, atol=0)
    parts = [esp_cli.mix(p, time="x", state=tmp_path / "s", new_rows=True, **reading) for p in (log[:2], log[2:3])]
    expected = [bayes_loss(cells, rows) for rows in ([1], [1, 0], [1, 0, 2])]
    assert_allclose(np.cumsum([*parts[0].loss, *parts[1].loss]), expected, rtol=1e-13, atol=0)


def test_both_zeros_are_one_key_and_so_are_all_gaps():
    cells = forecasts(6)
    log = pa.table({"x": [0.0, -0.0, 0.0, np.nan, None, -np.nan]} | cells)
    expected = [bayes_loss(cells, list(range(first, row + 1))) for row, first in enumerate([0, 0, 0, 3, 3, 3])]
    losses = esp_cli.mix(log, "bayes", by="x").loss.to_numpy().reshape(2, 3)
    assert_allclose(losses.cumsum(axis=1).ravel(), expected, rtol=1e-13, atol=0)


def test_stored_keys_that_a_new_type_would_merge_are_refused(tmp_path):
    resuming = {"by": "s", "time": "t", "state": tmp_path / "s", "new_rows": True}
    esp_cli.mix(pa.table({"s": ["01", "1"], "t": [1, 1], "A": [0.5, 0.25]}), **resuming)
    with pytest.raises(esp_cli.EspError, match="changed their type"):
        esp_cli.mix(pa.table({"s": [1], "t": [2], "A": [0.5]}), **resuming)


def test_experts_may_be_named_by_times(esp):
    made = {"day": pa.array([0, 1], pa.date32()), "at": pa.array([0, 1], pa.timestamp("ns"))}
    log = save(made | {"t": [1, 1], "p": [0.5, 0.25]})
    text = esp.text("posterior", log, "--names-from", "day,at", "--values-from", "p", "--time", "t")
    names = ["1970-01-01_1970-01-01", "1970-01-02_1970-01-01 00:00:00.000000001"]
    assert_allclose(read_csv(io.StringIO(text))[names], [[2 / 3, 1 / 3]], rtol=1e-14, atol=0)
