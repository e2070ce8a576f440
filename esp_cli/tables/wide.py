"""The wide layout: a row per outcome and a column per expert."""

import math
from collections.abc import Iterator

import numpy as np

from ..engine.arrays import Floats, Integers
from ..engine.ragged import Ragged
from ..errors import quoted
from ..options import Reading
from ..scoring.forecasts import Block, Forecasts
from .batches import Batch
from .checks.late_rows import watches
from .formats import limits
from .layout import Layout
from .rows import Rows
from .schema.classes import find_outcomes, stated_outcomes
from .schema.roles import Roles, check_for_counts, check_names
from .schema.sample import Sample
from .values.grouping import grouped, sorting


class Wide(Layout):
    """Reads a batch at a time, unless --time calls for the whole log."""

    def __init__(self, sample: Sample, roles: Roles, options: Reading, labelled: bool) -> None:
        source, self.outcomes, self.options = sample.tables[0].name, None, options
        if roles.outcome is not None and not options.is_amount and sample.known.is_binary:
            self.outcomes = stated_outcomes(options)
        elif roles.outcome is not None and not options.is_amount:
            place = f"{source}, column {quoted(roles.outcome)}"
            self.outcomes = find_outcomes(sample.texts(roles.outcome), roles.candidates, sample.numbers, options, place)
        experts = self.choose_experts(roles.candidates, roles.spare, sample)
        columns = [name for own in experts.values() for name in own]
        check_names(columns, sample, options)
        if may_count := not (options.experts or options.is_amount or self.rule.classes):
            check_for_counts(columns, sample, options)
        roles = roles._replace(labels=[n for n in roles.labels if n not in columns])
        super().__init__(sample, roles, options, columns, labelled)
        self._cast = np.arange(len(experts))[None]
        self.reader.watches = watches(sample, roles, options, columns, may_count)

    def batches(self, whole: bool) -> Iterator[Batch]:
        interleaved = 0

        def least_cells() -> float:
            """Interleaved series need large batches, or each would get only a few rows at a time."""
            if whole or self.roles.time:
                return math.inf
            return 0 if self.is_live else min(interleaved // 16, 16) * limits.BATCH_CELLS

        for rows in self.read(least_cells):
            yield (batch := self._batch(rows))
            interleaved = 0 if isinstance(batch.blocks[0].rows, slice) else len(batch.blocks[0].ids)

    def _batch(self, rows: Rows) -> Batch:
        roles, size = self.roles, len(rows.places)
        codes, keys = grouped([rows.texts[name] for name in roles.by]) if roles.by else (np.zeros(0, int), [])
        times = [self.times(rows)] if roles.time else []
        values, outcomes, places, labels = rows.values, self.decode_outcomes(rows), rows.places, rows.texts
        order = sorting([*([codes] if roles.by else []), *times])
        if order is not None:
            _reorder(values, order)
            times = [own[order] for own in times]
            outcomes, places = None if outcomes is None else outcomes[order], places[order]
            if roles.time:  # the output follows; without --time it keeps the file's order
                labels, order = {name: column.take(order) for name, column in labels.items()}, None
        forecasts = self.rule.read(
            values,
            outcomes,
            places,
            lambda row, column: self.locator.describe(places[row], self.reader.numbers[column]),
        )
        self.doubt_complements(values, self.experts)
        series = Ragged.of(np.bincount(codes)) if roles.by else Ragged(np.array([0, size]))
        if times and not roles.known_at:
            self._look_for_ties(times[0], series, forecasts)
        expert_indices = np.broadcast_to(self._cast, (series.count, len(self.experts))) if roles.by else self._cast
        where = slice(0, size) if order is None else order
        return Batch(
            size, labels, [Block(np.arange(series.count), self.experts, expert_indices, series, where, forecasts)], keys
        )

    def _look_for_ties(self, times: Integers, series: Ragged, forecasts: Forecasts) -> None:
        if (times[1:] == times[:-1]).any():
            rows = slice(None) if forecasts.scored is None else forecasts.scored
            ties = (np.diff(times[rows]) == 0) & (np.diff(series.owners[rows]) == 0)
            self.first_tie = int(forecasts.locations[rows][ties.argmax() + 1]) if ties.any() else None


def _reorder(values: Floats, order: Integers) -> None:
    """In place, a column at a time, to spare a second copy of the log. A table that has keys is never the user's."""
    column = np.empty(len(order))
    for own in values.T:
        own[:] = own.take(order, out=column, mode="clip")  # any other mode makes a copy
