"""The wide layout: a row per outcome and a column per expert."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..engine.arrays import Floats, Integers
from ..engine.ragged import Ragged
from ..errors import quoted
from ..options import Reading
from ..scoring.forecasts import Block, Forecasts
from .batches import Batch
from .checks.check import LogFacts
from .formats import limits
from .layout import Layout, choose_experts, first_file_with, has_classes
from .rows import Rows
from .schema.classes import find_outcomes, stated_outcomes
from .schema.outcomes import Outcomes
from .schema.roles import Roles, check_names, refuse_counts_among_forecasts
from .schema.sample import Sample
from .values.grouping import group_rows, sort_order

# Interleaved series need large batches, or each would get only a few rows at a time.
_SERIES_PER_USUAL_BATCH = 16
_MOST_USUAL_BATCHES = 16  # that are joined into one


class Wide(Layout):
    """The wide layout reads a batch at a time, unless --time calls for the whole log."""

    def __init__(self, sample: Sample, roles: Roles, options: Reading, labelled: bool, is_copied: bool = False) -> None:
        self.outcomes = _possible_outcomes(sample, roles, options)
        expert_columns, self.rule = choose_experts(
            roles.candidates, roles.spare, self.outcomes, sample, options, partial(first_file_with, sample)
        )
        self.experts = tuple(expert_columns)
        self.expert_columns = expert_columns
        cell_columns = [name for columns in expert_columns.values() for name in columns]
        check_names(cell_columns, sample, options)
        are_experts_guessed = not (options.experts or options.is_amount or self.rule.classes)
        if are_experts_guessed:
            refuse_counts_among_forecasts(cell_columns, sample, options)
        roles = roles._replace(labels=[name for name in roles.labels if name not in cell_columns])
        super().__init__(LogFacts(sample, roles, options, cell_columns, are_experts_guessed), labelled, is_copied)
        self._all_experts = np.arange(len(self.experts))[None]  # the expert indices [1, expert] of any series

    def batches(self, whole: bool, has_spare_core: bool) -> Iterator[Batch]:
        interleaved_series = 0  # in the latest batch

        def least_cells() -> float:
            if whole or self.roles.time:
                return math.inf
            if self.is_live:
                return 0
            return min(interleaved_series // _SERIES_PER_USUAL_BATCH, _MOST_USUAL_BATCHES) * limits.BATCH_CELLS

        for rows in self.read(least_cells, has_spare_core):
            batch = self._batch(rows)
            yield batch
            (block,) = batch.blocks
            interleaved_series = 0 if isinstance(block.rows, slice) else len(block.ids)

    def _batch(self, rows: Rows) -> Batch:
        """Sorts the rows by series and time, into a batch of one block."""
        roles = self.roles
        size = len(rows.locations)
        sort_keys = []
        if roles.by:
            series_codes, keys = group_rows([rows.texts[name] for name in roles.by])
            sort_keys.append(series_codes)
            series = Ragged.of(np.bincount(series_codes))
            expert_indices = np.broadcast_to(self._all_experts, (series.count, len(self.experts)))
        else:
            keys = []
            series = Ragged(np.array([0, size]))
            expert_indices = self._all_experts
        times = None
        if roles.time:
            times = self.times(rows)
            sort_keys.append(times)
        outcomes = self.decode_outcomes(rows)

        values, labels, locations = rows
        positions: slice | Integers = slice(0, size)  # of the block's rows in the batch
        order = sort_order(sort_keys)
        del sort_keys  # A whole log's unsorted times need not outlive their sorted copy.
        if order is not None:
            _reorder(values, order)
            locations = locations[order]
            if outcomes is not None:
                outcomes = outcomes[order]
            if times is None:  # The output keeps the file's order.
                positions = order
            else:  # The output is sorted too.
                times = times[order]
                labels = {name: column.take(order) for name, column in labels.items()}

        def describe_cell(row: int, column: int) -> str:
            return self.locator.describe(locations[row], self.reader.numbers[column])

        forecasts = self.rule.read(values, outcomes, locations, describe_cell)
        block = Block(np.arange(series.count), self.experts, expert_indices, series, positions, forecasts)
        for check in self.checks:
            check.see_block(block, values)
        if times is not None and not roles.known_at:
            self.first_tie = _first_tie(times, series, forecasts)
        return Batch(size, labels, [block], keys, times=times)


def _possible_outcomes(sample: Sample, roles: Roles, options: Reading) -> Outcomes | None:
    """Settles which classes the outcome has, from the sample. An amount has none."""
    if not has_classes(options):
        return None
    if roles.outcome is None or sample.hints.is_binary:
        return stated_outcomes(options)
    source = f"{sample.tables[0].name}, column {quoted(roles.outcome)}"
    return find_outcomes(sample.texts(roles.outcome), roles.candidates, sample.numbers, options, source)


def _first_tie(times: Integers, series: Ragged, forecasts: Forecasts) -> int | None:
    """Returns the location of the first scored row whose time is that of the one before it in its series."""
    if not (times[1:] == times[:-1]).any():
        return None
    scored = slice(None) if forecasts.scored is None else forecasts.scored
    is_tie = (np.diff(times[scored]) == 0) & (np.diff(series.owners[scored]) == 0)
    if not is_tie.any():
        return None
    return int(forecasts.locations[scored][is_tie.argmax() + 1])


def _reorder(values: Floats, order: Integers) -> None:
    """Reorders the rows in place, a column at a time, to spare a second copy of the log.

    That is safe, because the matrix of a table that has keys is never the user's.
    """
    scratch = np.empty(len(order))
    for column in values.T:
        column[:] = column.take(order, out=scratch, mode="clip")  # Any other mode makes a copy.
