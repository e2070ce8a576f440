"""Delivers a report under --state. The state advances only over rows that have reached the output."""

from collections.abc import Iterator
from itertools import chain

import pyarrow as pa

from ..output.deliver import Delivery, deliver, plotted
from ..output.report import Report
from .appending import Appender, refuse_to_replace, remember_if_complete
from .session import StateSession


def deliver_and_commit(report: Report, delivery: Delivery, session: StateSession) -> None:
    session.style = f"{report.kind} {report.shape} in {report.unit}, {delivery.kind}".strip()
    if session.options.append:
        _append(report, delivery, session)
    elif delivery.path:
        _replace(report, delivery, session)
    else:
        if delivery.kind in ("csv", "tsv", "jsonl", "table"):  # these are whole after any row
            report = report._replace(batches=_committing_at_pauses(report, session))
        deliver(report, delivery)
        session.commit()


def _replace(report: Report, delivery: Delivery, session: StateSession) -> None:
    def counted() -> Iterator[pa.RecordBatch]:
        for batch in report.batches:
            sizes.append(len(batch))
            yield batch

    assert delivery.path
    sizes: list[int] = []
    refuse_to_replace(session, delivery.path)
    deliver(report._replace(batches=counted()), delivery)
    remember_if_complete(session, delivery.path, sum(sizes))
    session.commit()


def _may_commit_early(report: Report, session: StateSession) -> bool:
    """A live pipe may never end, so its rows are committed as they come."""
    return report.is_streaming() and session.is_checked


def _committing_at_pauses(report: Report, session: StateSession) -> Iterator[pa.RecordBatch]:
    for batch in report.batches:
        yield batch
        if _may_commit_early(report, session):
            session.commit()


def _append(report: Report, delivery: Delivery, session: StateSession) -> None:
    assert delivery.path
    appender = Appender(session, delivery.path, delivery.writer)
    session.attempt(lambda: appender.check(list(report.columns)))
    batches = plotted(report, delivery.plot)

    def until_pause(first: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        for batch in chain([first], batches):
            yield batch
            if _may_commit_early(report, session):
                return

    for first in batches:
        appender.append(until_pause(first))
