"""Columns that are read as forecasts of an amount, and surely are none: a counter, or a copy of the outcome."""

import numpy as np

from ...errors import EspError, quoted
from ...options import Reading
from ...scoring.forecasts import Block
from ..values import names

_LEAST_ROWS = 20
_GLANCE = 1000


def check_point_forecasts(block: Block, options: Reading, source: str) -> None:
    """Whole numbers prove nothing here, since counts are ordinary amounts."""
    if options.as_ != "point" or block.series.rows < _LEAST_ROWS:
        return
    named = names.items(options.experts, block.names)
    columns = np.arange(block.expert_indices.shape[1])
    for rows in (min(_GLANCE, block.series.rows), block.series.rows):  # the first rows clear nearly every column
        values, outcomes = block.forecasts.values[:rows, columns, 0], block.forecasts.amounts[:rows]
        steps, is_known = np.diff(values, axis=0), ~np.isnan(outcomes)
        is_within = np.ones(rows, bool)
        is_within[block.series.starts[block.series.starts < rows]] = False
        counts = (steps[is_within[1:]] == 1).all(axis=0) & (is_within.sum() >= _LEAST_ROWS - 1)
        counts |= (steps == np.diff(block.forecasts.locations[:rows])[:, None]).all(axis=0)
        is_equal = values == outcomes[:, None]
        copies = (is_equal | np.isnan(values))[is_known].all(axis=0)
        counts, is_equal, copies, columns = (own[..., counts | copies] for own in (counts, is_equal, copies, columns))
        if not len(columns):
            return
    for column, is_counter, is_copy, matches in zip(columns, counts, copies, is_equal.T, strict=True):
        # Where nothing ever happens, a good forecast equals the outcome.
        is_telling = matches.sum() >= _LEAST_ROWS and np.ptp(outcomes[matches]) > 0
        name, is_shared = block.names[block.expert_indices[0, column]], np.ptp(block.expert_indices[:, column]) == 0
        if is_shared and name not in named and (is_counter or (is_copy and is_telling)):
            sign = "rises by exactly 1" if is_counter else "equals the outcome"
            raise EspError(
                f"{source}: {quoted(name)} {sign} on every row, so it is hardly a forecast. Leave it out with "
                "--exclude, or name it in --keep or --time. If it is an expert, list the experts with --experts."
            )
