"""Sends a report where the options say, and only then lets the state advance."""

import importlib.util
import io
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO, TYPE_CHECKING, NamedTuple

import pyarrow as pa

from ..analysis.report import Report
from ..errors import UsageError
from ..options import Resuming
from . import formats
from .files import replacing, writing

if TYPE_CHECKING:
    from ..resume.resumption import Resumption
    from .digest import Digest

_PICTURES = (".png", ".svg")


class Delivery(NamedTuple):
    output: str | None = None
    format: str | None = None
    raw_text: bool = False
    plot: str | None = None

    @property
    def path(self) -> str | None:
        return None if self.output == "-" else self.output

    @property
    def kind(self) -> str:
        if self.format:
            return self.format
        return formats.format_of(self.path) if self.path else "table" if sys.stdout.isatty() else "csv"

    @property
    def streams_to_terminal(self) -> bool:
        return self.kind != "table" and not self.path and sys.stdout.isatty()

    def check(self, inputs: Sequence[str], resuming: Resuming) -> None:
        """Refuses, before any work, what could only end badly."""
        if self.kind == "parquet" and self.streams_to_terminal:
            raise UsageError("Parquet is not for a terminal. Add -o FILE.parquet.")
        target = Path(self.path or "")
        is_plain_file = (
            self.path and target.suffix.lower() not in formats.CODECS and (target.is_file() or not target.exists())
        )
        if resuming.append and not (is_plain_file and self.kind in ("csv", "tsv", "jsonl")):
            raise UsageError("--append needs -o FILE, in CSV, TSV or JSON Lines and not compressed.")
        if self.plot and Path(self.plot).suffix.lower() not in _PICTURES:
            raise UsageError(f"--plot writes {' or '.join(_PICTURES)}. End the name in one of those.")
        if self.plot and not importlib.util.find_spec("matplotlib"):
            raise UsageError("--plot needs matplotlib. Install the extra, in esp's folder: pip install '.[plot]'")
        written = [Path(name).resolve() for name in (self.path, self.plot, resuming.state) if name]
        written += [Path(f"{written[-1]}.{suffix}") for suffix in ("lock", "rows", "draft") if resuming.state]
        if len(set(written)) < len(written):
            raise UsageError("-o, --plot and --state each need a file of their own.")
        for source in (Path("/dev/stdin" if name == "-" else name) for name in inputs):
            for file in written:
                if file.is_file() and source.exists() and source.samefile(file):
                    raise UsageError(f"writing {file.name} would replace the input. Choose another name.")


def deliver(report: Report, delivery: Delivery, resumption: "Resumption | None") -> None:
    digest = None
    if resumption:
        resumption.style = f"{report.kind} {report.shape} in {report.unit}, {delivery.kind}".strip()
    if resumption and delivery.path and not resumption.options.append:
        from ..resume.appending import refuse_to_replace

        refuse_to_replace(resumption, delivery.path)
    if delivery.plot or delivery.kind == "table":
        from .digest import Digest

        digest = Digest(report)
        report = report._replace(batches=_then_plot(digest, delivery.plot))
    if resumption and resumption.options.append:
        _append(report, delivery, resumption)
    else:
        if resumption and not delivery.path and delivery.kind in ("csv", "tsv", "jsonl", "table"):
            report = report._replace(batches=_committing_at_pauses(report, resumption))
        with opened(delivery.path) as sink:
            if digest and delivery.kind == "table":
                from .terminal import show

                show(report.batches, digest, sink)
            else:
                formats.write(report.batches, sink, delivery.kind, delivery.raw_text)
        if resumption:
            resumption.commit()


def _then_plot(digest: "Digest", path: str | None) -> Iterator[pa.RecordBatch]:
    """Draws before the output is replaced or the state advances, so that a failure here loses nothing."""
    yield from digest.watch()
    if path:
        from .plot import draw

        draw(digest, path)


def _may_commit_early(report: Report, resumption: "Resumption") -> bool:
    """A live pipe may never end, so its rows are committed as they come."""
    return bool(report.overview and report.overview().is_streaming and resumption.is_checked)


def _committing_at_pauses(report: Report, resumption: "Resumption") -> Iterator[pa.RecordBatch]:
    for batch in report.batches:
        yield batch
        if _may_commit_early(report, resumption):
            resumption.commit()


def _append(report: Report, delivery: Delivery, resumption: "Resumption") -> None:
    from ..resume.appending import Appender

    assert delivery.path
    appender = Appender(resumption, delivery.path, delivery.kind, delivery.raw_text)
    resumption.attempt(lambda: appender.check(list(report.columns)))

    def until_pause(first: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        for batch in chain([first], report.batches):
            yield batch
            if _may_commit_early(report, resumption):
                return

    for first in report.batches:
        appender.append(until_pause(first))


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
