"""`map`: the most probable sequence of experts."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from ..engine.decoding import segments
from ..engine.ragged import Ragged
from ..errors import UsageError, warn
from ..hindsight.replay import Replay
from ..hindsight.sequences import ExpertSequence, most_probable
from ..online.panel import Part
from ..online.update import among
from ..options import Options
from ..output.columns import Columns, RowTable, named, repeated, series_table
from ..output.recorder import Chosen, Recorder
from ..output.report import Report
from ..resume import Session
from ..scoring.forecasts import Block
from ..tables.batches import Batch
from .recording import follow_rows, follow_series, record
from .run import Run, checked_models

_LABELS_FOR_AN_AXIS = 2000
_ABOUT_AUTO = (
    "auto is a switch over four models, so its sequence names those and not the experts. To see which expert was "
    "best when, use the model switch or run-length. For the expert with the most weight under auto, add "
    "--marginal."
)


class _Decoding(NamedTuple):
    """The sequences of one block's series."""

    block: Block
    scored_rows: slice | Integers  # The sequences cover these of its rows.
    series: Ragged  # Those rows, by series.
    sequence: ExpertSequence


def report(
    data: Any, options: Options, session: Session, *, model: str, per_row: bool, summary: bool, marginal: bool
) -> Report:
    if per_row and summary:
        raise UsageError("give --per-row or --summary, not both.")
    options.refuse_online_options("map", "posterior --kind predictive")
    options.refuse_forecast_options("map")
    models = checked_models([model], options)
    models[0].refuse_median("sequence of experts", "Use mix or compare")
    run = Run(data, models, options, session, labelled=not summary, live=False)
    if run.model.is_auto and not marginal:
        warn(_ABOUT_AUTO)
    names_models = not (marginal or summary) and _has_inner_models(run)

    def decode(batch: Batch, block: Block) -> _Decoding:
        replay = run.replay(run.model, block)
        sequence = most_probable(replay, marginal)
        if run.recorder and run.recorder.followed(block.ids):
            _record_sequence(run.recorder, replay, sequence, with_weights=names_models)
            _record_labels(run.recorder, batch, block, run.log.roles.labels)
        return _Decoding(block, replay.timing.learned, replay.series, sequence)

    def tables() -> Iterator[pa.RecordBatch]:
        for batch, blocks in run.whole_series(passes=1):
            if per_row:
                follow_rows(run.recorder, run.log, batch)
            elif not summary:
                follow_series(run.recorder, run.log, np.arange(len(run.log.series)))
            decodings = run.in_parallel(decode, [(batch, block) for block in blocks])
            if per_row:
                yield _per_row(run, batch, decodings)
            elif summary:
                yield series_table(run.log, (_totals(run, decoding) for decoding in decodings))
            else:
                yield series_table(run.log, (_segments(run, batch, decoding) for decoding in decodings))

    if summary:
        return run.report("map summary", tables())
    result = run.report("map rows" if per_row else "map", tables())
    if not names_models:
        return result
    remark = f"The sequence is over the parts of {run.model.name}, and not over its experts. For those, use --marginal."
    return result._replace(remark=remark)


def _has_inner_models(run: Run) -> bool:
    """Whether a child of the outermost model is a model. An expert under --guard still goes by its own name."""
    if not run.bindings:
        return False
    children = run.bindings[0].components[-1].children
    return any(not isinstance(child, str) and child.guarded is None for child in children)


def _record_sequence(recorder: Recorder, replay: Replay, sequence: ExpertSequence, with_weights: bool) -> None:
    """Records the sequence, and the evidence for it. For a sequence of models, that includes the experts' weights."""
    timing = replay.timing
    weights = cache(lambda: among(replay.smoothed(), replay.speaks)) if with_weights else None
    record(
        recorder,
        Part(replay.cohort, timing.members, replay.block),
        replay.block.series.positions + 1,
        loss=timing.spread(sequence.losses * replay.cohort.rule.unit),
        weights=weights,
        chosen=Chosen(sequence.names, timing.spread(sequence.experts, -1), timing.spread(sequence.answered, False)),
    )


def _record_labels(recorder: Recorder, batch: Batch, block: Block, label_names: list[str]) -> None:
    """Records the labels of an even sample of rows, since a table of segments has too few for a picture's axis."""
    for series, rows in recorder.followed_rows(block):
        sample = np.unique(np.linspace(0, rows.stop - rows.start - 1, _LABELS_FOR_AN_AXIS).astype(int))
        batch_rows = block.positions[rows][sample]
        labels = {f"start_{name}": batch.labels[name].take(batch_rows) for name in label_names}
        recorder.record_labels(int(block.ids[series]), pa.table({"row": sample + 1} | labels))


def _totals(run: Run, decoding: _Decoding) -> tuple[Integers, Columns]:
    block, _, series, sequence = decoding
    segments_by_series, _ = segments(series, sequence.experts)
    return block.ids, {
        "model": repeated(run.model.name, series.count),
        "segments": segments_by_series.lengths,
        "loss": series.sums(sequence.losses),
        "log_joint": (sequence.log_prior + series.sums(sequence.logs)) / run.rule.unit,
    }


def _per_row(run: Run, batch: Batch, decodings: list[_Decoding]) -> pa.RecordBatch:
    table = RowTable(run.log, batch, [])
    experts = np.full(batch.size, -1)
    names: list[str] = []
    for block, scored_rows, _, sequence in decodings:
        table.put_row_numbers(block, block.series.positions + 1)
        experts[block.positions[scored_rows]] = len(names) + sequence.experts
        names += sequence.names
    return table.finish({"expert": named(names, experts)})


def _segments(run: Run, batch: Batch, decoding: _Decoding) -> tuple[Integers, Columns]:
    block, scored_rows, series, sequence = decoding
    segments_by_series, first_rows = segments(series, sequence.experts)
    rows_by_segment = Ragged(np.append(first_rows, series.rows))
    last_rows = rows_by_segment.stops - 1
    row_numbers = block.series.positions[scored_rows] + 1
    columns: Columns = {
        "start": row_numbers[first_rows],
        "end": row_numbers[last_rows],
        "rows": rows_by_segment.lengths,
        "answered": rows_by_segment.sums(sequence.answered),
        "expert": named(sequence.names, sequence.experts[first_rows]),
        "loss": rows_by_segment.sums(sequence.losses),
    }
    batch_rows = block.positions[scored_rows]
    for name in run.log.roles.labels:
        columns[f"start_{name}"] = batch.labels[name].take(batch_rows[first_rows])
        columns[f"end_{name}"] = batch.labels[name].take(batch_rows[last_rows])
    return segments_by_series.repeat(block.ids), columns
