"""Tells a run's recorder which series a view or a plot will show, and what happened on their rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, Integers
from ..online.panel import Part
from ..online.update import Update
from ..output.recent import RECENT_ROWS, Stretch
from ..output.recorder import SERIES_FOLLOWED, RecordedRows, Recorder
from ..scoring.forecasts import Block
from ..tables.batches import Batch
from ..tables.log import Log
from ..tables.values import cells
from ..tables.values.grouping import series_keys

_LABELS_FOR_AN_AXIS = 2000
_SERIES_BEFORE_PREDICTING = 200


def follow_series(recorder: Recorder | None, log: Log, ids: Integers) -> None:
    """Has the recorder follow the first few of these series, which must be in the order of the output."""
    if recorder is None or not _has_room(recorder, log):
        return
    new_ids = ids[~np.isin(ids, list(recorder.keys))]
    new_ids = new_ids[: SERIES_FOLLOWED - len(recorder.keys)]
    keys = series_keys(log.series.values(new_ids)) if log.roles.by else [()] * len(new_ids)
    for series, key in zip(new_ids.tolist(), keys, strict=True):
        recorder.follow(series, key, log.roles.known_at)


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


def record_children(
    recorder: Recorder | None,
    part: Part,
    row_numbers: Integers,
    weights: Floats,
    names: Sequence[str],
    name_indices: Integers,
    changes: Floats | None = None,
) -> None:
    """Records the weights [row, child] of the outermost model's children. `name_indices` are [series, child]."""
    if recorder is None:
        return
    cohort, members, block = part
    for series, rows in recorder.followed_rows(block):
        all_rows = RecordedRows(
            cohort.columns_of(members[series]),
            block.forecasts,
            row_numbers,
            weights=lambda: weights,
            children=[names[index] for index in name_indices[series].tolist()],
            changes=changes,
        )
        recorder.add(int(block.ids[series]), all_rows.take(rows))


def record_labels(recorder: Recorder, batch: Batch, block: Block, label_names: list[str]) -> None:
    """Records the labels of an even sample of rows, since a table of segments has too few for a picture's axis."""
    for series, rows in recorder.followed_rows(block):
        sample = np.unique(np.linspace(0, rows.stop - rows.start - 1, _LABELS_FOR_AN_AXIS).astype(int))
        batch_rows = block.positions[rows][sample]
        labels = {f"start_{name}": batch.labels[name].take(batch_rows) for name in label_names}
        recorder.record_labels(int(block.ids[series]), pa.table({"row": sample + 1} | labels))


def record_recent(recorder: Recorder, log: Log, batch: Batch, update: Update) -> None:
    """Records the last rows of the followed series."""
    _record_stretches(recorder, log, batch, update, recorder.followed(update.block.ids))


def record_before_predicting(recorder: Recorder, log: Log, batch: Batch, update: Update) -> None:
    """Records the last rows of the log's first series, since it is not yet known which ones --predict asks for."""
    indices = np.flatnonzero(update.block.ids < _SERIES_BEFORE_PREDICTING)
    _record_stretches(recorder, log, batch, update, indices.tolist())


def _record_stretches(recorder: Recorder, log: Log, batch: Batch, update: Update, indices: list[int]) -> None:
    """Records the last rows of the series at these indices of the update's block."""
    if not indices:
        return
    block = update.block
    keys = series_keys(log.series.values(block.ids[indices])) if log.roles.by else [()]
    label_names = [name for name in batch.labels if name not in log.roles.by]
    positions = block.positions
    for index, key in zip(indices, keys, strict=True):
        stop = int(block.series.stops[index])
        rows = np.arange(max(int(block.series.starts[index]), stop - RECENT_ROWS), stop)
        forecasts = block.forecasts.take(rows)
        outcomes = np.full(len(rows), np.nan)
        if forecasts.outcomes is not None:
            outcomes = np.where(forecasts.waiting(), np.nan, forecasts.outcomes)
        values = update.forecast[rows] if log.rule.forecast_names else update.loss[rows, None] / log.rule.unit
        labels = {name: cells.text(batch.labels[name].take(positions[rows])) for name in label_names}
        recorder.recent.add(key, Stretch(update.row_numbers[rows], labels, values, outcomes))


def _has_room(recorder: Recorder, log: Log) -> bool:
    return len(recorder.keys) < min(SERIES_FOLLOWED, len(log.series))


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
