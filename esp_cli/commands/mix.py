"""`mix`: the combined forecast's loss on each row, or in total."""

from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from ..errors import UsageError
from ..online.cohort import Cohort
from ..online.panel import Part
from ..options import Options
from ..output.report import Columns, Report, RowTable, named, repeated
from ..resume import Session, Work
from .run import Run


def report(
    data: Any, options: Options, session: Session, *, model: str | None, summary: bool, weights: bool, pending: bool
) -> Report:
    if summary and (weights or pending):
        raise UsageError(
            "--summary has no rows for --weights or --pending. For the latest weights: esp posterior --next"
        )
    if pending and options.reading.outcome is None:
        raise UsageError("--pending shows the rows whose outcome is blank, so it needs --outcome COL.")
    if options.resuming.append and (summary or pending):
        raise UsageError("--append adds scored rows. Run --summary or --pending by itself, with the same --state.")
    run = Run(data, model, options, session, labelled=not summary, live=not summary)
    if summary:
        return run.report("mix summary", run.summary(partial(_totals, run), needs_weights=False))
    weight_names = [f"w_{name}" for name in run.columns] if weights else []
    mix_loss = ["mix_loss"] if run.rule.has_mix_loss else []
    names = ["loss", "cum_loss", "regret", *mix_loss, *run.rule.forecast_names, *weight_names]
    work = map(_only_waiting, run.work()) if pending else run.work()
    tables = run.row_tables(work, names, partial(_fill, run, weights, not pending))
    return run.report("pending" if pending else "mix", tables, weight_names, row_names=names)


def _only_waiting(work: Work) -> Work:
    waiting = np.zeros(work.batch.size, bool)
    for part in work.parts:
        waiting[part.block.rows] = part.block.forecasts.waiting()
    return work._replace(batch=work.batch._replace(written=waiting))


def _fill(run: Run, weights: bool, is_shown: bool, table: RowTable, part: Part) -> None:
    rule, cohort = run.rule, part.cohort
    for step in cohort.updates(part.members, part.block, weights or bool(rule.forecast_names), running=True):
        columns = [step.loss / rule.unit, step.cum_loss / rule.unit, step.regret / rule.unit]
        if rule.has_mix_loss:
            columns.append(step.mix_loss / rule.likelihood_unit)
        forecast = step.forecast() if rule.forecast_names else None
        if forecast is not None:
            columns += list(forecast.T)
        table.row[step.block.rows] = numbers = step.row_numbers()
        for place, column in enumerate(columns):
            table.values[step.block.rows, place] = column
        used = step.weights() if weights else None
        if used is not None:
            table.put(step.block, len(columns) + run.column_indices(cohort, step.timing.members), used)
        if is_shown:
            shown = Part(cohort, step.timing.members, step.block)
            given = None if used is None else partial(np.asarray, used)
            run.show(shown, numbers, loss=step.loss, forecast=forecast, weights=given)


def _totals(run: Run, cohort: Cohort, members: Integers, ids: Integers) -> Columns:
    rule, regrets = run.rule, cohort.regrets
    rows, loss = regrets.scored[members], cohort.loss.values[members] / rule.unit
    best, regret = regrets.leaders()
    best, regret = best[members], regret[members]
    best_places = run.column_indices(cohort, members)[np.arange(len(members)), best]
    columns = {
        "model": repeated(run.model.name, len(members)),
        "rows": rows,
        "experts": np.full(len(members), len(cohort.binding.columns)),
        "loss": loss,
        "mean_loss": loss / np.where(rows, rows, np.nan),
        "best_expert": named(run.columns, np.where(rows, best_places, -1)),
        "best_expert_rows": pa.array(rows - regrets.gaps[members, best], mask=rows == 0),
        "regret": regret / rule.unit,
    }
    if rule.has_mix_loss:
        columns["mix_loss"] = cohort.mix_loss.values[members] / rule.likelihood_unit
    means = [own.values[members] / np.where(rows, rows, np.nan) for own in cohort.metrics]
    return columns | dict(zip(rule.metric_names, rule.metrics(means), strict=True))
