"""`mix`: the combined forecast's loss on each row, or in total."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats
from ..errors import UsageError
from ..options import Options
from ..tables.batches import Batch, Block
from ..tables.outcomes import UNKNOWN
from .report import COUNT, NUMBER, TEXT, Report, series_table
from .run import Run
from .scorer import Scorer
from .scores import Scores

if TYPE_CHECKING:
    from ..resume.resumption import Resumption


def report(
    data: Any,
    options: Options,
    *,
    model: str,
    summary: bool,
    weights: bool,
    pending: bool,
    resumption: "Resumption | None" = None,
) -> Report:
    if summary and (weights or pending):
        raise UsageError(
            "--summary has no rows for --weights or --pending. For the latest weights: esp posterior --next"
        )
    if pending and options.reading.outcome is None:
        raise UsageError("--pending shows the rows whose outcome is blank, so it needs --outcome COL.")
    if options.resuming.append and (summary or pending):
        raise UsageError("--append adds scored rows. Run --summary or --pending by itself, with the same --state.")
    run = Run(data, [model], options, labelled=not summary, live=not summary, resumption=resumption)
    if summary:
        return run.report("mix summary", _summary(run))
    columns = _Columns(run, weights)
    batches = map(_only_waiting, run.batches()) if pending else run.batches()
    tables = run.row_tables(batches, columns.names, columns.compute)
    return run.report("pending" if pending else "mix", tables, columns.weight_names, row_names=columns.names)


def _only_waiting(batch: Batch) -> Batch:
    waiting = np.zeros(batch.size, bool)
    for block in batch.blocks:
        waiting[block.rows] = block.evidence.outcomes == UNKNOWN
    return batch._replace(written=waiting)


def _summary(run: Run) -> Iterator[pa.RecordBatch]:
    types = {"model": TEXT, "rows": COUNT, "experts": COUNT, "loss": NUMBER, "mean_loss": NUMBER}
    types |= {"best_expert": TEXT, "best_expert_rows": COUNT, "regret": NUMBER}
    types |= {"mix_loss": NUMBER} if run.options.reading.eta else {}
    unit = run.options.plain_unit

    def row(scorer: Scorer) -> list[Any]:
        regrets, columns, loss = scorer.regrets, scorer.fitted.columns, scorer.loss.value / unit
        mix_loss = [scorer.mix_loss.value / run.options.unit] if "mix_loss" in types else []
        against: list[Any] = [None] * 4
        if leader := regrets.leader():
            best, regret = leader
            against = [loss / regrets.rows, columns[best], regrets.rows - regrets.gaps[best], regret / unit]
        return [run.model.name, regrets.rows, len(columns), loss, *against, *mix_loss]

    yield series_table(run.log, types, ((series, row(scorer)) for series, scorer in run.score_all().items()))


class _Columns:
    def __init__(self, run: Run, weights: bool) -> None:
        self.run = run
        outcomes = run.log.scoring.outcomes
        self.forecast_names = [] if outcomes is None else [f"forecast_{c}" for c in outcomes.classes] or ["forecast"]
        self.weight_names = [f"w_{name}" for name in run.columns] if weights else []
        own = ["loss", "cum_loss", "regret", *(["mix_loss"] if run.options.reading.eta else []), *self.forecast_names]
        self.names = own + self.weight_names
        self.weight_place = {name: len(own) + i for i, name in enumerate(run.columns)}

    def compute(self, scorer: Scorer, block: Block) -> Iterator[tuple[int, Floats]]:
        options, unit = self.run.options, self.run.options.plain_unit
        loss, leader = scorer.loss.value, block.evidence.scored is not None and scorer.regrets.leader()
        scores = scorer.feed(block.evidence, running=True, weights=bool(self.forecast_names or self.weight_names))
        columns = [
            scores.spread(scores.loss) / unit,
            scores.spread(scores.cum_loss, loss) / unit,
            scores.spread(scores.regret, leader[1] if leader else np.nan) / unit,
        ]
        if options.reading.eta:
            columns.append(scores.spread(scores.mix_loss) / options.unit)
        yield from enumerate([*columns, *_forecasts(scores)])
        if self.weight_names:
            yield from zip(map(self.weight_place.__getitem__, scorer.fitted.columns), scores.used.T, strict=True)


def _forecasts(scores: Scores) -> list[Floats]:
    theirs = scores.evidence.forecasts
    if theirs is None:
        return []
    combined = np.zeros((scores.size, theirs.shape[2]))
    for weight, forecast in zip(scores.used.T, theirs.swapaxes(0, 1), strict=True):
        combined += weight[:, None] * np.fmax(forecast, 0)  # an abstainer's NaN becomes 0
    combined[~scores.used.any(axis=1)] = np.nan
    return list(np.minimum(combined, 1).T)
