"""The --by values that name each series, which a state keeps as text."""

from contextlib import suppress

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Integers
from ..tables.log import Log
from ..tables.values import cells
from .experts import OnChange
from .format import Texts


class StoredKeys:
    """Translates between a state's keys and the ids that the log gives its series in this run."""

    def __init__(self, log: Log, refuse_change: OnChange) -> None:
        self._log = log
        self._refuse_change = refuse_change
        self._restored_keys: Texts = []
        self._restored_ids = np.zeros(0, int)  # [stored series]: its id, or -1 if it was not restored

    def restore(self, keys: Texts, is_wanted: Flags) -> Integers:
        """Makes the wanted series known to the log. Returns each stored series' id, or -1 if it is not wanted."""
        ids = np.full(len(is_wanted), -1)
        ids[is_wanted] = self._look_up(keys, np.flatnonzero(is_wanted))
        self._restored_keys = keys
        self._restored_ids = ids
        return ids

    def _look_up(self, keys: Texts, wanted: Integers) -> Integers:
        """Reads the wanted keys in this run's types for the --by columns, in which they must still differ."""
        ids = wanted[:0]  # There are none if a key cannot be read in its column's type.
        with suppress(pa.ArrowException):
            typed_columns = []
            for name, column in zip(self._log.roles.by, keys, strict=False):
                texts = pa.array(column, pa.string()).take(wanted)
                typed_columns.append(cells.from_text(texts, self._log.types[name]))
            ids = self._log.series.ids(typed_columns)
        if len(np.unique(ids)) < len(wanted):
            self._refuse_change("the --by columns have changed their type", "")
        return ids

    def stored(self, ids: Integers) -> Texts:
        """Returns these series' keys as text. A series that was stored before keeps the spelling that it had."""
        series_count = len(self._log.series)
        columns = [cells.text(column) for column in self._log.series.values(np.arange(series_count))]
        row_of_series = np.arange(series_count)  # [series id]: the row of `columns` that spells its key
        restored = np.flatnonzero(self._restored_ids >= 0)
        if len(restored):
            # The earlier spellings go after the current ones, and the restored series point there.
            columns = [
                pa.concat_arrays([current, pa.array(earlier, pa.string())])
                for current, earlier in zip(columns, self._restored_keys, strict=True)
            ]
            row_of_series[self._restored_ids[restored]] = series_count + restored
        return [column.take(row_of_series[ids]).to_pylist() for column in columns]
