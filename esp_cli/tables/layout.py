"""What the wide and the long layout share: choosing the experts, and reading rows ahead of their use."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Integers
from ..engine.ragged import Array
from ..errors import EspError, quoted
from ..options import Reading
from ..scoring.choice import choose_rule
from ..scoring.rule import ScoringRule
from ..threads import ahead
from .batches import Batch
from .buffer import regrouped
from .checks.check import LogFacts
from .checks.registry import checks_for
from .gathering import alike_runs, joined
from .own_columns import descriptive_columns
from .room import check_room
from .rows import AMOUNT, NumberedChunk, RowReader, Rows
from .schema.experts import columns_by_expert, pick_experts
from .schema.outcomes import Outcomes
from .schema.sample import Sample
from .values import names
from .values.grouping import combined_codes, group_rows_by_key
from .values.times import TimeColumn

_FEW_FILES = 16  # The chunks of more files than this are joined.


class Layout:
    """A layout turns a log's rows or lines into batches. A subclass sets `experts`, `rule` and `outcomes`."""

    experts: tuple[str, ...]
    expert_columns: Mapping[str, Sequence[str]] = {}  # each expert's columns, or in the long layout its lines' names
    parts_of_name: Mapping[str, tuple[str, ...]] = {}  # in the long layout, the --names-from values of each name
    rule: ScoringRule
    outcomes: Outcomes | None  # None unless the log has an outcome column of classes
    first_tie: int | None = None  # the location of a scored row that has the same time as the one before it

    def __init__(self, log: LogFacts, labelled: bool, is_copied: bool = False) -> None:
        """Without `labelled`, the labels that only the output would use are not even decoded.

        If the input's shape `is_copied`, a long log's other columns are carried too.
        """
        sample = log.sample
        roles = log.roles
        self.sample = sample
        self.roles = roles
        self.options = log.options
        self.tables = sample.tables
        self.shard = sample.hints.shard
        self.is_live = any(table.is_live for table in self.tables) and not roles.time
        self.rows_read = 0
        self.checks = checks_for(log)

        outcome = [] if roles.outcome is None else [roles.outcome]
        # A batch carries these columns beside its forecasts.
        self.carried = [*roles.by, *roles.labels, *outcome] if labelled else [*roles.by, *roles.timing]
        # These have a value only on a row whose lines agree.
        self.agreed = descriptive_columns(sample, roles) if is_copied and roles.names_from else []
        self.carried += [name for name in self.agreed if name not in self.carried]
        texts = [*self.carried, *outcome, *roles.names_from]
        self.reader = RowReader(
            sample,
            log.cell_columns,
            texts,
            roles.filters,
            repeating=texts if roles.names_from else roles.by,
            derived=roles.derived,
            amount_column=None if has_classes(log.options) else roles.outcome,
            checks=self.checks,
        )
        self.locator = self.reader.locator
        self.time_columns = {name: self._time_column(name) for name in roles.time}

    def _time_column(self, name: str) -> TimeColumn:
        return TimeColumn(
            self.options.date_format,
            self.sample.categories(name),
            self.sample.hints.date_orders.get(name, ()),
            breaks_ties=name != self.roles.time[0],
        )

    @property
    def estimated_rows(self) -> int | None:
        """The rows of all the tables, or None if some table cannot tell."""
        sizes = [table.size for table in self.tables if table.size is not None]
        return sum(sizes) if len(sizes) == len(self.tables) else None

    def batches(self, whole: bool, has_spare_core: bool) -> Iterator[Batch]:
        """Yields the log's batches. With `whole` there is only one, which has all of every series."""
        raise NotImplementedError

    def read(self, least_cells: Callable[[], float], has_spare_core: bool = True) -> Iterator[Rows]:
        """Yields the log's rows, in parts of at least `least_cells()` cells. That number may change between parts."""
        if least_cells() == math.inf and not (self.roles.filters or self.shard):
            check_room(self.tables, len(self.reader.numbers))
        chunks = self._chunks(uses_thread=has_spare_core or least_cells() == math.inf)
        for rows in regrouped(self._rows_of(chunks), least_cells, self.estimated_rows or 0):
            self.rows_read += len(rows.locations)
            yield rows

    def _chunks(self, uses_thread: bool) -> Iterator[NumberedChunk]:
        """Returns the tables' chunks, which another thread may decode ahead of their use."""
        chunks = self.reader.chunks(self.shard.files if self.shard else None)
        # A thread that waits on a pipe could not be stopped, and a matrix needs no decoding.
        if any(table.is_pipe or table.is_matrix for table in self.tables):
            return chunks
        if len(self.tables) <= _FEW_FILES:
            return ahead(chunks) if uses_thread else chunks
        runs = alike_runs(chunks, self.tables)
        return map(joined, ahead(runs) if uses_thread else runs)

    def _rows_of(self, chunks: Iterator[NumberedChunk]) -> Iterator[Rows]:
        for table_number, chunk in chunks:
            yield self._in_shard(self.reader.rows(table_number, chunk))
        for check in self.checks:
            check.after_last_chunk()

    def _in_shard(self, rows: Rows) -> Rows:
        """On a cluster, keeps only the rows of this task's series."""
        if self.shard is None or not len(rows.locations):
            return rows
        codes, keys = group_rows_by_key([rows.texts[name] for name in self.roles.by])
        is_in_shard = np.array([key in self.shard.series for key in keys])
        return rows.take(np.flatnonzero(is_in_shard[codes]))

    def times(self, rows: Rows) -> Integers:
        """Returns a code for each row, ordered and equal as the --time columns are."""
        if not self.time_columns:  # The file of --predict may have none.
            return np.zeros(len(rows.locations), np.int64)
        return self._time_codes(list(self.time_columns), rows.texts, rows.locations)

    def at_last_time(self, batch: Batch) -> Flags:
        """Flags a batch's rows at its last time. Under --known-at, only the columns compared with that count."""
        names = self.roles.time[: len(self.roles.known_at)] or self.roles.time
        times = self._time_codes(names, batch.labels, batch.locations())
        return np.asarray(times == times.max())

    def _time_codes(self, names: Sequence[str], texts: Mapping[str, pa.Array], locations: Integers) -> Integers:
        keys = [self.time_columns[name].keys(texts[name], self.locator.refuser(locations, name)) for name in names]
        return combined_codes(keys)

    def decode_outcomes(self, rows: Rows) -> Array | None:
        """Returns each row's class or amount, or None if the log has no outcome column."""
        if self.sample.hints.is_future and self.options.outcome is not None:
            return np.full(len(rows.locations), self.rule.unknown_outcome)
        if AMOUNT in rows.texts:
            return np.asarray(rows.texts[AMOUNT].to_numpy())
        name = self.roles.outcome
        if name is None or self.outcomes is None:
            return None
        refuse = self.locator.refuser(rows.locations, name)
        if self.roles.derived:
            refuse = self.roles.derived.naming_its_file(refuse)
        return self.outcomes.decode(rows.texts[name], self.options.na, refuse, self._show_outcomes)

    def _show_outcomes(self, classes: Mapping[str, int]) -> None:
        for check in self.checks:
            check.see_outcomes(classes, self.experts)


def has_classes(options: Reading) -> bool:
    """Says whether the log has outcomes that are classes, as opposed to amounts."""
    return options.outcome is not None and not options.is_amount


def choose_experts(
    columns: Sequence[str],
    spare: Sequence[str],
    outcomes: Outcomes | None,
    sample: Sample,
    options: Reading,
    source_of: Callable[[str], str],
) -> tuple[dict[str, list[str]], ScoringRule]:
    """Returns each expert's columns, and the rule that scores them.

    The experts are among `columns`, unless --experts names one of the `spare` ones. For a message, `source_of` says
    where a column is first found.
    """
    if options.as_ == "quantile":
        from .schema.levels import pick_quantiles

        levels, experts = pick_quantiles(columns, spare, options, sample, source_of)
        return experts | _outsider(experts, columns, levels, sample, options), choose_rule(options, levels)
    if options.as_ == "point":
        from .schema.levels import point_columns

        columns, spare = point_columns(columns, spare, options, sample)
    experts = pick_experts(columns, spare, outcomes, options, sample)
    classes = outcomes.classes if outcomes else ()
    return experts | _outsider(experts, columns, classes, sample, options), choose_rule(options, classes)


class Outsider(str):
    """The name of an expert that the options leave out, but that `compare --against` has the log read all the same."""


def _outsider(
    experts: Collection[str], candidates: Sequence[str], classes: Sequence[str], sample: Sample, options: Reading
) -> dict[str, list[str]]:
    """The expert that --against names with its columns, if the log has it and it is not among the `experts`."""
    name = options.reference
    if name is None or name in experts:
        return {}
    left_out = () if options.names_from else names.excluded(sample.names, options.exclude)
    columns = [column for column in dict.fromkeys([*candidates, *sorted(left_out)]) if column.startswith(name)]
    if options.as_ != "quantile":
        by_expert = columns_by_expert(columns, classes)
        return {Outsider(name): by_expert[name]} if name in by_expert else {}
    from .schema.levels import quantile_columns

    by_level = quantile_columns(columns).get(name)
    if by_level is None:
        return {}
    missing = [level for level in classes if level not in by_level]
    if missing:
        raise EspError(
            f"--against: {quoted(name)} has no quantile at {', '.join(missing[:6])}, as the experts have. "
            "Pick the levels that they share with --levels."
        )
    return {Outsider(name): [by_level[level] for level in classes]}


def first_file_with(sample: Sample, column: str) -> str:
    """Returns the name of the first table that has a column, or else of the log's first."""
    return next((table for table in sample.tables if column in table.names), sample.tables[0]).name
