"""Where a guess could change the numbers, the error names the location, the text and the remedy."""

import gzip
import io
import zipfile
from pathlib import Path

import pyarrow as pa
import pytest
from support.files import CITIES, CITY_ROWS, workbook

import esp_cli
from esp_cli.tables.formats import limits

LONG = {"names_from": "m", "values_from": "p", "time": "t"}
MANY = "A,B\n" + "0.5,0.25\n" * 20_000


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("A,B\n0.5,0.2\n0.1,-3.5\n", {}, ["line 3", "column 'B'", "'-3.5'", 'as_="logprob"']),
        ("A,B\n0.5,1.25\n", {}, ["line 2", "column 'B'", "'1.25'", 'as_="density"', 'as_="logloss"']),
        ("A,B\n-0.5,inf\n", {"as_": "logprob"}, ["line 2", "column 'B'", "'inf'", 'as_="logloss"']),
        ("y,A\n1,2.5\n", {"outcome": "y"}, ["line 2", "column 'A'", "'2.5'", 'as_="odds"']),
        (
            "y,aH,aA\nH,2,0.5\nA,2,2\n",
            {"outcome": "y", "as_": "odds"},
            ["line 2", "column 'aA'", "'0.5'", 'as_="prob"'],
        ),
        ("A,B\n0.5,oops\n0.1,0.2\n", {}, ["line 2", "column 'B'", "'oops'", "na="]),
        ("A,B\n0.5,-\n0.5,-\n0.5,-\n0.1,0.2\n", {}, ["line 2", "column 'B'", "'-'", "na="]),
        (MANY + "0.5,0.2x\n", {}, ["line 20002", "column 'B'", "'0.2x'"]),
        ('Title\nn,A\n"a\nb",0.5\n\n,\nc,7.5\n', {}, ["line 7", "column 'A'", "'7.5'"]),
        ('n,A\r\n"a\r\nb",0.5\r\n\r\nc,7.5\r\n', {}, ["line 5", "column 'A'", "'7.5'"]),
        ('{"A": 0.5}\n\n{"A": true}\n', {}, ["line 3", "column 'A'", "'true'"]),
        (CITIES.assign(A=[0.5, 0.5, 9.5]).to_parquet(), {}, ["row 3", "column 'A'", "'9.5'"]),
        (workbook([["Title"], ["A", "B"], [0.5, "#DIV/0!"], [0.5, 0.5]]), {}, ["row 3", "column 'B'", "'#DIV/0!'"]),
        *(
            (f"A,{name}\n0.5,0.2\n", {}, ["line 1", f"column '{name}'", 'as_="logloss"'])
            for name in ("val_loss", "NLL", "BrierScore", "crps.1", "abs error", "logloss")
        ),
        ("A,y\n0.5,1\n0.2,0\n", {}, ["line 1", "column 'y'", "'1'", "outcome=", "experts="]),
        ("A,y\n0.5,1.0\n0.2,0.0\n", {}, ["column 'y'", "whole numbers"]),
        ("A,n,y\n0.5,1,1\n0.2,2,0\n", {"outcome": "y"}, ["column 'n'", "exclude="]),
        ("A,B,A\n0.5,0.2,0.1\n", {}, ["line 1", "columns 1 and 3", "'A'", "its own name"]),
        ('{"A": 0.5, "A": 0.2}\n', {}, ["line 1", "'A' is a duplicate"]),
        ("A,B\n0.5,0.2\n0.5,0.2,0.3\n", {}, ["line 3", "column 3", "'0.3'", "extra field"]),
        ("A,B\n0.5,0.2,0.1\n0.5,0.2,0.3\n", {}, ["line 2", "column 3", "'0.1'"]),
        ("A,,B\n0.5,0.2,0.1\n", {}, ["line 2", "column 2", "'0.2'"]),
        ("A B C\n0.5 0.2 0.1\n0.5   0.3\n", {}, ["line 3", "Write NA"]),
        ("t,m,p\n1,a,0.5\n1,b,0.5\n1,a,0.25\n", LONG, ["line 4", "column 'p'", "'0.25'", "'0.5'", "line 2", "by="]),
        ("t,m,p,y\n1,a,0.5,1\n1,b,0.5,0\n", LONG | {"outcome": "y"}, ["line 3", "column 'y'", "'0'", "'1'", "line 2"]),
        ("t,m,p\n2,a,0.5\n1,b,1.5\n1,a,0.25\n", LONG, ["line 3", "column 'p'", "expert 'b'", "'1.5'"]),
        ("t,m,p\n1,,0.5\n", LONG, ["line 2", "column 'm'", "name is missing"]),
        ("t,A\n1,0.5\n,0.5\n", {"time": "t"}, ["line 3", "column 't'", "missing"]),
        ("d,A\n2024-01-01,0.5\n2024-02-30,0.5\n", {"time": "d"}, ["line 3", "column 'd'", "'2024-02-30'"]),
        ("y,a_u,a_v\nu,0.5,0.5\nv,0.5,0.47\n", {"outcome": "y"}, ["line 3", "column 'a_u'", "0.97", "2%"]),
        (
            "y,a_u,a_v\nu,0.5,0.5\nv,0.5,0.5\nw,0.5,0.5\n",
            {"outcome": "y"},
            ["line 4", "column 'y'", "'w'", "classes="],
        ),
        ("y,A\n1,0.5\nmaybe,0.5\n", {"outcome": "y"}, ["line 3", "column 'y'", "'maybe'", "event="]),
        (
            "d,A\n01/02/2024,0.5\n02/01/2024,0.5\n",
            {"time": "d"},
            ["line 2", "column 'd'", "'01/02/2024'", "date_format="],
        ),
        ("A\tB\n1,234\t2,500\n", {"as_": "density"}, ["line 2", "column 'A'", "'1,234'", "decimal="]),
        ("A;B\n0,5;0,25\n0,5;1.234\n", {"as_": "density"}, ["line 3", "column 'B'", "'1.234'", "decimal="]),
        ("Oslo,0.5\nRome,0.25\nOslo,0.5\n", {}, ["line 1", "header=False"]),
        ('tok\tA\nhe\t.5\n"\t.3\nhi\t.1\n"\t.3\n', {}, ["line 3", "3 rows"]),
        ("y,A,B\n1,0.5,-\n0,0.3,-\n1,0.3,1\n", {"outcome": "y"}, ["line 2", "column 'B'", "'-'"]),
        ("A,B\n0.5,tensor(0.3)\n", {}, ["line 2", "column 'B'", "'tensor(0.3)'"]),
        ("", {}, ["is empty"]),
        ("A,B\n", {}, ["no rows"]),
        ("A,B\nx,y\n", {}, ["no experts"]),
        ("s,A\nx,0.5\n", {"where": "s=y"}, ["where="]),
        ("A,B\n0.5,0.2\n0.", {}, ["line 3", "truncated"]),
        ('A,n\n0.5,x\n0.5,"open\n0.5,y\n', {}, ["line 3", "never closed"]),
        ("A,B\n0.5,0.2\n\0\0\0", {}, ["line 3", "NUL"]),
        ("A,B\n0.5,0.2\n".encode("utf-16")[:-1], {}, ["truncated"]),
        ('{"A": 0.5}\n{"A": 0.', {}, ["line 2", "truncated"]),
        (gzip.compress(MANY.encode())[:-9], {}, ["truncated or corrupt"]),
        (pa.compress(MANY.encode(), "zstd", asbytes=True)[:-3], {}, ["truncated or corrupt"]),
        (CITIES.to_parquet()[:-20], {}, ["truncated or corrupt"]),
        (workbook(CITY_ROWS)[:-50], {}, ["truncated"]),
        (workbook(CITY_ROWS, CITY_ROWS), {}, ["'Sheet', 'Sheet1'", "sheet="]),
        (workbook([["A", "B"], [0.5, "=1-A2"]]), {}, ["cell B2", "never been calculated"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_bad_data(write, content, options, expected):
    with pytest.raises(esp_cli.EspError) as caught:
        esp_cli.mix(write(content), **options)
    assert caught.value.exit_code == 1
    for part in ("log.csv", *expected):
        assert part in str(caught.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"as_": "loss"}, 'eta=.*as_="logloss"'),
        ({"eta": 1}, 'as_="loss"'),
        ({"as_": "loss", "eta": 0}, "above 0"),
        ({"as_": "odds"}, "outcome="),
        ({"as_": "lgoprob"}, "Did you mean 'logprob'"),
        ({"experts": "A,C*"}, r"'C\*' matches no expert"),
        ({"time": "cty"}, "Did you mean 'city'"),
        ({"by": "city", "time": "city"}, "two roles"),
        ({"names_from": "city"}, "values_from="),
        ({"where": "city"}, "COL=VALUE"),
        ({"floor": 2}, "a probability"),
        ({"pending": True}, "outcome="),
    ],
)
def test_bad_usage(options, message):
    with pytest.raises(esp_cli.UsageError, match=message):
        esp_cli.mix(CITIES, **options)


def test_words_that_only_contain_a_loss_word_are_fine_and_as_overrides(write):
    assert (
        len(esp_cli.mix(write("glossy,terror\n0.5,0.2\n"))) == len(esp_cli.mix(write("loss\n0.5\n"), as_="prob")) == 1
    )


def test_a_sheet_is_picked_by_name_or_number(write):
    book = write(workbook(CITY_ROWS, CITY_ROWS[:2]), "log.xlsx")
    assert [len(esp_cli.mix(book, sheet=sheet)) for sheet in ("Sheet", "Sheet1", 2)] == [3, 1, 1]


def test_limits(write, monkeypatch):
    with pytest.raises(esp_cli.EspError, match="limit of 50,000 columns"):
        esp_cli.mix(write("a," * 1_000_000 + "\n" + "0.5," * 1_000_000 + "\n"))
    with pytest.raises(esp_cli.EspError, match="line 2: longer than the limit of 16 MiB"):
        esp_cli.mix(write(gzip.compress(b"A\n") + gzip.compress(b"1" * 10**7) * 1000))
    content = io.BytesIO(workbook(CITY_ROWS))
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(3 << 20))
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 2 << 20)
    with pytest.raises(esp_cli.EspError, match="limit of 2 MiB"):
        esp_cli.mix(write(content.getvalue()))


@pytest.mark.parametrize("output", ["out.csv", "out.parquet"])
def test_a_late_error_leaves_the_old_output_and_no_draft(esp, write, output):
    log = write(gzip.compress(("A,B\n" + "0.5,0.25\n" * 10**6).encode())[:-9], "log.gz")
    write("old", output)
    assert "truncated" in esp.fails(1, "mix", log, "-o", output)
    assert {path.name: path.stat().st_size for path in Path().iterdir() if path.name != log} == {output: 3}
