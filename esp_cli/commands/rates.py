"""`posterior --of rates`: what the data say about a model's rate, with a line for each series."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from ..hindsight.rates import POINTS, rate_posteriors
from ..output.columns import Columns, series_table
from ..output.distributions import RateDensity
from ..scoring.forecasts import Block
from .recording import follow_series
from .run import Run


def rate_tables(run: Run) -> Iterator[pa.RecordBatch]:
    for _, blocks in run.whole_series(passes=2):
        follow_series(run.recorder, run.log, np.arange(len(run.log.series)))
        by_block = run.in_parallel(_lines, [(run, block) for block in blocks])
        yield series_table(run.log, [part for parts in by_block for part in parts])


def _lines(run: Run, block: Block) -> list[tuple[Integers, Columns]]:
    replay = run.replay(run.model, block)
    parts = []
    for posterior in rate_posteriors(replay):
        columns: Columns = {"rows": replay.series.lengths[posterior.series], "mean": posterior.means}
        columns |= {name: posterior.point(share) for name, share in POINTS.items()}
        ids = block.ids[posterior.series]
        parts.append((ids, columns))
        if run.recorder:
            for series in run.recorder.followed(ids):
                density = RateDensity.of(posterior.edges, posterior.masses[series])
                run.recorder.record_rate_density(int(ids[series]), density)
    return parts
