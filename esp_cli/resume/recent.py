"""--new-rows: telling the new rows from the old by their times."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from ..errors import EspError
from ..tables import cells
from ..tables.batches import Batch, Block
from ..tables.codes import combined
from ..tables.log import Log
from .track import Track


def _joined(remembered: pa.Array, times: pa.Array) -> pa.Array:
    """In the new times' own type if the remembered ones fit it, so that they sort as they do in one run."""
    if cells.is_time(times.type):
        with suppress(pa.ArrowException):
            return pa.concat_arrays([cells.typed(remembered, times.type), times])
    return pa.concat_arrays([remembered, cells.text(times)])


class Timeline:
    """Ranks a batch's times together with those that the state remembers, which may settle a date's form."""

    def __init__(self, log: Log, batch: Batch, tracks: Sequence[Track]) -> None:
        self.log = log
        remembered = list({tuple(time): None for t in tracks for time in (t.last_time, *t.waiting_times) if time})

        def keys(i: int, name: str) -> np.ndarray:
            def refuse(row: int, problem: str) -> NoReturn:
                if row < len(remembered):
                    raise EspError(f"the state's times in column {name!r} do not go with the new ones: {problem}")
                log.places.refuser(batch.places(), name)(row - len(remembered), problem)

            both = _joined(pa.array([time[i] for time in remembered], pa.string()), batch.labels[name])
            return log.layout.time_columns[name].keys(both, refuse)

        ranks = combined([keys(*pair) for pair in enumerate(log.roles.time)])
        self.ranks: Integers = ranks[len(remembered) :]
        self._remembered = dict(zip(remembered, ranks[: len(remembered)].tolist(), strict=True))

    def old_rows(self, block: Block, track: Track) -> int:
        ranks, places = self.ranks[block.rows], block.evidence.places
        repeats = np.flatnonzero(np.diff(ranks) <= 0)
        if len(repeats):
            first, second = (self.log.places.describe(place) for place in places[repeats[0] :][:2])
            raise EspError(
                f"{second} has the same time as {first}, and --new-rows needs each time once in a series. "
                "Add a column to --time or --by, or give the whole log without --new-rows."
            )
        if track.last_time is None:
            return 0
        return int(np.searchsorted(ranks, self._remembered[tuple(track.last_time)], "right"))

    def with_absent_rows(self, block: Block, old: int, track: Track) -> Block:
        """Places the waiting rows that were not sent again: before the new rows, among them, or after them."""
        ranks = self.ranks[block.rows]
        if old == len(ranks) or not track.waiting_times:
            return block
        sent = set(ranks[old:].tolist())
        waiting = sorted((self._remembered[tuple(time)], time) for time in track.waiting_times)
        later = [(rank, time) for rank, time in waiting if rank > ranks[old] and rank not in sent]
        track.waiting_times = [time for rank, time in waiting if rank < ranks[old]]
        track.waiting_later = [time for _, time in later]
        absent = np.diff(np.searchsorted([rank for rank, _ in later], ranks), prepend=0)
        return block._replace(evidence=block.evidence._replace(absent=absent))
