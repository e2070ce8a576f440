"""Tells a batch's old rows from its new ones, checks the old against the history, and adds the new to it."""

import numpy as np

from ..engine.arrays import Flags, Integers
from ..engine.ragged import Ragged
from ..errors import warn
from ..online.panel import Part
from ..options import Resuming
from ..tables.batches import Batch
from ..tables.log import Log
from . import Work, fingerprint
from .checkpoint import Checkpoints
from .experts import Casting, OnChange
from .new_rows import LAST, PASSED, WAITING, RememberedTimes, Timeline, among_latest
from .rounds import RoundTimes


class Sieve:
    """Lets through the rows that the state has not scored."""

    def __init__(self, log: Log, checkpoints: Checkpoints, options: Resuming, changed: OnChange) -> None:
        self.log, self.checkpoints, self.panel = log, checkpoints, checkpoints.panel
        self.options, self.changed = options, changed
        self.casting = Casting(log, checkpoints, options.new_rows, changed)
        self.remembered, self.rounds = RememberedTimes(len(log.roles.time)), RoundTimes(log, self.panel)
        self._warnings: list[str] = []

    def split(self, batch: Batch) -> None:
        """Finds how many of each series' rows are old."""
        self._times = fingerprint.text_hashes([batch.labels[name] for name in self.log.roles.timing], batch.size)
        self._parts = self.casting.parts(self.rounds.ranked(batch).blocks)
        if self.options.new_rows:
            self._timeline = timeline = Timeline(self.log, batch, self.remembered)
            self._old = [timeline.old_rows(block, own.is_scored(block.forecasts)) for own, _, block in self._parts]
            self._warnings += timeline.report_old_rows()
        else:
            self._old = list(map(self._recognise, self._parts))

    def _recognise(self, part: Part) -> Integers:
        cohort, members, block = part
        own = self.checkpoints[cohort]
        cohort.note_speakers(members, block)  # the latest row may be an old one
        old: Integers = np.minimum(own.rows[members] - own.rows_seen[members], block.series.lengths)
        if old.any():
            seen = block.select(slice(None), *_stretches(block.series, 0, old))
            own.seen[members] += self._hashes(part._replace(block=seen), own.rows_seen[members])
            own.rows_seen[members] += old
            differs = (own.rows_seen[members] == own.rows[members]) & (own.seen[members] != own.history[members]).any(
                axis=1
            )
            for i in np.flatnonzero(differs & (old > 0))[:1]:
                change = own.seen[members[i]] - own.history[members[i]]
                what = fingerprint.difference(change, block.experts_of(i), int(own.rows[members[i]]))
                self.changed(f"the history{self.log.series.of(block.ids[i])} has changed: {what}", "")
        return old

    def _hashes(self, part: Part, before: Integers) -> fingerprint.Hashes:
        block, scored = part.block, part.cohort.is_scored(part.block.forecasts)
        since, times = self.checkpoints[part.cohort].since[part.members], self._times[block.rows]
        return fingerprint.sums(block, scored, block.row_numbers(before), times, self.log.rule.classes, since)

    def finish(self) -> None:
        """After the last batch is scored."""
        if not self.options.new_rows:
            self.check_all_seen()
            return
        # Waiting rows that were not sent again still have their row numbers, and their places in --delay's queue.
        waiting = np.bincount(self.remembered.series[self.remembered.kinds == WAITING], minlength=len(self.log.series))
        for cohort, members, ids in self.panel.memberships():
            uncounted = self.checkpoints[cohort].rows[members] + waiting[ids] - cohort.rows[members]
            cohort.rows[members] += uncounted
            cohort.waiting[members] += uncounted if self.log.roles.outcome else 0
        for warning in self._warnings:
            warn(warning)

    def check_all_seen(self) -> None:
        for cohort, members, ids in self.panel.memberships():
            rows, seen = self.checkpoints[cohort].rows[members], self.checkpoints[cohort].rows_seen[members]
            for i in np.flatnonzero(seen < rows)[:1]:
                self.changed(
                    f"the history{self.log.series.of(ids[i])} has changed: it had {rows[i]:,} rows, but the input has "
                    f"{seen[i]:,} (for an input of recent rows only, use --new-rows)",
                    "",
                )

    def unseen(self, batch: Batch) -> Work:
        """The batch last split, without its old rows. Its new ones now enter the history."""
        parts = []
        for (cohort, members, block), old in zip(self._parts, self._old, strict=True):
            if len(own := np.flatnonzero(old < block.series.lengths)):
                lengths, rows = _stretches(block.series, old, block.series.lengths)
                new = block.select(own, Ragged.of(lengths.lengths[own]), rows)
                parts.append(
                    Part(cohort, members[own], self._timeline.with_absent_rows(new) if self.options.new_rows else new)
                )
        is_new, is_scored, is_recent = np.zeros((3, batch.size), bool)
        for part in parts:
            self.rounds.check(part)
            is_new[part.block.rows] = True
            is_scored[part.block.rows], is_recent[part.block.rows] = self._extend_history(part)
        if self.log.roles.time:
            self._remember_times(batch, is_new, is_scored, is_recent)
        labels = batch.labels
        if not is_new.all():
            moved_to = np.cumsum(is_new) - 1
            labels = {name: column.filter(is_new) for name, column in labels.items()}
            parts = [part._replace(block=part.block._replace(rows=moved_to[part.block.rows])) for part in parts]
        written = is_scored[is_new] if self.options.append else None
        return Work(Batch(int(is_new.sum()), labels, [part.block for part in parts], written=written), parts)

    def _extend_history(self, part: Part) -> tuple[Flags, Flags]:
        """Returns which rows are scored, and which are their series' last scored one or come after it."""
        cohort, members, block = part
        own, before, series = self.checkpoints[cohort], cohort.rows[members], block.series
        scored = np.ones(series.rows, bool) if (found := cohort.is_scored(block.forecasts)) is None else found
        numbers = block.row_numbers(before)
        own.history[members] += self._hashes(part, before)
        own.rows_seen[members] = own.rows[members] = np.maximum(
            series.reduce(np.maximum, numbers * scored, 0), own.rows[members]
        )
        return scored, numbers >= series.repeat(own.rows[members])

    def _remember_times(self, batch: Batch, is_new: Flags, is_scored: Flags, is_recent: Flags) -> None:
        remembered, ids, last = self.remembered, batch.ids(), np.flatnonzero(is_recent & is_scored)
        if self.options.new_rows:
            self._timeline.overtake(ids[last], last)
        else:  # the log has all of a series' waiting rows
            has_moved, is_there = (np.isin(remembered.series, own) for own in (ids[last], ids))
            remembered.keep(~((remembered.kinds == LAST) & has_moved) & ~((remembered.kinds == WAITING) & is_there))
        rows = np.flatnonzero(is_recent | (is_new & ~is_scored))
        kinds = np.where(is_recent[rows], np.where(is_scored[rows], LAST, WAITING), PASSED)
        kept = among_latest(ids[rows], kinds)
        rows, kinds = rows[kept], kinds[kept]
        remembered.add(ids[rows], kinds, [batch.labels[name].take(rows) for name in self.log.roles.time])


def _stretches(series: Ragged, first: Integers | int, stop: Integers) -> tuple[Ragged, slice | Integers]:
    """Each series' rows from its `first` up to its `stop`, and where those are."""
    own, starts = Ragged.of(stop - first), series.starts + first
    if (np.diff(starts) == own.lengths[:-1]).all():
        return own, slice(int(starts[0]), int(starts[0]) + own.rows)
    return own, own.counting_from(starts)
