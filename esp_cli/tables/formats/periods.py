"""pandas stores a period such as 2024-01 as a count, which only pandas can spell."""

import pyarrow as pa


def period_fields(schema: pa.Schema) -> dict[str, str]:
    """The frequency of each field that holds periods."""
    kinds = {c.get("field_name"): str(c.get("numpy_type")) for c in (schema.pandas_metadata or {}).get("columns", ())}
    return {field: kind[len("period[") : -1] for field, kind in kinds.items() if kind.startswith("period[")}


def spelled_periods(column: pa.Array, frequency: str) -> pa.Array:
    import pandas

    counts = getattr(column, "storage", column).to_pylist()
    return pa.array([None if n is None else str(pandas.Period(ordinal=n, freq=frequency)) for n in counts], pa.string())
