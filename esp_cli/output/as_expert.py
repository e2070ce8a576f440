"""--as-expert: the combination as one more expert, in the input's own layout and scale."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, Integers, spans
from ..errors import UsageError, listed, quoted
from ..online.update import Update
from ..scoring.log_score import LogScore
from ..scoring.rule import LARGEST, ScoringRule
from ..tables.batches import Batch
from ..tables.log import Log
from ..tables.own_columns import own_columns
from ..tables.values import cells
from .columns import LOCATION, has_locations
from .expert_names import long_names, wide_names

_LINES_AT_ONCE = 1 << 16


class ExpertShape:
    """Says how a log would hold the cells of one more expert. The log must have been opened with `is_copied`."""

    names: list[str]  # of the result's columns, while each has one cell
    lines_per_row = 1

    def __init__(self, log: Log, name: str) -> None:
        self.log = log
        self._name = name
        self.own_columns = own_columns(log.layout.sample, log.roles)

    def folded(self, lines: pa.RecordBatch) -> pa.RecordBatch:
        """Puts a row's cells back in one list, object or line, if the input has them so."""
        first_file = next(table for table in self.log.tables if table.names)
        return first_file.folded(lines, self._name)

    def written_names(self) -> list[str]:
        """Returns the names of the result's columns, once folded."""
        no_lines = pa.record_batch({name: pa.array([], pa.float64()) for name in self.names})
        return list(self.folded(no_lines).schema.names)

    def written_rows(self, batch: Batch, values: Floats) -> Integers:
        """Returns the rows that have lines in the result, given their cells [row, cell]."""
        return np.arange(batch.size) if batch.written is None else np.flatnonzero(batch.written)

    def columns(self, batch: Batch, rows: Integers, values: Floats) -> dict[str, pa.Array]:
        """Returns all the lines of some of a batch's rows, given their cells [row, cell]."""
        raise NotImplementedError


def expert_shape(log: Log, name: str) -> ExpertShape:
    """Returns the shape for an expert of this name, or refuses if the result could not be read."""
    shape = _LongShape(log, name) if log.roles.names_from else _WideShape(log, name)
    if log.layout.reader.origins and shape.lines_per_row > 1:
        raise UsageError(
            "align=True gives one result for each line of the data, but --as-expert has a line for each level or "
            "class. Leave one out."
        )
    return shape


class _WideShape(ExpertShape):
    """A line for each row, with the input's labels and then the expert's columns."""

    def __init__(self, log: Log, name: str) -> None:
        super().__init__(log, name)
        self._cell_of = wide_names(log, name)
        self.names = [*self.own_columns, *self._cell_of]
        is_list = self.written_names() != self.names
        for column in self.own_columns:
            if column in self._cell_of or (is_list and column == name):
                raise UsageError(
                    f"--as-expert: the result keeps the column {quoted(column)} of {log.name}, so the expert cannot "
                    "have one of that name. Choose another name."
                )

    def columns(self, batch: Batch, rows: Integers, values: Floats) -> dict[str, pa.Array]:
        labels = {name: cells.decoded(batch.labels[name].take(rows)) for name in self.own_columns}
        return labels | {name: pa.array(values[:, cell], from_pandas=True) for name, cell in self._cell_of.items()}


class _LongShape(ExpertShape):
    """A line for each cell, with the input's columns."""

    def __init__(self, log: Log, name: str) -> None:
        super().__init__(log, name)
        self.names = self.own_columns
        line_names = long_names(log, name)
        self.lines_per_row = len(line_names)
        spelled = {
            column: [parts[index] for parts in line_names]
            for index, column in enumerate(log.roles.names_from)
            if column in self.own_columns
        }
        if self.lines_per_row > 1 and len(set(zip(*spelled.values(), strict=True))) < self.lines_per_row:
            unwritten = [column for column in log.roles.names_from if column not in spelled]
            remedy = "Leave --levels out" if log.rule.interval_names else "Put the level or class in a column"
            raise UsageError(
                f"--as-expert writes the columns of {log.tables[0].name}, and without {listed(unwritten)} nothing "
                f"would tell a row's lines apart. {remedy}, or leave --as-expert out."
            )
        self._name_columns = {column: _in_type(texts, log.types[column]) for column, texts in spelled.items()}
        self._value_column = log.roles.candidates[0]
        if self._value_column not in self.own_columns:
            raise UsageError(
                f"--as-expert writes the columns of {log.tables[0].name}, which lacks {quoted(self._value_column)}. "
                "Leave that file out, or name another first."
            )

    def written_rows(self, batch: Batch, values: Floats) -> Integers:
        rows = super().written_rows(batch, values)
        rows = rows[~np.isnan(values[:, 0])[rows]] if self.lines_per_row else rows[:0]
        self._warn_of_lost_keys(batch, rows)
        return rows

    def _warn_of_lost_keys(self, batch: Batch, rows: Integers) -> None:
        """Warns if the rows differ in a key that the result lacks, such as @file."""
        roles = self.log.roles
        for name in (*roles.by, *roles.time):
            if name not in self.own_columns and len(batch.labels[name].take(rows).unique()) > 1:
                self.log.account.warn_once(
                    f"--as-expert does not write {quoted(name)}, in which the rows differ. To keep them apart, write "
                    "a file for each value, which --where can pick."
                )

    def columns(self, batch: Batch, rows: Integers, values: Floats) -> dict[str, pa.Array]:
        line_rows = np.repeat(rows, self.lines_per_row)
        line_cells = np.tile(np.arange(self.lines_per_row), len(rows))
        columns = {}
        for name in self.own_columns:
            if name == self._value_column:
                columns[name] = pa.array(values.ravel(), from_pandas=True)
            elif name in self._name_columns:
                columns[name] = self._name_columns[name].take(line_cells)
            else:
                columns[name] = cells.decoded(batch.labels[name].take(line_rows))
        return columns


def _in_type(texts: Sequence[str], arrow_type: pa.DataType) -> pa.Array:
    """Returns values in a column's type, or as text if they do not fit it, as a name among numbered models does not."""
    strings = pa.array([text or None for text in texts], pa.string())
    with suppress(pa.ArrowException):
        return cells.from_text(strings, arrow_type)
    return strings


class ExpertTable:
    """Collects the combination's cells for the rows of a batch, update by update, and gives them in a shape."""

    def __init__(self, shape: ExpertShape, batch: Batch) -> None:
        self._shape = shape
        self._batch = batch
        self._rule = shape.log.rule
        cell_count = (len(self._rule.classes) or 1) + len(self._rule.interval_names)
        self._values = np.full((batch.size, cell_count), np.nan)

    def put(self, update: Update) -> None:
        self._values[update.block.rows] = _cells(self._rule, update)

    def finish(self) -> Iterator[pa.RecordBatch]:
        """Yields the result in at least one piece. Each is small, and has all the lines of each of its rows."""
        shape = self._shape
        rows = shape.written_rows(self._batch, self._values)
        locations = self._batch.locations() if has_locations(shape.log) else None
        rows_at_once = _LINES_AT_ONCE // max(shape.lines_per_row, 1) + 1
        for span in spans(max(len(rows), 1), rows_at_once):
            columns = shape.columns(self._batch, rows[span], self._values[rows[span]])
            if locations is not None:
                columns[LOCATION] = pa.array(np.repeat(locations[rows[span]], shape.lines_per_row))
            yield shape.folded(pa.RecordBatch.from_pydict(columns))


def _cells(rule: ScoringRule, update: Update) -> Floats:
    """Returns what an expert would have written [row, cell] to say what the combination said."""
    if not rule.forecast_names:
        return _scores(rule, update.loss)[:, None]
    forecast = update.forecast
    if update.combination.intervals is not None:
        return np.hstack([forecast, update.combination.intervals])
    if rule.options.is_amount:
        return forecast
    chances = np.minimum(forecast, 1)  # A weighted mean of ones may be rounded up, and would then be refused.
    if rule.options.as_ == "odds":
        return np.asarray(1 / np.maximum(chances, 2 / LARGEST))
    return chances


def _scores(rule: ScoringRule, losses: Floats) -> Floats:
    """Returns the cells that have these losses, in a log whose cells are scores already."""
    if not isinstance(rule, LogScore):
        return losses
    if rule.log_factor is None:
        return np.asarray(np.minimum(np.exp(-losses), rule.scale.high))
    return 0.0 - losses / rule.log_factor  # Unlike a minus sign, this never gives -0.
