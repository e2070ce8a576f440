"""`compare`: models and experts ranked against the best model, beside oracles that use hindsight."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from ..hindsight.standings import BASELINE, ORACLES, LossSummary, SeriesLosses, best_models, pooled, ranked
from ..options import Options
from ..output.report import Columns, Report, named, series_table
from ..progress import meter
from ..resume import Session
from ..scoring.forecasts import Block
from .run import Run

DEFAULT_MODELS = (
    "auto",
    "switch",
    "run-length",
    "decreasing-share",
    "fixed-share",
    "past-share",
    "soft-bayes",
    "forgetting",
    "bayes",
    "fixed-mix",
)


def report(data: Any, options: Options, session: Session, *, model: str | Sequence[str], pool: bool) -> Report:
    run = Run(data, model or DEFAULT_MODELS, options, session, labelled=False, live=False)

    def score(block: Block) -> SeriesLosses:
        return SeriesLosses(block, [run.cohort(each, block) for each in run.models])

    def summarise(losses: SeriesLosses, overall: Integers | None) -> LossSummary:
        best = best_models(losses.merits) if overall is None else np.repeat(overall, len(losses.merits))
        summary = losses.summaries(best, run.rule)
        meter.add(losses.block.series.rows * run.levels)  # the oracles and errors cost about as much as the models
        return summary

    def tables() -> Iterator[pa.RecordBatch]:
        for _, blocks in run.whole_series(passes=2):
            run.doubt_ties()
            scored = run.each(score, [(block,) for block in blocks])
            overall = best_models(np.vstack([own.merits for own in scored]).sum(axis=0)[None]) if pool else None
            summaries = run.each(summarise, [(own, overall) for own in scored])
            summary = LossSummary(*map(np.concatenate, zip(*summaries, strict=True)))
            yield series_table(None if pool else run.log, [_ranking(run, pooled(summary) if pool else summary)])

    return run.report("pooled" if pool else "compare", tables())


def _ranking(run: Run, summary: LossSummary) -> tuple[Integers, Columns]:
    entrants = {"model": [model.name for model in run.models], "expert": run.log.experts}
    entrants |= {"baseline": [BASELINE], "oracle": ORACLES}
    names = [name for own in entrants.values() for name in own]
    summary, rank = ranked(summary, first_oracle=len(names) - len(ORACLES))
    (rows, loss, shared, excess, error, *sums), unit = summary.numbers.T, run.rule.unit
    loss, excess = np.where(rows, loss, np.nan) / unit, np.where(shared, excess, np.nan) / unit
    return summary.ids, {
        "rank": pa.array(rank, mask=rank == 0),
        "name": named(names, summary.entrants),
        "kind": named([kind for kind, own in entrants.items() for _ in own], summary.entrants),
        "rows": rows.astype(np.int64),
        "loss": loss,
        "mean_loss": loss / np.maximum(rows, 1),
        "excess": excess,
        "excess_se": np.where(np.isfinite(excess), error / unit, np.nan),
        **dict(
            zip(
                run.rule.metric_names,
                run.rule.metrics([own / np.where(rows, rows, np.nan) for own in sums]),
                strict=True,
            )
        ),
    }
