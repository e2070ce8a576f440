"""`map`: the most probable sequence of experts."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from ..engine.decoding import segments
from ..engine.ragged import Ragged
from ..errors import UsageError
from ..hindsight.replay import Replay
from ..hindsight.sequences import ExpertSequence, most_probable
from ..online.panel import Part
from ..online.step import among
from ..options import Options
from ..output.backdrop import Backdrop, Chosen
from ..output.report import Columns, Report, RowTable, named, repeated, series_table
from ..resume import Session
from ..scoring.forecasts import Block
from ..tables.batches import Batch
from .run import Run

_LABELS_KEPT = 2000  # for the axis of a picture


class _Decoding(NamedTuple):
    """One block's sequences."""

    block: Block
    scored: slice | Integers  # which of its rows they cover
    series: Ragged  # those rows, by series
    best: ExpertSequence


def report(
    data: Any, options: Options, session: Session, *, model: str, per_row: bool, summary: bool, marginal: bool
) -> Report:
    if per_row and summary:
        raise UsageError("give --per-row or --summary, not both.")
    options.refuse_online_options("map", "posterior --kind predictive")
    run = Run(data, [model], options, session, labelled=not summary, live=False)

    def decode(batch: Batch, block: Block) -> _Decoding:
        replay = run.replay(run.model, block)
        found = _Decoding(block, replay.timing.learned, replay.series, most_probable(replay, marginal))
        if run.backdrop and run.backdrop.followed(block.ids):
            _show(run, run.backdrop, batch, replay, found.best, names_models)
        return found

    def tables() -> Iterator[pa.RecordBatch]:
        for batch, blocks in run.whole_series(passes=1):
            if per_row:
                run.follow_rows(batch)
            elif not summary:
                run.follow(np.arange(len(run.log.series)))
            found = run.each(decode, [(batch, block) for block in blocks])
            if per_row:
                yield _per_row(run, batch, found)
            else:
                yield series_table(
                    run.log, (_totals(run, own) if summary else _segments(run, batch, own) for own in found)
                )

    names_models = not (marginal or summary) and _has_inner_models(run)
    shape = "map summary" if summary else "map rows" if per_row else "map"
    remark = f"The sequence is over the parts of {run.model.name}, and not over its experts. For those, use --marginal."
    return run.report(shape, tables())._replace(remark=remark if names_models else "")


def _has_inner_models(run: Run) -> bool:
    """Whether a child of the top level is a model. An expert under --guard still goes by its own name."""
    children = run.bindings[0].components[-1].children if run.bindings else ()
    return any(not isinstance(child, str) and child.guarded is None for child in children)


def _show(run: Run, backdrop: Backdrop, batch: Batch, replay: Replay, best: ExpertSequence, names_models: bool) -> None:
    """Gives the backdrop the sequence, and the evidence for it. Under a sequence of models, that includes weights."""
    block, timing = replay.block, replay.timing
    run.show(
        Part(replay.cohort, timing.members, block),
        block.series.positions + 1,
        loss=timing.spread(best.losses * run.rule.unit),
        weights=cache(lambda: among(replay.smoothed(), replay.speaks)) if names_models else None,
        chosen=Chosen(best.names, timing.spread(best.experts, -1), timing.spread(best.answered, False)),
    )
    for i, rows in backdrop.followed_rows(block):
        sample = np.unique(np.linspace(0, rows.stop - rows.start - 1, _LABELS_KEPT).astype(int))
        labels = {
            f"start_{name}": batch.labels[name].take(block.positions[rows][sample]) for name in run.log.roles.labels
        }
        backdrop.unfinished(int(block.ids[i])).labels = pa.table({"row": sample + 1} | labels)


def _totals(run: Run, found: _Decoding) -> tuple[Integers, Columns]:
    loss = found.series.sums(found.best.losses)
    return found.block.ids, {
        "model": repeated(run.model.name, len(loss)),
        "segments": segments(found.series, found.best.experts)[0].lengths,
        "loss": loss,
        "log_joint": (found.best.log_prior + found.series.sums(found.best.logs)) / run.rule.unit,
    }


def _per_row(run: Run, batch: Batch, found: list[_Decoding]) -> pa.RecordBatch:
    table, experts, names = RowTable(run.log, batch, []), np.full(batch.size, -1), list[str]()
    for block, scored, _, best in found:
        table.row[block.rows] = block.series.positions + 1
        experts[block.positions[scored]] = len(names) + best.experts
        names += best.names
    return table.finish({"expert": named(names, experts)})


def _segments(run: Run, batch: Batch, found: _Decoding) -> tuple[Integers, Columns]:
    block, scored, series, best = found
    by_series, firsts = segments(series, best.experts)
    spells = Ragged(np.append(firsts, series.rows))
    numbers, positions = block.series.positions[scored] + 1, block.positions[scored]
    ends = {"start": spells.starts, "end": spells.stops - 1}
    columns: Columns = {end: numbers[at] for end, at in ends.items()}
    columns |= {"rows": spells.lengths, "answered": spells.sums(best.answered)}
    columns |= {"expert": named(best.names, best.experts[firsts])}
    columns |= {"loss": spells.sums(best.losses)}
    for name in run.log.roles.labels:
        columns |= {f"{end}_{name}": batch.labels[name].take(positions[at]) for end, at in ends.items()}
    return by_series.repeat(block.ids), columns
