"""--state: carrying on from an earlier run, and appending each scored row exactly once.

A run without a state has a plain Session, so that the commands need not know which they have.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..online.panel import Panel, Part
from ..options import Reading, Resuming
from ..output.report import Report
from ..tables.batches import Batch
from ..tables.log import Log
from ..tables.schema.hints import SchemaHints

if TYPE_CHECKING:
    from ..output.deliver import Delivery


class Work(NamedTuple):
    """A batch of rows to score, shared out among the cohorts."""

    batch: Batch
    parts: list[Part]


class Session:
    """What a run knows from before it began, and keeps for after it ends. By default, nothing."""

    may_run_ahead = True  # whether a batch may be asked for before the last one is written
    is_first_run = True

    def __init__(self, hints: SchemaHints | None = None) -> None:
        self._hints = hints or SchemaHints()

    def hints(self) -> SchemaHints:
        return self._hints

    def reading(self, reading: Reading) -> Reading:
        return reading

    def attach(self, log: Log, panel: Panel) -> None:
        self.log, self.panel = log, panel

    def work(self, whole: bool) -> Iterator[Work]:
        """The rows that are still to be scored. With `whole`, in one batch."""
        self.panel.planner.knows_lengths = whole
        return (Work(batch, self.panel.parts(batch.blocks)) for batch in self.log.batches(whole))

    def deliver(self, report: Report, delivery: "Delivery") -> None:
        from ..output.deliver import deliver

        deliver(report, delivery)

    def commit(self) -> None:
        """For a caller that has taken the report's rows itself."""


def state_files(options: Resuming) -> Sequence[Path]:
    if options.state is None:
        return ()
    from .store import Files

    return Files.of(options.state)


@contextmanager
def resuming(options: Resuming) -> Iterator[Session]:
    """Holds the state's lock, if the run will write a state."""
    if options.state is None:
        yield Session()
        return
    from .session import StateSession
    from .store import Store

    with Store(options.state) as store:
        yield StateSession(store, options)
