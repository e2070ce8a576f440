"""A command's result: a table that comes in batches, and what it takes to describe and draw it."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa

from ..tables.log import Log

if TYPE_CHECKING:
    from .recorder import Recorder

LOG_UNITS = ("nats", "bits")  # These are the units of the log score, whose forecasts are probabilities.


class Overview(NamedTuple):
    """How a log was read, without the log itself."""

    by: list[str]
    time: list[str]
    labels: list[str]
    outcome: str | None
    experts: int
    series: int
    rows_read: int
    is_long: bool
    cells: str  # What the cells are, in a few words.
    description: str  # What -v says.
    date_format: str | None

    @classmethod
    def of(cls, log: Log) -> "Overview":
        return cls(
            by=log.roles.by,
            time=log.roles.time,
            labels=log.roles.labels,
            outcome=log.roles.outcome,
            experts=len(log.experts),
            series=len(log.series),
            rows_read=log.rows_read,
            is_long=bool(log.roles.names_from),
            cells=log.rule.describe(),
            description=log.describe(),
            date_format=log.options.date_format,
        )


class Comparison(NamedTuple):
    """What the rankings of `compare` are about."""

    against: str | None = None  # The entrant that the excess is measured from, if not the best model.
    per: Sequence[str] = ()  # The columns that tell the rankings apart, if not those of --by.


def _no_alert() -> None:
    return None


def _never() -> bool:
    return False


class Report(NamedTuple):
    """A command's table, with what it takes to describe and draw it."""

    shape: str  # Which table this is, such as "mix", "mix summary" or "posterior".
    batches: Iterator[pa.RecordBatch]  # There is at least one.
    overview: Callable[[], Overview] | None = None  # How the log has been read so far. None if there is no log.
    model: str = ""
    is_calibrated: bool = False  # Whether the model's forecast has been corrected by --calibrate.
    interval_levels: Sequence[str] = ()  # The rising levels of any quantiles around a point forecast.
    unit: str = "nats"
    experts: Sequence[str] = ()  # The columns that hold weights.
    kind: str = ""  # The kind of those weights, such as "smoothed".
    samples: int = 0  # How many sequences `map --samples` draws for each series.
    columns: Sequence[str] = ()  # Under --append, all the table's columns.
    may_run_ahead: bool = False  # Whether later batches can be asked for before this one is written.
    remark: str = ""  # A note for a person who reads the table.
    recorder: "Recorder | None" = None  # None unless the result may be drawn.
    is_streaming: Callable[[], bool] = _never  # Whether the input has paused, and so may never end.
    comparison: Comparison = Comparison()
    alert: Callable[[], str | None] = _no_alert  # Once the table is written, the reason for exit status 3, if any.

    @property
    def picture(self) -> str:
        """Which view and plot suit the table. All three shapes of `map --samples` share theirs."""
        return "samples" if self.samples else self.shape

    @property
    def has_coverage(self) -> bool:
        """Whether this is a summary with the coverage of intervals around points. A single level is no interval."""
        return self.shape == "mix summary" and len(self.interval_levels) > 1

    def detached(self) -> "Report":
        """This report without its rows, or anything that refers to the open log."""
        return self._replace(batches=iter(()), overview=None, is_streaming=_never, alert=_no_alert)

    def of_table(self, table: pa.Table, overview: Overview | None) -> "Report":
        """This report with other rows, which are all at hand."""
        batches = table.to_batches() or [pa.RecordBatch.from_pylist([], table.schema)]
        return self._replace(batches=iter(batches), overview=None if overview is None else lambda: overview)
