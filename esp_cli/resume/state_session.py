"""The session of a run under --state. It loads the state, and has the log read as the earlier runs read it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..online.panel import Panel
from ..options import Options, Reading, Resuming
from ..output.report import Report
from ..tables.log import Log
from ..tables.schema.hints import SchemaHints
from ..tables.values import names
from .format import Saved
from .resumed_run import ResumedRun
from .session import Session, Work
from .store import Store

if TYPE_CHECKING:
    from ..output.deliver import Delivery


class StateSession(Session):
    """A session that carries on from a state, and advances it. Once the log is open, a ResumedRun does the work."""

    may_run_ahead = False  # A batch is committed when the next one is asked for.

    def __init__(self, store: Store, options: Resuming) -> None:
        self._store = store
        self._options = options
        self._saved = store.open(options.append)
        self.is_first_run = self._saved is None
        super().__init__(_saved_hints(self._saved, options))

    def reading(self, reading: Reading) -> Reading:
        """Keeps the state's classes in their order, which a few rows or reordered columns would not give."""
        if self._saved is None:
            return reading
        return _with_saved_classes(reading, self._saved, self._options)

    def with_saved_forecast_options(self, options: Options) -> Options:
        if self._saved is None or options.reading.outcome is None:
            return options
        settings = self._saved.settings
        options = options._replace(modelling=options.modelling._replace(calibrate=bool(settings.get("calibrate"))))
        if options.reading.as_ == settings.get("as") == "point":
            return options._replace(reading=options.reading._replace(levels=tuple(settings["levels"])))
        return options

    def attach(self, log: Log, panel: Panel) -> None:
        super().attach(log, panel)
        self._run = ResumedRun(self._store, self._options, self._saved, self.hints(), log, panel)
        self._saved = None  # The run owns the state from here on, and can free its arrays under --rebuild.
        self._run.restore()

    def work(self, whole: bool) -> Iterator[Work]:
        return self._run.work(whole)

    def deliver(self, report: Report, delivery: "Delivery") -> None:
        if not self._saves:
            super().deliver(report, delivery)
            return
        from .committing import deliver_and_commit  # The Python functions write nothing, and need not load the writers.

        deliver_and_commit(report, delivery, self._run)

    def commit(self) -> None:
        if self._saves:
            self._run.commit()


def _saved_hints(saved: Saved | None, options: Resuming) -> SchemaHints:
    """Tells the reader what the state knows. A whole log shows its own roles and levels, as it would in one run."""
    if saved is None or options.rebuild:
        return SchemaHints()
    hints = SchemaHints(keys=saved.keys, state_experts=saved.experts)
    if not options.new_rows:
        return hints
    hints = hints._replace(levels=saved.settings.get("levels") or ())
    if not saved.scored_rows:
        return hints
    return hints._replace(
        experts=saved.experts,
        numbers=saved.numbers,
        labels=saved.labels,
        date_orders=saved.date_orders,
        is_binary=not saved.classes,
    )


def _with_saved_classes(reading: Reading, saved: Saved, options: Resuming) -> Reading:
    """Fills in --classes from the state, unless the user names other classes or the outcome is not a class."""
    given_classes = set(names.items(reading.classes))
    names_other_classes = given_classes and given_classes != set(saved.classes)
    outcome_is_class = reading.outcome and not reading.is_amount and not reading.event
    if not saved.classes or options.rebuild or names_other_classes or not outcome_is_class:
        return reading
    return reading._replace(classes=tuple(f'"{name}"' for name in saved.classes))
