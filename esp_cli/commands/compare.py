"""`compare`: models and experts ranked against the best model, beside oracles that use hindsight."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from ..errors import listed, warn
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

    def summarise(losses: SeriesLosses, overall: Integers | None, is_last: bool) -> LossSummary:
        best = best_models(losses.merits) if overall is None else np.repeat(overall, len(losses.merits))
        summary = losses.summaries(best, run.rule, is_last)
        if is_last:
            meter.add(losses.block.series.rows * run.levels)  # the oracles cost about as much as the models
        return summary

    def ranking(scored: list[SeriesLosses], pool: bool, is_last: bool) -> pa.RecordBatch:
        overall = best_models(np.vstack([own.merits for own in scored]).sum(axis=0)[None]) if pool else None
        summaries = run.each(summarise, [(own, overall, is_last) for own in scored])
        summary = LossSummary(*map(np.concatenate, zip(*summaries, strict=True)))
        if is_last:
            _warn_of_infinite_losses(run, summary)
        return series_table(None if pool else run.log, [_ranking(run, pooled(summary) if pool else summary)])

    def tables() -> Iterator[pa.RecordBatch]:
        for _, blocks in run.whole_series(passes=2):
            run.doubt_ties()
            scored = run.each(score, [(block,) for block in blocks])
            # A view leads with the ranking over all the series. That takes a pass, so it waits for a sure viewer.
            has_overall = len(run.log.series) > 1 and not (pool or run.log.layout.shard)
            if run.backdrop and options.plot_buffer_cells == 0 and has_overall:
                run.backdrop.overall = pa.table(ranking(scored, pool=True, is_last=False))
            yield ranking(scored, pool, is_last=True)

    return run.report("pooled" if pool else "compare", tables())


def _warn_of_infinite_losses(run: Run, summary: LossSummary) -> None:
    names = [*(model.name for model in run.models), *run.log.experts]
    infinite = np.unique(summary.entrants[(summary.numbers[:, 1] == np.inf) & (summary.entrants < len(names))])
    if len(infinite) and run.rule.is_log_score:
        warn(
            f"{listed((names[i] for i in infinite), 4)} gave probability 0 to something that happened. Such a loss is "
            "infinite however good the other rows were, so it is ranked last. To rank them on all their rows, raise "
            "the zeros with --floor 1e-6."
        )


def _ranking(run: Run, summary: LossSummary) -> tuple[Integers, Columns]:
    entrants = {"model": [model.name for model in run.models], "expert": run.log.experts}
    entrants |= {"baseline": [BASELINE], "oracle": ORACLES}
    names = [name for own in entrants.values() for name in own]
    summary, rank = ranked(summary, first_oracle=len(names) - len(ORACLES))
    rows, loss, shared, excess, error, *sums = summary.numbers.T
    unit = run.rule.unit
    loss, excess = np.where(rows, loss, np.nan) / unit, np.where(shared, excess, np.nan) / unit
    metrics = run.rule.metrics([own / np.where(rows, rows, np.nan) for own in sums])
    return summary.ids, {
        "rank": pa.array(rank, mask=rank == 0),
        "name": named(names, summary.entrants),
        "kind": named([kind for kind, own in entrants.items() for _ in own], summary.entrants),
        "rows": rows.astype(np.int64),
        "loss": loss,
        "mean_loss": loss / np.maximum(rows, 1),
        "excess": excess,
        "excess_se": np.where(np.isfinite(excess), error / unit, np.nan),
        **dict(zip(run.rule.metric_names, metrics, strict=True)),
    }
