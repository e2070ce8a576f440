"""Tables that are other tables with some columns added or rewritten."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from .table import Chunk, Table

_FACTS = [
    name for name in {*Table.__annotations__, *vars(Table)} if name[0] != "_" and not callable(vars(Table).get(name))
]


class Derived(Table):
    """This table stands for another in everything but the columns that a subclass changes."""

    def __init__(self, inner: Table) -> None:
        vars(self).update({fact: getattr(inner, fact) for fact in _FACTS})
        self.inner = inner

    def has_paused(self) -> bool:
        return self.inner.has_paused()

    def expect(self, names: Sequence[str]) -> None:
        before = set(self.inner.names)
        self.inner.expect([name for name in names if name in before or name not in self.names])
        self.names = [*self.names, *(name for name in self.inner.names if name not in before)]


class WithConstants(Derived):
    """This table has further labels that are the same on every row, such as its file's name."""

    def __init__(self, inner: Table, constants: Mapping[str, str | None]) -> None:
        super().__init__(inner)
        self.constants = {name: pa.array([value], pa.string()) for name, value in constants.items()}
        self.names, self.index_names = [*constants, *inner.names], [*constants, *inner.index_names]

    def sample(self) -> Mapping[str, pa.Array]:
        columns = self.inner.sample()
        rows = len(columns[self.inner.names[0]])
        return {**{name: pa.repeat(value[0], rows) for name, value in self.constants.items()}, **columns}

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        wanted = {name: value for name, value in self.constants.items() if name in texts or name in numbers}
        numbers, texts = ([name for name in own if name not in wanted] for own in (numbers, texts))
        for chunk in self.inner.chunks(numbers, texts if numbers or texts else self.inner.names[:1]):
            added = {name: _repeated(value, len(chunk.lines)) for name, value in wanted.items()}
            yield Chunk({**chunk.columns, **added}, chunk.lines)


def _repeated(value: pa.Array, rows: int) -> pa.Array:
    if value.null_count:
        return pa.nulls(rows, pa.string())
    zeros = pa.Array.from_buffers(pa.int32(), rows, [None, pa.py_buffer(np.zeros(rows, np.int32))])
    return pa.DictionaryArray.from_arrays(zeros, value, safe=False)
