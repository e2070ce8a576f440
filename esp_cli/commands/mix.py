"""`mix`: the combined forecast's loss on each row, or in total."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats
from ..errors import UsageError
from ..online.cohort import Cohort
from ..online.panel import Membership, Part
from ..online.update import RunningTotals, Update
from ..options import Options
from ..output.columns import Columns, RowTable, named, repeated
from ..output.report import Report
from ..resume import Session, Work
from ..scoring.rule import ScoringRule
from .recording import record
from .run import Run, checked_models


class RowColumns(NamedTuple):
    """One or more columns of the output, and how to get their values [row] or [row, name] for a block."""

    names: Sequence[str]
    values: Callable[[Update, RunningTotals], Floats]
    are_per_expert: bool = False  # Then there is a name for each of the run's columns, and a series has only some.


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
    run = Run(data, checked_models(model, options), options, session, labelled=not summary, live=not summary)
    if weights:
        run.model.refuse_median("weights", "Leave --weights out")
    if summary:
        totals = run.summary(partial(_totals, run), needs_weights=False)
        return _with_forecast_options(run.report("mix summary", totals), options)

    weight_names = [f"w_{name}" for name in run.columns] if weights else []
    columns = _row_columns(run.rule, weight_names)
    names = [name for group in columns for name in group.names]
    work = map(_only_waiting, run.work()) if pending else run.work()
    needs_weights = weights or bool(run.rule.forecast_names)
    tables = run.row_tables(work, names, partial(_fill, run, columns, not pending), needs_weights)
    shape = "pending" if pending else "mix"
    return _with_forecast_options(run.report(shape, tables, weight_names, row_names=names), options)


def _with_forecast_options(result: Report, options: Options) -> Report:
    """Tells the views and plots what was done to the model's forecast."""
    levels = options.reading.levels if options.reading.has_intervals else ()
    return result._replace(is_calibrated=options.modelling.calibrate, interval_levels=levels)


def _row_columns(rule: ScoringRule, weight_names: Sequence[str]) -> list[RowColumns]:
    """The columns that follow a row's number and labels, in order."""

    def intervals(update: Update, running: RunningTotals) -> Floats:
        assert update.combination.intervals is not None
        return update.combination.intervals

    columns = [
        RowColumns(["loss"], lambda update, running: update.loss / rule.unit),
        RowColumns(["cum_loss"], lambda update, running: running.loss / rule.unit),
        RowColumns(["regret"], lambda update, running: running.regret / rule.unit),
    ]
    if rule.reports_mix_loss:
        columns.append(RowColumns(["mix_loss"], lambda update, running: update.mix_loss / rule.likelihood_unit))
    if rule.forecast_names:
        columns.append(RowColumns(rule.forecast_names, lambda update, running: update.forecast))
    if rule.interval_names:
        columns.append(RowColumns(rule.interval_names, intervals))
    if weight_names:
        columns.append(RowColumns(weight_names, lambda update, running: update.weights, are_per_expert=True))
    return columns


def _only_waiting(work: Work) -> Work:
    is_waiting = np.zeros(work.batch.size, bool)
    for part in work.parts:
        is_waiting[part.block.rows] = part.block.forecasts.waiting()
    return work._replace(batch=work.batch._replace(written=is_waiting))


def _fill(
    run: Run, columns: list[RowColumns], is_recorded: bool, table: RowTable, cohort: Cohort, update: Update
) -> None:
    block = update.block
    members = update.timing.members
    running = RunningTotals(*np.empty((2, block.series.rows)))
    cohort.totals.add(update, running)

    table.put_row_numbers(block, update.row_numbers)
    for group in columns:
        values = group.values(update, running).reshape(block.series.rows, -1)
        if group.are_per_expert:
            table.put_by_series(block, group.names, run.column_indices(cohort, members), values)
        else:
            table.put(block, group.names, values)

    if is_recorded:
        has_weights = any(group.are_per_expert for group in columns)
        record(
            run.recorder,
            Part(cohort, members, block),
            update.row_numbers,
            loss=update.loss,
            forecast=update.forecast if run.rule.forecast_names else None,
            intervals=update.combination.intervals,
            weights=partial(np.asarray, update.weights) if has_weights else None,
        )


def _totals(run: Run, membership: Membership) -> Columns:
    cohort, members, _ = membership
    rule = run.rule
    totals = cohort.totals
    rows = totals.regrets.scored[members]
    rows_or_nan = np.where(rows, rows, np.nan)
    loss = totals.loss.values[members] / rule.unit
    leaders, regrets = totals.regrets.leaders()
    best_expert = leaders[members]
    best_column = run.column_indices(cohort, members)[np.arange(len(members)), best_expert]
    columns = {
        "model": repeated(run.model.name, len(members)),
        "rows": rows,
        "experts": np.full(len(members), len(cohort.binding.columns)),
        "loss": loss,
        "mean_loss": loss / rows_or_nan,
        "best_expert": named(run.columns, np.where(rows, best_column, -1)),
        "best_expert_rows": pa.array(rows - totals.regrets.gaps[members, best_expert], mask=rows == 0),
        "regret": regrets[members] / rule.unit,
    }
    if rule.reports_mix_loss:
        columns["mix_loss"] = totals.mix_loss.values[members] / rule.likelihood_unit
    for score, total in zip(rule.scores, totals.scores, strict=True):
        columns[score.name] = score.from_mean(total.values[members] / rows_or_nan)
    for step in cohort.steps:
        columns |= {name: values[members] for name, values in step.summary_columns().items()}
    return columns
