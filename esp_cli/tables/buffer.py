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
        self.rows, self._texts = 0, list[dict[str, pa.Array]]()
        self._values, self._places = np.empty((room, width), order="F"), np.empty(room, np.int64)

    def add(self, part: Rows) -> None:
        start, stop = self.rows, self.rows + len(part.places)
        if stop > len(self._places):
            larger = RowBuffer(2 * stop, self._values.shape[1])
            larger._values[:start], larger._places[:start] = self._values[:start], self._places[:start]
            self._values, self._places = larger._values, larger._places
        self._values[start:stop], self._places[start:stop], self.rows = part.values, part.places, stop
        self._texts.append(part.texts)

    def taken(self) -> Rows:
        texts = {
            name: cells.whole(pa.chunked_array(part.pop(name) for part in self._texts)) for name in [*self._texts[0]]
        }
        return Rows(self._values[: self.rows], texts, self._places[: self.rows])
