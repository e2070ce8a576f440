"""Writes a stream of batches in one of the data formats: CSV, TSV, JSON, JSON Lines or Parquet."""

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
_FORMAT_BY_EXTENSION = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".json": "json",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".parquet": "parquet",
    ".pq": "parquet",
}
_REFUSED_EXTENSIONS = (".xlsx", ".xls", ".png", ".svg", ".pdf", ".zip", ".bz2", ".xz", ".feather", ".arrow", ".npy")
_CELLS_AT_ONCE = 1 << 16
_FEWEST_ROWS_AT_ONCE = 64


def format_of(path: str) -> str:
    """The format that a file's extension asks for, looking past that of a compression. An unknown one means CSV."""
    name = Path(path.lower())
    if name.suffix in CODECS:
        name = name.with_suffix("")
    if name.suffix in _REFUSED_EXTENSIONS:
        raise UsageError(
            f"-o cannot write {name.suffix}. Use .csv, .tsv, .json, .jsonl or .parquet; for a picture, --plot."
        )
    return _FORMAT_BY_EXTENSION.get(name.suffix, "csv")


class Writer(NamedTuple):
    """Writes batches in one of the data formats."""

    format: str
    raw_text: bool  # whether text that looks like a spreadsheet's formula is left as it is
    jobs: int  # the threads that turn rows into text

    def write(
        self, batches: Iterator[pa.RecordBatch], sink: IO[bytes], header: bool = True, may_run_ahead: bool = False
    ) -> None:
        """Writes all the batches. Unless it `may_run_ahead`, each is written before the next is asked for."""
        if self.format == "parquet":
            _write_parquet(batches, sink)
            return
        pieces = self._pieces(batches, header, may_run_ahead)
        if self.format == "json":
            pieces = _json_array(pieces)
        for piece in pieces:
            sink.write(piece)
            sink.flush()  # a live pipe's reader is waiting

    def header(self, schema: pa.Schema) -> bytes:
        """The line of column names, which is empty in a format that has none."""
        if self.format not in DELIMITERS:
            return b""
        return text.delimited_header(schema, DELIMITERS[self.format], self.raw_text)

    def _pieces(self, batches: Iterator[pa.RecordBatch], with_header: bool, may_run_ahead: bool) -> Iterator[pa.Buffer]:
        """The bytes of a text format, in order, some rows at a time."""
        if with_header:
            first_batch = next(batches)
            batches = chain([first_batch], batches)
            header = self.header(first_batch.schema)
            if header:
                yield header
        if may_run_ahead:
            all_stages = chain.from_iterable(self._stages(batch) for batch in batches)
            yield from threads.in_order(all_stages, self.jobs, early=True)
        else:
            for batch in batches:
                yield from threads.in_order(self._stages(batch), self.jobs, early=True)

    def _stages(self, batch: pa.RecordBatch) -> Iterator[threads.Stage[pa.Buffer]]:
        """Cuts a batch into slices for the threads. Each stage has one task, which turns its slice into text."""
        rows_at_once = max(_CELLS_AT_ONCE // batch.num_columns, _FEWEST_ROWS_AT_ONCE)
        for span in spans(len(batch), rows_at_once):
            yield threads.Stage(self._as_text, [(batch[span],)], itemgetter(0))

    def _as_text(self, batch: pa.RecordBatch) -> pa.Buffer:
        if self.format in DELIMITERS:
            return text.delimited_rows(batch, DELIMITERS[self.format], self.raw_text)
        if self.format == "jsonl":
            return text.json_rows(batch, before="", after="\n")
        return text.json_rows(batch, before=",\n", after="")


def _json_array(pieces: Iterator[pa.Buffer]) -> Iterator[pa.Buffer]:
    """Makes an array of rows that each begin with a comma. The first row's comma gives way to the bracket."""
    first_piece = next(pieces, None)
    if first_piece is None:
        yield b"[]\n"
        return
    yield b"["
    yield first_piece[1:]
    yield from pieces
    yield b"\n]\n"


def _write_parquet(batches: Iterator[pa.RecordBatch], sink: IO[bytes]) -> None:
    import pyarrow.parquet

    first_batch = next(batches)
    schema = first_batch.schema
    # A dictionary pays only where values repeat, which floats and row numbers do not.
    repeating = [field.name for field in schema if field.type != pa.float64() and field.name != "row"]
    abortable = AbortableSink(sink)
    with pyarrow.parquet.ParquetWriter(abortable, schema, use_dictionary=repeating) as writer, abortable:
        for batch in chain([first_batch], batches):
            writer.write_batch(batch)
