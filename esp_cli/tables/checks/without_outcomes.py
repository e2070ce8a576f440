"""Whole experts and series that find no outcome in --outcomes-from, however few their rows are."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags, Integers
from ...errors import listed
from ...scoring.forecasts import Block
from ..formats.locations import Locator
from ..values import cells
from ..values.grouping import combined_codes
from ..values.times import TimeColumn
from .check import LogFacts


class _Ages:
    """Holds, for each expert or each series by its number, whether it has an outcome and when it first waited."""

    def __init__(self) -> None:
        self.has_outcome = np.zeros(0, bool)
        self.first_waiting: dict[int, int] = {}  # a time as `WithoutOutcomes` counts it

    def grow(self, count: int) -> None:
        if count > len(self.has_outcome):
            self.has_outcome = np.append(self.has_outcome, np.zeros(count - len(self.has_outcome), bool))

    def see_waiting(self, owners: Integers, times: Integers) -> None:
        """Notes the times of some rows without an outcome. `owners` has the expert or series of each."""
        earliest_first = np.argsort(times, kind="stable")
        numbers, firsts = np.unique(owners[earliest_first], return_index=True)
        for number, time in zip(numbers.tolist(), times[earliest_first[firsts]].tolist(), strict=True):
            self.first_waiting[number] = min(time, self.first_waiting.get(number, time))

    def overdue(self, latest_time: int) -> list[int]:
        """Returns those that have no outcome at all, and a row from before this time."""
        waiting = self.first_waiting.items()
        return [number for number, time in waiting if time < latest_time and not self.has_outcome[number]]


class WithoutOutcomes:
    """Finds the experts and series that have no outcome, and are not merely the newest."""

    def __init__(self, log: LogFacts) -> None:
        assert log.roles.join
        self._log = log
        self._join = log.roles.join
        self._series = _Ages()
        self._experts = _Ages()
        self._expert_names: Sequence[str] = ()
        self._series_names: dict[int, str] = {}
        self._newest_locations = [np.zeros(0, np.int64)]
        self._latest_time = 1 if self._join.knows_latest_time else 0  # of a row with an outcome

    def see_newest(self, locations: Integers) -> None:
        """Notes rows whose keys are no older than the newest outcome's."""
        self._newest_locations.append(locations)

    def see_batch(self, blocks: Sequence[Block], labels: Mapping[str, pa.Array]) -> None:
        batch_times = self._batch_times(labels)
        for block in blocks:
            is_waiting = block.forecasts.waiting()
            self._see_outcomes(block, ~is_waiting)
            if not self._join.knows_latest_time:
                times = block.forecasts.locations if batch_times is None else batch_times[block.rows]
                self._latest_time = int(times[~is_waiting].max(initial=self._latest_time))
            if self._lacks_outcomes(block).any() or not self._experts.has_outcome.all():
                rows = np.flatnonzero(is_waiting)
                self._see_waiting(block, rows, self._times(block, rows, batch_times), labels)

    def _batch_times(self, labels: Mapping[str, pa.Array]) -> Integers | None:
        """Returns codes in the order of --time, if no key of the join is a time. Such a log is a single batch."""
        log = self._log
        if self._join.knows_latest_time or not log.roles.time:
            return None
        name = log.roles.time[0]
        orders = log.sample.hints.date_orders.get(name, ())
        column = TimeColumn(log.options.date_format, log.sample.categories(name), orders, breaks_ties=False)
        # The layout has read these times already, so none is refused.
        refuse = Locator(log.sample.tables).refuser(np.zeros(len(labels[name]), np.int64), name)
        return combined_codes([column.keys(labels[name], refuse)])

    def _times(self, block: Block, rows: Integers, batch_times: Integers | None) -> Integers:
        """Returns numbers that are below `_latest_time` for those of these rows that are older than an outcome."""
        locations = block.forecasts.locations[rows]
        if self._join.knows_latest_time:
            return np.isin(locations, np.concatenate(self._newest_locations)).astype(np.int64)
        return locations if batch_times is None else batch_times[block.rows][rows]

    def _lacks_outcomes(self, block: Block) -> Flags:
        return ~self._series.has_outcome[block.ids]

    def _see_outcomes(self, block: Block, is_known: Flags) -> None:
        self._expert_names = block.names
        self._series.grow(int(block.ids.max()) + 1)
        self._experts.grow(len(block.names))
        self._series.has_outcome[block.ids[block.series.sums(is_known) > 0]] = True
        if is_known[0]:  # The first row usually settles the experts.
            spoke = ~block.forecasts.take(slice(1)).gaps()[0]
            self._experts.has_outcome[block.expert_indices[0][spoke]] = True
        if not self._experts.has_outcome.all():
            spoke_in_series = block.series.sums(~block.forecasts.gaps() & is_known[:, None]) > 0
            self._experts.has_outcome[block.expert_indices[spoke_in_series]] = True

    def _see_waiting(self, block: Block, rows: Integers, times: Integers, labels: Mapping[str, pa.Array]) -> None:
        """Notes these rows of a block, which have no outcome, for the series and experts that have none either."""
        members = block.series.owners[rows]
        is_lacking = self._lacks_outcomes(block)[members]
        ids = block.ids[members[is_lacking]]
        self._series.see_waiting(ids, times[is_lacking])
        self._name_series(block, ids, rows[is_lacking], labels)
        if not self._experts.has_outcome.all():
            experts = block.expert_indices[members]
            cell_rows, columns = np.nonzero(~block.forecasts.take(rows).gaps() & ~self._experts.has_outcome[experts])
            self._experts.see_waiting(experts[cell_rows, columns], times[cell_rows])

    def _name_series(self, block: Block, ids: Integers, rows: Integers, labels: Mapping[str, pa.Array]) -> None:
        """Spells the --by values of these series. `rows` has a row of the block for each entry of `ids`."""
        distinct_ids, firsts = np.unique(ids, return_index=True)
        positions = block.positions[rows[firsts]]
        columns = [cells.text(labels[name].take(positions)).fill_null("").to_pylist() for name in self._log.roles.by]
        for series_id, *values in zip(distinct_ids.tolist(), *columns, strict=True):
            self._series_names[series_id] = ", ".join(values)

    def finding(self) -> str:
        """Returns a sentence that names the experts and series, or "" if there are none."""
        hints = self._log.sample.hints
        series = [self._series_names[series_id] for series_id in self._series.overdue(self._latest_time)]
        experts = [self._expert_names[index] for index in self._experts.overdue(self._latest_time)]
        owners = []
        # A cluster's task cannot tell, since an expert may have outcomes in another task's series.
        if experts and hints.shard is None and self._experts.has_outcome.any():
            owners.append(f"the expert{'s' * (len(experts) > 1)} {listed(experts)}")
        if series:
            owners.append(f"the series {listed(series)}" if self._log.roles.by else "the log")
        if not owners:
            return ""
        row = "new row" if hints.experts else "row"
        return (
            f"{self._join.file.name} has no outcome for any {row} of {' or of '.join(owners)}, although it has later "
            "outcomes."
        )
