"""A stream of batches written in one of the data formats."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import pyarrow as pa

from ..errors import UsageError
from . import text

DELIMITERS = {"csv": ",", "tsv": "\t"}
CODECS = {".gz": "gzip", ".zst": "zstd"}
_BY_EXTENSION = {".csv": "csv", ".tsv": "tsv", ".tab": "tsv", ".json": "json", ".jsonl": "jsonl", ".ndjson": "jsonl"}
_BY_EXTENSION |= {".parquet": "parquet", ".pq": "parquet"}
_NOT_WRITTEN = (".xlsx", ".xls", ".png", ".svg", ".pdf", ".zip", ".bz2", ".xz", ".feather", ".arrow", ".npy")
_CELLS_AT_ONCE = 1 << 18


def format_of(path: str) -> str:
    name = Path(path.lower())
    extension = name.with_suffix("").suffix if name.suffix in CODECS else name.suffix
    if extension in _NOT_WRITTEN:
        raise UsageError(
            f"-o cannot write {extension}. Use .csv, .tsv, .json, .jsonl or .parquet; for a picture, --plot."
        )
    return _BY_EXTENSION.get(extension, "csv")


def write(batches: Iterable[pa.RecordBatch], sink: IO[bytes], kind: str, raw_text: bool, header: bool = True) -> None:
    if kind == "parquet":
        _write_parquet(batches, sink)
        return
    for piece in text_pieces(batches, kind, raw_text, header):
        sink.write(piece)
        sink.flush()  # a live pipe's reader is waiting


def text_pieces(batches: Iterable[pa.RecordBatch], kind: str, raw_text: bool, header: bool) -> Iterator[bytes]:
    is_first_row = True
    for batch in batches:
        if header and kind in DELIMITERS:
            yield text.delimited_header(batch.schema, DELIMITERS[kind], raw_text)
        header, size = False, _CELLS_AT_ONCE // batch.num_columns + 1
        for part in (batch.slice(start, size) for start in range(0, batch.num_rows, size)):
            if kind in DELIMITERS:
                yield text.delimited_rows(part, DELIMITERS[kind], raw_text)
            elif kind == "jsonl":
                yield text.json_rows(part, "", "\n")
            else:
                rows = text.json_rows(part, ",\n", "")
                yield b"[" + rows[1:].to_pybytes() if is_first_row else rows
            is_first_row = False
    if kind == "json":
        yield b"[]\n" if is_first_row else b"\n]\n"


class _Severable:
    """Arrow ends a Parquet file even after an error. Cutting it off keeps a part from passing for the whole."""

    closed = False

    def __init__(self, sink: IO[bytes]) -> None:
        self.sink: IO[bytes] | None = sink

    def write(self, data: bytes) -> int:
        return self.sink.write(data) if self.sink else len(data)


def _write_parquet(batches: Iterable[pa.RecordBatch], sink: IO[bytes]) -> None:
    import pyarrow.parquet

    severable, writer = _Severable(sink), None
    try:
        for batch in batches:
            if writer is None:
                repeating = [field.name for field in batch.schema if field.type != pa.float64() and field.name != "row"]
                writer = pyarrow.parquet.ParquetWriter(severable, batch.schema, use_dictionary=repeating)
            writer.write_batch(batch)
    except BaseException:
        severable.sink = None
        raise
    finally:
        if writer:
            writer.close()
