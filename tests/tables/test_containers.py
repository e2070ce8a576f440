"""Arrow IPC, NumPy, JSON arrays, nested fields, further packings, and sound files that are not read."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import struct
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.files import MEANS, ROWS, TEXT, workbook, zipped
from support.reading import gives, refusal

import esp_cli
from esp_cli.tables.formats import limits

pytestmark = pytest.mark.filterwarnings("error::esp_cli.EspWarning")

TABLE = pa.table({"A": [0.5, 0.75], "B": [0.25, 0.125]})
MATRIX = np.array(ROWS[1:])
RECORDS = json.dumps(TABLE.to_pylist(), indent=1).encode()


def ipc(table, begin=pa.ipc.new_file, compression=None, rows=1):
    sink = io.BytesIO()
    with begin(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
        writer.write_table(table, rows)
    return sink.getvalue()


def npy(array):
    sink = io.BytesIO()
    np.save(sink, array)
    return sink.getvalue()


CONTAINERS = {
    "IPC file": ipc(TABLE),
    "Feather": ipc(TABLE, compression="lz4"),
    "IPC stream": ipc(TABLE, pa.ipc.new_stream, "zstd"),
    "matrix": npy(MATRIX),
    "matrix by column": npy(np.asfortranarray(MATRIX.astype(">f4"))),
    "records": npy(np.array([("é", 0.5, 0.25), ("b", 0.75, 0.125)], [("who", "U1"), ("A", "f8"), ("B", "f2")])),
    "JSON": RECORDS,
    "JSON in UTF-16": RECORDS.decode().encode("utf-16"),
    "JSON with a mark": RECORDS.decode().encode("utf-8-sig"),
    "bzip2, joined": bz2.compress(TEXT[:9]) + bz2.compress(TEXT[9:]),
    "xz, joined": lzma.compress(TEXT[:9]) + bytes(4) + lzma.compress(TEXT[9:]),
    "xz of IPC": lzma.compress(ipc(TABLE)),
    "zip": zipped({"d/": "", "d/log.csv": TEXT, "README.md": "Words", "__MACOSX/d/._log.csv": "x"}),
    "npz": zipped({"arr_0.npy": npy(MATRIX)}),
    "zip of xlsx": zipped({"log.xlsx": workbook(ROWS)}),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_a_container_reads_as_the_text_does(write, kind):
    gives(MEANS, write(CONTAINERS[kind], "log"))


@pytest.mark.parametrize("kind", CONTAINERS)
def test_a_cut_container_is_refused(write, kind):
    refusal(write(CONTAINERS[kind][:-11], "log"), matching="truncated")


@pytest.mark.parametrize("kind", ["JSON", "bzip2, joined", "xz, joined", "zip"])
def test_pieces_may_end_anywhere(write, monkeypatch, kind):
    monkeypatch.setattr(limits, "PIECE_BYTES", 7)
    gives(MEANS, write(CONTAINERS[kind], "log"))


def test_a_json_array_keeps_strings_that_look_like_its_marks(write, monkeypatch):
    labels = ['}],{"', "\\", '\\"[\n']
    path = write(json.dumps([{"note": label, "A": 0.5} for label in labels], separators=",:"), "log.json")
    for size in (5, 6, 7, 1000):
        monkeypatch.setattr(limits, "PIECE_BYTES", size)
        assert list(esp_cli.mix(path).note) == labels


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'[{"A": 0.5},\n\n{"A": "x"}]', "item 2, column 'A'"),
        (b'[{"A": 0.5}, 7]', "item 2.*an object for each row"),
        (b"[[0.5, 0.25]]", "item 1.*an object for each row"),
        (b'[{"A": 0.5}] [{"A": 0.5}]', "a file of its own"),
        (b"[]", "is empty"),
        (npy(MATRIX.astype(object)), r"pickled.*astype\(float\)"),
        (npy(MATRIX[None]), r"shape \(1, 2, 2\)"),
        (npy(MATRIX.astype(complex)), "complex128"),
        (npy(MATRIX) * 2, "a file of its own"),
        (zipped({"a.zip": zipped({"a.csv": TEXT})}), "packed twice"),
        (zipped({}), "no table"),
        (bz2.compress(TEXT) + b"BZh9 damaged", "corrupt"),
        (pickle.dumps(ROWS), "a Python pickle"),
        (b"\x72\x02\x01\0\2\0", "Stata"),
        (b"<stata_dta><header>\0", "Stata"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "an RDS file"),
        (lzma.compress(b"RDX3\nX\n\0\0\0\3"), "an RData file"),
        (b"MATLAB 5.0 MAT-file, Platform: posix\0", "MATLAB"),
        (b"SQLite format 3\0", "SQLite"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_true_cause_is_named(write, content, cause):
    refusal(write(content, "log"), matching=cause)


def test_an_archive_that_is_refused_reads_once_unpacked(write):
    several = write(zipped({"a.csv": "A,B\n0.5,0.25\n", "b.csv": "A,B\n0.75,0.125\n"}), "several.zip")
    with zipfile.ZipFile("other.zip", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a.csv", TEXT)
    for path, cause in ((several, "2 files: 'a.csv', 'b.csv'"), ("other.zip", "another method")):
        refusal(path, matching=f"{cause}.*Unpack it, and give the folder")
        with zipfile.ZipFile(path) as archive:
            archive.extractall(Path(path).stem)
        gives(MEANS, Path(path).stem)


@pytest.mark.parametrize("begin", [pa.ipc.new_file, pa.ipc.new_stream])
def test_a_batch_is_measured_before_it_is_unpacked(write, begin):
    table = pa.table({"A": np.full(1001, 0.5)})
    packed = ipc(table, begin, "zstd", None)
    with_a_huge_size = packed.replace(struct.pack("<q", 8008), struct.pack("<q", 2**40))
    refusal(
        write(with_a_huge_size, "a"),
        matching="512 MiB. Save it uncompressed",
    )
    gives([0.5] * 1001, write(ipc(table, begin, rows=None), "b"))


def test_an_unpacked_copy_has_a_limit(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100)
    refusal(write(bz2.compress(npy(MATRIX)), "log.npy.bz2"), matching="Unpack it first")
    gives(MEANS, write(npy(MATRIX), "log.npy"))


def test_feather_keeps_what_pandas_stored(write):
    frame = TABLE.to_pandas().assign(
        who=pd.Categorical(["x", "y"]), when=pd.period_range("2024-01", periods=2, freq="M")
    )
    result = esp_cli.mix(write(ipc(pa.table(frame.set_axis([7, 3])), compression="zstd"), "log"))
    assert result[["who", "when", "index"]].to_numpy().tolist() == [["x", "2024-01", 7], ["y", "2024-02", 3]]


NESTED = [
    {"t": 1, "p": {"A": 0.5, "B": 0.25}, "about": {"seed": 0.1, "site": {"name": "x"}}, "C": 0.5},
    {"t": 2, "p": {"A": 0.75, "B": 0.125}, "about": {"seed": 0.2, "site": {"name": "y"}}, "C": 0.25},
]


@pytest.fixture(params=["lines", "array", "parquet", "ipc", "memory"])
def nested(request, write):
    table = pa.Table.from_pylist(NESTED)
    parquet = io.BytesIO()
    pq.write_table(table, parquet)
    files = {"lines": "\n".join(map(json.dumps, NESTED)), "array": json.dumps(NESTED), "parquet": parquet.getvalue()}
    return table if request.param == "memory" else write(files.get(request.param) or ipc(table), "log")


def test_nested_fields_are_columns_only_where_they_are_named(nested):
    gives([0.5, 0.25], nested)
    assert {"p", "about"} <= set(esp_cli.mix(nested))
    gives(MEANS, nested, experts="p.*")
    gives([0.5, 0.5], nested, experts="p.A,C")
    gives([0.25], nested, where="about.site.name=y")
    assert "p" not in esp_cli.mix(nested, experts="p.*")


def test_a_nested_field_may_first_appear_late(write, monkeypatch):
    monkeypatch.setattr(limits, "SAMPLE_ROWS", 1)
    gives([0.5, 0.5], write('{"p": {"A": 0.5}}\n{"p": {"A": 0.75, "B": 0.25}}\n', "log"), experts="p.*")
