"""--scheduler: a Parquet folder's series, shared out over a Dask cluster whose workers read the files.

The workers first list the series in each file, as survey.py describes. Each task then runs the ordinary command on
some of the series, reading only the files that hold them. Only keys and results come back.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..errors import EspError, UsageError, collected_warnings, warn
from ..options import Options
from ..output.columns import LOCATION
from ..output.report import Overview, Report
from ..resume import Session
from ..tables.schema.hints import SchemaHints
from .survey import FileSurvey, check_outcomes_match, common_date_orders, plan_shards, survey_files

_TASKS_PER_THREAD = 3
_SECONDS_TO_WAIT = 20
_SECONDS_BETWEEN_POLLS = 1

Command = Callable[[Any, Options, Session], Report]  # It is sent to the workers, so it must pickle.


class _ShardResult(NamedTuple):
    """What a worker sends back after running the command on one shard."""

    report: Report  # detached from the log, and without its rows
    overview: Overview
    batches: list[pa.RecordBatch]
    warnings: list[str]


def distributed_report(command: Command, data: Any, options: Options, repeats_rows: bool) -> Report:
    """Runs a command on the cluster at `options.scheduler`, and returns the report that one process would make.

    A command that `repeats_rows` gives all the log's rows for one sample, and then all for the next.
    """
    paths = [data] if isinstance(data, str | Path) else data
    if not (isinstance(paths, list | tuple) and all(_is_file_name(path) for path in paths)):
        raise UsageError("--scheduler needs a Parquet folder that the workers can read, not a pipe or a table.")
    if not options.reading.by:
        raise UsageError("--scheduler shares out series, and one series runs on one core. Add --by, or leave it out.")
    assert options.scheduler
    absolute_paths = [str(Path(path).absolute()) for path in paths]
    results = _run_on_cluster(options.scheduler, command, absolute_paths, _with_absolute_outcomes(options))
    if not any(result.batches for result in results):
        raise EspError(f"{paths[0]} has no rows to score. Check the folder, and --where.")
    distinct_warnings = dict.fromkeys(message for result in results for message in result.warnings)
    for message in distinct_warnings:
        warn(message)
    return _joined_report(results, repeats_rows)


def _is_file_name(source: object) -> bool:
    return isinstance(source, str | Path) and source != "-"


def _with_absolute_outcomes(options: Options) -> Options:
    """Makes the paths of --outcomes-from absolute, because the workers have working folders of their own."""
    source = options.reading.outcomes_from
    paths = source if isinstance(source, list | tuple) else [source]
    if not all(isinstance(path, str | Path) for path in paths):
        return options  # A table in memory is sent to the workers as it is.
    if any(path == "-" or Path(path).is_fifo() for path in paths):
        raise UsageError("--scheduler needs --outcomes-from to be a file that the workers can read, and not a pipe.")
    absolute_paths = [str(Path(path).absolute()) for path in paths]
    return options._replace(reading=options.reading._replace(outcomes_from=absolute_paths))


def _run_on_cluster(address: str, command: Command, paths: list[str], options: Options) -> list[_ShardResult]:
    """Connects to the cluster and runs the command. A failure of the cluster itself becomes an EspError."""
    try:
        import distributed
    except ImportError:
        raise UsageError("--scheduler needs Dask. Install the extra, in esp's folder: pip install '.[dask]'") from None
    dask: Any = distributed
    try:
        with dask.Client(address, timeout=_SECONDS_TO_WAIT, set_as_default=False) as client:
            return _survey_and_run(client, command, paths, options)
    except EspError:
        raise  # A UsageError is also a ValueError, and must not be taken for the cluster's fault.
    except (OSError, ValueError, ImportError, dask.KilledWorker, dask.CancelledError) as error:
        first_line = str(error).partition("\n")[0]
        reason = first_line.rstrip(". ") or type(error).__name__
        raise EspError(
            f"the cluster at {address} failed: {reason}. "
            "Check that its scheduler and workers run, with this version of esp and enough memory."
        ) from None


def _survey_and_run(client: Any, command: Command, paths: list[str], options: Options) -> list[_ShardResult]:
    """Has the workers survey the files, and then run the command on each shard."""
    client.wait_for_workers(1, timeout=_SECONDS_TO_WAIT)
    thread_count = sum(client.nthreads().values())
    task_count = max(_TASKS_PER_THREAD * thread_count, 1)

    futures = [client.submit(survey_files, paths, options, task, task_count, pure=False) for task in range(task_count)]
    surveys: list[FileSurvey] = []
    for future in futures:
        surveys += _wait_for(client, future)
    surveys.sort(key=lambda survey: survey.file)
    check_outcomes_match(surveys)

    date_orders = common_date_orders(surveys)
    futures = []
    for shard in plan_shards(surveys, task_count):
        hints = SchemaHints(date_orders=date_orders, shard=shard)
        futures.append(client.submit(_run_shard, command, paths, options, hints, pure=False))
    return [_wait_for(client, future) for future in futures]


def _wait_for(client: Any, future: Any) -> Any:
    """Returns the future's result. It fails if no worker is left, where Dask itself would wait for ever for one."""
    while True:
        with suppress(TimeoutError):
            return future.result(timeout=_SECONDS_BETWEEN_POLLS)
        client.wait_for_workers(1, timeout=_SECONDS_TO_WAIT)


def _run_shard(command: Command, paths: list[str], options: Options, hints: SchemaHints) -> _ShardResult:
    """Runs the command, on a worker, over the shard that the hints name."""
    with collected_warnings() as warnings:
        report = command(paths, options, Session(hints))
        batches = list(report.batches)
    assert report.overview
    return _ShardResult(report.detached(), report.overview(), batches, warnings)


def _joined_report(results: list[_ShardResult], repeats_rows: bool) -> Report:
    """Joins the shards' rows, recorders and counts into one report."""
    table = pa.Table.from_batches([batch for result in results for batch in result.batches])
    if LOCATION in table.column_names:  # Without --time, rows come in the files' order.
        file_order = np.argsort(table[LOCATION].to_numpy())
        table = table.take(file_order).drop_columns(LOCATION)
    if repeats_rows:
        table = table.take(np.argsort(table["sample"].to_numpy(), kind="stable"))
    first, *others = results
    for other in others:
        if first.report.recorder and other.report.recorder:
            first.report.recorder.merge(other.report.recorder)
    overview = first.overview._replace(
        series=sum(result.overview.series for result in results),
        rows_read=sum(result.overview.rows_read for result in results),
    )
    return first.report.of_table(table, overview)
