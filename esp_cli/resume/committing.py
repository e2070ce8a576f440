"""Delivers a report under --state. The state advances only over rows that have reached the output."""

from collections.abc import Iterator
from itertools import chain

import pyarrow as pa

from ..analysis.report import Report
from ..output.deliver import Delivery, deliver, plotted
from .appending import Appender, refuse_to_replace, remember_if_complete
from .resumption import Resumption


def deliver_and_commit(report: Report, delivery: Delivery, resumption: Resumption) -> None:
    resumption.style = f"{report.kind} {report.shape} in {report.unit}, {delivery.kind}".strip()
    if resumption.options.append:
        _append(report, delivery, resumption)
    elif delivery.path:
        _replace(report, delivery, resumption)
    else:
        if delivery.kind in ("csv", "tsv", "jsonl", "table"):  # these are whole after any row
            report = report._replace(batches=_committing_at_pauses(report, resumption))
        deliver(report, delivery)
        resumption.commit()


def _replace(report: Report, delivery: Delivery, resumption: Resumption) -> None:
    def counted() -> Iterator[pa.RecordBatch]:
        for batch in report.batches:
            sizes.append(len(batch))
            yield batch

    assert delivery.path
    sizes: list[int] = []
    refuse_to_replace(resumption, delivery.path)
    deliver(report._replace(batches=counted()), delivery)
    remember_if_complete(resumption, delivery.path, sum(sizes))
    resumption.commit()


def _may_commit_early(report: Report, resumption: Resumption) -> bool:
    """A live pipe may never end, so its rows are committed as they come."""
    return report.is_streaming() and resumption.is_checked


def _committing_at_pauses(report: Report, resumption: Resumption) -> Iterator[pa.RecordBatch]:
    for batch in report.batches:
        yield batch
        if _may_commit_early(report, resumption):
            resumption.commit()


def _append(report: Report, delivery: Delivery, resumption: Resumption) -> None:
    assert delivery.path
    appender = Appender(resumption, delivery.path, delivery.writer)
    resumption.attempt(lambda: appender.check(list(report.columns)))
    batches = plotted(report, delivery.plot)

    def until_pause(first: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        for batch in chain([first], batches):
            yield batch
            if _may_commit_early(report, resumption):
                return

    for first in batches:
        appender.append(until_pause(first))
