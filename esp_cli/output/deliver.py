"""Sends a report where the options say."""

import importlib.util
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import pyarrow as pa

from ..errors import UsageError
from ..files import AbortableSink, replacing, streaming, writing
from . import formats
from .report import Report

_PICTURES = (".png", ".svg")


class Delivery(NamedTuple):
    """A delivery says where a report goes, and in which format."""

    output: str | None = None
    format: str | None = None
    raw_text: bool = False
    plot: str | None = None
    jobs: int = 1

    @property
    def path(self) -> str | None:
        return None if self.output == "-" else self.output

    @property
    def kind(self) -> str:
        if self.format:
            return self.format
        return formats.format_of(self.path) if self.path else "table" if sys.stdout.isatty() else "csv"

    @property
    def writer(self) -> formats.Writer:
        return formats.Writer(self.kind, self.raw_text, self.jobs)

    @property
    def streams_to_terminal(self) -> bool:
        return self.kind != "table" and not self.path and sys.stdout.isatty()

    @property
    def files(self) -> list[Path]:
        """What it writes to. The shell may have pointed stdout at a file."""
        return [Path(name) for name in (self.path or "/dev/stdout", self.plot) if name]

    def check(self, state_files: Sequence[Path], appends: bool) -> None:
        """Refuses, before any work, what could only end badly."""
        if self.kind == "parquet" and self.streams_to_terminal:
            raise UsageError("Parquet is not for a terminal. Add -o FILE.parquet.")
        target = Path(self.path or "")
        is_plain_file = (
            self.path and target.suffix.lower() not in formats.CODECS and (target.is_file() or not target.exists())
        )
        if appends and not (is_plain_file and self.kind in ("csv", "tsv", "jsonl")):
            raise UsageError("--append needs -o FILE, in CSV, TSV or JSON Lines and not compressed.")
        if self.plot and Path(self.plot).suffix.lower() not in _PICTURES:
            raise UsageError(f"--plot writes {' or '.join(_PICTURES)}. End the name in one of those.")
        if self.plot and not importlib.util.find_spec("matplotlib"):
            raise UsageError("--plot needs matplotlib. Install the extra, in esp's folder: pip install '.[plot]'")
        written = [Path(name).resolve() for name in (self.path, self.plot, *state_files) if name]
        if len(set(written)) < len(written):
            raise UsageError("-o, --plot and --state each need a file of their own.")


def deliver(report: Report, delivery: Delivery) -> None:
    report = report._replace(batches=plotted(report, delivery.plot))
    with opened(delivery.path) as sink:
        if delivery.kind == "table":
            from .terminal.show import show

            show(report, sink)
        else:
            delivery.writer.write(report.batches, sink, early=report.may_run_ahead)


def plotted(report: Report, path: str | None) -> Iterator[pa.RecordBatch]:
    """The report's batches. Drawing comes before they end, so that if it fails, no output or state is replaced."""
    if not path:
        yield from report.batches
        return
    from .outline import Outline

    outline = Outline(report)
    yield from outline.watch()
    from .plots.figure import draw

    draw(outline, path)


@contextmanager
def opened(path: str | None) -> Iterator[IO[bytes]]:
    if path is None:
        with writing("the output"), streaming(sys.stdout.fileno()) as sink:
            yield sink
        return
    with replacing(path) as file:
        if codec := formats.CODECS.get(Path(path).suffix.lower()):
            with pa.CompressedOutputStream(abortable := AbortableSink(file), codec) as packed, abortable:
                yield packed
        else:
            yield file
