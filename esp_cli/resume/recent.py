"""--new-rows: telling the new rows from the old by their times."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from ..errors import EspError
from ..tables import cells
from ..tables.batches import Batch, Block
from ..tables.codes import combined
from ..tables.log import Log
from ..tables.times import time_keys
from .track import Track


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

            both = [pa.array([time[i] for time in remembered], pa.string()), cells.text(batch.labels[name])]
            return time_keys(pa.concat_arrays(both), log.scoring.options.date_format, refuse)

        ranks = combined([keys(*pair) for pair in enumerate(log.roles.time)])
        self.ranks: Integers = ranks[len(remembered) :]
        self._remembered = dict(zip(remembered, ranks[: len(remembered)].tolist(), strict=True))

    def old_rows(self, block: Block, track: Track) -> int:
        """Also sorts the remembered waiting rows into those before the new rows and those after."""
        ranks, places = self.ranks[block.rows], block.evidence.places
        repeats = np.flatnonzero(np.diff(ranks) <= 0)
        if len(repeats):
            first, second = (self.log.places.describe(place) for place in places[repeats[0] :][:2])
            raise EspError(
                f"{second} has the same time as {first}, and --new-rows needs each time once in a series. "
                "Add a column to --time or --by, or give the whole log without --new-rows."
            )
        old = (
            0
            if track.last_time is None
            else int(np.searchsorted(ranks, self._remembered[tuple(track.last_time)], "right"))
        )
        if old < len(ranks):
            waiting = [(self._remembered[tuple(time)], time) for time in track.waiting_times]
            track.waiting_times = [time for rank, time in waiting if rank < ranks[old]]
            track.waiting_later = [time for rank, time in waiting if rank > ranks[-1]]
        return old
