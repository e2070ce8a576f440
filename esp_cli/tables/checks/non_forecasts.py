"""Columns that are read as forecasts of an amount, and surely are none: a counter, or a copy of the outcome."""

from collections.abc import Sequence

import numpy as np

from ...engine.arrays import Flags, Floats, Integers
from ...errors import EspError, quoted
from ...scoring.forecasts import Block
from ..formats.table import joint_name
from ..values import names
from .check import Check, LogFacts

_LEAST_ROWS = 20
_FIRST_ROWS = 1000  # which clear nearly every column, and so spare a look at the rest


class NonForecasts(Check):
    """Refuses a point expert that counts the rows or equals the outcome, in the largest block of the first batch.

    Whole numbers prove nothing here, since counts are ordinary amounts.
    """

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        return log.options.as_ == "point"

    def see_first_batch(self, blocks: Sequence[Block], experts: Sequence[str]) -> None:
        block = max(blocks, key=lambda block: block.series.rows)
        if block.series.rows < _LEAST_ROWS:
            return
        confirmed = names.items(self.options.experts, block.names)
        columns = _suspect_columns(block)
        if not len(columns):
            return
        values = block.forecasts.values[:, columns, 0]
        outcomes = block.forecasts.amounts
        is_counter = _are_counters(values, block)
        is_copy = _are_copies(values, outcomes)
        for index, column in enumerate(columns):
            expert = block.names[block.expert_indices[0, column]]
            is_in_every_series = np.ptp(block.expert_indices[:, column]) == 0
            if expert in confirmed or not is_in_every_series:
                continue
            if is_counter[index]:
                raise self._refusal(expert, "rises by exactly 1")
            if is_copy[index] and _follows_many_outcomes(values[:, index], outcomes):
                raise self._refusal(expert, "equals the outcome")

    def _refusal(self, expert: str, sign: str) -> EspError:
        source = joint_name(self.sample.tables)
        return EspError(
            f"{source}: {quoted(expert)} {sign} on every row, so it is hardly a forecast. Leave it out with "
            "--exclude, or name it in --keep or --time. If it is an expert, list the experts with --experts."
        )


def _suspect_columns(block: Block) -> Integers:
    """Returns the columns that look like counters or copies on the block's first rows."""
    columns = np.arange(block.expert_indices.shape[1])
    values = block.forecasts.values[:_FIRST_ROWS, columns, 0]
    outcomes = block.forecasts.amounts[:_FIRST_ROWS]
    return np.flatnonzero(_are_counters(values, block) | _are_copies(values, outcomes))


def _are_counters(values: Floats, block: Block) -> Flags:
    """Says which columns of `values` [row, column], the block's leading rows, count rows or the lines of the file."""
    rows = len(values)
    steps = np.diff(values, axis=0)
    continues_series = np.ones(rows, bool)
    continues_series[block.series.starts[block.series.starts < rows]] = False
    has_enough_steps = continues_series.sum() >= _LEAST_ROWS - 1
    counts_rows = (steps[continues_series[1:]] == 1).all(axis=0) & has_enough_steps
    line_steps = np.diff(block.forecasts.locations[:rows])
    counts_lines = (steps == line_steps[:, None]).all(axis=0)
    return np.asarray(counts_rows | counts_lines)


def _are_copies(values: Floats, outcomes: Floats) -> Flags:
    """Says which columns of `values` [row, column] equal the outcome wherever both are known."""
    agrees = (values == outcomes[:, None]) | np.isnan(values)
    return np.asarray(agrees[~np.isnan(outcomes)].all(axis=0))


def _follows_many_outcomes(forecasts: Floats, outcomes: Floats) -> bool:
    """Says whether an expert hits many outcomes that differ. Where nothing ever happens, a good one hits them all."""
    hits = outcomes[forecasts == outcomes]
    return len(hits) >= _LEAST_ROWS and bool(np.ptp(hits) > 0)
