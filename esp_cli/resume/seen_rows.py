"""Tells a batch's old rows from its new ones, checks the old against the history, and adds the new to it."""

from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np

from ..engine.arrays import Flags, Integers
from ..engine.ragged import Ragged
from ..errors import EspError, listed, quoted, warn
from ..online.panel import Part
from ..options import Resuming
from ..scoring.forecasts import Block
from ..tables.batches import Batch
from ..tables.log import Log
from ..tables.values import cells
from . import Work, fingerprint
from .checkpoint import Checkpoints
from .new_rows import RememberedTimes, Timeline


class Sieve:
    """Lets through the rows that the state has not scored."""

    def __init__(
        self, log: Log, checkpoints: Checkpoints, options: Resuming, changed: Callable[[str], NoReturn]
    ) -> None:
        self.log, self.checkpoints, self.panel = log, checkpoints, checkpoints.panel
        self.options, self.changed = options, changed
        self.remembered = RememberedTimes(len(log.roles.time))
        self.skipped = 0  # under --new-rows

    def check_experts(self, old: Sequence[str], new: Sequence[str], whose: str, may_lack: bool = False) -> None:
        had, has = set(old), set(new)
        added, gone = [n for n in new if n not in had], [] if may_lack else [n for n in old if n not in has]
        if added or gone:
            changes = [f"new: {listed(added)}"] * bool(added) + [f"gone: {listed(gone)}"] * bool(gone)
            self.changed(f"{whose} have changed ({'; '.join(changes)})")

    def _of(self, series: int) -> str:
        key = [cells.text(column)[0].as_py() for column in self.log.series.values(np.array([series]))]
        return f" of the series {quoted(', '.join(map(str, key)))}" if key else ""

    def split(self, batch: Batch) -> None:
        """Finds how many of each series' rows are old."""
        self._times = fingerprint.text_hashes([batch.labels[name] for name in self.log.roles.time], batch.size)
        blocks = list(map(self._in_saved_order, batch.blocks))
        self._start_again_where_nothing_is_scored(blocks)
        self._parts = list(map(self._with_saved_experts, self.panel.parts(blocks)))
        if self.options.new_rows:
            self._timeline = Timeline(self.log, batch, self.remembered)
            self._old = [self._timeline.old_rows(part.block) for part in self._parts]
            self.skipped += int(sum(old.sum() for old in self._old))
        else:
            self._old = list(map(self._recognise, self._parts))

    def _in_saved_order(self, block: Block) -> Block:
        """A later run may list the experts in another order."""
        if block.names == self.log.experts:
            return block._replace(names=self.log.experts)
        place = {name: i for i, name in enumerate(self.log.experts)}
        casts = np.array([place[name] for name in block.names])[block.casts]
        return _recast(block._replace(names=self.log.experts, casts=casts), np.sort(casts, axis=1))

    def _start_again_where_nothing_is_scored(self, blocks: Sequence[Block]) -> None:
        """Such a series has no history, so it may still gain experts."""
        for cohort, seats, block in self.panel.parts(blocks):
            if len(unscored := np.flatnonzero(self.checkpoints[cohort].rows[seats] == 0)):
                casts = block.casts[unscored]
                if len(grown := unscored[(_find(casts, cohort.casts[seats[unscored]]) < 0).any(axis=1)]):
                    self.panel.seat(block.ids[grown], block.names, block.casts[grown], block.series.lengths[grown])

    def _with_saved_experts(self, part: Part) -> Part:
        cohort, seats, block = part
        casts = cohort.casts[seats]
        if np.array_equal(casts, block.casts):
            return part
        lacks = _find(casts, block.casts).min(axis=1) < 0
        may_lack = self.options.new_rows | (self.checkpoints[cohort].rows[seats] == 0)
        for i in np.flatnonzero((_find(block.casts, casts) < 0).any(axis=1) | (lacks & ~may_lack))[:1]:
            saved = [block.names[expert] for expert in casts[i]]
            self.check_experts(saved, block.experts_of(i), f"the experts{self._of(block.ids[i])}", may_lack[i])
        block, missing = _recast(block, casts), self.log.options.missing
        if lacks.any():
            if missing == "error":
                raise EspError("an expert has no line in the new rows. Add it, or use --missing abstain.")
            scored = ~block.series.repeat(lacks & (missing == "drop"))
            scored &= True if block.forecasts.scored is None else block.forecasts.scored
            block = block._replace(forecasts=block.forecasts._replace(scored=scored))
        return part._replace(block=block)

    def _recognise(self, part: Part) -> Integers:
        cohort, seats, block = part
        own = self.checkpoints[cohort]
        old: Integers = np.minimum(own.rows[seats] - own.rows_seen[seats], block.series.lengths)
        if old.any():
            seen = block.select(slice(None), *_stretches(block.series, 0, old))
            own.seen[seats] += self._hashes(part._replace(block=seen), own.rows_seen[seats])
            own.rows_seen[seats] += old
            differs = (own.rows_seen[seats] == own.rows[seats]) & (own.seen[seats] != own.history[seats]).any(axis=1)
            for i in np.flatnonzero(differs & (old > 0))[:1]:
                change = own.seen[seats[i]] - own.history[seats[i]]
                what = fingerprint.difference(change, block.experts_of(i), int(own.rows[seats[i]]))
                self.changed(f"the history{self._of(block.ids[i])} has changed: {what}")
        return old

    def _hashes(self, part: Part, before: Integers) -> fingerprint.Hashes:
        block, scored = part.block, part.cohort.is_scored(part.block.forecasts)
        return fingerprint.sums(
            block, scored, block.row_numbers(before), self._times[block.rows], self.log.rule.classes
        )

    def finish(self) -> None:
        """After the last batch is scored."""
        if not self.options.new_rows:
            self.check_all_seen()
            return
        # Waiting rows that were not sent again still have their row numbers, and their places in --delay's queue.
        waiting = np.bincount(self.remembered.series[~self.remembered.is_last], minlength=len(self.log.series))
        for cohort, seats, ids in self.panel.seated():
            uncounted = self.checkpoints[cohort].rows[seats] + waiting[ids] - cohort.rows[seats]
            cohort.rows[seats] += uncounted
            cohort.waiting[seats] += uncounted if self.log.roles.outcome else 0
        if self.skipped:
            warn(f"skipped {self.skipped:,} row{'s' * (self.skipped > 1)} at or before the last scored time.")

    def check_all_seen(self) -> None:
        for cohort, seats, ids in self.panel.seated():
            rows, seen = self.checkpoints[cohort].rows[seats], self.checkpoints[cohort].rows_seen[seats]
            for i in np.flatnonzero(seen < rows)[:1]:
                self.changed(
                    f"the history{self._of(ids[i])} has changed: it had {rows[i]:,} rows, but the input has "
                    f"{seen[i]:,} (for an input of recent rows only, use --new-rows)"
                )

    def unseen(self, batch: Batch) -> Work:
        """The batch last split, without its old rows. Its new ones now enter the history."""
        parts = []
        for (cohort, seats, block), old in zip(self._parts, self._old, strict=True):
            if len(own := np.flatnonzero(old < block.series.lengths)):
                lengths, rows = _stretches(block.series, old, block.series.lengths)
                new = block.select(own, Ragged.of(lengths.lengths[own]), rows)
                parts.append(
                    Part(cohort, seats[own], self._timeline.with_absent_rows(new) if self.options.new_rows else new)
                )
        is_new, is_scored, is_recent = np.zeros((3, batch.size), bool)
        for part in parts:
            is_new[part.block.rows] = True
            is_scored[part.block.rows], is_recent[part.block.rows] = self._extend_history(part)
        if self.log.roles.time:
            self._remember_times(batch, is_scored, is_recent)
        labels = batch.labels
        if not is_new.all():
            moved_to = np.cumsum(is_new) - 1
            labels = {name: column.filter(is_new) for name, column in labels.items()}
            parts = [part._replace(block=part.block._replace(rows=moved_to[part.block.rows])) for part in parts]
        written = is_scored[is_new] if self.options.append else None
        return Work(Batch(int(is_new.sum()), labels, [part.block for part in parts], written=written), parts)

    def _extend_history(self, part: Part) -> tuple[Flags, Flags]:
        """Returns which rows are scored, and which are their series' last scored one or come after it."""
        cohort, seats, block = part
        own, before, series = self.checkpoints[cohort], cohort.rows[seats], block.series
        scored = np.ones(series.rows, bool) if (found := cohort.is_scored(block.forecasts)) is None else found
        numbers = block.row_numbers(before)
        own.history[seats] += self._hashes(part, before)
        own.rows_seen[seats] = own.rows[seats] = np.maximum(
            series.reduce(np.maximum, numbers * scored, 0), own.rows[seats]
        )
        return scored, numbers >= series.repeat(own.rows[seats])

    def _remember_times(self, batch: Batch, is_scored: Flags, is_recent: Flags) -> None:
        remembered, ids = self.remembered, batch.ids()
        last, recent = np.flatnonzero(is_recent & is_scored), np.flatnonzero(is_recent)
        if self.options.new_rows:
            remembered.keep(~self._timeline.overtaken(ids[last], last))
        else:  # the log has all of a series' waiting rows
            is_replaced = np.where(remembered.is_last, *(np.isin(remembered.series, own) for own in (ids[last], ids)))
            remembered.keep(~is_replaced)
        remembered.add(
            ids[recent], is_scored[recent], [batch.labels[name].take(recent) for name in self.log.roles.time]
        )


def _stretches(series: Ragged, first: Integers | int, stop: Integers) -> tuple[Ragged, slice | Integers]:
    """Each series' rows from its `first` up to its `stop`, and where those are."""
    own, starts = Ragged.of(stop - first), series.starts + first
    if (np.diff(starts) == own.lengths[:-1]).all():
        return own, slice(int(starts[0]), int(starts[0]) + own.rows)
    return own, own.counting_from(starts)


def _find(wanted: Integers, casts: Integers) -> Integers:
    """For each series' wanted experts, their places in its cast, or -1."""
    offsets = np.arange(len(casts))[:, None] * (max(wanted.max(), casts.max()) + 1)
    order = np.argsort(keys := (casts + offsets).ravel())
    found = order[np.searchsorted(keys, wanted + offsets, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[found] == wanted + offsets, found % casts.shape[1], -1)


def _recast(block: Block, casts: Integers) -> Block:
    """The block with these experts [series, expert]. Those that it lacks abstain."""
    places, values = _find(casts, block.casts), block.forecasts.values
    if (places == places[0]).all():
        values = values[:, places[0]]
        values[:, places[0] < 0] = np.nan
    else:
        values = np.take_along_axis(values, (by_row := block.series.repeat(places))[:, :, None], axis=1)
        values[by_row < 0] = np.nan
    return block._replace(casts=casts, forecasts=block.forecasts._replace(values=values))
