"""Chunks as filtered rows of numbers and labels, each of which remembers where it came from."""

from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, Integers
from ..errors import EspError, quoted
from ..scoring.rule import LARGEST_AMOUNT
from .checks.check import Check, KeptRows, Verdict
from .formats.locations import LINE_BITS, Locator
from .formats.table import COMPLAINT, Chunk, Table
from .origins import Origins
from .schema.filters import Filter
from .schema.sample import Sample
from .values import cells

if TYPE_CHECKING:
    from .schema.derived_outcome import DerivedOutcome

AMOUNT = "\0amount"  # the key in `Rows.texts` of an outcome that has been read as a number

NumberedChunk = tuple[int, Chunk]  # a chunk, after the number of its table


class Rows(NamedTuple):
    """Rows that have passed --where."""

    values: Floats  # [row, column]: the experts' cells
    texts: dict[str, pa.Array]  # the labels, keys and outcome
    locations: Integers  # [row]

    def take(self, rows: Integers) -> "Rows":
        texts = {name: column.take(rows) for name, column in self.texts.items()}
        return Rows(self.values[rows], texts, self.locations[rows])

    def with_texts(self, columns: dict[str, pa.Array]) -> "Rows":
        """Returns the rows with these columns of `texts` replaced."""
        return self._replace(texts=self.texts | columns)


class _Columns(NamedTuple):
    """A chunk on its way to becoming rows."""

    arrays: Mapping[str, pa.Array]
    locations: Integers
    table: Table  # whose notation the cells are in

    def get(self, name: str) -> pa.Array:
        """Returns a column, which is all nulls if the table lacks it."""
        column = self.arrays.get(name)
        return pa.nulls(len(self.locations)) if column is None else column


class RowReader:
    """A row reader asks each table for its chunks, and turns each chunk into `Rows`."""

    def __init__(
        self,
        sample: Sample,
        numbers: Sequence[str],
        texts: Iterable[str],
        filters: Sequence[Filter],
        repeating: Collection[str],
        derived: "DerivedOutcome | None" = None,
        amount_column: str | None = None,
        checks: Sequence[Check] = (),
    ) -> None:
        """The columns in `numbers` become `Rows.values`, and those in `texts` become `Rows.texts`.

        The `repeating` texts come as dictionaries, which are smaller and already grouped. `amount_column` names
        the outcome if that is a number.
        """
        self.tables = sample.tables
        self.numbers = list(numbers)
        self.types = {name: sample.type(name) for name in texts}
        self.locator = Locator(self.tables)
        self.origins = Origins() if sample.hints.keeps_origins else None
        self._filters = filters
        self._repeating = repeating
        self._derived = derived
        self._amount_column = amount_column
        self._checks = checks

    def chunks(self, files: Container[int] | None = None) -> Iterator[NumberedChunk]:
        """Yields the chunks of all the tables, or of those whose numbers are in `files`."""
        wanted_as_text = self._columns_wanted_as_text()
        for table_number, table in enumerate(self.tables):
            if not table.names or (files is not None and table_number not in files):
                continue
            present = set(table.names)
            numbers = [name for name in self.numbers if name in present and name not in wanted_as_text]
            texts = [name for name in wanted_as_text if name in present]
            if not (numbers or texts):  # The table's rows still count, and it takes a column to find them.
                texts = table.names[:1]
            for chunk in table.chunks(numbers, texts):
                yield table_number, chunk

    def _columns_wanted_as_text(self) -> dict[str, None]:
        names = list(self.types)
        names += [name for condition in self._filters for name in condition.columns]
        for check in self._checks:
            names += check.columns
        if self._derived:
            names += self._derived.sources
        return dict.fromkeys(names)

    def rows(self, table_number: int, chunk: Chunk) -> Rows:
        """Filters a chunk, adds any derived outcome, and reads its cells as numbers."""
        table = self.tables[table_number]
        locations = chunk.lines + (table_number << LINE_BITS) if table_number else chunk.lines
        if self.origins:
            self.origins.see(locations)
        if chunk.matrix is not None and self.numbers == table.names and not (self._filters or table.notation.na):
            return Rows(chunk.matrix, self._texts(_Columns(chunk.columns, locations, table)), locations)

        arrays = {name: cells.groupable(column) for name, column in chunk.columns.items()}
        columns = _Columns(arrays, locations, table)
        if self._filters:
            columns = self._filtered(columns)
        matches = None
        if self._derived:
            sources = {name: columns.get(name) for name in self._derived.sources}
            refuser = partial(self.locator.refuser, columns.locations)
            gained, matches = self._derived.columns(sources, table, refuser)
            columns = columns._replace(arrays={**columns.arrays, **gained})
        values = self._values(columns)
        if len(values):
            kept = KeptRows(self.tables, columns.arrays, values, columns.locations, matches)
            for check in self._checks:
                check.see_rows(kept)
        amounts = {}
        if self._amount_column is not None:
            amounts[AMOUNT] = pa.array(self._amounts(columns, self._amount_column))
        return Rows(values, self._texts(columns) | amounts, columns.locations)

    def _filtered(self, columns: _Columns) -> _Columns:
        """Drops the rows that fail --where. A cell that cannot be compared is refused, unless its row is dropped."""
        passes_all = np.ones(len(columns.locations), bool)
        verdicts = []
        incomparable = []
        notation = columns.table.notation
        borrowed = {}
        if self._derived and self._derived.borrowed:
            borrowed = self._derived.borrow({name: columns.get(name) for name in self._derived.keys}, notation)
        for condition in self._filters:
            judged = [borrowed[name] if name in borrowed else columns.get(name) for name in condition.columns]
            passes, is_incomparable = condition.judge(judged, notation)
            for name in borrowed.keys() & condition.columns:  # A row that waits for that cell is kept.
                passes = passes | cells.is_missing(borrowed[name], notation.na)
            verdicts.append(Verdict(judged[0], passes))
            passes_all &= passes
            if is_incomparable is not None:
                incomparable.append((condition, judged, is_incomparable))
        for condition, judged, is_incomparable in incomparable:
            is_refused = is_incomparable & passes_all
            if is_refused.any():
                row = int(is_refused.argmax())
                refuse = self.locator.refuser(columns.locations, condition.column)
                refuse(row, condition.complaint([column[row : row + 1] for column in judged]))
        for check in self._checks:
            check.see_where(verdicts, passes_all)
        if passes_all.all():
            return columns
        mask = pa.array(passes_all)
        arrays = {name: column.filter(mask) for name, column in columns.arrays.items()}
        return _Columns(arrays, columns.locations[passes_all], columns.table)

    def _values(self, columns: _Columns) -> Floats:
        """Reads the experts' cells as numbers [row, column]."""
        values = np.empty((len(columns.locations), len(self.numbers)), order="F")
        for index, name in enumerate(self.numbers):
            column = columns.get(name)
            values[:, index], is_bad = cells.numbers(column, columns.table.notation)
            if is_bad is not None:
                row = int(is_bad.argmax())
                refuse = self.locator.refuser(columns.locations, name)
                refuse(row, _not_a_number(cells.text(column)[row].as_py()))
        return values

    def _amounts(self, columns: _Columns, name: str) -> Floats:
        """Reads the outcomes as numbers."""
        column = columns.get(name)
        amounts, is_bad = cells.numbers(column, columns.table.notation)
        is_refused = abs(amounts) > LARGEST_AMOUNT
        if is_bad is not None:
            is_refused |= is_bad
        if is_refused.any():
            row = int(is_refused.argmax())
            refuse = self.locator.refuser(columns.locations, name)
            refuse(row, _not_an_amount(cells.text(column)[row].as_py(), amounts[row]))
        return amounts

    def _texts(self, columns: _Columns) -> dict[str, pa.Array]:
        """Returns the labels, keys and outcome, each in the type that it has throughout the log."""
        texts = {}
        for name, arrow_type in self.types.items():
            column = columns.get(name)
            is_coded = name in self._repeating and cells.is_text(arrow_type)
            if column.type != arrow_type and not (is_coded and cells.is_text(column.type)):
                column = _converted(column, arrow_type, columns.table, name)
            texts[name] = cells.coded(column, arrow_type) if is_coded else column
        return texts


def _converted(column: pa.Array, arrow_type: pa.DataType, table: Table, name: str) -> pa.Array:
    try:
        return cells.text(column) if arrow_type == pa.string() else column.cast(arrow_type)
    except pa.ArrowException:
        raise EspError(
            f"{table.name}, column {quoted(name)}: its type is {column.type}, but {arrow_type} in earlier "
            "files. Save them all with one type."
        ) from None


def _not_an_amount(written: str, parsed: float) -> str:
    is_in_another_notation = np.isnan(parsed) and cells.NUMBER.fullmatch(written.strip())
    if is_in_another_notation:
        return _not_a_number(written)
    return (
        f"the outcome {quoted(written)} is not a finite number of at most 1e100 in size. Mend it or, if it is "
        "still to come, declare it unknown with --na."
    )


def _not_a_number(written: str) -> str:
    if written.startswith(COMPLAINT):
        return written.removeprefix(COMPLAINT)
    return cells.ambiguous_mark_complaint(written) or (
        f"{quoted(written)} is not a number. Mend it, declare it missing with --na, "
        "or use --keep or --exclude if this column is no expert."
    )
