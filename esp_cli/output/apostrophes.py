"""Says when the guard against spreadsheet formulas changes text that --as-expert should give back as it was."""

from collections.abc import Iterator

import pyarrow as pa

from ..errors import quoted, warn
from ..tables.values import cells
from .text import look_like_formulas


def warning_of_apostrophes(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Yields the batches, and warns of the first text that CSV or TSV will get an apostrophe before."""
    for batch in batches:
        formula = _first_formula(batch)
        if formula is not None:
            warn(
                f"{quoted(formula)} is written with an apostrophe before it, so that no spreadsheet runs it as a "
                "formula. It will then not match the input. To keep it as it is, add --raw-text."
            )
        yield batch
        if formula is not None:
            break
    yield from batches


def _first_formula(batch: pa.RecordBatch) -> str | None:
    texts = [column.unique().cast(pa.string()) for column in batch.columns if cells.is_text(column.type)]
    distinct = pa.concat_arrays([pa.array(batch.schema.names, pa.string()), *texts])
    is_formula = look_like_formulas(distinct)
    return str(distinct[int(is_formula.argmax())].as_py()) if is_formula.any() else None
