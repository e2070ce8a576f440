"""Chunks of rows gathered into larger ones.

Touching fresh memory is the main cost of holding a log, and room that is never touched costs nothing. So each
chunk is copied as it comes, into arrays that have room for the rest, and its own memory serves the next.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa

from .rows import Rows
from .values import cells

_SLACK = 1.25  # A text file's rows are only estimated.
_MOST_SPARE_CELLS = 1 << 28  # The system may refuse more, although it would go untouched.


def regrouped(parts: Iterable[Rows], least_cells: Callable[[], float], expected_rows: int) -> Iterator[Rows]:
    """Joins consecutive parts until they have `least_cells()` cells. Only the last result may have fewer."""
    buffer = None
    for part in parts:
        row_count, width = part.values.shape
        if not row_count:
            continue
        if buffer is None:
            if part.values.size >= least_cells():
                yield part
                continue
            room_in_cells = min(least_cells() + part.values.size, _SLACK * expected_rows * width, _MOST_SPARE_CELLS)
            buffer = _RowBuffer(int(room_in_cells) // width, width)
        buffer.add(part)
        if buffer.size * width >= least_cells():
            yield buffer.release()
            buffer = None
    if buffer is not None:
        yield buffer.release()


class _RowBuffer:
    """Collects rows in arrays that have room to spare, and doubles the arrays when they are full."""

    def __init__(self, room: int, width: int) -> None:
        self.size = 0
        self._values = np.empty((room, width), order="F")
        self._locations = np.empty(room, np.int64)
        self._texts: dict[str, _ColumnBuffer] = {}

    def add(self, part: Rows) -> None:
        span = slice(self.size, self.size + len(part.locations))
        if span.stop > len(self._locations):
            self._grow(2 * span.stop)
        self._values[span] = part.values
        self._locations[span] = part.locations
        self.size = span.stop
        for name, column in part.texts.items():
            self._texts.setdefault(name, _ColumnBuffer()).add(column, room=len(self._locations))

    def _grow(self, room: int) -> None:
        values = np.empty((room, self._values.shape[1]), order="F")
        values[: self.size] = self._values[: self.size]
        self._values = values
        locations = np.empty(room, np.int64)
        locations[: self.size] = self._locations[: self.size]
        self._locations = locations

    def release(self) -> Rows:
        """Returns all the rows, and ends the buffer's use. Each label's parts are freed as soon as they are joined."""
        texts = {name: self._texts.pop(name).whole() for name in list(self._texts)}
        return Rows(self._values[: self.size], texts, self._locations[: self.size])


class _ColumnBuffer:
    """Collects the parts of one label. Floats and a dictionary's codes are copied as they come, until one is null."""

    def __init__(self) -> None:
        self._copied = np.empty(0)
        self._copied_rows = 0
        self._dictionaries: list[tuple[slice, pa.Array]] = []  # each with the rows whose codes refer to it
        self._uncopied: list[pa.Array] = []  # the parts after the copied ones

    def add(self, column: pa.Array, room: int) -> None:
        is_coded = column.type == cells.CODED
        can_copy = not column.null_count and (is_coded or column.type == pa.float64())
        if self._uncopied or not can_copy:
            self._uncopied.append(column)
            return
        numbers = (column.indices if is_coded else column).to_numpy()
        span = slice(self._copied_rows, self._copied_rows + len(column))
        if span.stop > len(self._copied):
            larger = np.zeros(room, numbers.dtype) if is_coded else np.empty(room, numbers.dtype)
            larger[: span.start] = self._copied[: span.start]
            self._copied = larger
        if not is_coded or numbers.any():  # So a column that has one value throughout touches no memory.
            self._copied[span] = numbers
        self._copied_rows = span.stop
        if is_coded:
            self._dictionaries.append((span, column.dictionary))

    def whole(self) -> pa.Array:
        parts = [self._copied_part(), *self._uncopied] if self._copied_rows else self._uncopied
        return cells.as_one_array(pa.chunked_array(parts))

    def _copied_part(self) -> pa.Array:
        """Returns the copied rows as one array. Codes are rewritten in place, to refer to one joint dictionary."""
        copied = self._copied[: self._copied_rows]
        if not self._dictionaries:
            return pa.array(copied)
        all_entries = pa.concat_arrays([dictionary for _, dictionary in self._dictionaries])
        joint = all_entries.dictionary_encode(null_encoding="encode")
        joint_codes = joint.indices.to_numpy()
        start = 0
        for span, dictionary in self._dictionaries:
            new_codes = joint_codes[start : start + len(dictionary)]
            start += len(dictionary)
            if (new_codes != np.arange(len(dictionary))).any():
                copied[span] = new_codes.take(copied[span])
        return pa.DictionaryArray.from_arrays(copied, joint.dictionary, safe=False)
