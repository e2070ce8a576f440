"""Tells a run's recorder which series a view or a plot will show, and what happened on their rows."""

from typing import Any

import numpy as np

from ..engine.arrays import Integers
from ..online.panel import Part
from ..output.recorder import SERIES_SHOWN, RecordedRows, Recorder
from ..tables.batches import Batch
from ..tables.log import Log
from ..tables.values.grouping import series_keys


def follow_series(recorder: Recorder | None, log: Log, ids: Integers) -> None:
    """Has the recorder follow the first few of these series, which must be in the order of the output."""
    if recorder is None or not _has_room(recorder, log):
        return
    new_ids = ids[~np.isin(ids, list(recorder.keys))]
    new_ids = new_ids[: SERIES_SHOWN - len(recorder.keys)]
    keys = series_keys(log.series.values(new_ids)) if log.roles.by else [()] * len(new_ids)
    for series, key in zip(new_ids.tolist(), keys, strict=True):
        recorder.follow(series, key)


def follow_rows(recorder: Recorder | None, log: Log, batch: Batch) -> None:
    """Has the recorder follow the first few series of an output that has the batch's rows."""
    if recorder and batch.blocks and _has_room(recorder, log):
        follow_series(recorder, log, _in_written_order(batch))


def record(recorder: Recorder | None, part: Part, row_numbers: Integers, **results: Any) -> None:
    """Records the rows of those series of a part that are followed. The `results` are fields of RecordedRows."""
    if recorder is None:
        return
    cohort, members, block = part
    for series, rows in recorder.followed_rows(block):
        all_rows = RecordedRows(cohort.columns_of(members[series]), block.forecasts, row_numbers, **results)
        recorder.add(int(block.ids[series]), all_rows.take(rows))


def _has_room(recorder: Recorder, log: Log) -> bool:
    return len(recorder.keys) < min(SERIES_SHOWN, len(log.series))


def _in_written_order(batch: Batch) -> Integers:
    """The batch's series that have a row to write, in the order of their first such rows."""
    never = batch.size
    first_rows_by_block = []
    for block in batch.blocks:
        rows = block.positions
        if batch.written is not None:
            rows = np.where(batch.written[block.rows], rows, never)
        first_rows_by_block.append(block.series.reduce(np.minimum, rows, never))
    first_rows = np.concatenate(first_rows_by_block)
    ids = np.concatenate([block.ids for block in batch.blocks])
    return ids[np.argsort(first_rows)[: np.count_nonzero(first_rows < never)]]
