"""Tables with several of an expert's cells on a line, shown as ordinary wide or long ones, and the way back.

A *source* is a column as the input has it, and a *part* is one of the classes or levels.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...engine.arrays import Floats, spans
from ...errors import EspError, listed
from ...options import Reading
from ..values import cells
from .containers import Unpacked, unpack_lists, unpack_objects
from .derived import Derived
from .table import COMPLAINT, PART, Chunk, Table

_LINES_AT_ONCE = 1 << 18


class Spread(Derived):
    """This wide table has a column <expert>_<part> for each value of an expert's lists."""

    def __init__(self, inner: Table, sources: Sequence[str], parts: Sequence[str]) -> None:
        super().__init__(inner)
        self._parts = parts
        self._columns_of = {name: self._part_names(name) for name in sources if name in inner.names}
        self._source_of = {column: name for name, columns in self._columns_of.items() for column in columns}
        self.set_names([column for name in inner.names for column in self._columns_of.get(name, [name])])
        self.set_types({name: stored for name, stored in inner.types.items() if name not in self._columns_of})

    def _part_names(self, expert: str) -> list[str]:
        return [f"{expert}_{part}" for part in self._parts]

    def sample(self) -> Mapping[str, pa.Array]:
        return self._spread(self.inner.sample(), self.names)

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        inner_numbers = [name for name in numbers if name not in self._source_of]
        sources = [self._source_of[name] for name in numbers if name in self._source_of]
        inner_texts = dict.fromkeys([*(self._source_of.get(name, name) for name in texts), *sources])
        for chunk in self.inner.chunks(inner_numbers, list(inner_texts)):
            yield Chunk(self._spread(chunk.columns, [*numbers, *texts]), chunk.lines)

    def _spread(self, columns: Mapping[str, pa.Array], names: Sequence[str]) -> dict[str, pa.Array]:
        """Makes the named columns from those of the inner table."""
        made = {}
        for source in {self._source_of[name] for name in names if name in self._source_of}:
            values, complaints = unpack_lists(columns[source], source, self._parts, self.notation)
            for name, part_values in zip(self._columns_of[source], values.T, strict=True):
                made[name] = _cell_column(part_values, complaints, self.notation)
        return {name: made[name] if name in made else columns[name] for name in names}

    def folded(self, batch: pa.RecordBatch, name: str) -> pa.RecordBatch:
        part_names = self._part_names(name)
        if not set(part_names) <= set(batch.schema.names):  # The expert was spelled after one that has columns.
            return batch
        columns = {other: batch[other] for other in batch.schema.names if other not in part_names}
        return pa.record_batch(columns | {name: _as_lists([batch[part_name] for part_name in part_names])})


class _Stacked(Derived):
    """This long table has a line for each part of each of the input's lines, which all keep that line's number."""

    _are_sources_numbers = False

    def __init__(self, inner: Table, sources: Sequence[str], parts: Sequence[str], options: Reading) -> None:
        """The cells come in the column that --values-from names in `options`."""
        super().__init__(inner)
        self._sources = [name for name in sources if name in inner.names]
        self._parts = parts
        self._options = options
        self._value_name = options.values_from or ""
        own_names = [PART, self._value_name] if self._sources else [PART]
        self.set_names([*(name for name in inner.names if name not in sources), *own_names])
        self.set_types({name: stored for name, stored in inner.types.items() if name not in sources})
        self.size = inner.size and inner.size * len(parts)

    def _cells(self, columns: Mapping[str, pa.Array], rows: int) -> pa.Array:
        """Reads the cells in so many rows of the sources, a row after another."""
        raise NotImplementedError

    def _folded_cells(self, part_columns: Sequence[pa.Array]) -> dict[str, pa.Array]:
        """Makes the sources from a column for each part."""
        raise NotImplementedError

    def sample(self) -> Mapping[str, pa.Array]:
        columns = self.inner.sample()
        rows = min(len(columns[self.inner.names[0]]), self._rows_at_once)
        return self._stacked({name: column[:rows] for name, column in columns.items()}, self.names, rows)

    @property
    def _rows_at_once(self) -> int:
        return max(_LINES_AT_ONCE // len(self._parts), 1)

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        names = [*numbers, *texts]
        inner_numbers = [name for name in numbers if name not in (PART, self._value_name)]
        inner_texts = [name for name in texts if name not in (PART, self._value_name)]
        if self._value_name in names and self._are_sources_numbers:
            inner_numbers += self._sources
        elif self._value_name in names:
            inner_texts += self._sources
        if not inner_numbers and not inner_texts:
            inner_texts = self.inner.names[:1]  # Some column must be read, to count the rows.
        for chunk in self.inner.chunks(inner_numbers, inner_texts):
            for span in spans(len(chunk.lines), self._rows_at_once):
                columns = {name: chunk.columns[name][span] for name in (*inner_numbers, *inner_texts)}
                lines = chunk.lines[span]
                yield Chunk(self._stacked(columns, names, len(lines)), np.repeat(lines, len(self._parts)))

    def _stacked(self, columns: Mapping[str, pa.Array], names: Sequence[str], rows: int) -> dict[str, pa.Array]:
        """Makes the named columns from so many rows of the inner table's."""
        line_rows = np.repeat(np.arange(rows), len(self._parts))
        stacked = {}
        for name in names:
            if name == PART:
                part_codes = np.tile(np.arange(len(self._parts), dtype=np.int32), rows)
                stacked[name] = pa.DictionaryArray.from_arrays(part_codes, pa.array(self._parts))
            elif name == self._value_name:
                stacked[name] = self._cells(columns, rows)
            else:
                stacked[name] = cells.groupable(columns[name]).take(line_rows)
        return stacked

    def _unpacked_cells(self, unpacked: Unpacked) -> pa.Array:
        complaints = {row * len(self._parts): complaint for row, complaint in unpacked.complaints.items()}
        return _cell_column(unpacked.values.ravel(), complaints, self.notation)

    def folded(self, batch: pa.RecordBatch, name: str) -> pa.RecordBatch:
        """A part that has no lines, such as a level that --levels leaves out, is left empty."""
        part_codes = pc.index_in(cells.text(batch[PART]), pa.array(self._parts)).to_numpy()
        # A part's first line belongs to the first row, and so on.
        lines_by_part = [np.flatnonzero(part_codes == code) for code in range(len(self._parts))]
        row_lines = max(lines_by_part, key=len)
        assert all(len(lines) in (0, len(row_lines)) for lines in lines_by_part), "a row lacks some of its lines"
        values = batch[self._value_name]
        gaps = pa.nulls(len(row_lines), values.type)
        part_columns = [values.take(lines) if len(lines) else gaps for lines in lines_by_part]

        labels = [label for label in batch.schema.names if label not in (PART, self._value_name)]
        columns = {label: batch[label].take(row_lines) for label in labels} | self._folded_cells(part_columns)
        in_order = {column: columns[column] for column in self.inner.names if column in columns}
        return pa.record_batch(in_order | columns)


class StackedColumns(_Stacked):
    """The input has a column for each part."""

    _are_sources_numbers = True

    def __init__(self, inner: Table, sources: Sequence[str], parts: Sequence[str], options: Reading) -> None:
        super().__init__(inner, sources, parts, options)
        absent = [name for name in sources if name not in inner.names]
        if absent and self._sources:
            raise EspError(
                f"{self.name}{self.header_position}: it has {listed(self._sources, 3)} of --values-from, but no "
                f"column {listed(absent, 3)}. Spell the columns alike in every file, or name only those that all have."
            )

    def _cells(self, columns: Mapping[str, pa.Array], rows: int) -> pa.Array:
        values = np.full((rows, len(self._parts)), np.nan)
        bad_texts: dict[int, str] = {}
        for index, part in enumerate(self._parts):
            values[:, index], is_bad = cells.numbers(columns[part], self.notation)
            if is_bad is not None:
                lines = np.flatnonzero(is_bad) * len(self._parts) + index
                texts = cells.text(columns[part]).filter(is_bad)
                bad_texts |= dict(zip(lines.tolist(), texts.to_pylist(), strict=True))
        return _with_texts(values.ravel(), bad_texts, self.notation)

    def _folded_cells(self, part_columns: Sequence[pa.Array]) -> dict[str, pa.Array]:
        return dict(zip(self._parts, part_columns, strict=True))


class StackedLists(_Stacked):
    """The input has a list with a value for each part."""

    def _cells(self, columns: Mapping[str, pa.Array], rows: int) -> pa.Array:
        name = self._value_name
        return self._unpacked_cells(unpack_lists(columns[name], name, self._parts, self.notation))

    def _folded_cells(self, part_columns: Sequence[pa.Array]) -> dict[str, pa.Array]:
        return {self._value_name: _as_lists(part_columns)}


class StackedObjects(_Stacked):
    """The input has an object with a key for each part."""

    def _cells(self, columns: Mapping[str, pa.Array], rows: int) -> pa.Array:
        unpacked = unpack_objects(columns[self._value_name], self._parts, self.notation, self._options.levels)
        return self._unpacked_cells(unpacked)

    def _folded_cells(self, part_columns: Sequence[pa.Array]) -> dict[str, pa.Array]:
        stored_type = self.inner.types.get(self._value_name, pa.null())
        if not pa.types.is_map(stored_type):
            return {self._value_name: pa.StructArray.from_arrays(part_columns, self._parts)}
        lists = _as_lists(part_columns)
        part_codes = np.tile(np.arange(len(self._parts)), len(lists))
        keys = pa.array(self._parts).cast(stored_type.key_type).take(part_codes)
        offsets = np.arange(len(lists) + 1, dtype=np.int32) * len(self._parts)
        return {self._value_name: pa.MapArray.from_arrays(offsets, keys, lists.values)}


def _cell_column(values: Floats, complaints: Mapping[int, str], notation: cells.Notation) -> pa.Array:
    """Makes a column of cells. A complaint stands in for its cell, to be raised only if --where keeps the line."""
    return _with_texts(values, {line: COMPLAINT + complaint for line, complaint in complaints.items()}, notation)


def _with_texts(values: Floats, texts: Mapping[int, str], notation: cells.Notation) -> pa.Array:
    """Makes a column of numbers. If some lines have `texts` instead, all of it is text in the file's notation."""
    column = pa.array(values, from_pandas=True)
    if not texts:
        return column
    # An exponent keeps a number such as 1.234 from being taken for a thousand.
    written = pc.replace_substring_regex(column.cast(pa.string()), r"^([-\d.]+)$", r"\1e0")
    written = pc.replace_substring(written, ".", notation.decimal or ".")
    lines = sorted(texts)
    has_text = np.zeros(len(values), bool)
    has_text[lines] = True
    return pc.replace_with_mask(written, has_text, pa.array([texts[line] for line in lines], pa.string()))


def _as_lists(part_columns: Sequence[pa.Array]) -> pa.Array:
    """Joins a column of numbers for each part into a column of lists. A row without any number is null."""
    values = np.column_stack([cells.numbers(column, cells.Notation())[0] for column in part_columns])
    is_gap = np.isnan(values).all(axis=1)
    offsets = np.append(0, np.cumsum(~is_gap) * len(part_columns)).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, pa.array(values[~is_gap].ravel(), from_pandas=True), mask=pa.array(is_gap))
