"""--known-at: when each row's outcome came, on one scale with the times at which the forecasts were made."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Integers
from ..errors import EspError
from .batches import Batch
from .layout import Layout
from .values import cells
from .values.grouping import Keys, combined_codes
from .values.times import on_one_scale, written


def with_known_at(batch: Batch, layout: Layout, earlier: Sequence[pa.Array] = ()) -> tuple[Batch, Integers]:
    """Gives a batch's forecasts their times and known-at times, as ranks on one scale.

    `earlier` may hold a state's times, with an array for each --known-at column. Their ranks are returned too.
    """
    is_blank = blanks([batch.labels[name] for name in layout.roles.known_at], layout.options.na)
    given_rows = np.flatnonzero(~is_blank)
    keys = [
        _sort_keys(batch, layout, index, given_rows, earlier[index] if earlier else None)
        for index in range(len(layout.roles.known_at))
    ]
    ranks = combined_codes(keys).astype(np.int64, copy=False)
    times, given_ranks, earlier_ranks = np.split(ranks, [batch.size, batch.size + len(given_rows)])
    known_at = times.copy()
    known_at[given_rows] = given_ranks

    _refuse_impossible_times(batch, layout, known_at < times, is_blank)
    blocks = []
    for block in batch.blocks:
        forecasts = block.forecasts._replace(times=times[block.rows], known_at=known_at[block.rows])
        blocks.append(block._replace(forecasts=forecasts))
    return batch._replace(blocks=blocks), earlier_ranks


def blanks(columns: Sequence[pa.Array], na: Sequence[str]) -> Flags:
    """Says on which rows any of these columns is missing."""
    is_blank = np.zeros(len(columns[0]), bool)
    for column in columns:
        if column.null_count or cells.is_text(column.type) or pa.types.is_floating(column.type):
            codes, distinct = cells.encode(column)
            is_blank |= cells.is_missing(cells.text(distinct), na)[codes]
    return is_blank


def _sort_keys(batch: Batch, layout: Layout, index: int, given_rows: Integers, earlier: pa.Array | None) -> Keys:
    """Returns keys on one scale for the --known-at column with this index, and the --time column that it goes with.

    The keys are those of all the rows' times, then of the `given_rows`' known-at times, and then of the `earlier` ones.
    """
    time_name = layout.roles.time[index]
    known_at_name = layout.roles.known_at[index]
    known_at = batch.labels[known_at_name]
    if len(given_rows) < batch.size:
        known_at = known_at.take(given_rows)
    columns = [batch.labels[time_name], known_at]
    if earlier is not None:
        columns.append(earlier)

    def refuse(position: int, problem: str) -> NoReturn:
        if position >= batch.size + len(given_rows):
            raise EspError(f"the state's times in column {known_at_name!r} do not go with the new ones: {problem}")
        if position < batch.size:
            layout.locator.refuser(batch.locations(), time_name)(position, problem)
        layout.locator.refuser(batch.locations(), known_at_name)(given_rows[position - batch.size], problem)

    return layout.time_columns[time_name].keys(on_one_scale(columns), refuse)


def _refuse_impossible_times(batch: Batch, layout: Layout, is_too_early: Flags, is_blank: Flags) -> None:
    """Refuses an outcome that is known before it was forecast, or that has no time at which it was known."""
    roles = layout.roles
    if is_too_early.any():
        row = _first_in_files(batch, is_too_early)
        layout.locator.refuser(batch.locations(), roles.known_at[0])(
            row,
            f"the outcome is known at {written(batch.labels, roles.known_at, row)}, before the forecast's own time "
            f"{written(batch.labels, roles.time, row)}. Mend it, drop such rows with --where, or check that --time "
            "says when each forecast was made, in the unit of --known-at.",
        )
    if not is_blank.any():
        return
    lacks_time = is_blank & _has_outcome(batch)
    if lacks_time.any():
        layout.locator.refuser(batch.locations(), roles.known_at[0])(
            _first_in_files(batch, lacks_time),
            "the row has an outcome, but no time at which that was known. Fill it in.",
        )


def _has_outcome(batch: Batch) -> Flags:
    """Says which rows have an outcome. Without an outcome column, those are the rows that have any cell."""
    has_outcome = np.zeros(batch.size, bool)
    for block in batch.blocks:
        forecasts = block.forecasts
        is_waiting = forecasts.gaps().all(axis=1) if forecasts.outcomes is None else forecasts.waiting()
        has_outcome[block.rows] = ~is_waiting
    return has_outcome


def _first_in_files(batch: Batch, is_chosen: Flags) -> int:
    """Returns the chosen row that comes first in the input."""
    rows = np.flatnonzero(is_chosen)
    return int(rows[batch.locations()[rows].argmin()])
