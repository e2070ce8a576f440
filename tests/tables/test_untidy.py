"""Files as people save them. Each must give the clean file's result."""

import csv
import gzip
import io
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from support.files import CITIES, CITY_ROWS, workbook

import esp_cli
from esp_cli.tables.formats import limits

CLEAN = "city,A,B\nKöln,0.5,0.125\nOslo,0.25,\nRome,1,0.75\n"


UNTIDY = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "mark before a quote": CLEAN.replace("city", '"city"').encode("utf-8-sig"),
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": "# city  A    B\nKöln    0.5  0.125\nOslo    0.25 NA\nRome    1    0.75\n",
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'city,A,B\nKöln,"0,5","0,125"\nOslo,"0,25",\nRome,1,"0,75"\n',
    "percent signs": "city,A,B\nKöln,50%,12.5 %\nOslo,25%,\nRome,100%,75%\n",
    "percent with decimal commas": "city;A;B\nKöln;50%;12,5\u00a0%\nOslo;25%;\nRome;100%;75%\n",
    "exponents and signs": "city,A,B\nKöln,+5E-1,.125\nOslo,2.5e-01,\nRome,1.,0.75\n",
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    "no last line end": CLEAN.rstrip(),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n "),
    "spaces before quotes": 'city, "A", "B"\n"Köln", "0.5", 0.125\nOslo, 0.25, ""\nRome, 1, 0.75\n',
    "title lines": "Forecasts, as of May\n\n# made by hand\n" + CLEAN,
    "padded title": "Forecasts 2024,,\nversion,1.5,\n,,\n" + CLEAN,
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty rows": CLEAN.replace("Oslo", ",,\n , ,\nOslo") + ",,\n\n",
    "short rows": CLEAN.replace("0.25,", "0.25"),
    "extra empty fields": CLEAN.replace("0.75", "0.75,,,"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "an empty margin": "".join("," + line for line in CLEAN.splitlines(True)),
    **{
        f"missing as {word}": CLEAN.replace("0.25,", "0.25," + word)
        for word in ("NA", "n/A", "#N/A", "nan", "Null", "NONE", " ")
    },
    "gzip": gzip.compress(CLEAN[:20].encode()) + gzip.compress(CLEAN[20:].encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "JSON Lines": '{"city":"Köln","A":0.5,"B":"0.125"}\n\n{"A":0.25,"city":"Oslo"}\n{"city":"Rome","A":1,"B":0.75}',
    "Parquet": CITIES.to_parquet(),
    "Parquet of other types": CITIES.astype({"city": "category", "A": "float32", "B": "string"}).to_parquet(),
    "gzipped Parquet": gzip.compress(CITIES.to_parquet()),
    "xlsx": workbook([["Read me"]], [["A title"], [], *([None, *row] for row in CITY_ROWS)]),
}


@pytest.mark.parametrize("kind", UNTIDY)
@pytest.mark.parametrize("piece", [13, 1 << 20])
def test_it_reads_as_the_clean_file_does(write, kind, piece, monkeypatch):
    monkeypatch.setattr(limits, "PIECE_BYTES", piece)
    assert_frame_equal(
        esp_cli.mix(write(UNTIDY[kind]), weights=True), esp_cli.mix(CITIES, weights=True), check_exact=True
    )


@pytest.mark.parametrize(
    "kind",
    ["utf-16", "gzip", "zstd", "JSON Lines", "Parquet", "gzipped Parquet", "xlsx", "title lines", "line end '\\r'"],
)
def test_the_same_through_a_pipe(esp, kind):
    assert list(esp.table("mix", stdin=UNTIDY[kind]).loss) == list(esp_cli.mix(CITIES).loss)


def test_a_code_page_is_named_or_else_assumed_with_a_warning(write):
    with pytest.warns(esp_cli.EspWarning, match="line 2: not UTF-8.*encoding="):
        assert esp_cli.mix(write(CLEAN.encode("cp1252"))).city[0] == "Köln"
    assert esp_cli.mix(write(CLEAN.replace("Köln", "Łódź").encode("cp1250")), encoding="cp1250").city[0] == "Łódź"


@pytest.mark.parametrize("index", [[5, 6, 7], [0.5, 1.5, 2.5], pd.Index([5, 6, 9], name="k")])
def test_a_pandas_index_is_a_label(write, index):
    frame = CITIES.set_axis(index)
    twice_saved = [
        write(pd.read_csv(io.StringIO(frame.to_csv())).to_csv(index=False), "twice.csv"),
        write(frame.to_csv()),
    ]
    for data in (frame, write(frame.to_parquet(), "log.parquet"), *(twice_saved if frame.index.name is None else ())):
        rows = esp_cli.mix(data)
        assert list(rows[frame.index.name or "index"].astype(float)) == list(index)
        assert list(rows.loss) == list(esp_cli.mix(CITIES).loss)


@pytest.mark.parametrize(
    ("content", "options", "columns", "rows"),
    [
        ("0.5,1\n0.25,0.5\n", {}, ["1", "2"], 2),
        ("-1,-2\n-3,-1\n", {"as_": "logprob"}, ["1", "2"], 2),
        ("0.5,NA\n0.25,0.5\n", {}, ["1", "2"], 2),
        ("2024-01-01,0.5\n2024-01-02,0.5\n", {}, ["1", "2"], 2),
        ("2024-01-01,1,0\n2024-01-02,.4,.3\n", {}, ["1", "2", "3"], 2),
        ("2024-01-01,,\n2024-01-02,.4,.3\n2024-01-03,.2,.3\n", {}, ["1", "2", "3"], 3),
        ("Rain forecasts, London\nA,B\n0.5,0.4\n", {}, ["A", "B"], 1),
        ("Log,v2\nday,A,2024\nx,.4,.3\ny,.2,.3\n", {}, ["day", "A", "2024"], 2),
        ("A title\n0.5,0.2\n0.25,0.5\n", {}, ["1", "2"], 2),
        ("10,20\n0.25,0.5\n", {}, ["10", "20"], 1),
        ("1,0\n0.25,0.5\n", {"header": False}, ["1", "2"], 2),
        ("0.1,0.9\n0.25,0.5\n", {"header": True}, ["0.1", "0.9"], 1),
        ("A\n0,5\n0,25\n", {}, ["A"], 2),
    ],
)
def test_whether_the_first_line_is_a_header(write, content, options, columns, rows):
    actual = esp_cli.posterior(write(content), **options)
    assert (list(actual)[1:], len(actual)) == (columns, rows)


def test_decimal_settles_a_mark_that_may_separate_thousands(write):
    log = write("A\tB\n1,234\t2,500\n")
    for mark, cells in ((",", [1.234, 2.5]), (".", [1234, 2500])):
        assert list(esp_cli.mix(log, as_="density", decimal=mark).loss) == list(
            esp_cli.mix([cells], as_="density").loss
        )
    book = write(workbook([["A", "B"], [1.125, "0,5"]]))
    assert list(esp_cli.mix(book, as_="density", decimal=",").loss) == list(
        esp_cli.mix([[1.125, 0.5]], as_="density").loss
    )
    grouped = write("A;B\n1.234,5;\u22120,5\n")
    assert list(esp_cli.mix(grouped, as_="logloss").loss) == list(esp_cli.mix([[1234.5, -0.5]], as_="logloss").loss)


@pytest.mark.parametrize("early", [np.nan, 1])
@pytest.mark.parametrize("kind", ["csv", "jsonl"])
def test_a_column_that_is_empty_or_whole_for_300_000_rows(write, early, kind):
    cells = np.array([[0.5, early]] * 300_000 + [[0.5, 0.25]])
    first = {
        "csv": "0.5,\n" if early != 1 else "0.5,1\n",
        "jsonl": '{"1":0.5}\n' if early != 1 else '{"1":0.5,"2":1}\n',
    }[kind]
    content = ("1,2\n{}0.5,0.25\n" if kind == "csv" else '{}{{"1":0.5,"2":0.25}}\n').format(first * 300_000)
    assert_frame_equal(esp_cli.mix(write(content), summary=True), esp_cli.mix(cells, summary=True), check_exact=True)


def test_a_quote_in_the_middle_of_a_field_is_only_a_character(write, monkeypatch):
    monkeypatch.setattr(limits, "PIECE_BYTES", 9)
    rows = esp_cli.mix(write('note,A\n5" of rain,0.5\n"two\nlines",0.25\n"a ""b""",0.5\n'))
    assert list(rows.note) == ['5" of rain', "two\nlines", 'a "b"']
    assert list(esp_cli.mix(write('note,A\nsay "when,0.5\nx,0.25\n')).note) == ['say "when', "x"]


labels = st.text(st.sampled_from("ab é北,;\t\"\n=|'0"), max_size=6).map(lambda text: f"x{text}x")
cells = st.none() | st.floats(1e-12, 1).map(lambda p: float(f"{p:.15g}"))
tables = st.integers(1, 4).flatmap(lambda k: st.lists(st.tuples(labels, *[cells] * k), min_size=1, max_size=8))


def draw_csv(draw, header, rows):
    """The rows as delimited text, in any dialect and perhaps under a title."""
    delimiter = draw(st.sampled_from(",;\t|"))
    gap = draw(st.sampled_from(["", "NA", "null"]))
    decimal_mark = draw(st.sampled_from(".,"))
    line_end = draw(st.sampled_from(["\n", "\r\n"]))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    text = io.StringIO()
    text.write(draw(st.sampled_from(["", "My title" + line_end])))
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end, quoting=quoting)
    writer.writerow(header)
    for note, *cells in rows:
        spelled = [gap if cell is None else repr(cell).replace(".", decimal_mark) for cell in cells]
        writer.writerow([note, *spelled])
    return text.getvalue()


@st.composite
def saved(draw, rows):
    """The bytes of a file that holds these rows, in any format and dialect."""
    header = ["note", *(f"é{i}" for i in range(len(rows[0]) - 1))]
    extension = draw(st.sampled_from(["csv"] * 4 + ["jsonl", "parquet", "xlsx"]))
    if extension == "xlsx":
        return workbook([header, *rows])
    if extension == "parquet":
        return pd.DataFrame(rows, columns=header).astype(dict.fromkeys(header[1:], float)).to_parquet(row_group_size=3)
    if extension == "jsonl":
        text = "".join(json.dumps(dict(zip(header, row, strict=True))) + "\n" for row in rows)
    else:
        text = draw_csv(draw, header, rows)
    content = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))
    return gzip.compress(content) if draw(st.booleans()) else content


@settings(max_examples=250, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(tables, st.data())
def test_any_table_saved_in_any_way_reads_back_the_same(write, monkeypatch, rows, data):
    rows = [("first", *[0.625] * (len(rows[0]) - 1)), *rows]
    monkeypatch.setattr(limits, "PIECE_BYTES", data.draw(st.sampled_from([16, 61, 1 << 20])))
    actual = esp_cli.mix(write(data.draw(saved(rows))), weights=True)
    expected = esp_cli.mix(np.array([row[1:] for row in rows], float), weights=True)
    assert list(actual.pop("note")) == [row[0] for row in rows]
    np.testing.assert_array_equal(actual, expected)


@settings(max_examples=250, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(sorted(UNTIDY)), st.integers(0, 6000), st.integers(0, 5), st.binary(max_size=3))
@pytest.mark.filterwarnings("ignore::esp_cli.EspWarning")
def test_a_damaged_file_is_read_or_refused_but_never_crashes(write, kind, at, removed, inserted):
    content = UNTIDY[kind].encode() if isinstance(UNTIDY[kind], str) else UNTIDY[kind]
    at %= len(content)
    try:
        rows = esp_cli.mix(write(content[:at] + inserted + content[at + removed :]))
    except esp_cli.EspError:
        return
    losses = np.diff(rows.cum_loss.to_numpy(), prepend=0)  # Unlike the column loss, this is never blank.
    assert (losses >= -1e-15).all()
    assert (rows.loss.dropna() >= -1e-15).all()
