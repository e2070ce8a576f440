"""Sends a report where the options say: to a file, a pipe or a terminal, and perhaps also to a plot.

The code that draws is imported only when it is needed, because rich and matplotlib are slow to load.
"""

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

_PLOT_EXTENSIONS = (".png", ".svg")
_APPENDABLE_FORMATS = ("csv", "tsv", "jsonl")


class Delivery(NamedTuple):
    """Where a report goes, and in which format. The fields are the options as they were given."""

    output: str | None = None
    format: str | None = None
    raw_text: bool = False
    plot: str | None = None
    jobs: int = 1

    @property
    def path(self) -> str | None:
        """The output file, or None for stdout."""
        return None if self.output == "-" else self.output

    @property
    def format_name(self) -> str:
        """The format to write, whether or not --format names it. The format "table" is the view for a person."""
        if self.format:
            return self.format
        if self.path:
            return formats.format_of(self.path)
        return "table" if sys.stdout.isatty() else "csv"

    @property
    def writer(self) -> formats.Writer:
        return formats.Writer(self.format_name, self.raw_text, self.jobs)

    @property
    def streams_to_terminal(self) -> bool:
        """Whether data, rather than a view, is written to a terminal."""
        return self.format_name != "table" and not self.path and sys.stdout.isatty()

    @property
    def files(self) -> list[Path]:
        """The files that will be written. Stdout counts as one, because the shell may have pointed it at a file."""
        files = [Path(self.path or "/dev/stdout")]
        if self.plot:
            files.append(Path(self.plot))
        return files

    def check(self, state_files: Sequence[Path], appends: bool) -> None:
        """Refuses, before any work is done, options that could only end badly."""
        if self.format_name == "parquet" and self.streams_to_terminal:
            raise UsageError("Parquet is not for a terminal. Add -o FILE.parquet.")
        is_appendable = self._is_plain_file() and self.format_name in _APPENDABLE_FORMATS
        if appends and not is_appendable:
            raise UsageError("--append needs -o FILE, in CSV, TSV or JSON Lines and not compressed.")
        if self.plot:
            _check_plot(self.plot)
        written = [Path(name).resolve() for name in (self.path, self.plot, *state_files) if name]
        if len(set(written)) < len(written):
            raise UsageError("-o, --plot and --state each need a file of their own.")

    def _is_plain_file(self) -> bool:
        """Whether the output is, or will be, a regular file without compression."""
        if not self.path:
            return False
        path = Path(self.path)
        if path.suffix.lower() in formats.CODECS:
            return False
        return path.is_file() or not path.exists()


def _check_plot(path: str) -> None:
    if Path(path).suffix.lower() not in _PLOT_EXTENSIONS:
        raise UsageError(f"--plot writes {' or '.join(_PLOT_EXTENSIONS)}. End the name in one of those.")
    if not importlib.util.find_spec("matplotlib"):
        raise UsageError("--plot needs matplotlib. Install the extra, in esp's folder: pip install '.[plot]'")


def deliver(report: Report, delivery: Delivery) -> None:
    """Writes a report as data or as a view, and draws its plot if one is asked for."""
    report = report._replace(batches=plotted(report, delivery.plot))
    with opened(delivery.path) as sink:
        if delivery.format_name == "table":
            from .terminal.show import show

            show(report, sink)
        else:
            delivery.writer.write(report.batches, sink, may_run_ahead=report.may_run_ahead)


def plotted(report: Report, path: str | None) -> Iterator[pa.RecordBatch]:
    """Yields the report's batches, and then plots them to the path if there is one.

    The plot is drawn before the iteration ends, so that if it fails, no output or state is replaced.
    """
    if not path:
        yield from report.batches
        return
    from .excerpt import Excerpt

    excerpt = Excerpt(report)
    yield from excerpt.watch()

    from .plots.figure import save_figure

    save_figure(excerpt, path)


@contextmanager
def opened(path: str | None) -> Iterator[IO[bytes]]:
    """Opens stdout, or a file that replaces the path once it is complete. Its extension may ask for compression."""
    if path is None:
        with writing("the output"), streaming(sys.stdout.fileno()) as sink:
            yield sink
        return
    codec = formats.CODECS.get(Path(path).suffix.lower())
    with replacing(path) as file:
        if codec:
            abortable = AbortableSink(file)
            with pa.CompressedOutputStream(abortable, codec) as compressed, abortable:
                yield compressed
        else:
            yield file
