"""A stream of batches written in one of the data formats."""

from collections.abc import Iterator
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import IO, NamedTuple

import pyarrow as pa

from .. import threads
from ..engine.arrays import spans
from ..errors import UsageError
from ..files import AbortableSink
from . import text

DELIMITERS = {"csv": ",", "tsv": "\t"}
CODECS = {".gz": "gzip", ".zst": "zstd"}
_BY_EXTENSION = {".csv": "csv", ".tsv": "tsv", ".tab": "tsv", ".json": "json", ".jsonl": "jsonl", ".ndjson": "jsonl"}
_BY_EXTENSION |= {".parquet": "parquet", ".pq": "parquet"}
_NOT_WRITTEN = (".xlsx", ".xls", ".png", ".svg", ".pdf", ".zip", ".bz2", ".xz", ".feather", ".arrow", ".npy")
_CELLS_AT_ONCE = 1 << 16


def format_of(path: str) -> str:
    name = Path(path.lower())
    extension = name.with_suffix("").suffix if name.suffix in CODECS else name.suffix
    if extension in _NOT_WRITTEN:
        raise UsageError(
            f"-o cannot write {extension}. Use .csv, .tsv, .json, .jsonl or .parquet; for a picture, --plot."
        )
    return _BY_EXTENSION.get(extension, "csv")


class Writer(NamedTuple):
    """A writer writes batches in one of the data formats."""

    kind: str
    raw_text: bool
    jobs: int

    def write(
        self, batches: Iterator[pa.RecordBatch], sink: IO[bytes], header: bool = True, early: bool = False
    ) -> None:
        """Unless later batches may be asked for `early`, each is written first."""
        if self.kind == "parquet":
            _write_parquet(batches, sink)
            return
        pieces = self._pieces(batches, header, early)
        for piece in _json_array(pieces) if self.kind == "json" else pieces:
            sink.write(piece)
            sink.flush()  # a live pipe's reader is waiting

    def header(self, schema: pa.Schema) -> bytes:
        return text.delimited_header(schema, DELIMITERS[self.kind], self.raw_text) if self.kind in DELIMITERS else b""

    def _pieces(self, batches: Iterator[pa.RecordBatch], header: bool, early: bool) -> Iterator[pa.Buffer]:
        if header:
            batches = chain([first := next(batches)], batches)
            yield from filter(None, [self.header(first.schema)])
        stretches = [chain.from_iterable(map(self._rounds, batches))] if early else map(self._rounds, batches)
        for rounds in stretches:
            yield from threads.in_order(rounds, self.jobs, early=True)

    def _rounds(self, batch: pa.RecordBatch) -> Iterator[threads.Stage[pa.Buffer]]:
        for span in spans(len(batch), max(_CELLS_AT_ONCE // batch.num_columns, 64)):
            yield threads.Stage(self._rows, [(batch[span],)], itemgetter(0))

    def _rows(self, batch: pa.RecordBatch) -> pa.Buffer:
        if self.kind in DELIMITERS:
            return text.delimited_rows(batch, DELIMITERS[self.kind], self.raw_text)
        return text.json_rows(batch, "", "\n") if self.kind == "jsonl" else text.json_rows(batch, ",\n", "")


def _json_array(pieces: Iterator[pa.Buffer]) -> Iterator[pa.Buffer]:
    """Each row comes after a comma, which for the first becomes the bracket."""
    if (first := next(pieces, None)) is None:
        yield b"[]\n"
    else:
        yield from chain([b"[", first[1:]], pieces, [b"\n]\n"])


def _write_parquet(batches: Iterator[pa.RecordBatch], sink: IO[bytes]) -> None:
    import pyarrow.parquet

    first, abortable = next(batches), AbortableSink(sink)
    repeating = [field.name for field in first.schema if field.type != pa.float64() and field.name != "row"]
    with pyarrow.parquet.ParquetWriter(abortable, first.schema, use_dictionary=repeating) as writer, abortable:
        for batch in chain([first], batches):
            writer.write_batch(batch)
