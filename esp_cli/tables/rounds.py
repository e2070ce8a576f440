"""--known-at: when each row's outcome came, on one scale with the times at which the forecasts were made."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Integers
from ..errors import EspError, quoted
from .batches import Batch
from .layout import Layout
from .values import cells
from .values.grouping import Keys, combined
from .values.times import on_one_scale


def with_known_at(batch: Batch, layout: Layout, earlier: Sequence[pa.Array] = ()) -> tuple[Batch, Integers]:
    """The batch with its rows' times and known-at times as ranks, and the ranks of some `earlier` such times."""
    roles, size, places = layout.roles, batch.size, batch.locations()
    is_blank = blanks([batch.labels[name] for name in roles.known_at], layout.options.na)
    given = np.flatnonzero(~is_blank)

    def keys(time: str, name: str, *stored: pa.Array) -> Keys:
        def refuse(row: int, problem: str) -> NoReturn:
            if row >= size + len(given):
                raise EspError(f"the state's times in column {name!r} do not go with the new ones: {problem}")
            own, at = (time, row) if row < size else (name, given[row - size])
            layout.locator.refuser(places, own)(at, problem)

        columns = [batch.labels[time], batch.labels[name].take(given) if is_blank.any() else batch.labels[name]]
        return layout.time_columns[time].keys(on_one_scale([*columns, *stored]), refuse)

    ranks = combined(list(map(keys, roles.time, roles.known_at, *[earlier] * bool(earlier))))
    ranks = ranks.astype(np.int64, copy=False)
    times, known_at = ranks[:size], ranks[:size].copy()
    known_at[given] = ranks[size : size + len(given)]

    def refuse_first(wrong: Flags, problem: str) -> None:
        if wrong.any():
            row = int(np.flatnonzero(wrong)[places[wrong].argmin()])
            written = (
                ", ".join(cells.text(batch.labels[name][row : row + 1])[0].as_py() or "" for name in own)
                for own in (roles.known_at, roles.time)
            )
            layout.locator.refuser(places, roles.known_at[0])(row, problem.format(*map(quoted, written)))

    refuse_first(
        known_at < times,
        "the outcome is known at {}, before the forecast's own time {}. Mend it, drop such rows with --where, or "
        "check that --time says when each forecast was made.",
    )
    has_outcome = np.zeros(size, bool)
    for block in batch.blocks if is_blank.any() else ():
        own = block.forecasts
        has_outcome[block.rows] = ~own.gaps().all(axis=1) if own.outcomes is None else ~own.waiting()
    refuse_first(is_blank & has_outcome, "the row has an outcome, but no time at which that was known. Fill it in.")
    blocks = [
        block._replace(forecasts=block.forecasts._replace(times=times[block.rows], known_at=known_at[block.rows]))
        for block in batch.blocks
    ]
    return batch._replace(blocks=blocks), ranks[size + len(given) :]


def blanks(columns: Sequence[pa.Array], na: Sequence[str]) -> Flags:
    """The rows on which any of these columns is missing."""
    found = np.zeros(len(columns[0]), bool)
    for column in columns:
        if column.null_count or cells.is_text(column.type) or pa.types.is_floating(column.type):
            codes, distinct = cells.encode(column)
            found |= cells.is_missing(cells.text(distinct), na)[codes]
    return found
