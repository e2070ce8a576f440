"""The session of a run without --state. Its methods are all that a command needs to know about resuming."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ..online.panel import Panel, Part
from ..options import Options, Reading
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
    """A session holds what a run knows from earlier runs, and keeps its results for later ones.

    This base class remembers nothing. A run calls `hints` and `reading` before it opens the log, then `attach`
    and `work`, and at last either `deliver` or `commit`.
    """

    may_run_ahead = True  # whether a batch may be asked for before the last one is written
    is_first_run = True

    def __init__(self, hints: SchemaHints | None = None) -> None:
        self._hints = hints or SchemaHints()
        self._saves = True

    def hints(self) -> SchemaHints:
        """Returns what is known about the log's columns before the log is opened."""
        return self._hints

    def reading(self, reading: Reading) -> Reading:
        """Returns the options with which to read the log, given those that the user chose."""
        return reading

    def with_saved_forecast_options(self, options: Options) -> Options:
        """Adds a state's --calibrate and intervals, for a command that shows neither but must keep them up to date."""
        return options

    def attach(self, log: Log, panel: Panel) -> None:
        """Takes the opened log, and the panel that will follow its series."""
        self.log = log
        self.panel = panel

    def work(self, whole: bool) -> Iterator[Work]:
        """Gives the rows that are still to be scored. With `whole`, they come in one batch."""
        self.panel.planner.expect_whole_series(whole)
        return (Work(batch, self.panel.parts(batch.blocks)) for batch in self.log.batches(whole))

    def turn_to(self, future: Log) -> None:
        """Takes the file of --predict, whose rows the report has in place of the log's. Nothing is saved after that."""
        self.log = future
        self._saves = False

    def deliver(self, report: Report, delivery: "Delivery") -> None:
        """Writes the report's rows, and records them as scored."""
        from ..output.deliver import deliver  # The Python functions write nothing, and need not load the writers.

        deliver(report, delivery)

    def commit(self) -> None:
        """Records the rows as scored, for a caller that has taken them from the report itself."""
