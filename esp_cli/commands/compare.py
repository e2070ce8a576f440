"""`compare`: models and experts ranked against the best model, beside oracles that use hindsight."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from ..errors import listed, warn
from ..hindsight.ranks import pooled, ranked
from ..hindsight.standings import (
    EXCESS,
    LOSS,
    ORACLES,
    ROWS,
    SCORE_SUMS,
    SHARED_ROWS,
    STANDARD_ERROR,
    ModelLosses,
    Standings,
    best_models,
)
from ..options import Options
from ..output.columns import Columns, named, series_table
from ..output.report import Report
from ..priors.model import Model
from ..progress import meter
from ..resume import Session
from ..scoring.forecasts import Block
from .run import Run, checked_models, model_specs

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
    options.refuse_intervals("compare")
    run = Run(data, _models(model, options), options, session, labelled=False, live=False)
    return run.report("pooled" if pool else "compare", _tables(run, pool))


def _models(specs: str | Sequence[str], options: Options) -> list[Model]:
    """The models as they are. Under --calibrate, those that were named, or else `auto`, come once more."""
    uncalibrated = options._replace(modelling=options.modelling._replace(calibrate=False))
    models = checked_models(specs or DEFAULT_MODELS, uncalibrated)
    if options.modelling.calibrate:
        calibrated_specs = dict.fromkeys(model_specs(specs or "auto", options))
        models += [Model(spec, options.modelling, name_suffix="+calibrated") for spec in calibrated_specs]
    return models


def _tables(run: Run, pool: bool) -> Iterator[pa.RecordBatch]:
    for _, blocks in run.whole_series(passes=2):
        run.warn_of_tied_times()
        losses = run.in_parallel(_model_losses, [(run, block) for block in blocks])
        # A view leads with the ranking over all the series. That takes a pass, so it is made only if sure to be drawn.
        is_drawn = run.options.plot_buffer_cells == 0
        if run.recorder and is_drawn and len(run.log.series) > 1 and not (pool or run.log.layout.shard):
            overall = _ranking(run, losses, pool=True, is_last=False)
            run.recorder.record_overall_ranking(pa.table(overall))
        yield _ranking(run, losses, pool, is_last=True)


def _model_losses(run: Run, block: Block) -> ModelLosses:
    return ModelLosses(block, [run.cohort(model, block) for model in run.models])


def _ranking(run: Run, losses_by_block: list[ModelLosses], pool: bool, is_last: bool) -> pa.RecordBatch:
    best_overall = None
    if pool:
        total_merits = np.vstack([losses.merits for losses in losses_by_block]).sum(axis=0, keepdims=True)
        best_overall = best_models(total_merits)
    parts = run.in_parallel(_standings, [(run, losses, best_overall, is_last) for losses in losses_by_block])
    standings = Standings.joined(parts)
    if is_last:
        _warn_of_infinite_losses(run, standings)
    if pool:
        return series_table(None, [_lines(run, pooled(standings))])
    return series_table(run.log, [_lines(run, standings)])


def _standings(run: Run, losses: ModelLosses, best_overall: Integers | None, is_last: bool) -> Standings:
    series = losses.block.series
    best = best_models(losses.merits) if best_overall is None else np.repeat(best_overall, series.count)
    standings = losses.standings(best, is_last)
    if is_last:
        meter.add(series.rows * run.submodel_count)  # The oracles cost about as much as the models.
    return standings


def _warn_of_infinite_losses(run: Run, standings: Standings) -> None:
    names = [*(model.name for model in run.models), *run.log.experts]
    is_infinite = (standings.summaries[:, LOSS] == np.inf) & (standings.entrants < len(names))
    if is_infinite.any() and run.rule.infinite_loss_advice:
        culprits = [names[entrant] for entrant in np.unique(standings.entrants[is_infinite])]
        warn(f"{listed(culprits, 4)} {run.rule.infinite_loss_advice}")


def _lines(run: Run, standings: Standings) -> tuple[Integers, Columns]:
    """The output's lines in their order, and the series of each."""
    names_by_kind: dict[str, Sequence[str]] = {
        "model": [model.name for model in run.models],
        "expert": run.log.experts,
        "baseline": run.rule.baseline_names,
        "oracle": ORACLES,
    }
    names = [name for names_of_kind in names_by_kind.values() for name in names_of_kind]
    kinds = [kind for kind, names_of_kind in names_by_kind.items() for _ in names_of_kind]
    if any(model.is_median for model in run.models):  # It is not ranked twice.
        standings = standings.take(np.flatnonzero(np.array(kinds)[standings.entrants] != "baseline"))
    standings, ranks = ranked(standings, first_oracle=len(names) - len(ORACLES))

    summaries = standings.summaries.T
    unit = run.rule.unit
    rows = summaries[ROWS]
    loss = np.where(rows, summaries[LOSS], np.nan) / unit
    excess = np.where(summaries[SHARED_ROWS], summaries[EXCESS], np.nan) / unit
    columns = {
        "rank": pa.array(ranks, mask=ranks == 0),
        "name": named(names, standings.entrants),
        "kind": named(kinds, standings.entrants),
        "rows": rows.astype(np.int64),
        "loss": loss,
        "mean_loss": loss / np.maximum(rows, 1),
        "excess": excess,
        "excess_se": np.where(np.isfinite(excess), summaries[STANDARD_ERROR] / unit, np.nan),
    }
    for score, sums in zip(run.rule.scores, summaries[SCORE_SUMS], strict=True):
        columns[score.name] = score.from_mean(sums / np.where(rows, rows, np.nan))
    return standings.ids, columns
