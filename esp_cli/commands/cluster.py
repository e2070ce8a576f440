"""--scheduler: a Parquet folder's series, shared out over a Dask cluster whose workers read the files.

The workers first list the series in each file. Each task then runs the ordinary command on some of the
series, reading only the files that hold them. Only keys and results come back.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..account import Account
from ..errors import EspError, UsageError, collected_warnings, warn
from ..options import Options
from ..output.report import LOCATION, Overview, Report
from ..resume import Session
from ..tables.formats.opening import open_tables
from ..tables.rows import RowReader
from ..tables.schema.hints import SchemaHints, Shard
from ..tables.schema.roles import assign
from ..tables.schema.sample import Sample
from ..tables.values import cells
from ..tables.values.grouping import SeriesKey, groups
from ..tables.values.times import date_readings, fitting_orders

_TASKS_PER_THREAD = 3
_SECONDS_TO_WAIT = 20
_SECONDS_BETWEEN_LOOKS = 1

Command = Callable[[Any, Options, Session], Report]  # must pickle


class _FileSurvey(NamedTuple):
    file: int
    series: list[SeriesKey]
    names: list[SeriesKey]
    outcomes: list[str]
    date_orders: dict[str, tuple[str, ...]]
    mismatch: str | None  # why no row so far has found its outcome, or "" if there was no row


class _Result(NamedTuple):
    report: Report  # detached
    overview: Overview
    batches: list[pa.RecordBatch]
    warnings: list[str]


def _survey(paths: list[str], options: Options, task: int, tasks: int) -> list[_FileSurvey]:
    with collected_warnings():  # the tasks that follow give the same ones
        sample = Sample(open_tables(paths, options.reading, live=False, account=Account()), SchemaHints())
        if any(table.description != "Parquet" for table in sample.tables):
            raise UsageError("--scheduler reads Parquet only. Convert the log, or use --jobs.")
        roles = assign(sample, options.reading)
    matches = roles.join.matches if roles.join else None
    outcome = [roles.outcome] if roles.outcome and roles.names_from else []
    dates = [name for name in roles.time if cells.is_text(sample.type(name)) and not options.reading.date_format]
    wanted = [*roles.by, *roles.names_from, *outcome, *dates]
    reader = RowReader(sample, [], wanted, roles.filters, repeating=wanted, derived=roles.derived)
    found = []
    for file, chunk in reader.chunks(range(task, len(sample.tables), tasks)):
        texts = reader.rows(file, chunk).texts
        series, names = (groups([texts[n] for n in key])[1] if key else [] for key in (roles.by, roles.names_from))
        outcomes = _distinct(texts[outcome[0]]).to_pylist() if outcome else []
        orders = {name: fitting_orders(date_readings(_distinct(texts[name]).drop_null(), None)) for name in dates}
        mismatch = None if matches is None or matches.found else matches.complaint() if matches.rows else ""
        found.append(_FileSurvey(file, series, names, outcomes, orders, mismatch))
    return found


def _distinct(column: pa.Array) -> pa.Array:
    return cells.text(cells.encode(column)[1])


def _date_orders(surveys: Sequence[_FileSurvey]) -> dict[str, tuple[str, ...]]:
    """Those that fit all files. If none does, the earlier files' stand, and a task then names the date."""
    common: dict[str, tuple[str, ...]] = {}
    for survey in surveys:
        for name, own in survey.date_orders.items():
            so_far = common.get(name) or own
            common[name] = tuple(order for order in so_far if order in own) or so_far
    return common


def _shards(surveys: Sequence[_FileSurvey], count: int) -> list[Shard]:
    """Each has a stretch of the series in order of first appearance, so that their results join in order."""
    files: dict[SeriesKey, set[int]] = {}
    for survey in surveys:
        for series in survey.series:
            files.setdefault(series, set()).add(survey.file)
    names = tuple(dict.fromkeys(name for survey in surveys for name in survey.names))
    outcomes = tuple(dict.fromkeys(outcome for survey in surveys for outcome in survey.outcomes))
    order = list(files)
    stretches = (order[len(order) * i // count : len(order) * (i + 1) // count] for i in range(count))
    return [
        Shard(frozenset().union(*map(files.__getitem__, own)), frozenset(own), names, outcomes)
        for own in stretches
        if own
    ]


def _work(command: Command, paths: list[str], options: Options, known: SchemaHints) -> _Result:
    with collected_warnings() as warnings:
        report = command(paths, options, Session(known))
        batches = list(report.batches)
    assert report.overview
    return _Result(report.detached(), report.overview(), batches, warnings)


def _awaited(client: Any, future: Any) -> Any:
    """The future's result. Dask itself would wait for ever for a worker to replace the last one."""
    while True:
        with suppress(TimeoutError):
            return future.result(timeout=_SECONDS_BETWEEN_LOOKS)
        client.wait_for_workers(1, timeout=_SECONDS_TO_WAIT)


def _gather(address: str, command: Command, paths: list[str], options: Options) -> list[_Result]:
    try:
        import distributed
    except ImportError:
        raise UsageError("--scheduler needs Dask. Install the extra, in esp's folder: pip install '.[dask]'") from None
    dask: Any = distributed
    try:
        with dask.Client(address, timeout=_SECONDS_TO_WAIT, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=_SECONDS_TO_WAIT)
            count = _TASKS_PER_THREAD * sum(client.nthreads().values()) or 1
            asked = [client.submit(_survey, paths, options, i, count, pure=False) for i in range(count)]
            surveys = sorted((survey for future in asked for survey in _awaited(client, future)), key=lambda s: s.file)
            if all(survey.mismatch is not None for survey in surveys):  # no one task could tell
                for mismatch in filter(None, (survey.mismatch for survey in surveys)):
                    raise EspError(mismatch)
            known = SchemaHints(date_orders=_date_orders(surveys))
            tasks = [
                client.submit(_work, command, paths, options, known._replace(shard=shard), pure=False)
                for shard in _shards(surveys, count)
            ]
            return [_awaited(client, task) for task in tasks]
    except EspError:
        raise
    except (OSError, ValueError, ImportError, dask.KilledWorker, dask.CancelledError) as error:
        reason = str(error).partition("\n")[0].rstrip(". ") or type(error).__name__
        raise EspError(
            f"the cluster at {address} failed: {reason}. "
            "Check that its scheduler and workers run, with this version of esp and enough memory."
        ) from None


def _with_absolute_outcomes(options: Options) -> Options:
    """The workers have their own folders. A table in memory is sent to them."""
    source = options.reading.outcomes_from
    paths = source if isinstance(source, list | tuple) else [source]
    if not all(isinstance(path, str | Path) for path in paths):
        return options
    if any(path == "-" or Path(path).is_fifo() for path in paths):
        raise UsageError("--scheduler needs --outcomes-from to be a file that the workers can read, and not a pipe.")
    return options._replace(reading=options.reading._replace(outcomes_from=[str(Path(p).absolute()) for p in paths]))


def distributed_report(command: Command, data: Any, options: Options) -> Report:
    paths = [data] if isinstance(data, str | Path) else data
    if not (isinstance(paths, list | tuple) and all(isinstance(p, str | Path) and p != "-" for p in paths)):
        raise UsageError("--scheduler needs a Parquet folder that the workers can read, not a pipe or a table.")
    if not options.reading.by:
        raise UsageError("--scheduler shares out series, and one series runs on one core. Add --by, or leave it out.")
    assert options.scheduler
    absolute = [str(Path(path).absolute()) for path in paths]
    results = _gather(options.scheduler, command, absolute, _with_absolute_outcomes(options))
    batches = [batch for result in results for batch in result.batches]
    if not batches:
        raise EspError(f"{paths[0]} has no rows to score. Check the folder, and --where.")
    for message in dict.fromkeys(message for result in results for message in result.warnings):
        warn(message)
    table = pa.Table.from_batches(batches)
    if LOCATION in table.column_names:  # without --time, rows come in the files' order
        table = table.take(np.argsort(table[LOCATION].to_numpy())).drop_columns(LOCATION)
    for result in results[1:]:
        if results[0].report.backdrop and result.report.backdrop:
            results[0].report.backdrop.merge(result.report.backdrop)
    overview = results[0].overview._replace(
        series=sum(result.overview.series for result in results),
        rows_read=sum(result.overview.rows_read for result in results),
    )
    return results[0].report.of_table(table, overview)
