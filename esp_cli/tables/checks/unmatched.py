"""Rows that find no line in --outcomes-from.

Those at the end of a log may well be waiting for their outcomes, but many before that suggest a wrong key.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags
from ...errors import listed
from ...scoring.forecasts import Block
from ..values import cells
from .check import Check, KeptRows, LogEnd, LogFacts

_FEW_ROWS = 2
_FEW_ROUNDS = 2  # that may be forecast before the first outcome comes
_USUAL_SHARE = 0.1  # of the rows, that may be overdue in silence
_USUAL_SHARE_OF_LINES = 0.5  # where each expert's waiting lines may come before the next expert's first
_USUAL_SHARE_FILTERED = 0.5  # of the rows, whose outcomes --where may drop as void


class _OverdueCount:
    """Counts some rows without a match, and those of them that are older than an outcome.

    If no key is a time, "older" goes by the order of the log.
    """

    def __init__(self) -> None:
        self.rows = 0
        self.overdue = 0

    def add(self, is_counted: Flags, is_matched: Flags, is_past: Flags | None) -> None:
        if is_past is not None:
            self.overdue += int(np.count_nonzero(is_counted & is_past))
        elif is_matched.any():
            last_matched = np.flatnonzero(is_matched)[-1]
            self.overdue = self.rows + int(np.count_nonzero(is_counted[:last_matched]))
        self.rows += int(np.count_nonzero(is_counted))


class UnmatchedRows(Check):
    """Refuses a join that matches nothing. Warns of many overdue rows, and of an expert or series with no outcome.

    A row is overdue if it finds no outcome, although there is a later one.
    """

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        return log.roles.join is not None

    def start(self) -> None:
        from .without_outcomes import WithoutOutcomes  # Only a join needs it.

        assert self.roles.join
        self._join = self.roles.join
        self._unit = "lines" if self.roles.names_from else "rows"
        self._is_key_asked_for = np.zeros(len(self._join.has_line), bool)
        self._unlisted = _OverdueCount()
        self._filtered = _OverdueCount()  # the rows whose lines --where drops
        self._first_overdue_key = ""  # as the log writes it
        self._without_outcomes = WithoutOutcomes(self.log)
        self._rounds: set[object] = set()  # a few of the times, for as long as no row has a match

    def see_rows(self, rows: KeptRows) -> None:
        matches = rows.matches
        assert matches
        self._is_key_asked_for[matches.key_codes] = True
        self._unlisted.add(matches.is_unlisted, matches.is_matched, matches.is_past)
        if self._join.file.filters:
            self._filtered.add(~(matches.is_unlisted | matches.is_matched), matches.is_matched, matches.is_past)
        is_overdue = matches.is_unlisted if matches.is_past is None else matches.is_unlisted & matches.is_past
        if not self._first_overdue_key and is_overdue.any():
            self._first_overdue_key = self._join.matches.spell_key(matches.columns, int(is_overdue.argmax()))
        if matches.is_newest is not None:
            self._without_outcomes.see_newest(rows.locations[matches.is_newest])

    def after_last_chunk(self) -> None:
        totals = self._join.matches
        if totals.rows and not totals.matched_rows:
            totals.refuse_none()
        if not self.is_shard:
            self.note(
                f"{self._unit} with a match in {self._join.file.name}: {totals.matched_rows:,} of {totals.rows:,}; "
                f"outcomes that no row asked for: {self._count_unused_outcomes():,}"
            )

    def see_batch(self, blocks: Sequence[Block], labels: Mapping[str, pa.Array]) -> None:
        self._without_outcomes.see_batch(blocks, labels)
        if self._join.matches.matched_rows:
            return
        if self.roles.time:
            _, times = cells.encode(labels[self.roles.time[0]])
            self._rounds.update(cells.text(times[: _FEW_ROUNDS + 1]).to_pylist())
        else:  # Each row of a series is then a round.
            longest = max(int(np.bincount(block.series.owners).max()) for block in blocks)
            self._rounds.update(range(min(longest, _FEW_ROUNDS + 1)))

    def finish(self, end: LogEnd) -> None:
        totals = self._join.matches
        is_whole_log = not (self.is_shard or self.sample.hints.experts)
        if is_whole_log and not totals.matched_rows and len(self._rounds) > _FEW_ROUNDS:
            self.warn(totals.doubt_of_waiting())
            return
        findings = [self._many_unlisted(), self._many_filtered(), self._without_outcomes.finding()]
        unlisted, filtered, _ = findings
        if any(findings):
            needs_remedy = unlisted or not filtered
            remedy = f"Write the keys alike, choose them with --on, or drop those {self._unit} with --where."
            self.warn(" ".join(filter(None, [*findings, remedy if needs_remedy else ""])))

    def _count_unused_outcomes(self) -> int:
        return int(np.count_nonzero(self._join.has_line & ~self._is_key_asked_for))

    def _are_many(self, rows: int, usual_share: float) -> bool:
        if self.roles.names_from and not self._join.knows_latest_time:
            usual_share = max(usual_share, _USUAL_SHARE_OF_LINES)
        return rows > max(_FEW_ROWS, usual_share * self._join.matches.rows)

    def _spell_count(self, rows: int) -> str:
        if self.is_shard:  # The counts of a part of the log would mislead.
            return f"many {self._unit}"
        return f"{rows:,} of the {self._join.matches.rows:,} {self._unit}"

    def _many_unlisted(self) -> str:
        """Describes the overdue rows whose keys are on no line, if they are many."""
        if not self._are_many(self._unlisted.overdue, _USUAL_SHARE):
            return ""
        if not (self._join.knows_latest_time or self._count_unused_outcomes()):
            return ""
        first = "" if self.is_shard else f" The first has {self._first_overdue_key}."
        return (
            f"{self._spell_count(self._unlisted.overdue)} of the log have no match in {self._join.file.name}, although "
            f"it has later outcomes, and are not scored.{first}"
        )

    def _many_filtered(self) -> str:
        """Describes the rows whose outcomes --where drops, if they are many."""
        from ..values.calendars import are_dates

        if not self._filtered.rows:
            return ""
        file = self._join.file
        conditions = self.roles.all_filters[len(self.roles.filters) :] or file.filters
        picks_a_date = any(
            condition.is_equality and are_dates(pa.array([condition.value]), self.options.date_format)
            for condition in conditions
        )
        # An old snapshot rightly lacks the later outcomes. But without repeated keys, a date is no snapshot's.
        is_false_snapshot = picks_a_date and not self._join.has_dropped_versions()
        rows = self._filtered.rows if is_false_snapshot else self._filtered.overdue
        if not self._are_many(rows, _USUAL_SHARE if picks_a_date else _USUAL_SHARE_FILTERED):
            return ""
        return (
            f"{self._spell_count(rows)} of the log are not scored, because --where "
            f"{listed(condition.spelled for condition in conditions)} drops their outcomes from {file.name}. Leave "
            f"that out, or drop those {self._unit} from the log too, with --where on one of its columns."
        )
