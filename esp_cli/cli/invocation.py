"""What every command does around its report: sort the options, hold the state, and deliver the result."""

import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

from ..options import collect
from .messages import say, show_warnings
from .progress import Bar

if TYPE_CHECKING:
    from ..output.report import Report


class _NoPandas:
    """This import hook makes pandas look absent, so that Arrow spends no time on loading it."""

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ImportError(name)


def _start_arrow_without_pandas() -> None:
    """Arrow imports pandas when it first makes an array, which doubles start-up, unless it finds none."""
    import pyarrow as pa

    sys.meta_path.insert(0, hiding := _NoPandas())
    try:
        pa.array([0])
    finally:
        sys.meta_path.remove(hiding)


def invoke(command: str, files: Sequence[str] | None, shared: dict[str, Any], **own: Any) -> None:
    """`files` is None for a command that reads nothing. `own` are the arguments of the command's report."""
    _start_arrow_without_pandas()
    from ..commands.dispatch import make_report
    from ..commands.overwriting import protect_inputs
    from ..output.deliver import Delivery
    from ..resume import resuming, state_files
    from ..tables.formats.streams import stop_waiting_once_closed

    is_verbose, is_quiet = shared.pop("verbose", False), shared.pop("quiet", False)
    show_warnings(is_quiet)
    writing = {name: shared.pop(name) for name in ("output", "format", "raw_text", "plot") if name in shared}
    options = collect(shared, append=shared.pop("append", False), rotate=shared.pop("rotate", False))
    delivery = Delivery(**writing, jobs=options.jobs)
    if delivery.plot or delivery.kind == "table":
        options = options._replace(plot_buffer_cells=0)
    if files is not None and not files and (sys.stdin is None or sys.stdin.isatty()):
        raise click.UsageError("Give a FILE, or pipe a table in.")
    data = None if files is None else list(files or ["-"])
    delivery.check(state_files(options.resuming), options.resuming.append)
    written = [*delivery.files, *state_files(options.resuming)]
    protect_inputs(data, options.specs(own.get("model", ())), written, options.reading.outcomes_from)
    if not delivery.path:
        stop_waiting_once_closed(sys.stdout.fileno())
    bar = Bar(wanted=not is_quiet and not delivery.streams_to_terminal)
    try:
        with resuming(options.resuming) as session:
            report = make_report(command, data, options, session, **own)
            if report.is_streaming():
                bar.stop()
            said: set[str] = set()
            if is_verbose:
                _tell_account(report, said)
            report = report._replace(batches=_under_bar(report, bar))
            session.deliver(report, delivery)
            if is_verbose and report.overview:
                _tell_account(report, said)
                say(f"esp: lines read and kept: {report.overview().rows_read:,}")
    finally:
        bar.stop()


def _tell_account(report: "Report", said: set[str]) -> None:
    """Says what is new in the reader's account. A pipe may never end, so the start does not wait for the rest."""
    for line in report.overview().description.split("\n") if report.overview else ():
        if line not in said:
            said.add(line)
            say(f"esp: {line}")


def _under_bar(report: "Report", bar: Bar) -> Iterator[Any]:
    """Takes the bar away before the terminal shows a result."""
    for batch in report.batches:
        if report.is_streaming():
            bar.stop()
        yield batch
    bar.stop()
