"""Rows grouped and ordered by their keys, through small whole numbers called codes, and without a loop over rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...engine.arrays import Integers, spans
from . import cells

Keys = np.ndarray[Any, Any]  # whole numbers or floats by which rows are sorted
SeriesKey = tuple[Any, ...]  # the values of the --by columns


def ranks(keys: Keys) -> Integers:
    """Returns each key's rank among the distinct keys, by sorting them."""
    return np.unique(keys, return_inverse=True)[1]


def factorize(keys: Keys) -> tuple[Integers, Keys]:
    """Numbers the distinct keys in increasing order. Returns each key's code, and the key of each code."""
    lowest = keys.min()
    highest = keys.max()
    if keys.dtype.kind == "f" or int(highest) - int(lowest) > 4 * len(keys) + 1024:
        return _compact_by_sorting(keys)

    # Whole numbers that lie close together need no sorting.
    offset_type = keys.dtype if keys.itemsize >= 4 else np.int32
    offsets = keys if lowest == 0 else np.subtract(keys, lowest, dtype=offset_type)
    is_used = np.zeros(int(highest) - int(lowest) + 1, bool)
    is_used[offsets] = True
    distinct = np.flatnonzero(is_used) + int(lowest)
    if len(distinct) == len(is_used):
        return offsets, distinct
    code_of_offset = np.cumsum(is_used) - 1
    return code_of_offset[offsets], distinct


def _compact_by_sorting(keys: Keys) -> tuple[Integers, Keys]:
    """Numbers any keys in increasing order, by hashing them and sorting only the distinct ones."""
    codes, distinct = cells.encode(pa.array(keys + 0))  # Adding 0 turns -0.0 into 0.0.
    values = distinct.to_numpy()
    order = np.argsort(values)
    rank_of_code = np.argsort(order)
    return rank_of_code[codes], values[order]


def combined_codes(parts: Sequence[Keys]) -> Integers:
    """Returns one code for each row, which sorts as the first part does, then as the second, and so on."""
    codes, _ = factorize(parts[0])
    for part in parts[1:]:
        minor_codes, distinct = factorize(part)
        pairs = np.multiply(codes, len(distinct), dtype=np.int64)
        pairs += minor_codes
        codes, _ = factorize(pairs)
    return codes


def sort_order(parts: Sequence[Integers]) -> Integers | None:
    """Returns the rows' stable order by the first part's codes, then the second's, or None if they are sorted."""
    if len(parts) == 2 and _is_sorted(*parts):
        return None
    order = None
    for part in reversed(parts):
        codes = part if order is None else part[order]
        if (codes[1:] < codes[:-1]).any():
            if codes.max() < 1 << 16:
                codes = codes.astype(np.uint16)  # NumPy sorts these by radix.
            step = np.argsort(codes, kind="stable")
            order = step if order is None else order[step]
    return order


def _is_sorted(major: Integers, minor: Integers) -> bool:
    """Says whether the rows are sorted by `major`, and by `minor` where that ties."""
    if (major[1:] < major[:-1]).any():
        return False
    return bool(((major[1:] > major[:-1]) | (minor[1:] >= minor[:-1])).all())


def first_rows(codes: Integers, count: int) -> Integers:
    """Returns the first row that has each of `count` codes."""
    first = np.empty(count, np.int64)
    # The rows are written from last to first, because the last write wins.
    for span in reversed(list(spans(len(codes), 1 << 16))):
        first[codes[span][::-1]] = np.arange(span.stop - 1, span.start - 1, -1)
    return first


def group_rows_by_key(columns: Sequence[pa.Array]) -> tuple[Integers, list[SeriesKey]]:
    """Returns each row's group, numbered in order of first appearance, and each group's key as a Python tuple."""
    codes, values = group_rows(columns)
    return codes, series_keys(values)


def group_rows(columns: Sequence[pa.Array]) -> tuple[Integers, list[pa.Array]]:
    """Returns each row's group, numbered in order of first appearance, and each column's values for the groups."""
    codes, distinct = _encode_key(columns[0])
    values = [distinct]
    for column in columns[1:]:
        minor_codes, minor_values = _encode_key(column)
        pairs = codes.astype(np.int64) * len(minor_values) + minor_codes
        codes, distinct_pairs = cells.encode(pa.array(pairs))
        major_of_group, minor_of_group = np.divmod(distinct_pairs.to_numpy(), len(minor_values))
        values = [major_values.take(major_of_group) for major_values in values]
        values.append(minor_values.take(minor_of_group))
    return codes, values


def _encode_key(column: pa.Array) -> tuple[Integers, pa.Array]:
    """Returns each cell's code and each code's value, where NaN is a missing value and -0.0 is 0.0."""
    codes, distinct = cells.encode(column)
    if not pa.types.is_floating(distinct.type):
        return codes, distinct
    # Arrow tells floats apart by their bits.
    values = distinct.to_numpy(zero_copy_only=False)
    merged_codes, distinct = cells.encode(pa.array(values + 0, mask=np.isnan(values)))
    return merged_codes[codes], distinct


def series_keys(columns: Sequence[pa.Array]) -> list[SeriesKey]:
    """Returns a tuple of Python values for each row, with times as counts of their unit.

    Python's own times have no nanoseconds, and cannot tell apart the repeated hour when daylight saving ends.
    """
    parts = [cells.ticks(column) if cells.is_time(column.type) else column for column in columns]
    values = [part.to_pylist() for part in parts]
    return list(zip(*values, strict=True))
