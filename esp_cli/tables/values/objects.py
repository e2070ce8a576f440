"""Arrow values as Python objects, for the types that Arrow itself cannot write as text."""

from typing import Any

import pyarrow as pa

# Python's times have no nanoseconds, and end with the year 9999.
_BEYOND_PYTHON = (ValueError, OverflowError)


def objects(column: pa.Array) -> list[Any]:
    """A time that Python cannot hold is given as text. No value depends on its neighbours."""
    try:
        return list(column.to_pylist())
    except _BEYOND_PYTHON:
        return list(map(_object, column))


def _object(value: pa.Scalar) -> Any:
    try:
        return value.as_py()
    except _BEYOND_PYTHON:
        if isinstance(value, pa.StructScalar):
            fields = [(field.name, _object(value[i])) for i, field in enumerate(value.type)]
            return dict(fields) if len(dict(fields)) == len(fields) else fields
        if isinstance(value, pa.MapScalar):
            return list(zip(*map(objects, value.values.flatten()), strict=True))
        if isinstance(value, pa.ListScalar):
            return objects(value.values)
        if pa.types.is_temporal(value.type):
            return value.cast(pa.string()).as_py()
        return _object(value.value)
