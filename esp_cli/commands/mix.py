"""`mix`: the combined forecast's loss on each row, or in total."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Floats
from ..errors import UsageError
from ..online.cohort import Cohort
from ..online.panel import Membership, Part
from ..online.update import RunningTotals, Update
from ..options import Options
from ..output.columns import Columns, RowTable, named, repeated
from ..output.report import Report
from ..resume import Session, Work
from ..scoring.rule import ScoringRule
from .recording import record, record_recent
from .run import Fill, Run, checked_models


class RowColumns(NamedTuple):
    """One or more columns of the output, and how to get their values [row] or [row, name] for a block."""

    names: Sequence[str]
    values: Callable[[Update, RunningTotals], Floats]
    are_per_expert: bool = False  # Then there is a name for each of the run's columns, and a series has only some.


def report(
    data: Any,
    options: Options,
    session: Session,
    *,
    model: str | None,
    summary: bool,
    weights: bool,
    pending: bool,
    latest: bool,
    predict: Any,
    as_expert: str | None,
    scores: bool,
) -> Report:
    if scores:
        if not summary or options.resuming.state:
            raise UsageError(
                "--scores judges a whole log, so in mix it needs --summary, and cannot go with --state. "
                "Run it by itself on the whole log."
            )
        options = options._replace(reading=options.reading.with_all_scores())
    if summary and (weights or pending):
        raise UsageError(
            "--summary has no rows for --weights or --pending. For the latest weights: esp posterior --next"
        )
    if pending and options.reading.outcome is None:
        raise UsageError("--pending shows the rows whose outcome is blank, so it needs --outcome COL.")
    if options.resuming.append and (summary or pending):
        raise UsageError("--append adds scored rows. Run --summary or --pending by itself, with the same --state.")
    if latest:
        _check_latest(options, summary)
    if as_expert is not None:
        _check_as_expert(as_expert, summary, weights)
    if predict is not None and (summary or pending or latest):
        raise UsageError("--predict gives that file's rows, so it cannot go with --summary, --pending or --latest.")

    writes_log = not summary and predict is None
    is_copied = writes_log and as_expert is not None
    models = checked_models(model, options)
    # A plot of --predict draws the log's last rows at their dates.
    may_draw_log = predict is not None and as_expert is None and options.plot_buffer_cells is not None
    run = Run(data, models, options, session, labelled=writes_log or may_draw_log, live=writes_log, is_copied=is_copied)
    if weights:
        run.model.refuse_median("weights", "Leave --weights out")
    if summary:
        result = run.report("mix summary", run.summary(partial(_totals, run), needs_weights=False))
    elif predict is not None:
        result = _predicted_rows(run, session, predict, weights, as_expert)
    else:
        result = _logged_rows(run, weights, pending, latest, as_expert)
    return _with_forecast_options(result, options)


def _logged_rows(run: Run, weights: bool, pending: bool, latest: bool, as_expert: str | None) -> Report:
    shape = "mix"
    work = run.work()
    if latest:
        shape = "latest"
        work = map(partial(_only_latest, run), work)
    if pending:
        shape = "pending"
        work = map(_only_waiting, work)
    if as_expert is not None:
        return _expert_report(run, work, as_expert)

    weight_names = _weight_names(run) if weights else []
    columns = _row_columns(run.rule, weight_names)
    names = [name for group in columns for name in group.names]
    maps_weights = shape == "mix" and not weights and _maps_weights(run)
    needs_weights = weights or maps_weights or bool(run.rule.forecast_names)
    recording = partial(_record_history, run, weights, maps_weights) if shape == "mix" else partial(_record_recent, run)
    tables = run.row_tables(work, names, partial(_fill, run, columns, recording), needs_weights)
    return run.report(shape, tables, weight_names, row_names=names)


def _maps_weights(run: Run) -> bool:
    """Whether to record the weights for the overview of many series, although the table has none."""
    if not run.recorder or not run.log.roles.by or run.model.is_median:
        return False
    # Forecasts take the weights anyway. Scores do not, so a large log in Python, which may never be drawn, is spared.
    buffer_cells = run.options.plot_buffer_cells
    if run.rule.forecast_names or not buffer_cells:
        return True
    return (run.log.layout.estimated_rows or 0) * len(run.columns) <= buffer_cells


def _predicted_rows(run: Run, session: Session, future: Any, weights: bool, as_expert: str | None) -> Report:
    from .predict import Prediction

    prediction = Prediction(run, session, future, is_copied=as_expert is not None)  # This may add to the run's columns.
    if as_expert is not None:
        return prediction.expert_report(as_expert)
    weight_names = _weight_names(run) if weights else []
    columns = _row_columns(run.rule, weight_names)
    names = [name for group in columns for name in group.names]
    return prediction.report(names, partial(_fill, run, columns, None), weight_names)


def _weight_names(run: Run) -> list[str]:
    return [f"w_{name}" for name in run.columns]


def _with_forecast_options(result: Report, options: Options) -> Report:
    """Tells the views and plots what was done to the model's forecast."""
    levels = options.reading.levels if options.reading.has_intervals else ()
    return result._replace(is_calibrated=options.modelling.calibrate, interval_levels=levels)


def _check_latest(options: Options, summary: bool) -> None:
    if summary:
        raise UsageError("--summary has no rows for --latest to pick. Leave one out.")
    if not options.reading.time:
        raise UsageError("--latest writes the rows at the log's last time, so it needs --time COL.")
    if options.resuming.state:
        raise UsageError(
            "--latest cannot go with --state, which writes no row that it has scored before. Leave --state out, or "
            "use --pending for the rows that wait."
        )
    if options.scheduler:
        raise UsageError("--latest needs the last time of all series, and --scheduler shares them out. Use --jobs.")


def _check_as_expert(name: str, summary: bool, weights: bool) -> None:
    if not name.strip():
        raise UsageError("--as-expert needs a name for the combination, such as ensemble.")
    if summary or weights:
        other = "--summary" if summary else "--weights"
        raise UsageError(f"--as-expert writes only what an expert would, so it cannot go with {other}. Leave one out.")


def _expert_report(run: Run, work: Iterable[Work], name: str) -> Report:
    from ..output.as_expert import expert_shape

    shape = expert_shape(run.log, name)
    # As the report's kind, the name is saved with a state, which then appends no other expert to the same file.
    return run.report("expert", run.expert_tables(work, shape), kind=name)._replace(columns=shape.written_names())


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
    return _only(work, is_waiting)


def _only_latest(run: Run, work: Work) -> Work:
    """Under --time, a batch is the whole log."""
    return _only(work, run.log.layout.at_last_time(work.batch))


def _only(work: Work, is_wanted: Flags) -> Work:
    """Leaves the other rows out of the output. They are still learned from."""
    written = work.batch.written
    return work._replace(batch=work.batch._replace(written=is_wanted if written is None else written & is_wanted))


def _fill(
    run: Run, columns: list[RowColumns], recording: Fill | None, table: RowTable, cohort: Cohort, update: Update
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

    if recording:
        recording(table, cohort, update)


def _record_history(
    run: Run, has_weights: bool, maps_weights: bool, table: RowTable, cohort: Cohort, update: Update
) -> None:
    if not run.recorder or not run.recorder.followed(update.block.ids):
        return
    record(
        run.recorder,
        Part(cohort, update.timing.members, update.block),
        update.row_numbers,
        loss=update.loss,
        forecast=update.forecast if run.rule.forecast_names else None,
        intervals=update.combination.intervals,
        weights=partial(np.asarray, update.weights) if has_weights else None,
        used_weights=update.weights if maps_weights else None,
    )


def _record_recent(run: Run, table: RowTable, cohort: Cohort, update: Update) -> None:
    if run.recorder:
        record_recent(run.recorder, run.log, table.batch, update)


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
    columns |= totals.score_values(members)
    for step in cohort.steps:
        columns |= {name: values[members] for name, values in step.summary_columns().items()}
    return columns
