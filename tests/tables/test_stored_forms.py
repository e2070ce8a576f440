"""What frames, binary files and archives store beside their cells: orders, units, further parts and copies."""

import gzip
import io
import resource

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support.files import zipped
from support.reading import average, gives, refusal, warns

from esp_cli.tables.values import objects

CHANCES = [0.5, 0.25, 0.125, 0.75]


def arrow_bytes(table, opener=pa.ipc.new_file):
    sink = io.BytesIO()
    with opener(sink, table.schema) as writer:
        writer.write_table(table, max_chunksize=3 if len(table) < 100 else None)
    return sink.getvalue()


def stored(frame, form, write):
    if form == "frame":
        return frame
    if form == "parquet":
        return write(frame.to_parquet(), "log.parquet")
    table = pa.table(frame)
    return table if form == "table" else write(arrow_bytes(table), "log.arrow")


def shuffled_log(times):
    return pd.DataFrame({"t": times, "A": CHANCES}).iloc[[2, 0, 3, 1]].reset_index(drop=True)


@pytest.mark.parametrize("form", ["frame", "table", "arrow"])
@pytest.mark.parametrize(
    "order",
    [
        [11, 12, 1, 2],
        [22.5, 23.0, 0.5, 1.0],
        [-2, -1, 0, 10],
        pd.to_timedelta([22, 23, 0, 1], "h"),
    ],
)
def test_ordered_categories_of_any_type_give_the_order_of_time(order, form, write):
    gives(CHANCES, stored(shuffled_log(pd.Categorical(order, order, ordered=True)), form, write), time="t")


@pytest.mark.parametrize(
    "order",
    [
        ["heats", 2, 1, "final"],
        pd.PeriodIndex(["2024-03", "2024-04", "2024-01", "2024-02"], freq="M"),
        pd.IntervalIndex.from_breaks([0, 0.25, 0.5, 0.75, 1]),
    ],
)
def test_ordered_categories_that_only_pandas_can_spell(order):
    gives(CHANCES, shuffled_log(pd.Categorical(order, order, ordered=True)), time="t")


@pytest.mark.parametrize("in_file", [False, True])
def test_ordered_string_views_as_polars_gives_an_enum(in_file, write):
    seasons = pa.array(["spring", "summer", "autumn", "winter"], pa.string_view())
    times = pa.DictionaryArray.from_arrays(pa.array([3, 2, 1, 0], pa.uint8()), seasons, ordered=True)
    table = pa.table({"t": times, "A": CHANCES[::-1]})
    table = pa.concat_tables([table[:1], table[1:]])
    gives(CHANCES, write(arrow_bytes(table), "log.arrow") if in_file else table, time="t")


def test_an_order_that_parquet_lost_is_doubted(write):
    months = pd.Categorical([11, 12, 1, 2], [11, 12, 1, 2], ordered=True)
    log = pd.DataFrame({"t": months, "A": CHANCES})
    gives(CHANCES[2:] + CHANCES[:2], stored(log, "parquet", write), "save the categories as text", time="t")
    gives(CHANCES, stored(log, "parquet", write))
    gives(CHANCES, stored(log.assign(t=months.rename_categories(str)), "parquet", write), time="t")
    gives(CHANCES, stored(log.assign(t=pd.Categorical([1, 2, 3, 4], ordered=True)), "parquet", write), time="t")


@pytest.mark.parametrize("form", ["frame", "table"])
def test_bands_are_spelled_as_pandas_does(form, write):
    log = pd.DataFrame({"band": pd.cut([1, 4, 9, 1], [0, 3, 6], right=False), "A": CHANCES})
    assert average(stored(log, form, write)).band.fillna("").tolist() == ["[0, 3)", "[3, 6)", "", "[0, 3)"]


@pytest.mark.parametrize("form", ["table", "arrow", "parquet"])
def test_an_unnamed_index_of_periods(form, write):
    log = pd.DataFrame({"span": pd.interval_range(0, 4), "A": CHANCES}, pd.period_range("2023Q3", periods=4, freq="Q"))
    rows = average(stored(log[::-1], form, write), time="index")
    assert rows["index"].tolist() == ["2023Q3", "2023Q4", "2024Q1", "2024Q2"]
    assert rows.span[0] == "(0, 1]"


def test_the_program_spells_pandas_types_before_it_has_loaded_pandas(esp, write):
    months = pd.Categorical(pd.period_range("2024-01", periods=4, freq="M"))
    log = pd.DataFrame({"band": pd.cut([1, 4, 4, 1], [0, 3, 6]), "month": months, "A": CHANCES})
    rows = esp.table("mix", stored(log, "arrow", write))
    assert (rows.band[1], rows.month[1]) == ("(3, 6]", "2024-02")


def test_bands_that_pandas_cannot_read_back_are_refused(write):
    log = pd.DataFrame({"band": pd.cut([1, 4, 4, 1], [0, 3, 6]), "A": CHANCES})
    refusal(stored(log, "arrow", write), matching="Save that column as text")
    gives(CHANCES, stored(log.astype({"band": str}), "arrow", write))


@pytest.mark.parametrize("form", ["frame", "parquet"])
@pytest.mark.filterwarnings("ignore:The DataFrame has non-str index name")
def test_index_levels_named_by_each_others_positions(form, write):
    index = pd.MultiIndex.from_arrays([list("xxxx"), [4, 3, 2, 1]], names=[1, 0])
    gives(CHANCES, stored(pd.DataFrame({"A": CHANCES[::-1]}, index), form, write), by=1, time=0)


@pytest.mark.parametrize("form", ["npy", "records", "columns"])
@pytest.mark.parametrize("unit", ["250ms", "30s", "15m", "2D"])
def test_times_in_multiples_of_a_unit(unit, form, tmp_path):
    records = np.array([("1970-01-03", 0.5), ("1970-01-05", 0.25)], [("t", f"M8[{unit}]"), ("A", float)])
    np.save(tmp_path / "log.npy", records)
    data = {"npy": tmp_path / "log.npy", "records": records, "columns": {"t": records["t"], "A": records["A"]}}
    assert [str(time)[:10] for time in average(data[form]).t] == ["1970-01-03", "1970-01-05"]


@pytest.mark.parametrize("opener", [pa.ipc.new_stream, pa.ipc.new_file])
def test_joined_arrow_tables_are_read_to_the_end(opener, write):
    first = pa.table({"A": CHANCES[:1], "who": pa.array(["x"]).dictionary_encode()})
    second = pa.table({"who": pa.array(list("yzy")).dictionary_encode(), "A": CHANCES[1:]})
    content = b"".join(arrow_bytes(table, opener) for table in (first, first[:0], second, first))
    gives([*CHANCES, 0.5], write(content, "log.arrow"))
    assert average(write(gzip.compress(content), "log.gz")).who.tolist() == list("xyzyx")


def test_joined_arrow_tables_must_be_alike(write):
    tables = pa.table({"A": [0.5]}), pa.table({"A": [0.25], "B": [0.75]})
    parts = [arrow_bytes(table, pa.ipc.new_stream) for table in tables]
    refusal(write(b"".join(parts), "log.arrows"), matching="column 'B' .* a file of its own")
    gives([0.5], write(parts[0] + b"\0\0\n", "log.arrows"))
    gives([0.5], write(parts[0] + b"A\n0.25\n", "log.arrows"), "7 bytes after its Arrow data")


@pytest.mark.parametrize("copy", ["log.csv.gz", "log.csv.zip", "log.zip"])
def test_a_packed_copy_is_named(copy, tmp_path):
    text = b"A,B\n0.5,0.5\n"
    (tmp_path / "log.csv").write_bytes(text)
    (tmp_path / copy).write_bytes(gzip.compress(text) if copy.endswith("gz") else zipped({"log.csv": text}))
    for data in (tmp_path, sorted(tmp_path.iterdir())):
        with warns(f"log.csv and .*{copy} are both read"):
            average(data)
    (tmp_path / copy).rename(tmp_path / f"old-{copy}")
    gives([0.5, 0.5], tmp_path)


@pytest.mark.parametrize("root", ["", "./", "logs/", "_export/"])
def test_a_zip_passes_over_hidden_folders_below_its_root(root, write):
    files = {f"{root}log.csv": "A\n0.5\n"}
    gives([0.5], write(zipped(files), "log.zip"))
    files |= {f"{root}.git/HEAD": "ref", f"{root}_temporary/0/log.csv": "A\n0.25\n"}
    gives([0.5], write(zipped(files), "log.zip"))


def endless_nulls():
    return pa.Array.from_buffers(pa.null(), 2_000_000_000, [None])


def limit_memory():
    resource.setrlimit(resource.RLIMIT_AS, (8 << 30, 8 << 30))


@pytest.mark.parametrize("is_run", [False, True])
def test_billions_of_rows_in_a_few_bytes_are_not_held(is_run, esp, write):
    column = pa.RunEndEncodedArray.from_arrays([2_000_000_000], [0.5]) if is_run else endless_nulls()
    log = write(arrow_bytes(pa.table({"A": column, "B": column})), "log.arrow")
    assert "has 2,000,000,000 rows" in esp.fails(1, "compare", log, preexec_fn=limit_memory)


def test_a_list_of_billions_is_not_spelled(esp, write):
    lists = pa.ListArray.from_arrays([0, 2_000_000_000], endless_nulls())
    log = write(arrow_bytes(pa.table({"A": [0.5], "notes": lists})), "log.arrow")
    assert "column 'notes': its lists are too long" in esp.fails(1, "mix", log, preexec_fn=limit_memory)


def test_long_values_are_converted_in_parts(monkeypatch):
    monkeypatch.setattr(objects, "_VALUES_AT_ONCE", 2)
    for values in ([[1, None, 3, 4, 5], None, []], [{"a": [[1, 2, 3]], "b": "x"}, None]):
        assert objects.objects(pa.array(values)) == values
    pairs = [[("a", 1), ("b", 2), ("c", 3)], None]
    assert objects.objects(pa.array(pairs, pa.map_(pa.string(), pa.int8()))) == pairs
