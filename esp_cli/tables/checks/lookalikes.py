"""Series whose names are so alike that they may be one series, spelled in two ways."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from ...errors import quoted
from ...scoring.forecasts import Block
from ..values import cells
from ..values.names import warn_of_lookalikes
from .check import Check, LogEnd, LogFacts

_LEADING_ZEROS = re.compile(r"(^|, )0+(?=\d+(?:, |$))")


class LookalikeSeries(Check):
    """Compares the names of all the series, if any --by column holds text."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        return any(cells.is_text(log.sample.type(name)) for name in log.roles.by)

    def start(self) -> None:
        hints = self.sample.hints
        saved_count = len(hints.keys[0]) if hints.experts and hints.keys else 0
        self._is_absent = np.ones(saved_count, bool)  # Under --new-rows, a state's series have the first ids.

    def see_batch(self, blocks: Sequence[Block], labels: Mapping[str, pa.Array]) -> None:
        for block in blocks:
            self._is_absent[block.ids[block.ids < len(self._is_absent)]] = False

    def finish(self, end: LogEnd) -> None:
        names = [", ".join(map(str, key)) for key in end.series]
        warn_of_lookalikes("series", names)
        new_names = names[len(self._is_absent) :]
        if new_names and self._is_absent.any():
            self._doubt_new_series(new_names, [names[series] for series in np.flatnonzero(self._is_absent)])

    def _doubt_new_series(self, new_names: Sequence[str], absent_names: Sequence[str]) -> None:
        """Warns if a series of the state seems to go on with more or fewer leading zeros."""
        absent_by_number = {_LEADING_ZEROS.sub(r"\1", name): name for name in absent_names}
        for name in new_names:
            absent = absent_by_number.get(_LEADING_ZEROS.sub(r"\1", name))
            if absent is not None:
                self.warn(
                    f"{quoted(name)} begins a new series beside the state's {quoted(absent)}. If they are one, spell "
                    "them alike, and run once on the whole log with --rebuild in place of --new-rows."
                )
                return
