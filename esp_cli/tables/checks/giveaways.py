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
    columns = np.arange(block.casts.shape[1])
    for rows in (min(_GLANCE, block.series.rows), block.series.rows):  # the first rows clear nearly every column
        values, outcomes = block.forecasts.values[:rows, columns, 0], block.forecasts.amounts[:rows]
        steps, is_known = np.diff(values, axis=0), ~np.isnan(outcomes)
        is_within = np.ones(rows, bool)
        is_within[block.series.starts[block.series.starts < rows]] = False
        counts = (steps[is_within[1:]] == 1).all(axis=0) & (is_within.sum() >= _LEAST_ROWS - 1)
        counts |= (steps == np.diff(block.forecasts.places[:rows])[:, None]).all(axis=0)
        copies = (values[is_known] == outcomes[is_known, None]).all(axis=0)
        counts, copies, columns = (own[counts | copies] for own in (counts, copies, columns))
        if not len(columns):
            return
    # Where nothing ever happens, a good forecast equals the outcome.
    is_telling = is_known.sum() >= _LEAST_ROWS and np.ptp(outcomes[is_known]) > 0
    for column, is_counter, is_copy in zip(columns, counts, copies, strict=True):
        name, is_shared = block.names[block.casts[0, column]], np.ptp(block.casts[:, column]) == 0
        if is_shared and name not in named and (is_counter or (is_copy and is_telling)):
            sign = "rises by exactly 1" if is_counter else "equals the outcome"
            raise EspError(
                f"{source}: {quoted(name)} {sign} on every row, so it is hardly a forecast. Leave it out with "
                "--exclude, or name it in --keep or --time. If it is an expert, list the experts with --experts."
            )
