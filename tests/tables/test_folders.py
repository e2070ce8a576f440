"""Folders of any tables, @folder and @file, and files that store one column in different types."""

import datetime
import gzip
import io
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.files import MEANS, TEXT
from support.reading import gives, refusal, warns

import esp_cli
from esp_cli.commands.overwriting import protect_inputs
from esp_cli.tables.formats import limits

pytestmark = pytest.mark.filterwarnings("error::esp_cli.EspWarning")

FIRST = "A,B\n0.5,0.25\n"
SECOND = "B,A\n0.125,0.75\n"
DAY = datetime.date(2024, 1, 6)
LONG = {"names_from": "@folder", "values_from": "p", "time": "day"}


def parquet(**columns):
    content = io.BytesIO()
    pq.write_table(pa.table(columns), content)
    return content.getvalue()


def test_any_tables_are_read_in_natural_order_and_notes_are_passed_over(write):
    write(gzip.compress(FIRST.encode()), "logs/a/b/part-2.csv.gz")
    write('[{"A": 0.75, "B": 0.125}]', "logs/a/b/part-10.json")
    for name in ("README.md", "a/LICENSE", "a/readme.txt", ".hidden.csv", ".git/a.csv", "~$open.xlsx"):
        write(TEXT, f"logs/{name}")
    gives(MEANS, "logs")


def test_other_files_are_named_once(write):
    write(FIRST, "logs/a.csv")
    write(SECOND, "logs/b.txt")
    others = [
        write(text, f"logs/{name}") for name, text in {"about.txt": "team: x\n", "f.png": "", "Makefile": ""}.items()
    ]
    with warns("not read: 'about.txt', 'f.png', 'Makefile'|not read: 'Makefile', 'about.txt', 'f.png'") as warnings:
        gives(MEANS, "logs")
    assert len(warnings) == 1
    for path in others:
        Path(path).unlink()
    gives(MEANS, "logs")


def test_a_folder_without_tables_names_what_it_has(write):
    path = write(TEXT, "logs/a.xyz")
    refusal(Path(path).parent, matching="If 'a.xyz' can be read, list")
    gives(MEANS, path)


def test_a_folder_with_parquet_is_read_as_parquet_until_its_files_are_listed(write):
    write(parquet(A=[0.5], B=[0.25]), "hub/a/1.parquet")
    write(SECOND, "hub/b/1.csv")
    with warns(r"not 'b/1.csv'.* as in hub/\*/\*,"):
        gives(MEANS[:1], "hub")
    write("# A team\n", "hub/a/README.md")
    gives(MEANS, sorted(Path().glob("hub/*/*")))


def test_subfolders_and_paths_give_columns(write):
    write(FIRST, "logs/site=06/m.v1.csv")
    write(gzip.compress(SECOND.encode()), "logs/site=07/m.v2.csv.gz")
    result = esp_cli.mix("logs", keep="@file", by="@folder")
    assert result[["@folder", "@file", "site"]].to_numpy().tolist() == [
        ["site=06", "m.v1", "06"],
        ["site=07", "m.v2", "07"],
    ]
    gives(MEANS[1:], "logs", where="@file!=m.v1")
    assert "@file" not in esp_cli.mix("logs", where="site!=@file")


def test_a_real_column_keeps_its_name(write):
    assert list(esp_cli.mix(write("@file,A\nx,0.5\n"), by="@file")["@file"]) == ["x"]


def test_a_state_carries_on_as_files_arrive(write):
    options = {**LONG, "keep": "@file", "state": "state", "model": "bayes"}
    for day in (1, 2):
        write(f"day,p\n{day},0.5\n", f"hub/a/{day}.csv")
        write(f"p,day\n0.25,{day}\n", f"hub/b/{day}.csv")
        latest = esp_cli.mix("hub", **options)
    assert list(latest["@file"]) == ["2"]
    assert latest.cum_loss.iloc[-1] == esp_cli.mix("hub", **LONG, model="bayes").cum_loss.iloc[-1]


def test_no_file_of_a_folder_is_written_over(write):
    with pytest.raises(esp_cli.EspError, match="would replace the input"):
        protect_inputs("logs", [], [Path(write(TEXT, "logs/a/1.csv"))])
    for name in ("out.csv", "out.parquet"):
        with warns("the next run would read"):
            protect_inputs("logs", [], [Path("logs", name)])
    protect_inputs("logs", [], [Path("logs/plot.png"), Path("out.csv")])


@pytest.mark.parametrize(
    ("stored", "written", "spelled"),
    [
        (pa.array([DAY]), "2024-01-06T00:00:00Z", "2024-01-06"),
        (pa.array([DAY]).cast(pa.timestamp("ns")), "2024-01-06", "2024-01-06"),
        (pa.array([DAY]).cast(pa.timestamp("us", "UTC")), "2024-01-06", "2024-01-06"),
        (pa.array([0.1], pa.float32()), "0.100", "0.1"),
        (pa.array([1]), "1.0", "1"),
        (pa.array([1.0]), "01", "01"),
        (pa.array([None], pa.int8()), "NA", None),
    ],
    ids=str,
)
def test_a_key_is_one_value_however_it_is_stored(write, monkeypatch, stored, written, spelled):
    monkeypatch.setattr(limits, "SAMPLE_ROWS", 1)
    files = [
        write(parquet(day=[DAY], key=stored, p=[0.5]), "a/1.parquet"),
        write(f"key,day,p\n{written},{DAY},0.25\n", "b/1.csv"),
    ]
    for order in (files, files[::-1]):
        gives(MEANS[:1], order, **LONG, by="key")
        assert esp_cli.mix(order, **LONG, by="key").key.fillna("").tolist() == [spelled or ""]


def test_a_leading_zero_counts_unless_the_files_show_that_it_was_lost(write):
    text = write("key,A\n01,0.5\n", "a.csv")
    assert list(esp_cli.mix([text, write(parquet(key=["1"], A=[0.5]), "b.parquet")], by="key").key) == ["01", "1"]
    numbers = write(parquet(key=[1, 2], A=[0.5, 0.5]), "c.parquet")
    assert list(esp_cli.mix([text, numbers], by="key").key) == ["01", "01", "02"]
    with warns("both '01' and '1'.*Spell each value one way"):
        assert list(esp_cli.mix([text, numbers, write("key,A\n1,0.5\n", "d.csv")], by="key").key) == [
            "01",
            "1",
            "2",
            "1",
        ]
    assert set(esp_cli.mix([text, numbers, write("key,A\n01,0.5\n", "d.csv")], by="key").key) == {"01", "02"}


def test_an_untidy_hub_gives_what_one_clean_table_does(write):
    write("day,type,id,p,y\n1,quantile,0.1,1,2\n1,quantile,0.9,4,2\n1,pmf,up,none,2\n1,mean,NA,NA,2\n", "hub/a/1.csv")
    write('"p","id","type","day","y"\n"2","0.100","quantile",2,3\n"5","0.900","quantile",2,3\n', "hub/a/2.csv")
    write(parquet(day=[1, 1], type=["quantile"] * 2, id=[0.1, 0.9], p=[0, 3], y=[2, 2], more=[0, 0]), "hub/b/1.parquet")
    clean = write("day,a_0.1,a_0.9,b_0.1,b_0.9,y\n1,1,4,0,3,2\n2,2,5,,,3\n")
    options = {"as_": "quantile", "outcome": "y"}
    long = {**LONG, **options, "names_from": "@folder,id", "where": "type=quantile"}
    assert list(esp_cli.mix(sorted(Path().glob("hub/*/*")), **long).loss) == list(esp_cli.mix(clean, **options).loss)
    Path("hub/b/1.parquet").unlink()
    write("day,type,id,p,y\n1,quantile,0.10,0,2\n1,quantile,.9,3,2\n", "hub/b/1.csv")
    assert list(esp_cli.mix("hub", **long).loss) == list(esp_cli.mix(clean, **options).loss)


def test_many_small_files_read_as_one_does_and_keep_their_places(write):
    lines = {
        (team, day): f"{day},{0.01 * day + 0.1 * team:.2f},{'' if day == 9 else 'x'}\n"
        for team in (1, 2)
        for day in range(12)
    }
    for (team, day), line in lines.items():
        write(f"day,p,site\n{line}", f"hub/{team}/{day}.csv")
    whole = write("@folder,day,p,site\n" + "".join(f"{team},{line}" for (team, _), line in lines.items()))
    assert esp_cli.mix("hub", **LONG, by="site").equals(esp_cli.mix(whole, **LONG, by="site"))
    write("day,p,site\n\n7,1.5,x\n", "hub/2/7.csv")
    refusal("hub", matching="hub/2/7.csv, line 3", **LONG, by="site")


@pytest.mark.parametrize(
    ("last", "doubt"), [("Total,-", "the row 'Total' is scored"), ("x,0.5", "logs/18.csv later has numbers")]
)
def test_a_doubt_about_one_of_many_small_files_is_still_raised(write, monkeypatch, last, doubt):
    monkeypatch.setattr(limits, "SAMPLE_ROWS", 4)
    for file in range(20):
        write(f"who,B,A\nx,-,0.5\n{last if file == 18 else 'y,-'},0.25\n", f"logs/{file}.csv")
    with warns(doubt):
        gives([0.5, 0.25] * 20, "logs")
