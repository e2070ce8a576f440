"""The first pass of --scheduler: listing what each file holds, and dividing the series into shards.

A task that reads only one shard must still read it as one process would read the whole log. So the survey also
collects what only the whole log shows: its experts, its outcomes and the form of its dates.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa

from ..account import Account
from ..errors import EspError, UsageError, collected_warnings, warn
from ..options import Options
from ..tables.formats.opening import open_tables
from ..tables.formats.several_cells import Known, with_single_cells
from ..tables.rows import RowReader
from ..tables.schema.hints import SchemaHints, Shard
from ..tables.schema.roles import Roles, assign
from ..tables.schema.sample import Sample
from ..tables.values import cells
from ..tables.values.grouping import SeriesKey, group_rows_by_key
from ..tables.values.times import date_readings, fitting_orders

DateOrders = dict[str, tuple[str, ...]]  # per --time column, the orders of day, month and year that fit its dates


class FileSurvey(NamedTuple):
    """What one chunk of a file holds. Values are listed once each."""

    file: int  # the file's index among the log's
    series: list[SeriesKey]  # the --by values
    names: list[SeriesKey]  # the --names-from values
    outcomes: list[str]  # in the long layout only
    date_orders: DateOrders
    mismatch: str | None  # why no row so far has found its outcome, or "" if that is no fault, or else None
    doubt: str  # the warning to give if the rows of all the other files wait too, or ""


def survey_files(paths: list[str], options: Options, task: int, task_count: int) -> list[FileSurvey]:
    """Surveys, on a worker, this task's share of the files: every `task_count`-th one, starting with number `task`."""
    with collected_warnings():  # They are dropped, because the tasks that follow give the same ones.
        tables = open_tables(paths, options.reading, live=False, account=Account())
        tables, reading = with_single_cells(tables, options.reading, Known())
        sample = Sample(tables, SchemaHints())
        if any(table.description != "Parquet" for table in sample.tables):
            raise UsageError("--scheduler reads Parquet only. Convert the log, or use --jobs.")
        roles = assign(sample, reading)
    outcome_columns = [roles.outcome] if roles.outcome and roles.names_from else []
    date_columns = []
    if not options.reading.date_format:
        date_columns = [name for name in roles.time if cells.is_text(sample.type(name))]
    columns = [*roles.by, *roles.names_from, *outcome_columns, *date_columns]
    reader = RowReader(sample, [], columns, roles.filters, repeating=columns, derived=roles.derived)

    surveys = []
    for file, chunk in reader.chunks(range(task, len(sample.tables), task_count)):
        texts = reader.rows(file, chunk).texts
        survey = FileSurvey(
            file,
            series=_distinct_keys(texts, roles.by),
            names=_distinct_keys(texts, roles.names_from),
            outcomes=_distinct_texts(texts[outcome_columns[0]]).to_pylist() if outcome_columns else [],
            date_orders={name: _fitting_date_orders(texts[name]) for name in date_columns},
            mismatch=_outcome_mismatch(roles),
            doubt=roles.join.matches.doubt_of_waiting() if roles.join and roles.join.matches.rows else "",
        )
        surveys.append(survey)
    return surveys


def _distinct_keys(texts: Mapping[str, pa.Array], key_columns: Sequence[str]) -> list[SeriesKey]:
    if not key_columns:
        return []
    _, keys = group_rows_by_key([texts[name] for name in key_columns])
    return keys


def _distinct_texts(column: pa.Array) -> pa.Array:
    _, distinct = cells.encode(column)
    return cells.text(distinct)


def _fitting_date_orders(column: pa.Array) -> tuple[str, ...]:
    dates = _distinct_texts(column).drop_null()
    return fitting_orders(date_readings(dates, None))


def _outcome_mismatch(roles: Roles) -> str | None:
    """Says why no row so far has found its outcome in --outcomes-from. It is None if one has, or none needs to."""
    matches = roles.join.matches if roles.join else None
    if matches is None or matches.matched_rows:
        return None
    return matches.complaint() if matches.rows else ""


def check_outcomes_match(surveys: Sequence[FileSurvey]) -> None:
    """Refuses a log in which no row has found its outcome in --outcomes-from. No one task could tell that."""
    if any(survey.mismatch is None for survey in surveys):
        return
    for survey in surveys:
        if survey.mismatch:
            raise EspError(survey.mismatch)
    for doubt in {survey.doubt for survey in surveys} - {""}:
        warn(doubt)


def common_date_orders(surveys: Sequence[FileSurvey]) -> DateOrders:
    """Returns the orders that fit all files. If none does, the earlier files' stand, and a task then names the date."""
    common: DateOrders = {}
    for survey in surveys:
        for name, file_orders in survey.date_orders.items():
            earlier_orders = common.get(name) or file_orders
            shared_orders = tuple(order for order in earlier_orders if order in file_orders)
            common[name] = shared_orders or earlier_orders
    return common


def plan_shards(surveys: Sequence[FileSurvey], shard_count: int) -> list[Shard]:
    """Divides the series into at most so many shards.

    Each shard has a stretch of the series in order of first appearance, so that the shards' results join in order.
    """
    files_of_series: dict[SeriesKey, set[int]] = {}
    for survey in surveys:
        for series in survey.series:
            files_of_series.setdefault(series, set()).add(survey.file)
    all_series = list(files_of_series)
    names = tuple(dict.fromkeys(name for survey in surveys for name in survey.names))
    outcomes = tuple(dict.fromkeys(outcome for survey in surveys for outcome in survey.outcomes))

    shards = []
    for index in range(shard_count):
        start = len(all_series) * index // shard_count
        stop = len(all_series) * (index + 1) // shard_count
        shard_series = all_series[start:stop]
        if shard_series:
            file_sets = [files_of_series[series] for series in shard_series]
            files = frozenset[int]().union(*file_sets)
            shards.append(Shard(files, frozenset(shard_series), names, outcomes))
    return shards
