"""Tells a batch's old rows from its new ones, checks the old against the history, and adds the new to it.

A series' history is its rows up to the last scored one. A state keeps their number and their fingerprint. In a whole
log, the old rows are each series' first so many, and they must have that fingerprint. Under --new-rows, they are
those at or before the last scored time, and they are skipped with a warning.
"""

from typing import NamedTuple

import numpy as np

from ..engine.arrays import Flags, Integers
from ..engine.ragged import Ragged
from ..errors import warn
from ..online.panel import Part
from ..options import Resuming
from ..tables.batches import Batch
from ..tables.log import Log
from .checkpoint import Checkpoints
from .experts import ExpertMatcher, OnChange
from .fingerprint import Hashes, block_fingerprints, describe_change, text_hashes
from .new_rows import Timeline
from .remembered_times import LAST_SCORED, PASSED_OVER, WAITING, RememberedTimes, is_worth_remembering
from .rounds import RoundTimes
from .session import Work


class SplitBatch(NamedTuple):
    """A batch's rows, shared out among the cohorts, with the point at which each series' new rows begin."""

    parts: list[Part]
    old_counts: list[Integers]  # per part, [series]: how many of its first rows are old
    time_hashes: Hashes  # [row of the batch]
    timeline: Timeline | None  # under --new-rows


class SeenRowFilter:
    """Lets through the rows that the state has not scored, and keeps each series' history up to date."""

    def __init__(self, log: Log, checkpoints: Checkpoints, options: Resuming, refuse_change: OnChange) -> None:
        self._log = log
        self._checkpoints = checkpoints
        self._panel = checkpoints.panel
        self._options = options
        self._refuse_change = refuse_change
        self._warnings: list[str] = []  # These are given once every batch is scored.
        self.expert_matcher = ExpertMatcher(log, checkpoints, options.new_rows, refuse_change)
        self.remembered_times = RememberedTimes(len(log.roles.time))
        self.round_times = RoundTimes(log, self._panel)

    def find_old_rows(self, batch: Batch) -> SplitBatch:
        """Finds how many of each series' rows are old, and checks them."""
        time_hashes = text_hashes([batch.labels[name] for name in self._log.roles.timing], batch.size)
        parts = self.expert_matcher.parts(batch.blocks)
        if not self._options.new_rows:
            old_counts = [self._match_history(part, time_hashes) for part in parts]
            return SplitBatch(parts, old_counts, time_hashes, timeline=None)
        timeline = Timeline(self._log, batch, self.remembered_times)
        old_counts = [timeline.count_old_rows(block, cohort.is_scored(block.forecasts)) for cohort, _, block in parts]
        self._warnings += timeline.report_old_rows()
        return SplitBatch(parts, old_counts, time_hashes, timeline)

    def _match_history(self, part: Part, time_hashes: Hashes) -> Integers:
        """Counts each series' old rows in a part of a whole log, and adds them to the history seen in this run."""
        cohort, members, block = part
        checkpoint = self._checkpoints[cohort]
        cohort.speakers.note(members, block)  # The latest row may be an old one.
        rows_seen = checkpoint.rows_seen[members]
        old_counts: Integers = np.minimum(checkpoint.rows[members] - rows_seen, block.series.lengths)
        if old_counts.any():
            old_series, old_rows = _row_ranges(block.series, 0, old_counts)
            old_part = part._replace(block=block.select(slice(None), old_series, old_rows))
            checkpoint.see(members, old_counts, self._fingerprints(old_part, rows_seen, time_hashes))
            self._check_fingerprints(part, has_old_rows=old_counts > 0)
        return old_counts

    def _check_fingerprints(self, part: Part, has_old_rows: Flags) -> None:
        """Refuses the first series whose history ends in this part, and does not have its saved fingerprint."""
        cohort, members, block = part
        checkpoint = self._checkpoints[cohort]
        changed_series = np.flatnonzero(has_old_rows & checkpoint.has_changed(members))
        if not len(changed_series):
            return
        series = changed_series[0]
        member = members[series]
        difference = checkpoint.seen[member] - checkpoint.history[member]
        what = describe_change(difference, block.experts_of(series), int(checkpoint.rows[member]))
        self._refuse_change(f"the history{self._log.series.of(block.ids[series])} has changed: {what}", "")

    def _fingerprints(self, part: Part, rows_before: Integers, time_hashes: Hashes) -> Hashes:
        """Returns the fingerprint of each series' rows in the part, which follow `rows_before` [series] others."""
        cohort, members, block = part
        return block_fingerprints(
            block,
            cohort.is_scored(block.forecasts),
            block.row_numbers(rows_before),
            time_hashes[block.rows],
            self._log.rule.classes,
            known_since=self._checkpoints[cohort].since[members],
        )

    def take_new_rows(self, batch: Batch) -> Work:
        """Returns the batch without its old rows. Its new rows enter the history."""
        split = self.find_old_rows(batch)
        parts = _new_parts(split)
        is_new, is_scored, is_recent = np.zeros((3, batch.size), bool)
        for part in parts:
            self.round_times.check(part)
            rows = part.block.rows
            is_new[rows] = True
            is_scored[rows], is_recent[rows] = self._extend_history(part, split.time_hashes)
        if self._log.roles.time:
            self._remember_times(batch, split.timeline, is_new, is_scored, is_recent)

        labels = batch.labels
        if not is_new.all():
            labels = {name: column.filter(is_new) for name, column in labels.items()}
            parts = _renumbered(parts, is_new)
        is_written = is_scored[is_new] if self._options.append else None
        new_batch = Batch(int(is_new.sum()), labels, [part.block for part in parts], written=is_written)
        return Work(new_batch, parts)

    def _extend_history(self, part: Part, time_hashes: Hashes) -> tuple[Flags, Flags]:
        """Adds a part's new rows to the history, and returns which are scored and which are recent.

        A recent row is its series' last scored one, or comes after that.
        """
        cohort, members, block = part
        checkpoint = self._checkpoints[cohort]
        is_scored = cohort.is_scored(block.forecasts)
        if is_scored is None:
            is_scored = np.ones(block.series.rows, bool)
        rows_before = cohort.clock.rows[members]
        row_numbers = block.row_numbers(rows_before)
        last_scored_in_block = block.series.reduce(np.maximum, row_numbers * is_scored, 0)
        last_scored = np.maximum(last_scored_in_block, checkpoint.rows[members])
        checkpoint.extend(members, last_scored, self._fingerprints(part, rows_before, time_hashes))
        return is_scored, row_numbers >= block.series.repeat(last_scored)

    def _remember_times(
        self, batch: Batch, timeline: Timeline | None, is_new: Flags, is_scored: Flags, is_recent: Flags
    ) -> None:
        """Remembers the times of each series' last scored row and of its unscored new rows. The flags are per row."""
        ids = batch.ids()
        last_scored_rows = np.flatnonzero(is_recent & is_scored)
        if timeline is None:
            self._forget_superseded_times(ids, advanced_ids=ids[last_scored_rows])
        else:
            timeline.advance(ids[last_scored_rows], last_scored_rows)

        rows = np.flatnonzero(is_recent | (is_new & ~is_scored))
        status_if_recent = np.where(is_scored[rows], LAST_SCORED, WAITING)
        statuses = np.where(is_recent[rows], status_if_recent, PASSED_OVER)
        is_kept = is_worth_remembering(ids[rows], statuses)
        rows = rows[is_kept]
        times = [batch.labels[name].take(rows) for name in self._log.roles.time]
        self.remembered_times.add(ids[rows], statuses[is_kept], times)

    def _forget_superseded_times(self, present_ids: Integers, advanced_ids: Integers) -> None:
        """Forgets the times that a whole log replaces. Such a log has all the waiting rows of each series in it."""
        remembered = self.remembered_times
        is_old_last = (remembered.statuses == LAST_SCORED) & np.isin(remembered.series, advanced_ids)
        is_old_waiting = (remembered.statuses == WAITING) & np.isin(remembered.series, present_ids)
        remembered.keep(~(is_old_last | is_old_waiting))

    def finish(self) -> None:
        """Makes the last checks and gives the warnings. Call it after the last batch is scored."""
        if self._options.new_rows:
            self._count_absent_waiting_rows()
            for warning in self._warnings:
                warn(warning)
        else:
            self.check_all_seen()

    def _count_absent_waiting_rows(self) -> None:
        """Counts the waiting rows that were not sent again. They keep their numbers, and stay in --delay's queue."""
        remembered = self.remembered_times
        waiting_ids = remembered.series[remembered.statuses == WAITING]
        waiting_counts = np.bincount(waiting_ids, minlength=len(self._log.series))
        for cohort, members, ids in self._panel.memberships():
            known_rows = self._checkpoints[cohort].rows[members] + waiting_counts[ids]
            uncounted = known_rows - cohort.clock.rows[members]
            cohort.clock.skip(members, uncounted, waiting=uncounted if self._log.roles.outcome else 0)

    def check_all_seen(self) -> None:
        """Refuses a whole log that has ended before the end of some series' history."""
        for cohort, members, ids in self._panel.memberships():
            checkpoint = self._checkpoints[cohort]
            rows = checkpoint.rows[members]
            rows_seen = checkpoint.rows_seen[members]
            short_series = np.flatnonzero(rows_seen < rows)
            if len(short_series):
                series = short_series[0]
                self._refuse_change(
                    f"the history{self._log.series.of(ids[series])} has changed: it had {rows[series]:,} rows, but "
                    f"the input has {rows_seen[series]:,} (for an input of recent rows only, use --new-rows)",
                    "",
                )


def _new_parts(split: SplitBatch) -> list[Part]:
    """Cuts the old rows out of each part, and leaves out the series and the parts that have no others."""
    parts = []
    for (cohort, members, block), old_counts in zip(split.parts, split.old_counts, strict=True):
        with_new_rows = np.flatnonzero(old_counts < block.series.lengths)
        if not len(with_new_rows):
            continue
        new_series, new_rows = _row_ranges(block.series, old_counts, block.series.lengths)
        new_block = block.select(with_new_rows, Ragged.of(new_series.lengths[with_new_rows]), new_rows)
        if split.timeline is not None:
            new_block = split.timeline.with_absent_rows(new_block)
        parts.append(Part(cohort, members[with_new_rows], new_block))
    return parts


def _renumbered(parts: list[Part], is_kept: Flags) -> list[Part]:
    """Points the parts' blocks at their rows in a batch of which only the flagged rows are kept."""
    new_positions = np.cumsum(is_kept) - 1
    renumbered = []
    for cohort, members, block in parts:
        renumbered.append(Part(cohort, members, block._replace(rows=new_positions[block.rows])))
    return renumbered


def _row_ranges(series: Ragged, first: Integers | int, stop: Integers) -> tuple[Ragged, slice | Integers]:
    """Selects each series' rows from its `first` up to its `stop`. Returns their lengths, and the rows themselves."""
    selected = Ragged.of(stop - first)
    starts = series.starts + first
    is_contiguous = (np.diff(starts) == selected.lengths[:-1]).all()
    if is_contiguous:  # A slice spares the caller a copy.
        start = int(starts[0])
        return selected, slice(start, start + selected.rows)
    return selected, selected.counting_from(starts)
