"""A run under --state: restores the series, decides whether to replay the log, and commits."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from ..errors import EspError, listed, quoted, warn
from ..online.panel import Panel
from ..options import Reading, Resuming
from ..output.report import Report
from ..priors.model import expert_children
from ..priors.spec import parse
from ..tables.log import Log
from ..tables.schema.hints import SchemaHints
from ..tables.values import cells, names
from . import Session, Work, settings
from .checkpoint import Checkpoints
from .format import Saved, Texts, damaged
from .seen_rows import Sieve
from .store import Store

if TYPE_CHECKING:
    from ..output.deliver import Delivery


class Changed(EspError):
    """The input, the options or the output no longer go with the state."""

    def __init__(self, what: str, remedy: str) -> None:
        super().__init__(f"{what}. {remedy}")
        self.what = what


class StateSession(Session):
    """A run that carries on from a state, and advances it."""

    may_run_ahead = False  # a batch is committed when the next one is asked for

    def __init__(self, store: Store, options: Resuming) -> None:
        self.store, self.options = store, options
        self.saved = store.open(options.append)
        self.is_first_run = self.saved is None
        self.output = self.saved.output if self.saved else None
        self.written = self.saved.written if self.saved else None
        self.may_advance = options.append or self.output is None
        self.scored_rows = self.saved.scored_rows if self.saved else 0
        self.is_rebuilding, self.style = False, ""
        self._stored = self.saved and _signature(self.saved)

    def changed(self, what: str, way_on: str = "") -> NoReturn:
        """`way_on` is a remedy that keeps the history, if there is one."""
        replay = "add --rebuild"
        if self.options.new_rows:
            replay = "run once on the whole log with --rebuild in place of --new-rows"
        undo = f"{way_on}. Or undo" if way_on else "Undo"
        remedy = f"{undo} the change, or {replay} to score everything again."
        raise Changed(what, f"The state {self.store.name} is left as it is. {remedy}")

    def attempt(self, step: Callable[[], Any]) -> None:
        """Runs a check against the state. Under --rebuild, a change drops the state."""
        try:
            step()
        except Changed as change:
            if not self.options.rebuild:
                raise
            if self.scored_rows and not self.log.rows_read:
                raise EspError(
                    f"{self.log.name} has no rows, so --rebuild would only wipe the {self.scored_rows:,} that are "
                    f"scored. Check the log, or remove the state {self.store.name} to begin again."
                ) from None
            warn(f"scoring the whole log again, because {change.what}.")
            self.saved, self.written, self.is_rebuilding, self.scored_rows = None, None, True, 0
            self._stored = None
            self._begin()
            self.log.experts = self.log.layout.experts
            self.model.pin({})

    def hints(self) -> SchemaHints:
        """A whole log shows its own roles, as it would in one run."""
        saved = self.saved
        if not (saved and self.options.new_rows and self.scored_rows):
            return SchemaHints()
        return SchemaHints(saved.experts, saved.numbers, saved.labels, saved.date_orders, is_binary=not saved.classes)

    def reading(self, reading: Reading) -> Reading:
        """Keeps the classes and their order, which a few new rows or reordered columns would not give."""
        if reading.as_ == "quantile":
            keeps_levels = self.options.new_rows and reading.names_from and not reading.levels
            levels = self.saved.settings.get("levels") if self.saved and keeps_levels else None
            return reading._replace(levels=tuple(levels)) if levels else reading
        classes, given = self.saved.classes if self.saved else [], set(names.items(reading.classes))
        keeps = (
            classes
            and not self.options.rebuild
            and reading.outcome
            and not reading.is_amount
            and not reading.event
            and given in (set(), set(classes))
        )
        return reading._replace(classes=tuple(f'"{name}"' for name in classes)) if keeps else reading

    def attach(self, log: Log, panel: Panel) -> None:
        self.log, self.panel, self.model = log, panel, panel.model
        self._begin()
        # A replay must be decided on before anything is scored, so --rebuild reads the whole log first.
        self._whole_log = list(log.batches(whole=True, may_be_empty=True)) if self.options.rebuild else None
        if self.saved:
            self.attempt(self._restore)
        if self.saved and self._whole_log is not None:
            self.attempt(self._rehearse)

    def _begin(self) -> None:
        self.panel.clear()
        self._checkpoints = Checkpoints(self.panel)
        self._sieve = Sieve(self.log, self._checkpoints, self.options, self.changed)
        self._saved_ids, self._retired = np.zeros(0, int), list[str]()

    def _rehearse(self) -> None:
        for batch in self._whole_log or ():
            self._sieve.split(batch)
        self._sieve.check_all_seen()
        for checkpoint in self._checkpoints.values():
            checkpoint.start_checking()

    def _restore(self) -> None:
        assert self.saved
        log, saved = self.log, self.saved
        if self.scored_rows:
            self.model.pin(saved.pins)
            casting, present = self._sieve.casting, log.experts
            log.experts = tuple(dict.fromkeys([*saved.experts, *present]))
            if not log.roles.names_from:
                casting.check_experts(saved.experts, present, "the experts", casting.may_lack)
        change, allowed = settings.differences(saved, settings.settings(log, self.model), self.options.new_rows)
        was, now = (expert_children(spec, log.experts) for spec in (parse(saved.model), self.model.spec))
        if not change and was != now:
            change = f"--model was {quoted(saved.model)} and is now {quoted(self.model.name)}"
        if change and self.scored_rows:
            self.changed(f"the options have changed: {change}")
        if self.scored_rows and self.options.new_rows:
            self._report_what_is_new(saved, allowed)
        try:
            if not change:
                self._restore_series(saved)
        except (ValueError, KeyError, IndexError):
            raise damaged(self.store.name, "its numbers do not fit its model") from None

    def _report_what_is_new(self, saved: Saved, allowed: str) -> None:
        """Gives one warning, which the state remembers. In a long table an expert without lines is an ordinary gap."""
        log, present = self.log, set(self.log.layout.experts)
        excluded = names.excluded(saved.experts, log.options.exclude)
        self._retired = [n for n in saved.experts if n not in present and (n in excluded or not log.roles.names_from)]
        sentences = []
        if allowed:
            sentences.append(f"{allowed}. That applies from now on, and earlier rows stay as they were scored.")
        if gone := [name for name in self._retired if name not in saved.retired]:
            is_dropping = log.options.missing == "drop"
            effect = "under --missing drop no row is scored without them" if is_dropping else "they keep their weight"
            sentences.append(f"the new rows lack {listed(gone)}. Absent experts abstain, and {effect}.")
        if sentences:
            warn(" Also, ".join(sentences))

    def _restore_series(self, saved: Saved) -> None:
        """A series with nothing scored has no history. Only --new-rows needs to remember its waiting rows."""
        is_wanted = np.zeros(sum(len(arrays["series"]) for arrays in saved.cohorts), bool)
        for arrays in saved.cohorts:
            is_wanted[arrays["series"]] = (arrays["scored"] > 0) | self.options.new_rows
        if not is_wanted.any():
            return
        self._saved_ids = ids = np.full(len(is_wanted), -1)
        ids[is_wanted] = self._ids(saved.keys, np.flatnonzero(is_wanted))
        self._checkpoints.restore(saved.cohorts, ids, self.log.experts)
        if saved.rounds:
            self._sieve.rounds.restore(saved.rounds)
        if saved.times:
            self._sieve.remembered.restore(saved.times, ids)
        if not self.scored_rows:
            self.log.experts = self.log.experts or tuple(saved.experts)
        for arrays in saved.cohorts if self.options.new_rows else ():
            if len(unscored := np.flatnonzero(arrays["scored"] == 0)):
                expert_indices = arrays["experts"][unscored]
                if not self.scored_rows:  # the experts may all have changed
                    expert_indices = np.tile(np.arange(len(self.log.experts)), (len(expert_indices), 1))
                self.panel.start_series(
                    ids[arrays["series"][unscored]], self.log.experts, expert_indices, np.ones(len(expert_indices), int)
                )

    def _ids(self, keys: Texts, wanted: Integers) -> Integers:
        """The stored keys are read in the types that the --by columns have now, in which they must still differ."""
        ids = wanted[:0]
        with suppress(pa.ArrowException):
            texts = (pa.array(column, pa.string()).take(wanted) for column in keys)
            types = (self.log.types[name] for name in self.log.roles.by)
            ids = self.log.series.ids(list(map(cells.typed, texts, types)))
        if len(np.unique(ids)) < len(wanted):
            self.changed("the --by columns have changed their type")
        return ids

    def _key_texts(self, ids: Integers) -> Texts:
        """A series that was stored before keeps the spelling that it had."""
        source, numbers = np.arange(len(self.log.series)), np.flatnonzero(self._saved_ids >= 0)
        source[self._saved_ids[numbers]] = len(source) + numbers
        columns = list(map(cells.text, self.log.series.values(np.arange(len(source)))))
        if self.saved and len(numbers):
            stored = (pa.array(column, pa.string()) for column in self.saved.keys)
            columns = list(map(pa.concat_arrays, map(list, zip(columns, stored, strict=True))))
        return [column.take(source[ids]).to_pylist() for column in columns]

    def work(self, whole: bool) -> Iterator[Work]:
        batch = None
        for batch in self.log.batches(whole, may_be_empty=True) if self._whole_log is None else self._whole_log:
            self._sieve.split(batch)
            yield self._sieve.unseen(batch)
        self._sieve.finish()
        if batch is None:
            yield Work(self.log.empty_batch(), [])

    @property
    def scored_so_far(self) -> int:
        return sum(int(cohort.regrets.scored[members].sum()) for cohort, members, _ in self.panel.memberships())

    @property
    def is_checked(self) -> bool:
        """Whether the input has come past all history, so that a commit can hide no change."""
        return self.options.new_rows or all((own.rows_seen >= own.rows).all() for own in self._checkpoints.values())

    def deliver(self, report: Report, delivery: "Delivery") -> None:
        from .committing import deliver_and_commit

        deliver_and_commit(report, delivery, self)

    def commit(self, output: dict[str, Any] | None = None) -> None:
        if not self.may_advance:
            return
        log, reader = self.log, self.log.layout.reader
        sources = log.roles.derived.sources if log.roles.derived else ()
        texts = dict.fromkeys([*log.roles.labels, *reader.types, *(f.column for f in log.roles.filters), *sources])
        known = self.hints()  # a column that these rows lack keeps its role for its return
        cell_columns = dict.fromkeys([*reader.numbers, *(name for name in known.numbers if name not in texts)])
        is_seated = self.panel.homes(np.arange(len(log.series)))[0] >= 0
        numbers = np.cumsum(is_seated) - 1
        cohorts = self._checkpoints.arrays(numbers)
        saved = Saved(
            settings=settings.settings(log, self.model),
            model=self.model.name,
            pins=self.model.pins(),
            experts=list(log.experts),
            cohorts=cohorts,
            numbers=list(cell_columns),
            labels=[name for name in texts | dict.fromkeys(known.labels) if name not in cell_columns],
            classes=list(log.rule.classes),
            keys=self._key_texts(np.flatnonzero(is_seated)),
            times=self._sieve.remembered.stored(numbers),
            rounds=self._sieve.rounds.stored(cohorts),
            retired=self._retired,
            style=self.style,
            output=output,
            written=None if output else self.written,
            date_orders={name: list(column.orders) for name, column in log.layout.time_columns.items()},
        )
        if (signature := _signature(saved)) != self._stored:
            self.store.save(saved)
            self._stored = signature


def _signature(saved: Saved) -> object:
    """What changes whenever a state does, and is far smaller."""
    return saved._replace(cohorts=[]), saved.scored_rows, sum(arrays["experts"].size for arrays in saved.cohorts)
