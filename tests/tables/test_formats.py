"""From bytes to columns: what a format leaves out is named, and what it refuses is refused for the true cause."""

import base64
import datetime
import gzip
import io
import json
import re
import struct
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.json
import pyarrow.parquet as pq
import pytest
from support.files import MEANS, ROWS, TEXT, workbook, zipped
from support.reading import gives, refusal, warns

import esp_cli
from esp_cli.account import Account
from esp_cli.options import Reading
from esp_cli.tables.formats import limits
from esp_cli.tables.formats.opening import open_tables
from esp_cli.tables.formats.streams import reading

pytestmark = pytest.mark.filterwarnings("error::esp_cli.EspWarning")


def opened(path):
    account = Account()
    return open_tables(path, Reading(), False, account)[0], " ".join(account.entries)


def rewritten(book, *changes):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for old, new in changes:
        members = {name: re.sub(old, new, data) for name, data in members.items()}
    return zipped(members)


@pytest.mark.parametrize(
    ("header", "first", "later"),
    [
        ("A,B", "0.5,0.25", "0.75,0.125"),
        ("site,A,B", "x,0.5,0.25", "y,0.75,0.125"),
        ("d,A,B", "2024-01-01,0.5,0.25", "2024-01-02,0.75,0.125"),
        (",A,B", "0,0.5,0.25", "1,0.75,0.125"),
        ("A;B;note", "0,5;0,25;x", "0,75;0,125;"),
    ],
)
def test_a_file_without_a_header_continues_the_one_before(write, header, first, later):
    files = [write(f"{header}\n{first}\n", "a"), write("", "b"), write(f"{later}\n" * 2, "c"), write(later + "\n", "d")]
    gives([0.375, 0.4375, 0.4375, 0.4375], files)


def test_a_header_that_cannot_be_passed_on_is_asked_for(write):
    named = write(TEXT, "a")
    bare = write("0.5,0.25\n", "b")
    with warns("no header in 'b'.*list first"):
        opened([bare, named])
    assert list(esp_cli.posterior([named, bare]))[1:] == ["A", "B"]
    with warns("'1,0' is read as a header.*--header.*copy"):
        opened([named, write("1,0\n0.5,0.25\n", "c")])
    gives([*MEANS, 0.375], [named, "c"], header=True, experts="A,B,1,0")
    gives([*MEANS, 0.5, 0.375], [named, write("A,B\n1,0\n0.5,0.25\n", "c")])


def test_a_resumed_log_that_has_lost_its_header(write):
    with warns("no header.*'A', 'B'"):
        opened(write("0.5,0.25\n"))[0].expect(["A", "B"])


@pytest.mark.parametrize("piece", [7, 1 << 20])
@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.replace(b"A,B", b'\xef\xbb\xbf"A","B"').replace(b"\n", b"\r\n"),
        b",A,B\n0,0.5,0.25\n1,0.75,0.125\n",
        b"# A B\n0.5 0.25\n0.75 0.125\n",
        b"best,worst,A,B\nA,B,0.5,0.25\nA,B,0.75,0.125\n",
        b"site,10,20\nx,0.5,0.25\ny,0.75,0.125\n",
        b'\xef\xbb\xbf{"A":0.5,"B":0.25}\n{"A":0.75,"B":0.125}\n',
    ],
)
def test_files_joined_end_to_end(write, monkeypatch, content, piece):
    monkeypatch.setattr(limits, "PIECE_BYTES", piece)
    gives(MEANS * 3, write(content * 3))


def test_a_row_that_equals_a_header_of_numbers_is_data(write):
    gives([0.375, 0.5], write("0,1\n0.5,0.25\n0,1\n"))


def test_a_different_header_among_the_rows(write):
    other = b"B,A\n0.5,0.25\n"
    refusal(write(TEXT + other), matching="line 4: 'B,A' is a header that differs.*file of its own")
    gives([0.5, 0.75, 0.25], [write(TEXT), write(other, "b")], experts="A")


def test_lines_above_the_header(write):
    assert "lines 1 to 2: skipped as a title" in opened(write(b"Forecasts\n2024\n" + TEXT))[1]
    wider = "A,B,C\n" + "0.5,0.25,0.75\n" * 5
    with warns("lines 1 to 3.*'0.5,0.25' looks like data.*header=True"):
        gives([0.5] * 5, write(TEXT + wider.encode()))
    gives([0.5] * 5, "log.csv", header=True)
    gives([0.5, 0.75] + [0.5] * 5, [write(TEXT), write(wider, "b")], experts="A")


def test_a_file_given_twice(write):
    Path("link").symlink_to(write(TEXT))
    with warns("more than once.*'link'"):
        gives(MEANS * 2, ["log.csv", "link"])
    gives(MEANS * 2, ["log.csv", write(TEXT, "copy")])


def test_a_double_spaced_column_that_begins_with_whole_numbers(write):
    gives([1] * 80 + [0.5], write("A\n\n" + "1\n\n" * 80 + "0.5\n"))


def with_placeholders(rows):
    return rewritten(workbook(rows), (rb"</f><v ?/>|</f><v></v>", b"</f><v>0</v>"))


def test_formulas_that_hold_a_placeholder(write):
    book = with_placeholders([["A", "B", "avg", "y"], [0.5, 0.25, "=A2", 1], [0.75, 0.125, "=A3", 1]])
    refusal(write(book), matching="column 'avg'.*never been calculated.*exclude=", outcome="y")
    refusal(write(book), matching="column 'avg'.*never been calculated", outcome="avg", experts="A,B")
    gives(MEANS, write(book), outcome="y", exclude="avg")
    calculated = rewritten(book, (rb' fullCalcOnLoad="1"', b""))
    gives([0.25, 0.875 / 3], write(calculated), outcome="y")
    supplied = rewritten(book, (rb"A2</f><v>0", b"A2</f><v>0.75"))
    gives([0.5, 0.875 / 3], write(supplied), outcome="y")


def test_a_placeholder_in_a_row_that_is_filtered_out(write):
    book = with_placeholders([["d", "A"], ["x", 0.5], ["Total", "=SUM(B2)"]])
    with warns("may never have been calculated"):
        gives([0.5], write(book), where="d!=Total")


def test_hidden_rows_columns_and_sheets(write):
    def saved(change):
        book = openpyxl.load_workbook(io.BytesIO(workbook(ROWS, [["Read me"]])))
        change(*book.worksheets)
        book.save("log.xlsx")
        return "log.xlsx"

    assert "only the sheet 'Sheet' is read, not 'Sheet1'" in opened(saved(lambda sheet, other: None))[1]
    for change, warning, remedy in [
        (lambda sheet, _: setattr(sheet.row_dimensions[3], "hidden", True), "row 3.*sheet=", {"sheet": "Sheet"}),
        (lambda sheet, _: setattr(sheet.column_dimensions["B"], "hidden", True), "'B'.*experts=", {"experts": "A,B"}),
        (lambda _, other: other.append(["0.5"]), "numbers on 'Sheet1'.*sheet=", {"sheet": "Sheet"}),
    ]:
        with warns(warning):
            gives(MEANS, saved(change))
        gives(MEANS, "log.xlsx", **remedy)


@pytest.mark.parametrize("style", ["[h]:mm", "h:mm"])
def test_durations_past_a_day(write, style):
    def saved(style):
        book = openpyxl.load_workbook(io.BytesIO(workbook([["lead", "A"], [10, 0.125], [1.5, 0.25], [0.25, 0.75]])))
        for cell in book.active["A"]:
            cell.number_format = style
        book.save("log.xlsx")
        return "log.xlsx"

    gives([0.125, 0.25, 0.75], saved(style))
    refusal(saved(style), matching="row 2, column 'lead': a duration of 24 hours.*Number", time="lead")
    gives([0.75, 0.25, 0.125], saved("0.00"), time="lead")


def test_durations_that_all_have_days_pass_if_they_are_in_order(write):
    rows = [[datetime.timedelta(hours=hours), p] for hours, p in [(26, 0.25), (48, 0.5), (240, 0.125)]]
    gives([0.25, 0.5, 0.125], write(workbook([["lead", "A"], *rows])), time="lead")
    refusal(write(workbook([["lead", "A"], *rows[::-1]])), matching="a duration of 24 hours", time="lead")


def test_an_unused_key_that_is_no_valid_text(write):
    gives([0.5], write('{"A":0.5,"\\ud800":1.5,"m":[1,"a"]}\n'), experts="A")


def test_an_option_for_another_format(write):
    with warns("sheet= does nothing"):
        gives(MEANS, write(TEXT), sheet="1")
    with warns("header=False does nothing"):
        gives([0.5], write('{"A":0.5}\n'), header=False)


def test_a_workbook_is_limited_by_what_it_holds(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 1 << 20)
    plain = workbook([["A", "B"]] + [[0.5, 0.25]] * 100)
    styled = rewritten(plain, (rb'(<c r="B(\d+)".*?)</row>', rb'\1<c r="XFD\2" s="0"/></row>'))
    gives([0.375] * 100, write(styled))


SKIPPABLE = struct.pack("<II", 0x184D2A5E, 3) + b"abc"


@pytest.mark.parametrize("piece", [5, 1 << 20])
@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(TEXT) + bytes(600_000),
        gzip.compress(b"") + gzip.compress(TEXT[:9]) + bytes(3) + gzip.compress(TEXT[9:]) + bytes(1),
        b"".join(SKIPPABLE + pa.compress(part, "zstd", asbytes=True) for part in (TEXT[:9], TEXT[9:])) + SKIPPABLE,
    ],
    ids=["padding", "members", "frames"],
)
def test_valid_compressed_files(write, monkeypatch, content, piece):
    monkeypatch.setattr(limits, "PIECE_BYTES", piece)
    gives(MEANS, write(content))


def test_every_cut_of_a_gzip_file_is_refused(write):
    content = gzip.compress(TEXT)
    for damaged in (*(content[:size] for size in range(2, len(content))), content + b"\0more"):
        refusal(write(damaged), matching="truncated or corrupt")


def tarred():
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("log.csv"))
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (b"", "log.parquet", "is empty"),
        # The frame's header asks for a window of 2 GiB, and one raw block follows.
        (b"\x28\xb5\x2f\xfd\x00\xa8" + (8 * len(TEXT) + 1).to_bytes(3, "little") + TEXT, "log", "zstd -dc --long=31"),
        (gzip.compress(gzip.compress(TEXT)), "log", "packed twice"),
        (tarred(), "log", "tar archive"),
        (zipped({"a.csv": TEXT, "b.csv": TEXT}), "log", "is a zip archive"),
        (zipped({"content.xml": ""}), "log", "OpenDocument"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_true_cause_is_named(write, content, name, cause):
    refusal(write(content, name), matching=cause)


@pytest.mark.parametrize("plaintext_footer", [False, True])
def test_encrypted_parquet(write, plaintext_footer):
    encryption = pytest.importorskip("pyarrow.parquet.encryption")

    class Keys(encryption.KmsClient):
        def wrap_key(self, key, master):
            return base64.b64encode(key)

    settings = encryption.EncryptionConfiguration("k", column_keys={"k": ["A"]}, plaintext_footer=plaintext_footer)
    factory = encryption.CryptoFactory(lambda _: Keys())
    properties = factory.file_encryption_properties(encryption.KmsConnectionConfig(), settings)
    pq.write_table(pa.table({"A": [0.5]}), write("", "logs/part"), encryption_properties=properties)
    for path in ("logs", "logs/part"):
        refusal(path, matching="is encrypted")


def test_a_header_may_begin_like_another_format(write):
    for name in ("PAR1", "PARENT", "FEA1"):
        gives(MEANS, write(TEXT.replace(b"A,", name.encode() + b",").replace(b",", b"\t")))


@pytest.mark.parametrize("error", [pa.ArrowMemoryError("no room"), OSError("malloc of size 64 failed")])
def test_want_of_memory_is_no_damage(error):
    with pytest.raises(MemoryError), reading("log"):
        raise error


def test_arrow_never_makes_columns_of_nested_keys(write, monkeypatch):
    def read(source, parse_options):
        assert parse_options.unexpected_field_behavior != "infer"
        return original(source, parse_options=parse_options)

    original = pyarrow.json.read_json
    monkeypatch.setattr(pyarrow.json, "read_json", read)
    monkeypatch.setattr(limits, "SAMPLE_ROWS", 10)
    rows = [{"A": 0.5, "top": {f"token{i}": -1.5}} for i in range(50)] + [{"A": 0.5, "B": 0.25}]
    gives([0.5] * 50 + [0.375], write("".join(json.dumps(row) + "\n" for row in rows)), experts="A,B")


def test_a_late_key_is_found_past_blank_lines(write, monkeypatch):
    monkeypatch.setattr(limits, "SAMPLE_ROWS", 10)
    monkeypatch.setattr(limits, "PIECE_BYTES", 32)
    gives([0.5] * 20 + [0.375], write('{"A":0.5}\n\n' * 20 + '{"A":0.5,"B":0.25}\n'))


def test_too_many_keys_are_refused_before_the_rest_is_read(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_COLUMNS", 5)
    refusal(write("".join(f'{{"k{i}":0.5}}\n' for i in range(6)) + "broken\n"), matching="limit of 5 columns")


@pytest.mark.parametrize("content", ["A,B\n" + "0.5\n" * 25, '{"A":0.5,"B":null}\n' + '{"A":0.5}\n' * 24])
def test_short_rows_come_in_chunks_of_bounded_size(write, monkeypatch, content):
    monkeypatch.setattr(limits, "PIECE_CELLS", 10)
    lines = [chunk.lines for chunk in opened(write(content))[0].chunks(["A", "B"], [])]
    assert max(map(len, lines)) == 5
    assert list(np.concatenate(lines)) == list(range(1, content.count("\n") + 1))[-25:]


COLUMNS = {"A": [0.5, 0.75], "B": [0.25, None]}


@pytest.mark.parametrize(
    "data",
    [
        COLUMNS,
        [[0.5, 0.25], [0.75, None]],
        pd.DataFrame(COLUMNS).to_records(index=False),
        pd.DataFrame(COLUMNS).to_numpy(dtype=object),
        pd.DataFrame(COLUMNS).astype("Sparse[float]"),
        pd.DataFrame(COLUMNS).astype(">f8"),
        pd.DataFrame(COLUMNS).assign(note=pd.Series(["\udce9", "x"], dtype=object)),
    ],
)
def test_tables_in_memory(data):
    gives([0.375, 0.75], data)


def test_a_sentinel_in_an_array_of_single_floats():
    gives([0.375, 0.75], np.array([[0.5, 0.25], [0.75, 0.999]], np.float32), na="0.999")


def test_one_arrow_column_is_no_table():
    refusal(pa.chunked_array([[0.5]]), matching="must be a path")
