"""The columns that are the input's own, for a result that is written in the input's shape."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Integers, spans
from .formats.locations import LINE_BITS
from .formats.table import INDEX, Table
from .rows import Rows
from .schema.roles import Roles
from .schema.sample import Sample
from .values import cells

_PATH_COLUMNS = ("@folder", "@file")
_LINES_AT_ONCE = 1 << 16


def own_columns(sample: Sample, roles: Roles) -> list[str]:
    """Returns a wide log's keys, labels and outcome, or the columns of a long log's first file, in the input's order.

    What the reader has added is left out: a derived outcome, an unnamed pandas index, and a long log's paths.
    """
    added = {roles.derived.name, *roles.derived.known_at} if roles.derived else set()
    unnamed_indices = {name for name in sample.index_names if re.fullmatch(f"{INDEX}_*", name)}
    added |= unnamed_indices - {*roles.by, *roles.timing, *roles.names_from}
    if roles.names_from:
        added |= sample.index_names.intersection(_PATH_COLUMNS)
        first_file = next(table for table in sample.tables if table.names)
        return [name for name in first_file.names if name not in added]
    carried = {*roles.by, *roles.labels, roles.outcome}
    return [name for name in sample.names if name in carried and name not in added]


def descriptive_columns(sample: Sample, roles: Roles) -> list[str]:
    """Returns those of a long log's own columns in which the lines of one row may differ, but for names and values."""
    settled = {*roles.by, *roles.timing, roles.outcome, *roles.names_from, *roles.candidates}
    return [name for name in own_columns(sample, roles) if name not in settled]


def agreed_values(lines: Rows, name: str, line_rows: Integers, row_count: int, tables: Sequence[Table]) -> pa.Array:
    """Returns for each row the value that all its lines have in a column, or null if they differ.

    The lines of a file that lacks the column have no say.
    """
    column = lines.texts[name]
    if pa.types.is_dictionary(column.type) and len(column.dictionary) == 1 and not column.null_count:
        return column[:row_count]
    codes, distinct = cells.encode(column)
    has_column = np.array([name in table.names for table in tables])
    if not has_column.all():
        has_say = has_column[lines.locations >> LINE_BITS]
        codes = codes[has_say]
        line_rows = line_rows[has_say]
    row_codes = np.full(row_count, -1, np.int32)
    row_codes[line_rows] = codes
    is_empty = (row_codes < 0) | _differ(codes, line_rows, row_codes)
    indices = pa.array(row_codes, mask=is_empty)
    if cells.is_text(distinct.type):
        return pa.DictionaryArray.from_arrays(indices, distinct, safe=False)
    return distinct.take(indices)


def _differ(line_codes: Integers, line_rows: Integers, row_codes: Integers) -> Flags:
    """Flags the rows that have a line with another code than their own."""
    differs = np.zeros(len(row_codes), bool)
    for span in spans(len(line_codes), _LINES_AT_ONCE):
        rows = line_rows[span]
        differs[rows[row_codes[rows] != line_codes[span]]] = True
    return differs
