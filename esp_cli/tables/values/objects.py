"""Arrow values as Python objects, for the types that Arrow itself cannot write as text."""

from typing import Any

import pyarrow as pa

# Converting a time can raise these, because Python's times have no nanoseconds and end with the year 9999.
_TIME_ERRORS = (ValueError, OverflowError)
_VALUES_AT_ONCE = 1 << 20  # Arrow heeds no interrupt while it converts.
_LISTS = (pa.ListArray, pa.LargeListArray, pa.FixedSizeListArray, pa.ListViewArray, pa.LargeListViewArray)


def count_values(column: pa.Array) -> int:
    """Counts a column's cells, or the values in its lists at any depth if those are more."""
    children = []
    if isinstance(column, pa.StructArray):
        children = [column.field(index) for index in range(column.type.num_fields)]
    elif isinstance(column, pa.MapArray):
        children = [column.values[column.offsets[0].as_py() : column.offsets[-1].as_py()]] if len(column) else []
    elif isinstance(column, _LISTS):
        children = [column.flatten()]
    return max([len(column), *map(count_values, children)])


def objects(column: pa.Array) -> list[Any]:
    """Converts a column to Python objects, with text for a time that Python cannot hold.

    How a value is converted does not depend on the other values.
    """
    if count_values(column) > _VALUES_AT_ONCE:
        if len(column) == 1:
            return [_converted_in_parts(column[0])]
        middle = len(column) // 2
        return objects(column[:middle]) + objects(column[middle:])
    try:
        return list(column.to_pylist())
    except _TIME_ERRORS:
        return [_object(value) for value in column]


def _object(value: pa.Scalar) -> Any:
    try:
        return value.as_py()
    except _TIME_ERRORS:
        return _converted_in_parts(value)


def _converted_in_parts(value: pa.Scalar) -> Any:
    """Converts a value that is very long, or that is or contains a time that Python cannot hold."""
    if not value.is_valid:
        return None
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
