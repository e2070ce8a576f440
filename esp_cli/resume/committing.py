"""Delivers a report under --state. The state advances only over rows that have reached the output."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import pyarrow as pa

from ..errors import UsageError
from ..files import writing
from ..output.deliver import Delivery, deliver, plotted
from ..output.report import Report
from .appending import Appender
from .format import PlainOutput
from .recognising import describe_plain_output, has_tail
from .resumed_run import ResumedRun

_WHOLE_AFTER_ANY_ROW = ("csv", "tsv", "jsonl", "table")  # the formats that need no footer


def deliver_and_commit(report: Report, delivery: Delivery, run: ResumedRun) -> None:
    """Writes the report's rows where the delivery says, and commits the state."""
    style = f"{report.kind} {report.shape} in {report.unit}, {delivery.format_name}".strip()
    if run.options.append:
        _append_to_file(report, delivery, run, style)
    elif delivery.path:
        _replace_file(report, delivery, run, style)
    else:
        _write_to_stdout(report, delivery, run, style)


def _may_commit_early(report: Report, run: ResumedRun) -> bool:
    """Whether to commit before the input ends. A live pipe may never end, so its rows are committed as they come."""
    return report.is_streaming() and run.is_history_checked


def _write_to_stdout(report: Report, delivery: Delivery, run: ResumedRun, style: str) -> None:
    def committing_at_pauses(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield batch
            if _may_commit_early(report, run):
                run.commit(style)

    if delivery.format_name in _WHOLE_AFTER_ANY_ROW:
        deliver(report._replace(batches=committing_at_pauses(report.batches)), delivery)
    else:
        deliver(report, delivery)
    run.commit(style)


def _append_to_file(report: Report, delivery: Delivery, run: ResumedRun, style: str) -> None:
    """Appends the rows with one commit for each pause in the input, and one at its end."""
    assert delivery.path
    appender = Appender(run, Path(delivery.path), delivery.writer, style)
    appender.prepare(list(report.columns))
    batches = plotted(report, delivery.plot)

    def until_pause(first: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        for batch in chain([first], batches):
            yield batch
            if _may_commit_early(report, run):
                return

    for first in batches:
        appender.append(until_pause(first))


def _replace_file(report: Report, delivery: Delivery, run: ResumedRun, style: str) -> None:
    """Writes the file of a plain -o, and then commits."""
    assert delivery.path
    rows_written = 0

    def counting_rows() -> Iterator[pa.RecordBatch]:
        nonlocal rows_written
        for batch in report.batches:
            rows_written += len(batch)
            yield batch

    _refuse_to_replace_appended_output(run, delivery.path)
    deliver(report._replace(batches=counting_rows()), delivery)
    run.commit(style, plain_output=_describe_if_complete(run, Path(delivery.path), rows_written))


def _refuse_to_replace_appended_output(run: ResumedRun, path: str) -> None:
    output = run.appended_output
    if not (output and output["size"] and Path(path).is_file()):
        return
    with writing(path), Path(path).open("rb") as file:
        if has_tail(file, output["size"], output["tail"]):
            raise UsageError(f"this state appends to {path}, which -o alone would replace. Add --append.")


def _describe_if_complete(run: ResumedRun, path: Path, rows_written: int) -> PlainOutput | None:
    """Describes a plain output if it has every scored row and no other, so that --append may later continue it."""
    if rows_written == run.scored_so_far and not run.scored_before and path.is_file():
        with suppress(OSError), path.open("rb") as file:
            return describe_plain_output(file, rows_written)
    return None
