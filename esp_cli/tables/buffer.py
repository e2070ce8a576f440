"""Chunks of rows gathered into larger ones.

Touching fresh memory is the main cost of holding a log, and room that is never touched costs nothing. So each
chunk is copied as it comes, into arrays that have room for the rest, and its own memory serves the next.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa

from .rows import Rows
from .values import cells

_SLACK = 1.25  # a text file's rows are only estimated
_MOST_SPARE_CELLS = 1 << 28  # the system may refuse more, although it would go untouched


def regrouped(parts: Iterable[Rows], least_cells: Callable[[], float], expected_rows: int) -> Iterator[Rows]:
    """Each but the last has at least `least_cells`."""
    buffer = None
    for part in parts:
        rows, width = part.values.shape
        if not rows:
            continue
        if buffer is None:
            if part.values.size >= least_cells():
                yield part
                continue
            room = min(least_cells() + part.values.size, _SLACK * expected_rows * width, _MOST_SPARE_CELLS)
            buffer = RowBuffer(int(room) // width, width)
        buffer.add(part)
        if buffer.rows * width >= least_cells():
            full, buffer = buffer.taken(), None
            yield full
    if buffer:
        full, buffer = buffer.taken(), None
        yield full


class RowBuffer:
    """A buffer collects rows in arrays that have room to spare, and doubles them when they are full."""

    def __init__(self, room: int, width: int) -> None:
        self.rows, self._texts = 0, dict[str, _Texts]()
        self._values, self._places = np.empty((room, width), order="F"), np.empty(room, np.int64)

    def add(self, part: Rows) -> None:
        start, stop = self.rows, self.rows + len(part.places)
        if stop > len(self._places):
            larger = RowBuffer(2 * stop, self._values.shape[1])
            larger._values[:start], larger._places[:start] = self._values[:start], self._places[:start]
            self._values, self._places = larger._values, larger._places
        self._values[start:stop], self._places[start:stop], self.rows = part.values, part.places, stop
        for name, column in part.texts.items():
            self._texts.setdefault(name, _Texts()).add(column, len(self._places))

    def taken(self) -> Rows:
        texts = {name: self._texts.pop(name).taken() for name in [*self._texts]}
        return Rows(self._values[: self.rows], texts, self._places[: self.rows])


class _Texts:
    """These are the parts of one label. Floats and a dictionary's codes are copied as they come, until one is null."""

    def __init__(self) -> None:
        self._copied, self._rows = np.empty(0), 0
        self._dictionaries: list[tuple[slice, pa.Array]] = []  # each with the rows whose codes refer to it
        self._rest: list[pa.Array] = []

    def add(self, column: pa.Array, room: int) -> None:
        is_coded = column.type == cells.CODED
        if self._rest or column.null_count or not (is_coded or column.type == pa.float64()):
            self._rest.append(column)
            return
        given, span = (column.indices if is_coded else column).to_numpy(), slice(self._rows, self._rows + len(column))
        if span.stop > len(self._copied):
            earlier, self._copied = self._copied[: span.start], np.empty(room, given.dtype)
            self._copied[: span.start] = earlier
        self._copied[span], self._rows = given, span.stop
        if is_coded:
            self._dictionaries.append((span, column.dictionary))

    def taken(self) -> pa.Array:
        return cells.whole(pa.chunked_array([self._joined(), *self._rest] if self._rows else self._rest))

    def _joined(self) -> pa.Array:
        copied = self._copied[: self._rows]
        if not self._dictionaries:
            return pa.array(copied)
        values = pa.concat_arrays([own for _, own in self._dictionaries]).dictionary_encode(null_encoding="encode")
        codes, start = values.indices.to_numpy(), 0
        for span, own in self._dictionaries:
            recoded, start = codes[start : start + len(own)], start + len(own)
            if (recoded != np.arange(len(own))).any():
                copied[span] = recoded.take(copied[span])
        return pa.DictionaryArray.from_arrays(copied, values.dictionary, safe=False)
