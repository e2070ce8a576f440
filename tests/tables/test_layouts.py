"""Wide and long tables, with their series, times and labels."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from support.random_logs import random_log

import esp_cli

LONG = {"names_from": "model", "values_from": "p", "time": "t"}
COMMANDS = [
    (esp_cli.mix, {"weights": True}),
    (esp_cli.mix, {"summary": True}),
    (esp_cli.posterior, {}),
    (esp_cli.posterior, {"next": True}),
    (esp_cli.map, {}),
    (esp_cli.map, {"per_row": True}),
    (esp_cli.bound, {}),
    (esp_cli.compare, {"model": ["switch", "bayes"]}),
]


def series(seed, rows=9):
    log = np.exp(random_log(seed, rows, 3))
    log.iloc[2, seed % 3] = np.nan
    return log.assign(t=np.arange(rows) * 3)


def three_series():
    return pd.concat(
        [series(seed).assign(place=place) for seed, place in enumerate(["06", "x", "01"])], ignore_index=True
    )


@pytest.mark.parametrize(("command", "options"), COMMANDS)
@pytest.mark.parametrize("layout", ["interleaved", "shuffled", "long"])
def test_each_series_gets_what_it_would_get_alone(command, options, layout, block_size):
    block_size(4)
    log = three_series()
    if layout == "interleaved":
        actual = command(log.sort_values("t", kind="stable").reset_index(drop=True), by="place", **options)
    elif layout == "shuffled":
        actual = command(log.sample(frac=1, random_state=0, ignore_index=True), by="place", time="t", **options)
    else:
        lines = log.melt(["t", "place"], var_name="model", value_name="p").dropna()
        actual = command(
            lines.sample(frac=1, random_state=0, ignore_index=True), by="place", experts="e0,e1,e2", **LONG, **options
        )
    assert actual.columns[0] == "place"
    for seed, place in enumerate(["06", "x", "01"]):
        of_series = actual[actual.place == place].drop(columns="place").reset_index(drop=True)
        assert_frame_equal(of_series, command(series(seed), **options), rtol=1e-12, atol=1e-12, check_dtype=False)


def test_in_the_long_layout_a_series_has_the_experts_that_appear_in_it(write):
    log = write("s,t,model,p\na,1,X,0.2\na,1,Y,0.4\nb,1,Z,0.5\nb,1,Z,0.5\nb,2,Z,\nb,2,Z,0.25\n")
    assert list(esp_cli.mix(log, by="s", summary=True, **LONG).experts) == [2, 1]
    weights = esp_cli.posterior(log, by="s", kind="predictive", **LONG)[["X", "Y", "Z"]]
    assert_allclose(weights, [[0.5, 0.5, np.nan], [np.nan, np.nan, 1], [np.nan, np.nan, 1]], rtol=1e-15, atol=0)
    named = esp_cli.mix(log, "fixed-mix(X,Y,Z)", by="s", **LONG)
    assert_allclose(named.loss, -np.log([0.3, 0.5, 0.25]), rtol=1e-14, atol=0)


def test_long_with_classes_and_an_outcome_on_some_lines(write):
    log = write(
        "t,model,class,p,y\n1,a,up,.7,\n1,a,down,.3,down\n1,b,down,.5,down\n1,b,up,.5,\n2,a,up,.6,up\n2,a,down,.4,\n"
    )
    rows = esp_cli.mix(log, "fixed-mix", names_from="model,class", values_from="p", time="t", outcome="y")
    assert list(rows.y) == ["down", "up"]
    assert_allclose(rows[["loss", "forecast_up"]], [[-np.log(0.4), 0.6], [-np.log(0.6), 0.6]], rtol=1e-14, atol=0)


@pytest.mark.parametrize(
    "times",
    [
        ["-1.5", "9", "10"],
        ["1700000000000000001", "1700000000000000002", "1700000000000000003"],
        ["2023-12-31", "2024-01-02", "2024-02-01"],
        ["2024-1-9", "2024-1-10", "2024-10-1"],
        ["31/12/99", "02/01/00", "01/02/2000"],
        ["12/31/2023", "1/2/2024", "2/1/2024"],
        ["31.12.2023", "02.01.2024", "01.02.2024"],
        ["01/01/2024", "01/02/2024", "01/03/2024"],
        ["31 Dec 2023", "2-Jan-24", "1st February 2024"],
        ["Sun, Dec 31, 2023", "January 2, 2024", "Feb 1 2024"],
        ["Dec 2023", "Jan 2024", "Feb 2024"],
        ["11.2023", "12.2023", "01.2024"],
        ["Q4 2023", "2024Q1", "2024-Q2"],
        ["2023-W52", "2024-W2", "2024-W10"],
        ["2024-01-01T12:00:00+09:00", "2024-01-01T04:00:00Z", "2024-01-01T00:00:00-05:00"],
        ["13/1/2024 12:30 AM", "13/1/2024 9:05 am", "13/1/2024 1:00 PM"],
    ],
)
def test_times_sort_as_what_they_are(times):
    log = pd.DataFrame({"when": times, "A": 0.5}).iloc[[2, 0, 1]].reset_index(drop=True)
    assert list(esp_cli.mix(log, time="when").when) == times


@pytest.mark.parametrize(
    "times",
    [
        ["1/30/2024 9:00 AM IST", "1/30/2024 1:00 PM IST"],
        ["2024-01-01 9am", "2024-01-01 1pm"],
        ["12/23", "01/24"],
        ["30. Okt 2023", "1. Dez 2023"],
        ["24/01/30", "24/02/01"],
        ["24-Jan-30", "24-Feb-01"],
        ["Wed", "Thu"],
    ],
)
def test_dates_that_cannot_be_read_are_not_scrambled(times):
    with pytest.raises(esp_cli.EspError, match="date_format="):
        esp_cli.mix(pd.DataFrame({"when": times, "A": 0.5}), time="when")


def test_an_outcome_on_a_left_out_experts_line_still_counts(write):
    log = write("t,model,p,y\n1,A,.8,1\n1,B,.7,\n2,B,.7,\n2,A,.6,0\n3,B,.5,\n")
    rows = esp_cli.mix(log, outcome="y", experts="B", **LONG)
    assert_allclose(rows.loss, -np.log([0.7, 0.3, np.nan]), rtol=1e-14, atol=0)


def test_where_is_exact_on_long_ids_and_its_column_is_no_expert(write):
    log = write("u_id,h,A\n1234567890123456789,0.5,0.25\n1234567890123456788,0.5,0.75\n")
    assert list(esp_cli.mix(log, where=["u_id=1234567890123456789", "h=0.5"]).loss) == [np.log(4)]


@pytest.mark.parametrize(
    ("label", "written"),
    [
        (pa.array(["a", "b"], pa.string_view()), ["a", "b"]),
        (pa.array([[1], [2]]), ["[1]", "[2]"]),
        (pd.period_range("2024-01", periods=2, freq="M"), ["2024-01", "2024-02"]),
    ],
)
def test_labels_of_unusual_types(esp, label, written):
    columns = {"x": label, "A": [0.5] * 2}
    pyarrow.parquet.write_table(
        pa.table(pd.DataFrame(columns) if isinstance(label, pd.Index) else columns), "log.parquet"
    )
    for flags in ((), ("--by", "x"), ("--time", "x"), ("--where", "x!=q")):
        assert list(esp.table("mix", "log.parquet", *flags).x) == written


def test_date_format_settles_what_the_column_cannot(write):
    log = write("d,A\n01/02/2024,0.5\n02/01/2024,0.25\n")
    assert list(esp_cli.mix(log, time="d", date_format="%d/%m/%Y").d) == ["02/01/2024", "01/02/2024"]
    assert list(esp_cli.mix(log, time="d", date_format="%m/%d/%Y").d) == ["01/02/2024", "02/01/2024"]


def test_rows_that_share_a_time_keep_their_order():
    log = pd.DataFrame({"day": pd.to_datetime(["2024-01-02", "2024-01-01"] * 20), "id": range(40), "A": 0.5})
    assert list(esp_cli.mix(log, time="day", delay=0).id) == [*range(1, 40, 2), *range(0, 40, 2)]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("d,A\n2024-01-02,0.5\n2024-01-01,0.4\n", {}, "'d' run backwards.*time="),
        ("d,A\n14/01/2024,0.5\n13/01/2024,0.4\n", {}, "'d' run backwards"),
        ("d,A\nmon,0.5\nTotal,0.5\n", {}, "where='d!=Total'"),
        ("t,model,p\n1,alice,0.5\n2,Alice,0.5\n", LONG, "two experts"),
        ("s,A\nZu\u0308rich,0.5\nZ\u00fcrich,0.5\n", {"by": "s"}, "two series"),
    ],
)
def test_suspicious_logs_get_a_warning(write, content, options, message):
    with pytest.warns(esp_cli.EspWarning, match=message):
        esp_cli.mix(write(content), **options)


def test_dates_may_start_over_in_each_series(write):
    assert len(esp_cli.mix(write("s,d,A\na,2024-01-01,0.5\na,2024-01-02,0.5\nb,2024-01-01,0.4\n"), by="s")) == 3


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("h=1", [1, 3]),
        ("h=1.0", [1, 3]),
        ("h!=1", [2, 4]),
        (["h=1", "s=b"], [3]),
        ("s=", [4]),
        ("s!=a", [3, 4]),
        ("d=2024-01-02", [2]),
    ],
)
@pytest.mark.parametrize("name", ["log.csv", "log.parquet"])
def test_where(write, name, where, kept):
    log = pd.DataFrame({"id": [1, 2, 3, 4], "h": [1, 2, 1, None], "s": ["a", "a", "b", None], "A": 0.5})
    log["d"] = pd.date_range("2024-01-01", periods=4)
    write(log.to_csv(index=False) if name.endswith("csv") else log.to_parquet(), name)
    assert list(esp_cli.mix(name, where=where, experts="A").id.astype(int)) == kept


def test_roles(write):
    log = write("Year,code,game_id,note,n,a1,a2,b,a[1]\n2020,06,5,x,3,0.1,0.2,0.3,0.4\n")
    assert list(esp_cli.posterior(log, keep="n")) == [
        "row",
        "Year",
        "code",
        "game_id",
        "note",
        "n",
        "a1",
        "a2",
        "b",
        "a[1]",
    ]
    assert esp_cli.posterior(log, keep="n").code[0] == "06"
    assert list(esp_cli.posterior(log, experts=["b", "a?"], exclude="*2,note,Y*"))[1:] == ["code", "game_id", "b", "a1"]
    assert list(esp_cli.posterior(log, experts="a[*"))[-1:] == ["a[1]"]


def test_missing_policies(write):
    log = write("A,B\n0.5,0.3\n-9,0.2\n?,?\n0.1,0.3\n")
    options = {"model": "fixed-mix", "na": ["-9.0", "?"]}
    assert_allclose(esp_cli.mix(log, **options).loss, -np.log([0.4, 0.2, np.nan, 0.2]), rtol=1e-14, atol=0)
    assert_allclose(
        esp_cli.mix(log, missing="drop", **options).loss, -np.log([0.4, np.nan, np.nan, 0.2]), rtol=1e-14, atol=0
    )
    with pytest.raises(esp_cli.EspError, match="line 3, column 'A': the forecast is missing"):
        esp_cli.mix(log, missing="error", **options)


def test_several_files_are_one_log_matched_by_name(write):
    second = pd.DataFrame({"C": [0.1], "id": [2], "A": [0.7]}).to_parquet()
    files = [
        write("id,A,B\n1,0.5,0.3\n"),
        write(second, "2.parquet"),
        write("A,B\n", "3.csv"),
        write('{"B": 0.9}\n', "4.jsonl"),
    ]
    rows = esp_cli.mix(files, "fixed-mix", experts="A,B,C", weights=True)
    assert list(rows.id.fillna("-")) == ["1", "2", "-"]
    assert_allclose(rows[["w_A", "w_B", "w_C"]], [[0.5, 0.5, 0], [0.5, 0, 0.5], [0, 1, 0]], rtol=1e-15, atol=0)
    assert_allclose(rows.loss, -np.log([0.4, 0.4, 0.9]), rtol=1e-14, atol=0)


def test_a_parquet_folder_gives_its_paths_as_columns_and_its_parts_in_order(write):
    for part in (1, 2, 10):
        write(pd.DataFrame({"id": [part], "A": 0.5}).to_parquet(), f"logs/place=0%206/part-{part}.parquet")
    write("", "logs/_SUCCESS")
    rows = esp_cli.mix("logs", by="place")
    assert rows[["place", "id"]].to_numpy().tolist() == [["0 6", 1], ["0 6", 2], ["0 6", 10]]


@pytest.mark.parametrize("source", ["frame", "parquet", "long"])
def test_an_ordered_categorical_gives_the_order_of_time(source, write):
    seasons = ["spring", "summer", "autumn", "winter"]
    log = series(0, 4).assign(t=pd.Categorical(seasons, seasons, ordered=True))
    shuffled = log.iloc[[3, 1, 0, 2]]
    if source == "long":
        actual = esp_cli.mix(shuffled.melt("t", var_name="model", value_name="p"), **LONG)
    else:
        actual = esp_cli.mix(shuffled if source == "frame" else write(shuffled.to_parquet(index=False)), time="t")
    assert list(actual.t) == seasons
    assert_allclose(actual.loss, esp_cli.mix(log).loss, rtol=1e-14, atol=0)


def test_cells_merged_over_rows_as_pandas_writes_an_index(tmp_path):
    log = pd.concat([series(0).assign(s="x"), series(1).assign(s="y")], ignore_index=True)
    log.set_index(["s", "t"]).to_excel(tmp_path / "log.xlsx")
    actual, expected = (esp_cli.mix(data, by="s", summary=True) for data in (tmp_path / "log.xlsx", log))
    assert_frame_equal(actual, expected, rtol=1e-12, atol=0)


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()])
def test_series_keys_in_any_dictionary_and_with_gaps(kind, tmp_path, block_size):
    block_size(4)
    log = pa.table(series(0, 12))
    untidy = pa.DictionaryArray.from_arrays(pa.array([3, 1, 0, 2, None, 3] * 2, pa.int8()), ["x", "y", None, "x"])
    keys = pa.array(["x", "y", "x", None, None, "x"] * 2, kind)
    pyarrow.parquet.write_table(log.append_column("s", keys), tmp_path / "log.parquet", row_group_size=5)
    for data in (log.append_column("s", untidy), tmp_path / "log.parquet"):
        actual = esp_cli.mix(data, by="s", time="t", summary=True)
        assert list(zip(actual.s.fillna("-"), actual.rows, strict=True)) == [("x", 6), ("y", 2), ("-", 4)]
