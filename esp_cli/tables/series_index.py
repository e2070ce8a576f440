"""The series of a log, numbered in order of first appearance."""

from collections.abc import Collection, Sequence
from itertools import count, filterfalse

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from ..errors import quoted
from .values import cells
from .values.grouping import SeriesKey, series_keys


class SeriesIndex:
    """The index gives each distinct set of --by values an id, and keeps those values."""

    def __init__(self, types: Sequence[pa.DataType]) -> None:
        """`types` has the type of each --by column."""
        self._ids: dict[SeriesKey, int] = {}
        # For each --by column, the series' values in order of id, in parts that are joined when they are needed.
        self._column_parts = [[pa.array([], arrow_type)] for arrow_type in types]

    def __len__(self) -> int:
        return len(self._ids)

    @property
    def keys(self) -> Collection[SeriesKey]:
        """The --by values of all the series, in order of id."""
        return self._ids.keys()

    def ids(self, columns: Sequence[pa.Array]) -> Integers:
        """Returns the id for each row of these --by columns, and numbers new series. Without --by there is one."""
        if not columns:
            return np.array([self._ids.setdefault((), 0)])
        keys = series_keys(columns)
        first_new_id = len(self._ids)
        # These iterators keep the loops out of Python. The filter is lazy, so it passes a new key only once.
        new_keys = filterfalse(self._ids.__contains__, keys)
        self._ids.update(zip(new_keys, count(first_new_id)))
        ids = np.fromiter(map(self._ids.__getitem__, keys), np.int64, len(keys))

        distinct_ids, first_rows = np.unique(ids, return_index=True)
        new_rows = first_rows[distinct_ids >= first_new_id]
        if len(new_rows):
            for parts, column in zip(self._column_parts, columns, strict=True):
                parts.append(cells.decoded(column.take(new_rows)).cast(parts[0].type))
        return ids

    def values(self, ids: Integers) -> list[pa.Array]:
        """Returns the --by columns for these series."""
        for parts in self._column_parts:
            if len(parts) > 1:
                parts[:] = [pa.concat_arrays(parts)]
        return [parts[0].take(ids) for parts in self._column_parts]

    def of(self, series: int) -> str:
        """Returns words such as " of the series 'north'" for a message, or nothing without --by."""
        columns = self.values(np.array([series]))
        if not columns:
            return ""
        name = ", ".join(str(cells.text(column)[0].as_py()) for column in columns)
        return f" of the series {quoted(name)}"
