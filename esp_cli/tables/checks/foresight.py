"""Rows that learn from outcomes which had not come when they were forecast."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from ...engine.arrays import Floats, Integers
from ...errors import quoted
from ...scoring.forecasts import Block
from ..formats.locations import Locator
from ..values.times import concatenated
from .check import Check, KeptRows, LogFacts
from .horizons import Horizon, named_horizons, read_horizon


class Foresight(Check):
    """Warns of a row that learns from an outcome whose target is later than the row's own origin."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        return bool(_doubted_horizons(log))

    def start(self) -> None:
        self._horizons = _doubted_horizons(self.log)
        self.columns = list(dict.fromkeys(name for horizon in self._horizons for name in horizon))
        self._chunks: list[tuple[Integers, list[pa.Array]]] = []  # the locations and `columns` of recent rows
        self._blocks: Sequence[Block] = ()  # those of the latest batch
        # For each horizon, the latest target that each series has learned from in earlier batches, by the series' id.
        self._latest_targets: dict[Horizon, pa.Array] = {}

    def see_rows(self, rows: KeptRows) -> None:
        blank = pa.nulls(len(rows.locations))
        self._chunks.append((rows.locations, [rows.columns.get(name, blank) for name in self.columns]))

    def see_batch(self, blocks: Sequence[Block], labels: Mapping[str, pa.Array]) -> None:
        self._blocks = blocks
        first = min((block.forecasts.locations.min() for block in blocks), default=0)
        self._chunks = [(locations, columns) for locations, columns in self._chunks if locations[-1] >= first]

    def see_online_learning(self) -> None:
        if not self._chunks or Foresight in self.warned:
            return
        all_locations = np.concatenate([locations for locations, _ in self._chunks])
        parts = zip(*(columns for _, columns in self._chunks), strict=True)
        columns = dict(zip(self.columns, map(concatenated, parts), strict=True))
        for horizon in self._horizons:
            for block in self._blocks:
                lines = np.searchsorted(all_locations, block.forecasts.locations)
                origins, targets = (columns[name].take(lines) for name in horizon)
                row = self._first_row_with_foresight(horizon, block, origins, targets)
                if row is not None:
                    self._warn(horizon, int(block.forecasts.locations[row]))
                    return

    def _first_row_with_foresight(
        self, horizon: Horizon, block: Block, origins: pa.Array, targets: pa.Array
    ) -> int | None:
        """Returns the block's first row that learns from a target after its origin, and keeps the latest targets."""
        size = block.series.rows
        latest = self._latest_targets.get(horizon, targets[:0])
        if len(latest):  # They are read with this block's, since its dates may show another order of day and month.
            latest = concatenated([latest, pa.nulls(max(int(block.ids.max()) + 1 - len(latest), 0), latest.type)])
            targets = concatenated([targets, latest.take(block.ids)])
        moments = read_horizon(origins, targets, self.options.date_format)
        if moments is None:
            return None
        made, all_due = moments
        due, earlier_due = np.split(np.nan_to_num(all_due, nan=-np.inf), [size])
        if block.forecasts.scored is not None:
            due = np.where(block.forecasts.scored, due, -np.inf)

        has_foresight = np.zeros(size, bool) if _is_one_step(block, made, due) else _latest_known(block, due) > made
        if len(earlier_due):
            has_foresight |= block.series.repeat(earlier_due) > made
        if not self.roles.time:  # Otherwise there is only one batch.
            self._keep_latest(horizon, block, latest, targets, due)
        return int(has_foresight.argmax()) if has_foresight.any() else None

    def _keep_latest(self, horizon: Horizon, block: Block, latest: pa.Array, targets: pa.Array, due: Floats) -> None:
        """Replaces each series' latest target by that of its last row in the block that teaches anything."""
        rows = np.flatnonzero(due > -np.inf)
        sources = np.arange(max(len(latest), int(block.ids.max()) + 1))
        sources[len(latest) :] = len(latest)  # A blank stands there, between the old targets and the new.
        sources[block.series.repeat(block.ids)[rows]] = len(latest) + 1 + rows  # The last write wins.
        self._latest_targets[horizon] = concatenated([latest, pa.nulls(1, targets.type), targets]).take(sources)

    def _warn(self, horizon: Horizon, location: int) -> None:
        which = "a row" if self.is_shard else Locator(self.sample.tables).describe(location)
        in_by = "".join(f", and take {quoted(name)} out of --by" for name in horizon if name in self.roles.by)
        instead = " in place of --known-at" if self.roles.known_at else ""
        self.warn(
            f"{which} learns from an outcome that nobody had yet, which flatters the loss: an earlier row's "
            f"{quoted(horizon.target)} is after its {quoted(horizon.origin)}. Give {horizon.options}{in_by}. If "
            f"those columns mean something else, and each outcome is known before the next forecast, give --delay 0"
            f"{instead}."
        )


def _doubted_horizons(log: LogFacts) -> list[Horizon]:
    """Returns the log's possible origins and targets, unless --time and --known-at name them already."""
    roles = log.roles
    taken = {*log.cell_columns, *roles.names_from, roles.outcome}
    labels = [name for name in log.sample.names if name not in taken]
    horizons = named_horizons(labels, roles.time, roles.known_at)
    return [] if (*roles.time[:1], *roles.known_at[:1]) in horizons else horizons


def _is_one_step(block: Block, origins: Floats, targets: Floats) -> bool:
    """Says without sorting whether the origins rise, and each is no sooner than the target of the row before it."""
    is_clear = (targets[:-1] <= origins[1:]) & (origins[:-1] <= origins[1:])
    return bool((is_clear | (np.diff(block.series.owners) != 0)).all())


def _latest_known(block: Block, targets: Floats) -> Floats:
    """Returns, for each row, the latest of the targets of the rows that it learns from, or -inf."""
    times = block.forecasts.times
    known_at = block.forecasts.known_at
    if times is None or known_at is None:  # Each row learns from those before it.
        times = known_at = np.arange(block.series.rows)
    # Each series is lifted above those before it, so that one search and one running maximum serve them all.
    owners = block.series.owners
    time_offsets = owners * (int(known_at.max()) + 1)
    arrivals = known_at + time_offsets
    order = np.argsort(arrivals, kind="stable")
    last_known = np.searchsorted(arrivals[order], times + time_offsets) - 1

    distinct, target_ranks = np.unique(targets, return_inverse=True)
    rank_offsets = owners * len(distinct)
    running_latest = np.maximum.accumulate((target_ranks + rank_offsets)[order])
    knows_any = last_known >= block.series.repeat(block.series.starts)
    latest_ranks = np.where(knows_any, running_latest[last_known] - rank_offsets, 0)
    return np.where(knows_any, distinct[latest_ranks], -np.inf)
