"""pandas stores a period such as 2024-01 as a count, which only pandas can spell."""

import pyarrow as pa

from .table import pandas_metadata


def period_fields(schema: pa.Schema) -> dict[str, str]:
    """Maps the name of each field that holds periods to their frequency, such as M for months."""
    frequencies = {}
    for column in pandas_metadata(schema).get("columns", ()):
        dtype = str(column.get("numpy_type"))  # such as period[M]
        if dtype.startswith("period["):
            frequencies[column.get("field_name")] = dtype[len("period[") : -1]
    return frequencies


def spelled_periods(column: pa.Array, frequency: str) -> pa.Array:
    """Turns a column of stored periods into text."""
    import pandas

    counts = getattr(column, "storage", column).to_pylist()
    texts = [None if count is None else str(pandas.Period(ordinal=count, freq=frequency)) for count in counts]
    return pa.array(texts, pa.string())
