"""What every command does around its report: check the options, hold the state, and deliver the result.

The rest of the package is imported inside the functions, so that --help and shell completion load no NumPy or Arrow.
"""

import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from ..options import Options, Verbosity, Writing, command_options, converted, fields_of, shared_options
from .libraries import start_arrow
from .messages import say, silence_libraries
from .progress import Bar

if TYPE_CHECKING:
    from ..output.deliver import Delivery
    from ..output.report import Report

_ALERT_STATUS = 3


def invoke(command: str, files: Sequence[str] | None, given: Mapping[str, Any]) -> None:
    """Runs a command. `files` is None if it reads nothing, and `given` has click's value for each of its options."""
    start_arrow()
    from ..commands.dispatch import make_report
    from ..output.deliver import Delivery
    from ..resume import resuming
    from ..tables.formats.streams import stop_waiting_once_closed

    values = converted(given)
    verbosity = Verbosity(**fields_of(Verbosity, values))
    options = shared_options(values)
    delivery = Delivery(**fields_of(Writing, values), jobs=options.jobs)
    if delivery.plot or delivery.format_name == "table":
        options = options._replace(plot_buffer_cells=0)
    is_expert = values.get("as_expert") is not None
    if is_expert and delivery.plot:
        raise click.UsageError("--as-expert leaves out the losses that --plot draws. Plot in a run without it.")
    inputs = _inputs(files)
    _check_outputs(delivery, inputs, options, values.get("model"), values.get("predict"))
    if not delivery.path:
        stop_waiting_once_closed(sys.stdout.fileno())

    if options.scheduler or delivery.plot:
        silence_libraries()
    bar = Bar(wanted=not verbosity.quiet and not delivery.streams_to_terminal)
    try:
        with resuming(options.resuming) as session:
            report = make_report(command, inputs, options, session, **command_options(values))
            if report.is_streaming():
                bar.stop()
            said: set[str] = set()
            if verbosity.verbose:
                # A pipe may never end, so what is known at the start does not wait for the rest.
                _say_how_input_was_read(report, said)
            if is_expert and delivery.format_name in ("csv", "tsv") and not delivery.raw_text:
                from ..output.apostrophes import warning_of_apostrophes

                report = report._replace(batches=warning_of_apostrophes(report.batches))
            report = report._replace(batches=_batches_under_bar(report, bar))
            session.deliver(report, delivery)
            if verbosity.verbose and report.overview:
                _say_how_input_was_read(report, said)
                say(f"esp: lines read and kept: {report.overview().rows_read:,}")
    finally:
        bar.stop()
    alert = report.alert()
    if alert:
        say(f"esp: alert: {alert}")
        raise click.exceptions.Exit(_ALERT_STATUS)


def _inputs(files: Sequence[str] | None) -> list[str] | None:
    """The paths to read, where "-" is stdin, or None for a command that reads nothing."""
    if files is None:
        return None
    if files:
        return list(files)
    if sys.stdin is None or sys.stdin.isatty():
        raise click.UsageError("Give a FILE, or pipe a table in.")
    return ["-"]


def _check_outputs(
    delivery: "Delivery", inputs: list[str] | None, options: Options, models: str | Sequence[str] | None, predict: Any
) -> None:
    """Refuses, before any work, an output that cannot be written as asked or that would replace an input."""
    from ..commands.overwriting import protect_inputs
    from ..resume import state_files

    state_paths = state_files(options.resuming)
    delivery.check(state_paths, options.resuming.append)
    written = [*delivery.files, *state_paths]
    protect_inputs(inputs, options.specs(models), written, options.reading.outcomes_from, predict, options.config)


def _say_how_input_was_read(report: "Report", said: set[str]) -> None:
    """Says the lines of the reader's description that are not in `said`, and adds them to it."""
    if not report.overview:
        return
    for line in report.overview().description.split("\n"):
        if line not in said:
            said.add(line)
            say(f"esp: {line}")


def _batches_under_bar(report: "Report", bar: Bar) -> Iterator[Any]:
    """Yields the report's batches, and takes the bar away before the terminal shows a result."""
    for batch in report.batches:
        if report.is_streaming():
            bar.stop()
        yield batch
    bar.stop()
