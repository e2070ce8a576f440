"""The series of a log, numbered in order of first appearance."""

from collections.abc import Sequence
from itertools import count, filterfalse

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from ..errors import quoted
from .values import cells
from .values.grouping import SeriesKey, series_keys
from .values.names import warn_of_lookalikes


class SeriesIndex:
    """The index gives each distinct set of --by values an id, and keeps those values."""

    def __init__(self, types: Sequence[pa.DataType]) -> None:
        self._ids: dict[SeriesKey, int] = {}
        self._parts = [[pa.array([], kind)] for kind in types]

    def __len__(self) -> int:
        return len(self._ids)

    def ids(self, columns: Sequence[pa.Array]) -> Integers:
        """The ids of these keys. Without --by there is one series."""
        if not columns:
            return np.array([self._ids.setdefault((), 0)])
        keys, known = series_keys(columns), len(self._ids)
        self._ids.update(zip(filterfalse(self._ids.__contains__, keys), count(known)))
        ids = np.fromiter(map(self._ids.__getitem__, keys), np.int64, len(keys))
        distinct, first = np.unique(ids, return_index=True)
        if len(new := first[distinct >= known]):
            for parts, column in zip(self._parts, columns, strict=True):
                parts.append(cells.decoded(column.take(new)).cast(parts[0].type))
        return ids

    def values(self, ids: Integers) -> list[pa.Array]:
        """The --by columns for these series."""
        self._parts = [[pa.concat_arrays(parts)] if parts[1:] else parts for parts in self._parts]
        return [whole.take(ids) for (whole,) in self._parts]

    def of(self, series: int) -> str:
        """Words that name a series in a message, if there are several."""
        key = [cells.text(column)[0].as_py() for column in self.values(np.array([series]))]
        return f" of the series {quoted(', '.join(map(str, key)))}" if key else ""

    def warn_of_lookalikes(self) -> None:
        if any(cells.is_text(parts[0].type) for parts in self._parts):
            warn_of_lookalikes("series", (", ".join(map(str, key)) for key in self._ids))
