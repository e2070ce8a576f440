"""Tables that are other tables with some columns added or rewritten."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from .table import Chunk, Table


def _fields_of_table() -> list[str]:
    """The names of the public attributes that `Table` declares, other than its methods."""
    defaults = vars(Table)
    declared = {*Table.__annotations__, *defaults}
    return [name for name in declared if not name.startswith("_") and not callable(defaults.get(name))]


_TABLE_FIELDS = _fields_of_table()


class Derived(Table):
    """This table stands for another in everything but the columns that a subclass changes."""

    def __init__(self, inner: Table) -> None:
        for field in _TABLE_FIELDS:
            setattr(self, field, getattr(inner, field))
        self.inner = inner

    def has_paused(self) -> bool:
        return self.inner.has_paused()

    def folded(self, batch: pa.RecordBatch, name: str) -> pa.RecordBatch:
        return self.inner.folded(batch, name)

    def expect(self, names: Sequence[str]) -> None:
        """Passes on the names that this table does not add itself, and takes up those that the inner one accepts."""
        inner_names = set(self.inner.names)
        self.inner.expect([name for name in names if name in inner_names or name not in self.names])
        accepted = [name for name in self.inner.names if name not in inner_names]
        self.names = [*self.names, *accepted]


class WithConstants(Derived):
    """This table has further labels that are the same on every row, such as its file's name."""

    def __init__(self, inner: Table, constants: Mapping[str, str | None]) -> None:
        super().__init__(inner)
        self._constants = {name: pa.array([value], pa.string()) for name, value in constants.items()}
        self.names = [*constants, *inner.names]
        self.index_names = [*constants, *inner.index_names]

    def sample(self) -> Mapping[str, pa.Array]:
        columns = self.inner.sample()
        rows = len(columns[self.inner.names[0]])
        added = {name: pa.repeat(value[0], rows) for name, value in self._constants.items()}
        return {**added, **columns}

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        wanted = {name: value for name, value in self._constants.items() if name in texts or name in numbers}
        inner_numbers = [name for name in numbers if name not in wanted]
        inner_texts = [name for name in texts if name not in wanted]
        if not inner_numbers and not inner_texts:
            inner_texts = self.inner.names[:1]  # Some column must be read, to count the rows.
        for chunk in self.inner.chunks(inner_numbers, inner_texts):
            added = {name: _repeated(value, len(chunk.lines)) for name, value in wanted.items()}
            yield Chunk({**chunk.columns, **added}, chunk.lines)


def _repeated(value: pa.Array, rows: int) -> pa.Array:
    """Makes a column of `rows` copies of the string in a one-cell array, as a dictionary that stores it once."""
    if value.null_count:
        return pa.nulls(rows, pa.string())
    zeros = pa.py_buffer(np.zeros(rows, np.int32))
    indices = pa.Array.from_buffers(pa.int32(), rows, [None, zeros])
    return pa.DictionaryArray.from_arrays(indices, value, safe=False)
