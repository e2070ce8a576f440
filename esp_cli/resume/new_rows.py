"""--new-rows: telling the new rows from the old by their times."""

from typing import NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Integers
from ..errors import EspError, counted, listed, quoted
from ..scoring.forecasts import Block
from ..tables.batches import Batch
from ..tables.log import Log
from ..tables.values.grouping import combined_codes
from ..tables.values.times import on_one_scale
from .remembered_times import LAST_SCORED, PASSED_OVER, WAITING, RememberedTimes


class Timeline:
    """Puts one batch's rows in order with the rows that the state remembers, and updates what it remembers.

    A row's *sort key* is its series' id times the number of distinct times, plus the rank of its time. So keys order
    rows by series and then by time. A remembered row whose series is not in the batch has the key -1.
    """

    def __init__(self, log: Log, batch: Batch, remembered: RememberedTimes) -> None:
        self._log = log
        self._remembered = remembered
        ids = batch.ids()
        entries = np.flatnonzero(np.isin(remembered.series, ids))
        ranks = _rank_times(log, batch, [column.take(entries) for column in remembered.columns])
        self._rank_count = int(ranks.max()) + 1

        self._row_keys = ids * self._rank_count + ranks[: batch.size]  # [row of the batch]
        self._entry_keys = np.full(len(remembered.series), -1)  # [remembered entry]
        self._entry_keys[entries] = remembered.series[entries] * self._rank_count + ranks[batch.size :]

        is_last_scored = remembered.statuses == LAST_SCORED
        self._last_scored_keys = np.full(len(log.series), -1)  # [series id]
        self._last_scored_keys[remembered.series[is_last_scored]] = self._entry_keys[is_last_scored]

        # A waiting row that is sent again takes over from its entry.
        is_sent_again = (remembered.statuses == WAITING) & np.isin(self._entry_keys, self._row_keys)
        self._keep_entries(~is_sent_again)
        self._absent_waiting_keys = np.sort(self._entry_keys[remembered.statuses == WAITING])

        # `count_old_rows` adds an array to each of these for every block.
        self._old_keys: list[Integers] = []
        self._old_keys_with_outcome: list[Integers] = []

    def _keep_entries(self, is_kept: Flags) -> None:
        self._remembered.keep(is_kept)
        self._entry_keys = self._entry_keys[is_kept]

    def count_old_rows(self, block: Block, is_scored: Flags | None) -> Integers:
        """Counts each series' rows at or before its last scored time. `is_scored` is None if all could be scored."""
        keys = self._row_keys[block.rows]
        self._refuse_repeated_times(block, keys)
        is_old = keys <= block.series.repeat(self._last_scored_keys[block.ids])
        is_old_with_outcome = is_old if is_scored is None else is_old & is_scored
        self._old_keys.append(keys[is_old])
        self._old_keys_with_outcome.append(keys[is_old_with_outcome])
        return block.series.sums(is_old)

    def _refuse_repeated_times(self, block: Block, keys: Integers) -> None:
        repeats = np.flatnonzero(np.diff(keys) == 0)
        if not len(repeats):
            return
        row = repeats[0]
        first = self._log.locator.describe(block.forecasts.locations[row])
        second = self._log.locator.describe(block.forecasts.locations[row + 1])
        raise EspError(
            f"{second} has the same time as {first}, and --new-rows needs each time once in a series. "
            "Add a column to --time or --by, or give the whole log without --new-rows."
        )

    def report_old_rows(self) -> list[str]:
        """Returns the warnings about the rows that `count_old_rows` has found.

        A passed-over row whose outcome has come is then forgotten, so that it is reported as late only once.
        """
        warnings = []
        skipped_keys = np.concatenate(self._old_keys)
        has_outcome = np.isin(self._entry_keys, np.concatenate(self._old_keys_with_outcome))
        is_late = (self._remembered.statuses == PASSED_OVER) & has_outcome
        late_entries = np.flatnonzero(is_late)
        if len(late_entries):
            warnings.append(self._late_outcomes_warning(late_entries))
            skipped_keys = skipped_keys[~np.isin(skipped_keys, self._entry_keys[late_entries])]
            self._keep_entries(~is_late)
        if len(skipped_keys):
            warnings.append(self._skipped_rows_warning(skipped_keys))
        return warnings

    def _late_outcomes_warning(self, entries: Integers) -> str:
        ids = self._remembered.series[entries]
        is_one_series = np.ptp(ids) == 0
        of_series = self._log.series.of(ids[0]) if is_one_series else ""
        times = listed(map(self._remembered.spelled, entries.tolist()), 5)
        return (
            f"the outcome for {times}{of_series} comes too late, and is not scored: "
            "later rows were scored first. Send each outcome before those of later rows, or hold those back."
        )

    def _skipped_rows_warning(self, skipped_keys: Integers) -> str:
        """Of the skipped series' last scored times this names the latest, where a mistyped year is most likely."""
        remembered = self._remembered
        has_skipped_rows = np.isin(remembered.series, skipped_keys // self._rank_count)
        entries = np.flatnonzero((remembered.statuses == LAST_SCORED) & has_skipped_rows)
        time_ranks = self._entry_keys[entries] % self._rank_count
        latest = entries[time_ranks.argmax()]
        in_series = self._log.series.of(remembered.series[latest]).replace(" of ", " in ", 1)
        return (
            f"skipped {counted(len(skipped_keys), 'row')} at or before the last scored time, which is "
            f"{quoted(remembered.spelled(latest))}{in_series}."
        )

    def with_absent_rows(self, block: Block) -> Block:
        """Notes in a block of new rows how many waiting rows, just before each, were not sent again."""
        starts = block.series.starts
        waiting_before_row = np.searchsorted(self._absent_waiting_keys, self._row_keys[block.rows])
        waiting_before_series = np.searchsorted(self._absent_waiting_keys, block.ids * self._rank_count)
        absent = np.diff(waiting_before_row, prepend=0)
        absent[starts] = waiting_before_row[starts] - waiting_before_series
        if not absent.any():
            return block
        return block._replace(forecasts=block.forecasts._replace(absent=absent))

    def advance(self, ids: Integers, last_scored_rows: Integers) -> None:
        """Moves these series on to their new last scored rows, which are given as indices into the batch.

        Their earlier waiting rows are passed over, and their earlier last scored rows are forgotten.
        """
        remembered = self._remembered
        new_last_keys = np.full(len(self._log.series), -1)
        new_last_keys[ids] = self._row_keys[last_scored_rows]
        is_overtaken = self._entry_keys < new_last_keys[remembered.series]
        remembered.pass_over(is_overtaken)
        is_superseded = is_overtaken & (remembered.statuses == LAST_SCORED)
        self._keep_entries(~is_superseded)


def _rank_times(log: Log, batch: Batch, remembered_columns: list[pa.Array]) -> Integers:
    """Ranks the batch's times, followed by the remembered ones. Reading them together may settle a date's form."""
    sortable_columns = [
        _sortable_times(log, batch, name, remembered_times)
        for name, remembered_times in zip(log.roles.time, remembered_columns, strict=True)
    ]
    return combined_codes(sortable_columns)


def _sortable_times(log: Log, batch: Batch, name: str, remembered_times: pa.Array) -> np.ndarray:
    """Returns numbers that sort one --time column of the batch, followed by its remembered times."""

    def refuse(row: int, problem: str) -> NoReturn:
        if row >= batch.size:
            raise EspError(f"the state's times in column {name!r} do not go with the new ones: {problem}")
        refuse_cell = log.locator.refuser(batch.locations(), name)
        refuse_cell(row, problem)

    times = on_one_scale([batch.labels[name], remembered_times])
    return log.layout.time_columns[name].keys(times, refuse)
