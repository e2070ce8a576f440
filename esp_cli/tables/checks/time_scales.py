"""Columns of --time and --known-at that are each in order, but do not go together."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from ...engine.arrays import Floats
from ...errors import quoted
from ...scoring.forecasts import Block
from ..values import cells
from .check import Check, LogFacts

_UNIT_RATIO = 50  # Seconds are 60 times the minutes, and most other pairs of units are further apart.
_FEW_STEPS = 10  # A count that has only begun says nothing about its unit.
_YEAR_NAMES = {"year", "yr", "yyyy", "epiyear", "epi_year", "iso_year"}


class KnownAtInOtherUnits(Check):
    """Warns if every --known-at number is many times every --time number, as milliseconds are beside seconds."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        return bool(log.roles.known_at) and log.roles.known_at[0] != log.roles.time[0]

    def see_batch(self, blocks: Sequence[Block], labels: Mapping[str, pa.Array]) -> None:
        if any(map(_has_time_after_an_outcome, blocks)):
            return
        time_name = self.roles.time[0]
        known_at_name = self.roles.known_at[0]
        times = _numbers(labels[time_name])
        known_at = _numbers(labels[known_at_name])
        if len(times) and len(known_at) and known_at.min() > _UNIT_RATIO * max(times.max(), _FEW_STEPS):
            self.warn(
                f"nothing is learned, because every {quoted(known_at_name)} of --known-at is far beyond every "
                f"{quoted(time_name)} of --time. Write both in one unit, such as seconds, or both as dates."
            )


def _has_time_after_an_outcome(block: Block) -> bool:
    """Says whether some forecast is made after a known-at time that is later than its own row's time."""
    times = block.forecasts.times
    known_at = block.forecasts.known_at
    assert times is not None
    assert known_at is not None
    return bool(((times < known_at) & (known_at < times.max())).any())  # A blank known-at has its row's time.


def _numbers(column: pa.Array) -> Floats:
    """Returns the distinct numbers that a column has."""
    _, distinct = cells.encode(column)
    numbers, _ = cells.numbers(cells.text(distinct), cells.Notation())
    return numbers[~np.isnan(numbers)]


class YearAfterItsParts(Check):
    """Warns if the years run backwards because another --time column comes before them, as in week,year."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        return any(name.lower() in _YEAR_NAMES for name in log.roles.time[1:])

    def see_batch(self, blocks: Sequence[Block], labels: Mapping[str, pa.Array]) -> None:
        year = next(name for name in self.roles.time[1:] if name.lower() in _YEAR_NAMES)
        years, _ = cells.numbers(cells.text(labels[year]), cells.Notation())
        for block in blocks:
            if ((np.diff(years[block.rows]) < 0) & (np.diff(block.series.owners) == 0)).any():
                year_first = ",".join(dict.fromkeys([year, *self.roles.time]))
                self.warn(
                    f"the years in column {quoted(year)} run backwards, because rows are sorted by "
                    f"{quoted(self.roles.time[0])} first. To sort by the year, give --time {quoted(year_first)}."
                )
