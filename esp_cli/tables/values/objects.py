"""Arrow values as Python objects, for the types that Arrow itself cannot write as text."""

from typing import Any

import pyarrow as pa

# Converting a time can raise these, because Python's times have no nanoseconds and end with the year 9999.
_TIME_ERRORS = (ValueError, OverflowError)


def objects(column: pa.Array) -> list[Any]:
    """Converts a column to Python objects, with text for a time that Python cannot hold.

    How a value is converted does not depend on the other values.
    """
    try:
        return list(column.to_pylist())
    except _TIME_ERRORS:
        return [_object(value) for value in column]


def _object(value: pa.Scalar) -> Any:
    try:
        return value.as_py()
    except _TIME_ERRORS:
        return _with_times_as_text(value)


def _with_times_as_text(value: pa.Scalar) -> Any:
    """Converts a value that is, or contains, a time that Python cannot hold."""
    if isinstance(value, pa.StructScalar):
        fields = [(field.name, _object(value[index])) for index, field in enumerate(value.type)]
        by_name = dict(fields)
        return by_name if len(by_name) == len(fields) else fields  # Arrow lets two fields share a name.
    if isinstance(value, pa.MapScalar):
        keys, items = value.values.flatten()
        return list(zip(objects(keys), objects(items), strict=True))
    if isinstance(value, pa.ListScalar):
        return objects(value.values)
    if pa.types.is_temporal(value.type):
        return value.cast(pa.string()).as_py()
    return _object(value.value)  # Unions, dictionaries and extension types wrap another value.
