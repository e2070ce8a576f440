"""Chunks as filtered rows of numbers and labels, each of which remembers where it came from."""

from collections.abc import Collection, Container, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Floats, Integers
from ..errors import EspError, quoted
from ..scoring.rule import LARGEST_AMOUNT
from .checks.idle_options import Trial
from .checks.late_rows import Watch
from .formats.locations import LINE_BITS, Locator
from .formats.table import Chunk, Table
from .origins import Origins
from .schema.filters import Filter
from .schema.sample import Sample
from .values import cells

if TYPE_CHECKING:
    from .schema.derived_outcome import DerivedOutcome

AMOUNT = "\0amount"  # among the texts: an outcome that is a number


class Rows(NamedTuple):
    """These rows have passed --where. They hold numbers [row, column], labels, and the place that each came from."""

    values: Floats
    texts: dict[str, pa.Array]
    places: Integers

    def take(self, order: Integers) -> "Rows":
        return Rows(
            self.values[order], {name: text.take(order) for name, text in self.texts.items()}, self.places[order]
        )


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
    ) -> None:
        """The `repeating` texts come as dictionaries, which are smaller and already grouped."""
        self.tables, self.numbers, self.filters, self.repeating = sample.tables, list(numbers), filters, repeating
        self.types = {name: sample.type(name) for name in texts}
        self.locator = Locator(self.tables)
        self.origins = Origins() if sample.known.keeps_origins else None
        self.watches: Sequence[Watch] = ()
        self.amount: str | None = None  # the column of an outcome that is a number
        self.trials, self.filtered = [Trial(condition, sample.names) for condition in filters], 0
        self.derived = derived

    def chunks(self, files: Container[int] | None = None) -> Iterator[tuple[int, Chunk]]:
        watched = (name for watch in self.watches for name in watch.columns)
        texts = dict.fromkeys([*self.types, *(condition.column for condition in self.filters), *watched])
        texts |= dict.fromkeys(self.derived.sources if self.derived else ())
        for number, table in enumerate(self.tables):
            has = set(table.names)
            numbers, others = [n for n in self.numbers if n in has and n not in texts], [n for n in texts if n in has]
            if has and (files is None or number in files):
                for chunk in table.chunks(numbers, others if numbers or others else table.names[:1]):
                    yield number, chunk

    def rows(self, number: int, chunk: Chunk) -> Rows:
        table, places = self.tables[number], chunk.lines + (number << LINE_BITS) if number else chunk.lines
        if self.origins:
            self.origins.see(places)
        if chunk.matrix is not None and self.numbers == table.names and not (self.filters or table.notation.na):
            return Rows(chunk.matrix, self._texts(chunk, table), places)
        chunk = Chunk({name: cells.groupable(column) for name, column in chunk.columns.items()}, places)
        if self.filters:
            places = places[passes := self._passes(chunk, table)]
            self.filtered += len(passes) - len(places)
            if len(places) < len(passes):
                mask = pa.array(passes)
                chunk = Chunk({name: column.filter(mask) for name, column in chunk.columns.items()}, places)
        if self.derived:
            sources = {name: _column(chunk, name) for name in self.derived.sources}
            outcomes = self.derived.column(sources, table, partial(self.locator.refuser, places))
            chunk = Chunk({**chunk.columns, self.derived.name: outcomes}, places)
        values = np.empty((len(places), len(self.numbers)), order="F")
        for i, name in enumerate(self.numbers):
            values[:, i], bad = cells.numbers(_column(chunk, name), table.notation)
            if bad is not None:
                written = cells.text(chunk.columns[name])[int(bad.argmax())].as_py()
                self.locator.refuser(places, name)(int(bad.argmax()), _not_a_number(written))
        if self.watches and len(places):
            self._show_watches(chunk, values)
        amounts = {} if self.amount is None else {AMOUNT: pa.array(self._amounts(chunk, table, self.amount))}
        return Rows(values, self._texts(chunk, table) | amounts, places)

    def _show_watches(self, chunk: Chunk, values: Floats) -> None:
        """The chunk's lines are places by now, and may be those of several small files."""
        first, last = (int(chunk.lines[end]) >> LINE_BITS for end in (0, -1))
        edges = np.searchsorted(chunk.lines, np.arange(first, last + 2) << LINE_BITS).tolist()
        files = [(self.tables[first + i], slice(a, b)) for i, (a, b) in enumerate(pairwise(edges)) if a < b]
        for watch in self.watches:
            if first == last:
                watch.see(self.tables[first], chunk.columns, values)
            else:
                watch.see_several(files, chunk.columns, values)

    def _passes(self, chunk: Chunk, table: Table) -> Flags:
        passes, doubts = np.ones(len(chunk.lines), bool), []
        for trial in self.trials:
            column = _column(chunk, trial.condition.column)
            own, unread = trial.condition.judge(column, table.notation)
            trial.see(column, own)
            passes &= own
            doubts += [] if unread is None else [(trial.condition, column, unread)]
        for condition, column, unread in doubts:
            for row in np.flatnonzero(unread & passes)[:1].tolist():
                self.locator.refuser(chunk.lines, condition.column)(row, condition.complaint(column[row : row + 1]))
        return passes

    def _amounts(self, chunk: Chunk, table: Table, name: str) -> Floats:
        amounts, bad = cells.numbers(column := _column(chunk, name), table.notation)
        if (wrong := (abs(amounts) > LARGEST_AMOUNT) | (False if bad is None else bad)).any():
            written = cells.text(column)[row := int(wrong.argmax())].as_py()
            problem = (
                f"the outcome {quoted(written)} is not a finite number of at most 1e100 in size. Mend it or, if it is "
                "still to come, declare it unknown with --na."
            )
            is_ambiguous = np.isnan(amounts[row]) and cells.NUMBER.fullmatch(written.strip())
            self.locator.refuser(chunk.lines, name)(row, _not_a_number(written) if is_ambiguous else problem)
        return amounts

    def _texts(self, chunk: Chunk, table: Table) -> dict[str, pa.Array]:
        texts = {}
        for name, kind in self.types.items():
            column, is_coded = _column(chunk, name), name in self.repeating and cells.is_text(kind)
            if column.type != kind and not (is_coded and cells.is_text(column.type)):
                try:
                    column = cells.text(column) if kind == pa.string() else column.cast(kind)
                except pa.ArrowException:
                    raise EspError(
                        f"{table.name}, column {quoted(name)}: its type is {column.type}, but {kind} in earlier "
                        "files. Save them all with one type."
                    ) from None
            texts[name] = cells.coded(column, kind) if is_coded else column
        return texts


def _column(chunk: Chunk, name: str) -> pa.Array:
    column = chunk.columns.get(name)
    return pa.nulls(len(chunk.lines)) if column is None else column


def _not_a_number(written: str) -> str:
    return cells.doubtful_mark(written) or (
        f"{quoted(written)} is not a number. Mend it, declare it missing with --na, "
        "or use --keep or --exclude if this column is no expert."
    )
