"""`map`: the most probable sequence of experts, or sequences drawn from the posterior."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats
from ..errors import UsageError, warn
from ..hindsight.sequences import Candidates, Sequences
from ..online.panel import Part
from ..online.update import among
from ..options import Options
from ..output.columns import series_table
from ..output.recorder import Chosen, Recorder
from ..output.report import Report
from ..resume import Session
from ..scoring.forecasts import Block
from ..tables.batches import Batch
from .recording import follow_rows, follow_series, record, record_labels
from .run import Run, checked_models
from .sequence_tables import Decoding, SequenceTables

_ABOUT_AUTO = (
    "auto is a switch over four models, so its sequence names those and not the experts. To see which expert was "
    "best when, use the model switch or run-length."
)
_ABOUT_MARGINAL = " For the expert with the most weight under auto, add --marginal."


def report(
    data: Any,
    options: Options,
    session: Session,
    *,
    model: str,
    per_row: bool,
    summary: bool,
    marginal: bool,
    probability: bool,
    samples: int | None,
    seed: int | None,
) -> Report:
    if per_row and summary:
        raise UsageError("give --per-row or --summary, not both.")
    if probability and summary:
        raise UsageError("--probability is about each segment or row, and --summary has none. Leave one out.")
    _check_sampling(samples, seed, marginal, options)
    options.refuse_online_options("map", "posterior --kind predictive")
    options.refuse_forecast_options("map")
    models = checked_models([model], options)
    models[0].refuse_median("sequence of experts", "Use mix or compare")
    if samples:
        models[0].require_posterior_of_sequences("--samples")
    run = Run(data, models, options, session, labelled=not summary, live=False)
    if run.model.is_auto and not marginal:
        warn(_ABOUT_AUTO if samples else _ABOUT_AUTO + _ABOUT_MARGINAL)

    names_models = not (marginal or summary) and run.has_inner_models
    tables = SequenceTables(run, per_row, summary, probability)
    if samples:
        from .samples import sampled_tables

        batches = sampled_tables(run, tables, samples, seed or 0)
    else:
        batches = _most_probable(run, tables, marginal, names_models)
    shape = "map summary" if summary else "map rows" if per_row else "map"
    result = run.report(shape, batches)._replace(samples=samples or 0)
    if samples and run.has_inner_models:
        return result._replace(remark=f"The samples are over the parts of {run.model.name}, and not over its experts.")
    if not names_models:
        return result
    remark = f"The sequence is over the parts of {run.model.name}, and not over its experts. For those, use --marginal."
    return result._replace(remark=remark)


def _check_sampling(samples: int | None, seed: int | None, marginal: bool, options: Options) -> None:
    if seed is not None and not samples:
        raise UsageError("--seed is for drawn sequences. Add --samples N, or leave it out.")
    if samples and marginal:
        raise UsageError("--samples draws whole sequences, and --marginal takes each row by itself. Leave one out.")
    if samples and options.align:
        raise UsageError("align=True needs one result for each row, and --samples gives many. Leave one out.")


def _most_probable(run: Run, tables: SequenceTables, marginal: bool, names_models: bool) -> Iterator[pa.RecordBatch]:
    def decode(batch: Batch, block: Block) -> Decoding:
        replay = run.replay(run.model, block)
        # As in `posterior`, marginal weights are the experts' and not the children's.
        candidates = Candidates(replay, are_experts=marginal and replay.is_nested)
        sequences = candidates.most_probable(marginal)
        if run.recorder and run.recorder.followed(block.ids):
            probabilities = tables.probabilities(candidates, sequences)
            _record_sequence(run.recorder, candidates, sequences, probabilities, with_weights=names_models)
            record_labels(run.recorder, batch, block, run.log.roles.labels)
        return Decoding(candidates, sequences)

    def lines(batch: Batch, block: Block) -> Any:
        return tables.lines(batch, decode(batch, block))

    for batch, blocks in run.whole_series(passes=1):
        tasks = [(batch, block) for block in blocks]
        if tables.per_row:
            follow_rows(run.recorder, run.log, batch)
            yield tables.rows(batch, run.in_parallel(decode, tasks))
            continue
        if not tables.summary:
            follow_series(run.recorder, run.log, np.arange(len(run.log.series)))
        yield series_table(run.log, run.in_parallel(lines, tasks))


def _record_sequence(
    recorder: Recorder, candidates: Candidates, sequences: Sequences, probabilities: Floats | None, with_weights: bool
) -> None:
    """Records the sequence, and the evidence for it. For a sequence of models, that includes the experts' weights."""
    replay = candidates.replay
    timing = replay.timing
    weights = cache(lambda: among(replay.smoothed(), replay.speaks)) if with_weights else None
    names = candidates.name_indices(replay.series.owners, sequences.chosen)
    record(
        recorder,
        Part(replay.cohort, timing.members, replay.block),
        replay.block.series.positions + 1,
        loss=timing.spread(candidates.losses(sequences) * replay.cohort.rule.unit),
        weights=weights,
        chosen=Chosen(
            candidates.names,
            timing.spread(names, -1),
            timing.spread(candidates.answered(sequences), False),
            None if probabilities is None else timing.spread(probabilities),
        ),
    )
