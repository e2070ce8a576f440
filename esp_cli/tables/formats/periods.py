"""pandas stores a period such as 2024-01 as a count, and an interval as a struct. Here they get pandas' spelling."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pyarrow as pa

from ..values.cells import encode
from .table import pandas_metadata

Speller = Callable[[pa.Array], pa.Array]  # turns a stored column into text


def pandas_spellers(schema: pa.Schema) -> dict[str, Speller]:
    """Maps the name of each field that holds periods or intervals, directly or as categories, to its speller."""
    spellers: dict[str, Speller] = {}
    for column in pandas_metadata(schema).get("columns", ()):  # Some writers store no extension types.
        dtype = str(column.get("numpy_type"))  # such as period[M]
        if dtype.startswith("period["):
            spellers[column.get("field_name")] = partial(_spelled, partial(_periods, dtype[len("period[") : -1]))
    for field_name, extension, settings in _extensions(schema):
        if extension == b"pandas.period":
            spellers[field_name] = partial(_spelled, partial(_periods, _setting(settings, "freq")))
        elif extension == b"pandas.interval":
            spellers[field_name] = partial(_spelled, partial(_intervals, _setting(settings, "closed")))
    return spellers


def _extensions(schema: pa.Schema) -> Iterator[tuple[str, bytes | None, bytes]]:
    """Yields each field's name, with the name and settings of its extension type.

    Those are left in the field's metadata until pandas has registered the type.
    """
    for field in schema:
        value_type = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        if isinstance(value_type, pa.ExtensionType):
            yield field.name, value_type.extension_name.encode(), value_type.__arrow_ext_serialize__()
        elif metadata := field.metadata:
            yield field.name, metadata.get(b"ARROW:extension:name"), metadata.get(b"ARROW:extension:metadata", b"")


def _setting(settings: bytes, key: str) -> str:
    try:
        return str(json.loads(settings)[key])
    except (ValueError, LookupError, TypeError):
        raise OSError("the description of a pandas type cannot be read") from None


def _spelled(spell: Speller, column: pa.Array) -> pa.Array:
    """Spells a column. Categories stay categories, so that they keep their order."""
    if pa.types.is_dictionary(column.type):
        categories = _spelled(spell, column.dictionary)
        return pa.DictionaryArray.from_arrays(column.indices, categories, ordered=column.type.ordered)
    return spell(getattr(column, "storage", column))


def _periods(frequency: str, counts: pa.Array) -> pa.Array:
    import pandas

    codes, distinct = encode(counts)
    periods = (
        None if count is None else pandas.Period(ordinal=count, freq=frequency) for count in distinct.to_pylist()
    )
    texts = [None if period is None else str(period) for period in periods]
    return pa.array(texts, pa.string()).take(codes)


def _intervals(closed: Any, ends: pa.Array) -> pa.Array:
    import pandas

    left, right = (end.to_pandas() for end in ends.flatten())
    intervals = pandas.IntervalIndex.from_arrays(left, right, closed)
    return pa.array([str(interval) for interval in intervals], pa.string(), mask=intervals.isna())
