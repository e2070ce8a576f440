"""The chunks of many small files, joined so that they share the fixed cost of turning a chunk into rows."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from .formats import limits
from .formats.locations import LINE_BITS
from .formats.table import Chunk, Table
from .rows import NumberedChunk
from .values import cells

_PLAIN_TYPES = (
    pa.string(),
    pa.large_string(),
    pa.float64(),
    pa.float32(),
    pa.int64(),
    pa.int32(),
    pa.bool_(),
    pa.date32(),
    pa.timestamp("s"),
)
_PLAIN_TYPE_IDS = {arrow_type.id for arrow_type in _PLAIN_TYPES}


def alike_runs(chunks: Iterator[NumberedChunk], tables: Sequence[Table]) -> Iterator[list[NumberedChunk]]:
    """Yields runs of neighbouring chunks that have the same columns, types and notation, up to about a batch."""
    run: list[NumberedChunk] = []
    run_form = None  # what a chunk must be like to extend the run, or None if none may
    run_cells = 0
    for table_number, chunk in chunks:
        table = tables[table_number]
        types = {name: column.type for name, column in chunk.columns.items()}
        form = (table.notation, table.is_typed, types)
        chunk_cells = len(chunk.lines) * len(chunk.columns)
        may_join = all(map(_may_join, chunk.columns.values()))
        extends_run = may_join and form == run_form and run_cells + chunk_cells <= 2 * limits.BATCH_CELLS
        if run and not extends_run:
            yield run
            run = []
            run_cells = 0
        run.append((table_number, chunk))
        run_form = form if may_join else None
        run_cells += chunk_cells
    if run:
        yield run


def _may_join(column: pa.Array) -> bool:
    """Joined dictionaries may outgrow narrow indices, and Arrow refuses those with a null among their values."""
    if column.type == cells.CODED:
        return not column.dictionary.null_count
    return column.type.id in _PLAIN_TYPE_IDS


def joined(run: Sequence[NumberedChunk]) -> NumberedChunk:
    """Joins a run into one chunk of its first table. Later tables' lines are offset, so rows keep their locations."""
    if len(run) == 1:
        return run[0]
    first_number, first_chunk = run[0]
    columns = {}
    for name in first_chunk.columns:
        parts = [chunk.columns[name] for _, chunk in run]
        columns[name] = cells.as_one_array(pa.chunked_array(parts))
    lines = [chunk.lines + ((table_number - first_number) << LINE_BITS) for table_number, chunk in run]
    return first_number, Chunk(columns, np.concatenate(lines))
