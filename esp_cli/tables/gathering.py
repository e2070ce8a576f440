"""The chunks of many small files, joined so that they share the fixed cost of turning a chunk into rows."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from .formats import limits
from .formats.locations import LINE_BITS
from .formats.table import Chunk, Table
from .values import cells

Numbered = tuple[int, Chunk]  # with its table's number

_PLAIN = {
    kind.id
    for kind in (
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
}


def alike_runs(chunks: Iterator[Numbered], tables: Sequence[Table]) -> Iterator[list[Numbered]]:
    """Neighbours that have the same columns, types and notation, up to about a batch of cells."""
    run: list[Numbered] = []
    form, size = None, 0
    for number, chunk in chunks:
        table = tables[number]
        own = table.notation, table.is_typed, {name: column.type for name, column in chunk.columns.items()}
        added = len(chunk.lines) * len(chunk.columns)
        may_join = _may_join(chunk)
        if run and (own != form or not may_join or size + added > 2 * limits.BATCH_CELLS):
            yield run
            run, size = [], 0
        run.append((number, chunk))
        form, size = own if may_join else None, size + added
    if run:
        yield run


def _may_join(chunk: Chunk) -> bool:
    """Joined dictionaries may outgrow narrow indices, and Arrow refuses those with a null among their values."""
    return all(
        not column.dictionary.null_count if column.type == cells.CODED else column.type.id in _PLAIN
        for column in chunk.columns.values()
    )


def joined(run: Sequence[Numbered]) -> Numbered:
    """The lines of a later table are counted on from the first's number, so each row keeps its place."""
    (first, chunk), *rest = run
    if not rest:
        return first, chunk
    columns = {name: cells.whole(pa.chunked_array([own.columns[name] for _, own in run])) for name in chunk.columns}
    return first, Chunk(columns, np.concatenate([own.lines + ((number - first) << LINE_BITS) for number, own in run]))
