"""`map`: the most probable sequence of experts."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Floats, Integers
from ..engine.paths import Path, segment_starts
from ..engine.tree import credited_logs
from ..errors import UsageError, quoted
from ..options import Options
from ..priors.prior import NoExactMap
from ..tables.batches import Batch, Block
from .replay import Replay
from .report import COUNT, NUMBER, TEXT, Report, RowTable, series_table, with_series
from .run import Run
from .scorer import Scorer


class Found(NamedTuple):
    """A sequence over one series' scored rows."""

    rows: Integers  # which those are, counted from 0
    names: list[str]
    sequence: Integers
    losses: Floats
    answered: Flags
    log_prior: float  # NaN where the model has none


def report(data: Any, options: Options, *, model: str, per_row: bool, summary: bool, marginal: bool) -> Report:
    if per_row and summary:
        raise UsageError("give --per-row or --summary, not both.")
    options.refuse_delay("map", "posterior --kind predictive")
    run = Run(data, [model], options, labelled=not summary)
    shape, table = ("map summary", _summary) if summary else ("map rows", _per_row) if per_row else ("map", _segments)

    def tables() -> Iterator[pa.RecordBatch]:
        for batch in run.batches(whole=True):
            yield table(run, batch, run.each(partial(_find, marginal=marginal), run.scorers_for(batch), batch))

    names_models = run.levels > 1 and not (marginal or summary or options.modelling.guard)
    remark = "These are its children; --marginal names the experts." if names_models else ""
    return run.report(shape, tables())._replace(remark=remark)


def _find(scorer: Scorer, block: Block, marginal: bool) -> Found:
    replay = Replay(scorer, block.evidence)
    top, given = replay.nodes[-1], replay.given
    if not replay.rows:
        return Found(np.zeros(0, int), [], np.zeros(0, int), np.zeros(0), np.zeros(0, bool), 0.0)
    if marginal and replay.top:  # experts, as in `posterior`, and not the top level's children
        names = list(scorer.fitted.columns)
        logs, gaps = credited_logs(given.block, lambda: replay.scores.passes[-1].probability)
        path = Path(replay.smoothed()[given.rows].argmax(axis=1), math.nan)
    else:
        names, (logs, gaps) = top.child_names, replay.credited(replay.top)
        path = _best_per_row(replay) if marginal or not top.prior.has_hidden_chain else _exact(replay, logs)
    at = np.arange(replay.rows), path.sequence
    if not np.isfinite(logs[at].min() + np.nan_to_num(path.log_prior, neginf=-np.inf)):
        replay.scores  # noqa: B018 - names the row, if it is the model that gives 0
    return Found(np.arange(given.size)[given.rows], names, path.sequence, 0.0 - logs[at], ~gaps[at], path.log_prior)


def _exact(replay: Replay, logs: Floats) -> Path:
    top = replay.nodes[-1]
    try:
        if top.prior.method == "ml":
            raise NoExactMap("method=ml does not follow the prior's posterior")
        return top.prior.most_probable(logs, top.weights)
    except NoExactMap as reason:
        raise UsageError(
            f"no exact MAP sequence for {quoted(top.name)}: {reason}. "
            "Use map --marginal, which takes the best smoothed weight on each row."
        ) from None


def _best_per_row(replay: Replay) -> Path:
    top, scores = replay.nodes[-1], replay.scores
    if top.prior.looks_ahead:
        sequence = top.chain.smoothed(replay.seen_by(replay.top)).argmax(axis=1)
    else:
        sequence = scores.filtered_by_level()[-1][scores.rows].argmax(axis=1)
    return Path(sequence, -top.chain.prior_cost(sequence) if top.prior.has_prior_cost else math.nan)


def _summary(run: Run, batch: Batch, found: list[Found]) -> pa.RecordBatch:
    def row(best: Found) -> list[Any]:
        loss = float(best.losses.sum())
        return [
            run.model.name,
            len(segment_starts(best.sequence)),
            loss / run.options.unit,
            (best.log_prior - loss) / run.options.plain_unit,
        ]

    types = {"model": TEXT, "segments": COUNT, "loss": NUMBER, "log_joint": NUMBER}
    return series_table(run.log, types, zip((block.series for block in batch.blocks), map(row, found), strict=True))


def _per_row(run: Run, batch: Batch, found: list[Found]) -> pa.RecordBatch:
    table, codes, names = RowTable(run.log, batch, []), np.full(batch.size, -1), list[str]()
    for block, best in zip(batch.blocks, found, strict=True):
        table.row[block.rows] = block.evidence.row_numbers(0)
        codes[block.positions[best.rows]] = len(names) + best.sequence
        names += best.names
    return table.finish({"expert": pa.array(names, TEXT).take(pa.array(codes, mask=codes < 0))})


def _segments(run: Run, batch: Batch, found: list[Found]) -> pa.RecordBatch:
    series, experts, parts = [], [], []
    for block, best in zip(batch.blocks, found, strict=True):
        first = segment_starts(best.sequence)
        counts = np.diff(first, append=len(best.sequence))
        start, end = best.rows[first], best.rows[first + counts - 1]
        answered, loss = np.add.reduceat(best.answered.astype(int), first), np.add.reduceat(best.losses, first)
        parts.append((start, end, counts, answered, loss, block.positions[start], block.positions[end]))
        series += [block.series] * len(first)
        experts += [best.names[expert] for expert in best.sequence[first]]
    start, end, counts, answered, loss, start_at, end_at = map(np.concatenate, zip(*parts, strict=True))
    columns = {"start": start + 1, "end": end + 1, "rows": counts, "answered": answered}
    columns |= {"expert": pa.array(experts, TEXT), "loss": loss / run.options.unit}
    for name in run.log.roles.labels:
        columns[f"start_{name}"], columns[f"end_{name}"] = (batch.labels[name].take(at) for at in (start_at, end_at))
    return with_series(run.log, series, columns)
