"""The expert that `compare --against` names, if the options leave it out. It is read, and then set apart."""

import numpy as np

from ..engine.arrays import Floats, Integers
from ..scoring.forecasts import Block
from ..scoring.rule import ScoringRule
from .batches import Batch


def with_outsider_apart(batch: Batch, rule: ScoringRule) -> Batch:
    """Moves the log's last expert out of the blocks, into `Forecasts.outsider`. A series with no other is dropped."""
    blocks = []
    for block in batch.blocks:
        outsider = len(block.names) - 1
        has_outsider = block.expert_indices[:, -1] == outsider
        block = block._replace(names=block.names[:-1])
        if not has_outsider.all():
            blocks.append(_without_outsider(block, np.flatnonzero(~has_outsider)))
        if has_outsider.any() and block.expert_indices.shape[1] > 1:
            blocks.append(_split_off(block.take(np.flatnonzero(has_outsider)), rule))
    return batch._replace(blocks=blocks)


def _without_outsider(block: Block, series: Integers) -> Block:
    block = block.take(series)
    silence: Floats = np.full_like(block.forecasts.values[:, :1], np.nan)
    return block._replace(forecasts=block.forecasts._replace(outsider=silence))


def _split_off(block: Block, rule: ScoringRule) -> Block:
    values = block.forecasts.values
    forecasts = block.forecasts._replace(values=values[:, :-1], outsider=values[:, -1:])
    if forecasts.scored is not None:  # The outsider's gaps and forecasts must not decide which rows count.
        forecasts = forecasts._replace(scored=rule.scorable_rows(forecasts))
    return block._replace(expert_indices=block.expert_indices[:, :-1], forecasts=forecasts)
