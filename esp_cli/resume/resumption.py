"""A run under --state: checks the log against what was scored before, and passes on only the rest."""

from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from ..analysis.scorer import Scorer
from ..engine.arrays import Flags
from ..errors import EspError, listed, quoted, warn
from ..options import Reading, Resuming
from ..priors.model import Model
from ..tables import cells, names
from ..tables.batches import Batch, Block
from ..tables.known import Known, Series
from ..tables.log import Log
from . import settings
from .format import Saved, damaged
from .history import Hashes, text_hashes
from .recent import Timeline
from .store import Store
from .track import Track


class Changed(EspError):
    """The input, the options or the output no longer go with the state."""


class Resumption:
    def __init__(self, store: Store, options: Resuming) -> None:
        self.store, self.options = store, options
        self.saved = store.load()
        self.output = self.saved.output if self.saved else None
        self.may_advance = options.append or self.output is None
        self.scored_rows = sum(record.scored_rows for record in self.saved.series) if self.saved else 0
        self.is_rebuilding, self.style = False, ""
        self.tracks: dict[Series, Track] = {}
        self._skipped = 0

    def changed(self, what: str) -> NoReturn:
        replay = (
            "run once on the whole log with --rebuild in place of --new-rows"
            if self.options.new_rows
            else "add --rebuild"
        )
        raise Changed(
            f"{what}. The state {self.store.name} is left as it is. Undo the change, or {replay} to score "
            "everything again."
        )

    def attempt(self, step: Callable[[], Any]) -> None:
        """Runs a check against the state. Under --rebuild, a change drops the state."""
        try:
            step()
        except Changed as change:
            if not self.options.rebuild:
                raise
            warn(f"scoring the whole log again, because {str(change).partition('. The state ')[0]}.")
            self.saved, self.is_rebuilding, self.scored_rows = None, True, 0
            self.tracks.clear()
            self.log.experts = self.log.layout.experts
            self.model.pin({})

    def known(self) -> Known:
        """A whole log shows its own roles, as it would in one run."""
        saved = self.saved if self.options.new_rows and self.scored_rows else None
        return Known(saved.experts, saved.numbers, saved.labels) if saved else Known()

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
        # A replay must be decided on before anything is scored, so --rebuild reads the whole log first.
        self._whole_log = list(log.batches(whole=True, may_be_empty=True)) if self.options.rebuild else None
        if self.saved:
            self.attempt(self._restore)
        if self.saved and self._whole_log is not None:
            self.attempt(self._rehearse)

    def _rehearse(self) -> None:
        for batch in self._whole_log or ():
            self._split(batch)
        self._check_all_seen()
        for track in self.tracks.values():
            track.start_checking()

    def _restore(self) -> None:
        assert self.saved
        log, saved = self.log, self.saved
        if self.scored_rows:
            self.model.pin(saved.pins)
            if not log.roles.names_from:
                self._check_experts(saved.experts, log.experts, "the experts")
            log.experts = tuple(dict.fromkeys([*saved.experts, *log.experts]))
        change = settings.difference(saved.settings, settings.settings(log, self.model, log.scoring.options))
        if change and self.scored_rows:
            self.changed(f"the options have changed: {change}")
        # A series with nothing scored has no history. Only --new-rows needs to remember its waiting rows.
        records = [r for r in saved.series if r.scored_rows or (self.options.new_rows and not change)]
        try:
            by = [
                pa.array([r.key[i] for r in records], pa.string()).cast(log.types[n])
                for i, n in enumerate(log.roles.by)
            ]
        except pa.ArrowException:
            self.changed("the --by columns have changed their type")
        keys = zip(*(column.to_pylist() for column in by), strict=True) if by else [()]
        for series, record in zip(keys, records, strict=False):
            self.tracks[series] = Track(
                self._new_scorer(tuple(record.experts) if self.scored_rows else log.experts or tuple(record.experts)),
                record.key,
            )
            try:
                self.tracks[series].restore(record)
            except ValueError:
                raise damaged(self.store.name, "its numbers do not fit its model") from None

    def _check_experts(self, old: Any, new: Any, whose: str, may_lack: bool = False) -> None:
        added, gone = [n for n in new if n not in old], [] if may_lack else [n for n in old if n not in new]
        if added or gone:
            changes = [f"new: {listed(added)}"] * bool(added) + [f"gone: {listed(gone)}"] * bool(gone)
            self.changed(f"{whose} have changed ({'; '.join(changes)})")

    def _of(self, track: Track) -> str:
        return f" of the series {quoted(', '.join(map(str, track.key)))}" if track.key else ""

    def batches(self, whole: bool) -> Iterator[Batch]:
        batch = None
        for batch in self.log.batches(whole, may_be_empty=True) if self._whole_log is None else self._whole_log:
            self._split(batch)
            yield self._unseen(batch)
        if not self.options.new_rows:
            self._check_all_seen()
        if self._skipped:
            warn(f"skipped {self._skipped:,} row{'s' * (self._skipped > 1)} at or before the last scored time.")
        if batch is None:
            yield self.log.empty_batch()

    def _split(self, batch: Batch) -> None:
        """Finds how many of each block's rows are old."""
        self._times = text_hashes([batch.labels[name] for name in self.log.roles.time], batch.size)
        self._blocks = [self._in_saved_order(block) for block in batch.blocks]
        tracks = [self.tracks[block.series] for block in self._blocks]
        if self.options.new_rows:
            timeline = Timeline(self.log, batch, tracks)
            self._old = list(map(timeline.old_rows, self._blocks, tracks))
            self._skipped += sum(self._old)
            for track in tracks:
                track.count_waiting_rows()
        else:
            self._old = [
                self._recognise(b, track, self._times[b.rows]) for b, track in zip(self._blocks, tracks, strict=True)
            ]

    def _in_saved_order(self, block: Block) -> Block:
        track = self.tracks.get(block.series)
        if track is None or (not track.rows and set(block.experts) - set(track.scorer.experts)):
            key = [
                cells.text(pa.array([part], self.log.types[n]))[0].as_py()
                for n, part in zip(self.log.roles.by, block.series, strict=True)
            ]
            experts = tuple(filter(set(block.experts).__contains__, self.log.experts))
            waiting, track = track.waiting_times if track else [], Track(self._new_scorer(experts), key)
            self.tracks[block.series], track.waiting_times = track, waiting
        experts = tuple(track.scorer.experts)
        if block.experts == experts:
            return block
        self._check_experts(
            experts, block.experts, f"the experts{self._of(track)}", may_lack=self.options.new_rows or not track.rows
        )
        place = {name: i for i, name in enumerate(block.experts)}
        return block._replace(
            experts=experts, evidence=self.log.scoring.of_experts(block.evidence, [place.get(n, -1) for n in experts])
        )

    def _recognise(self, block: Block, track: Track, times: Hashes) -> int:
        old = min(track.rows - track.rows_seen, len(times))
        if old:
            evidence = block.evidence.take(slice(old))
            track.seen.add(evidence, track.scorer.prepare(evidence).is_scored, times[:old], track.rows_seen)
            track.rows_seen += old
            if track.rows_seen == track.rows and (
                change := track.seen.difference(track.history, block.experts, track.rows)
            ):
                self.changed(f"the history{self._of(track)} has changed: {change}")
        track.waiting_times = []
        return old

    def _check_all_seen(self) -> None:
        for track in self.tracks.values():
            if track.rows_seen < track.rows:
                self.changed(
                    f"the history{self._of(track)} has changed: it had {track.rows:,} rows, but the input has "
                    f"{track.rows_seen:,} (for an input of recent rows only, use --new-rows)"
                )

    def _unseen(self, batch: Batch) -> Batch:
        """The batch without its old rows, whose new ones now enter the history."""
        blocks = [
            b._replace(rows=b.positions[old:], evidence=b.evidence.take(slice(old, None)))
            for b, old in zip(self._blocks, self._old, strict=True)
            if old < len(b.evidence.cells)
        ]
        is_new, is_scored = np.zeros((2, batch.size), bool)
        for block in blocks:
            is_new[block.rows], is_scored[block.rows] = True, self._extend_history(block, batch)
        moved_to = np.cumsum(is_new) - 1
        labels = {name: column.filter(is_new) for name, column in batch.labels.items()}
        blocks = [block._replace(rows=moved_to[block.rows]) for block in blocks]
        return Batch(int(is_new.sum()), labels, blocks, is_scored[is_new] if self.options.append else None)

    def _extend_history(self, block: Block, batch: Batch) -> Flags:
        track, positions = self.tracks[block.series], block.positions
        is_scored = track.scorer.prepare(block.evidence).is_scored
        end = int(np.flatnonzero(is_scored)[-1]) + 1 if is_scored.any() else 0
        track.history.add(block.evidence, is_scored, self._times[positions], track.scorer.rows)
        columns = [cells.text(batch.labels[name].take(positions[max(end - 1, 0) :])) for name in self.log.roles.time]
        times = [list(time) for time in zip(*(column.to_pylist() for column in columns), strict=True)]
        if end:
            track.rows = track.rows_seen = track.scorer.rows + end
            track.last_time, track.waiting_times = times.pop(0) if times else None, []
        track.waiting_times += times
        return is_scored

    @property
    def is_checked(self) -> bool:
        """Whether the input has come past all history, so that a commit can hide no change."""
        return self.options.new_rows or all(track.rows_seen >= track.rows for track in self.tracks.values())

    def commit(self, output: dict[str, Any] | None = None) -> None:
        if self.may_advance:
            log, model = self.log, self.model
            now = settings.settings(log, model, log.scoring.options)
            series = [track.record() for track in self.tracks.values()]
            read = log.layout.reader
            labels = list(dict.fromkeys([*log.roles.labels, *read.types, *(f.column for f in log.roles.filters)]))
            kept = (
                list(log.experts),
                read.numbers,
                [n for n in labels if n not in read.numbers],
                list(log.scoring.classes),
            )
            self.store.save(Saved(now, model.name, model.pins(), *kept, series, self.style, output))
