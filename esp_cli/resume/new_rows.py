"""--new-rows: telling the new rows from the old by their times."""

from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Integers
from ..engine.ragged import Ragged
from ..errors import EspError, counted, listed, quoted
from ..scoring.forecasts import Block
from ..tables.batches import Batch
from ..tables.log import Log
from ..tables.values import cells
from ..tables.values.grouping import combined
from ..tables.values.times import on_one_scale

LAST, WAITING, PASSED = range(3)  # a series' last scored row, an unscored one after it, and an unscored one before it
MOST_PASSED = 100  # that a series remembers, so that a state does not grow


class RememberedTimes:
    """As text, the times of some rows of each series."""

    def __init__(self, columns: int) -> None:
        self.series, self.kinds = np.zeros((2, 0), np.int64)
        self.columns = [pa.array([], pa.string())] * columns

    def add(self, series: Integers, kinds: Integers, columns: Sequence[pa.Array]) -> None:
        self.series, self.kinds = np.append(self.series, series), np.append(self.kinds, kinds)
        self.columns = [
            pa.concat_arrays([old, cells.text(new)]) for old, new in zip(self.columns, columns, strict=True)
        ]

    def keep(self, entries: Flags) -> None:
        self.series, self.kinds = self.series[entries], self.kinds[entries]
        self.columns = [column.filter(entries) for column in self.columns]

    def spelled(self, entry: int) -> str:
        return ", ".join(column[entry].as_py() for column in self.columns)

    def stored(self, numbers: Integers) -> dict[str, Any]:
        """For a state, in which the series with id i has the number numbers[i]."""
        order = np.lexsort([self.kinds, self.series])
        order = order[among_latest(self.series[order], self.kinds[order])]
        columns = [column.take(order).to_pylist() for column in self.columns]
        return {"series": numbers[self.series[order]].tolist(), "kinds": self.kinds[order].tolist(), "columns": columns}

    def restore(self, stored: dict[str, Any], ids: Integers) -> None:
        if stored["series"]:
            columns = [pa.array(column, pa.string()) for column in stored["columns"]]
            self.add(ids[stored["series"]], np.array(stored["kinds"], np.int64), columns)
            self.keep(self.series >= 0)


def among_latest(series: Integers, kinds: Integers) -> Flags:
    """Of entries that lie together by series, all but the older ones that were passed over."""
    own, is_passed = Ragged(np.append(np.flatnonzero(np.diff(series, prepend=-1)), len(series))), kinds == PASSED
    return np.asarray(~is_passed | (own.repeat(own.sums(is_passed)) - own.sums_before(is_passed) <= MOST_PASSED))


class Timeline:
    """Ranks a batch's times together with those that the state remembers, which may settle a date's form.

    A *moment* is one number for a series and a rank, ordered by the first and then the second.
    """

    def __init__(self, log: Log, batch: Batch, remembered: RememberedTimes) -> None:
        self.log, self.remembered, ids = log, remembered, batch.ids()
        entries = np.flatnonzero(np.isin(remembered.series, ids))

        def keys(name: str, times: pa.Array) -> np.ndarray:
            def refuse(row: int, problem: str) -> NoReturn:
                if row >= batch.size:
                    raise EspError(f"the state's times in column {name!r} do not go with the new ones: {problem}")
                log.locator.refuser(batch.locations(), name)(row, problem)

            return log.layout.time_columns[name].keys(on_one_scale([batch.labels[name], times.take(entries)]), refuse)

        ranks = combined(list(map(keys, log.roles.time, remembered.columns)))
        self._span = int(ranks.max()) + 1
        self._moments = ids * self._span + ranks[: batch.size]
        self._own = np.full(len(remembered.series), -1)
        self._own[entries] = remembered.series[entries] * self._span + ranks[batch.size :]
        self._last, is_last = np.full(len(log.series), -1), remembered.kinds == LAST
        self._last[remembered.series[is_last]] = self._own[is_last]
        # A waiting row that is sent again speaks for itself.
        self._keep((remembered.kinds != WAITING) | ~np.isin(self._own, self._moments))
        self._waiting = np.sort(self._own[remembered.kinds == WAITING])
        self._skipped, self._could_be_scored = list[Integers](), list[Integers]()

    def _keep(self, entries: Flags) -> None:
        self.remembered.keep(entries)
        self._own = self._own[entries]

    def old_rows(self, block: Block, scored: Flags | None) -> Integers:
        """How many of each series' rows are at or before its last scored time."""
        moments = self._moments[block.rows]
        if len(repeats := np.flatnonzero(np.diff(moments) == 0)):
            first, second = (self.log.locator.describe(place) for place in block.forecasts.locations[repeats[0] :][:2])
            raise EspError(
                f"{second} has the same time as {first}, and --new-rows needs each time once in a series. "
                "Add a column to --time or --by, or give the whole log without --new-rows."
            )
        is_old = moments <= block.series.repeat(self._last[block.ids])
        self._skipped.append(moments[is_old])
        self._could_be_scored.append(moments[is_old & (True if scored is None else scored)])
        return block.series.sums(is_old)

    def report_old_rows(self) -> list[str]:
        """The warnings about the rows that `old_rows` has found."""
        remembered, skipped, warnings = self.remembered, np.concatenate(self._skipped), []
        is_late = (remembered.kinds == PASSED) & np.isin(self._own, np.concatenate(self._could_be_scored))
        if len(late := np.flatnonzero(is_late)):
            whose = self.log.series.of(remembered.series[late[0]]) if np.ptp(remembered.series[late]) == 0 else ""
            times = listed(map(remembered.spelled, late.tolist()), 5)
            warnings.append(
                f"the outcome for {times}{whose} comes too late, and is not scored: "
                "later rows were scored first. Send each outcome before those of later rows, or hold those back."
            )
            skipped = skipped[~np.isin(skipped, self._own[late])]
            self._keep(~is_late)
        if len(skipped):
            lasts = np.flatnonzero((remembered.kinds == LAST) & np.isin(remembered.series, skipped // self._span))
            latest = lasts[(self._own[lasts] % self._span).argmax()]  # a mistyped year is most likely there
            whose = self.log.series.of(remembered.series[latest]).replace(" of ", " in ", 1)
            warnings.append(
                f"skipped {counted(len(skipped), 'row')} at or before the last scored time, which is "
                f"{quoted(remembered.spelled(latest))}{whose}."
            )
        return warnings

    def with_absent_rows(self, block: Block) -> Block:
        """For a block of new rows, counts the waiting rows before each that were not sent again."""
        before, starts = np.searchsorted(self._waiting, self._moments[block.rows]), block.series.starts
        absent = np.diff(before, prepend=0)
        absent[starts] = before[starts] - np.searchsorted(self._waiting, block.ids * self._span)
        return block._replace(forecasts=block.forecasts._replace(absent=absent)) if absent.any() else block

    def overtake(self, ids: Integers, last_scored: Integers) -> None:
        """Moves these series on to their newly scored rows, which are given as places in the batch."""
        remembered, last = self.remembered, np.full(len(self.log.series), -1)
        last[ids] = self._moments[last_scored]
        is_behind = self._own < last[remembered.series]
        remembered.kinds[is_behind & (remembered.kinds == WAITING)] = PASSED
        self._keep(~is_behind | (remembered.kinds != LAST))
