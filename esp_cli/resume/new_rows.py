"""--new-rows: telling the new rows from the old by their times."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Integers
from ..errors import EspError
from ..scoring.forecasts import Block
from ..tables.batches import Batch
from ..tables.log import Log
from ..tables.values import cells
from ..tables.values.grouping import combined


class RememberedTimes:
    """As text, each series' last scored time, and the times of the unscored rows after that."""

    def __init__(self, columns: int) -> None:
        self.series, self.is_last = np.zeros(0, np.int64), np.zeros(0, bool)
        self.columns = [pa.array([], pa.string())] * columns

    def add(self, series: Integers, is_last: Flags, columns: Sequence[pa.Array]) -> None:
        self.series, self.is_last = np.append(self.series, series), np.append(self.is_last, is_last)
        self.columns = [
            pa.concat_arrays([old, cells.text(new)]) for old, new in zip(self.columns, columns, strict=True)
        ]

    def keep(self, entries: Flags) -> None:
        self.series, self.is_last = self.series[entries], self.is_last[entries]
        self.columns = [column.filter(entries) for column in self.columns]

    def stored(self, numbers: Integers) -> dict[str, Any]:
        """For a state, in which the series with id i has the number numbers[i]."""
        order = np.lexsort([~self.is_last, self.series])
        columns = [column.take(order).to_pylist() for column in self.columns]
        return {
            "series": numbers[self.series[order]].tolist(),
            "is_last": self.is_last[order].tolist(),
            "columns": columns,
        }

    def restore(self, stored: dict[str, Any], ids: Integers) -> None:
        if stored["series"]:
            columns = [pa.array(column, pa.string()) for column in stored["columns"]]
            self.add(ids[stored["series"]], np.array(stored["is_last"]), columns)
            self.keep(self.series >= 0)


def _joined(remembered: pa.Array, times: pa.Array) -> pa.Array:
    """In the new times' own type if the remembered ones fit it, so that they sort as they do in one run."""
    if cells.is_time(times.type):
        with suppress(pa.ArrowException):
            return pa.concat_arrays([cells.typed(remembered, times.type), times])
    return pa.concat_arrays([remembered, cells.text(times)])


class Timeline:
    """Ranks a batch's times together with those that the state remembers, which may settle a date's form.

    A *moment* is one number for a series and a rank, ordered by the first and then the second.
    """

    def __init__(self, log: Log, batch: Batch, remembered: RememberedTimes) -> None:
        self.log, self.remembered, ids = log, remembered, batch.ids()
        entries = np.flatnonzero(np.isin(remembered.series, ids))

        def keys(name: str, times: pa.Array) -> np.ndarray:
            def refuse(row: int, problem: str) -> NoReturn:
                if row < len(entries):
                    raise EspError(f"the state's times in column {name!r} do not go with the new ones: {problem}")
                log.places.refuser(batch.places(), name)(row - len(entries), problem)

            return log.layout.time_columns[name].keys(_joined(times.take(entries), batch.labels[name]), refuse)

        ranks = combined(list(map(keys, log.roles.time, remembered.columns)))
        self._span = int(ranks.max()) + 1
        self._moments = ids * self._span + ranks[len(entries) :]
        own = np.full(len(remembered.series), -1)
        own[entries] = remembered.series[entries] * self._span + ranks[: len(entries)]
        self._last = np.full(len(log.series), -1)
        self._last[remembered.series[remembered.is_last]] = own[remembered.is_last]
        is_kept = remembered.is_last | ~np.isin(
            own, self._moments
        )  # a waiting row that is sent again speaks for itself
        remembered.keep(is_kept)
        self._own = own[is_kept]
        self._waiting = np.sort(self._own[~remembered.is_last])

    def old_rows(self, block: Block) -> Integers:
        """How many of each series' rows are at or before its last scored time."""
        moments = self._moments[block.rows]
        if len(repeats := np.flatnonzero(np.diff(moments) == 0)):
            first, second = (self.log.places.describe(place) for place in block.forecasts.places[repeats[0] :][:2])
            raise EspError(
                f"{second} has the same time as {first}, and --new-rows needs each time once in a series. "
                "Add a column to --time or --by, or give the whole log without --new-rows."
            )
        return block.series.sums(moments <= block.series.repeat(self._last[block.ids]))

    def with_absent_rows(self, block: Block) -> Block:
        """For a block of new rows, counts the waiting rows before each that were not sent again."""
        before = np.searchsorted(self._waiting, self._moments[block.rows])
        absent = np.diff(before, prepend=0)
        absent[block.series.starts] = before[block.series.starts] - np.searchsorted(
            self._waiting, block.ids * self._span
        )
        return block._replace(forecasts=block.forecasts._replace(absent=absent)) if absent.any() else block

    def overtaken(self, ids: Integers, last_scored: Integers) -> Flags:
        """The remembered times that lie before these series' newly scored rows, given as places in the batch."""
        last = np.full(len(self.log.series), -1)
        last[ids] = self._moments[last_scored]
        return np.asarray(self._own < last[self.remembered.series])
