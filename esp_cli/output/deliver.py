"""Sends a report where the options say."""

import io
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import pyarrow as pa

from ..analysis.report import Report
from ..errors import UsageError
from . import formats
from .files import replacing, writing


class Delivery(NamedTuple):
    output: str | None = None
    format: str | None = None
    raw_text: bool = False

    @property
    def path(self) -> str | None:
        return None if self.output == "-" else self.output

    @property
    def kind(self) -> str:
        if self.format:
            return self.format
        return formats.format_of(self.path) if self.path else "table" if sys.stdout.isatty() else "csv"

    def check(self, inputs: Sequence[str]) -> None:
        """Refuses, before any work, what could only end badly."""
        if self.kind == "parquet" and not self.path and sys.stdout.isatty():
            raise UsageError("Parquet is not for a terminal. Add -o FILE.parquet.")
        target = Path(self.path or "")
        sources = (Path("/dev/stdin" if name == "-" else name) for name in inputs)
        if target.is_file() and any(source.exists() and source.samefile(target) for source in sources):
            raise UsageError(f"-o {self.path} would replace the input. Choose another name.")


def deliver(report: Report, delivery: Delivery) -> None:
    with opened(delivery.path) as sink:
        if delivery.kind == "table":
            from .digest import Digest
            from .terminal import show

            show(Digest(report), sink)
        else:
            formats.write(report.batches, sink, delivery.kind, delivery.raw_text)


@contextmanager
def opened(path: str | None) -> Iterator[IO[bytes]]:
    if path is None:
        with writing("the output"):
            # Buffered even under PYTHONUNBUFFERED, where a raw write may be cut short.
            sink = io.BufferedWriter(io.FileIO(sys.stdout.fileno(), "w", closefd=False))
            yield sink
            sink.flush()
        return
    with replacing(path) as file:
        if codec := formats.CODECS.get(Path(path).suffix.lower()):
            with pa.CompressedOutputStream(io.FileIO(file.fileno(), "w", closefd=False), codec) as packed:
                yield packed
        else:
            yield file
