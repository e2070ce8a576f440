"""A run under --state: restores the series, decides whether to replay the log, and commits."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NoReturn

import pyarrow as pa

from ..analysis.scorer import Scorer
from ..errors import EspError, quoted, warn
from ..options import Reading, Resuming
from ..priors.model import Model, expert_children
from ..priors.spec import parse
from ..tables import cells, names
from ..tables.batches import Batch
from ..tables.codes import series_keys
from ..tables.known import Known, Series
from ..tables.log import Log
from . import settings
from .format import Saved, SeriesRecord, damaged
from .sieve import Sieve
from .store import Store
from .track import Track


class Changed(EspError):
    """The input, the options or the output no longer go with the state."""

    def __init__(self, what: str, remedy: str) -> None:
        super().__init__(f"{what}. {remedy}")
        self.what = what


class Resumption:
    def __init__(self, store: Store, options: Resuming) -> None:
        self.store, self.options = store, options
        self.saved = store.load()
        self.output = self.saved.output if self.saved else None
        self.written = self.saved.written if self.saved else None
        self.may_advance = options.append or self.output is None
        self.scored_rows = sum(record.scored_rows for record in self.saved.series) if self.saved else 0
        self.is_rebuilding, self.style = False, ""
        self.tracks: dict[Series, Track] = {}

    def changed(self, what: str) -> NoReturn:
        replay = "add --rebuild"
        if self.options.new_rows:
            replay = "run once on the whole log with --rebuild in place of --new-rows"
        remedy = f"Undo the change, or {replay} to score everything again."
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
            self.tracks.clear()
            self.log.experts = self.log.layout.experts
            self.model.pin({})

    def known(self) -> Known:
        """A whole log shows its own roles, as it would in one run."""
        saved = self.saved if self.options.new_rows and self.scored_rows else None
        return Known(saved.experts, saved.numbers, saved.labels, saved.date_orders) if saved else Known()

    def reading(self, reading: Reading) -> Reading:
        """Keeps the classes and their order, which a few new rows or reordered columns would not give."""
        classes, given = self.saved.classes if self.saved else [], set(names.items(reading.classes))
        keeps = (
            classes
            and not self.options.rebuild
            and reading.outcome
            and not reading.event
            and given in (set(), set(classes))
        )
        return reading._replace(classes=tuple(f'"{name}"' for name in classes)) if keeps else reading

    def attach(self, log: Log, model: Model, new_scorer: Callable[[tuple[str, ...]], Scorer]) -> None:
        self.log, self.model, self._new_scorer = log, model, new_scorer
        self._sieve = Sieve(log, self.tracks, self.options, new_scorer, self.changed)
        # A replay must be decided on before anything is scored, so --rebuild reads the whole log first.
        self._whole_log = list(log.batches(whole=True, may_be_empty=True)) if self.options.rebuild else None
        if self.saved:
            self.attempt(self._restore)
        if self.saved and self._whole_log is not None:
            self.attempt(self._rehearse)

    def _rehearse(self) -> None:
        for batch in self._whole_log or ():
            self._sieve.split(batch)
        self._sieve.check_all_seen()
        for track in self.tracks.values():
            track.start_checking()

    def _restore(self) -> None:
        assert self.saved
        log, saved = self.log, self.saved
        if self.scored_rows:
            self.model.pin(saved.pins)
            if not log.roles.names_from:
                self._sieve.check_experts(saved.experts, log.experts, "the experts")
            log.experts = tuple(dict.fromkeys([*saved.experts, *log.experts]))
        change = settings.difference(saved.settings, settings.settings(log, self.model))
        was, now = (expert_children(spec, log.experts) for spec in (parse(saved.model), self.model.spec))
        if not change and was != now:
            change = f"--model was {quoted(saved.model)} and is now {quoted(self.model.name)}"
        if change and self.scored_rows:
            self.changed(f"the options have changed: {change}")
        # A series with nothing scored has no history. Only --new-rows needs to remember its waiting rows.
        records = [r for r in saved.series if r.scored_rows or (self.options.new_rows and not change)]
        for series, record in zip(self._keys(records), records, strict=False):
            experts = tuple(record.experts) if self.scored_rows else log.experts or tuple(record.experts)
            self.tracks[series] = Track(self._new_scorer(experts), record.key)
            try:
                self.tracks[series].restore(record)
            except ValueError:
                raise damaged(self.store.name, "its numbers do not fit its model") from None

    def _keys(self, records: list[SeriesRecord]) -> list[Series]:
        """The stored keys, read in the types that the --by columns have now, in which they must still differ."""
        if not self.log.roles.by:
            return [()]
        keys = []
        with suppress(pa.ArrowException):
            by = [
                cells.typed(pa.array([record.key[i] for record in records], pa.string()), self.log.types[name])
                for i, name in enumerate(self.log.roles.by)
            ]
            keys = series_keys(by)
        if len(set(keys)) < len(records):
            self.changed("the --by columns have changed their type")
        return keys

    def batches(self, whole: bool) -> Iterator[Batch]:
        batch = None
        for batch in self.log.batches(whole, may_be_empty=True) if self._whole_log is None else self._whole_log:
            self._sieve.split(batch)
            yield self._sieve.unseen(batch)
        self._sieve.finish()
        if batch is None:
            yield self.log.empty_batch()

    @property
    def is_checked(self) -> bool:
        """Whether the input has come past all history, so that a commit can hide no change."""
        return self.options.new_rows or all(track.rows_seen >= track.rows for track in self.tracks.values())

    def commit(self, output: dict[str, Any] | None = None) -> None:
        if not self.may_advance:
            return
        log, reader = self.log, self.log.layout.reader
        texts = dict.fromkeys([*log.roles.labels, *reader.types, *(f.column for f in log.roles.filters)])
        saved = Saved(
            settings=settings.settings(log, self.model),
            model=self.model.name,
            pins=self.model.pins(),
            experts=list(log.experts),
            numbers=reader.numbers,
            labels=[name for name in texts if name not in reader.numbers],
            classes=list(log.scoring.classes),
            series=[track.record() for track in self.tracks.values()],
            style=self.style,
            output=output,
            written=None if output else self.written,
            date_orders={name: list(column.orders) for name, column in log.layout.time_columns.items()},
        )
        self.store.save(saved)
