"""Rows grouped and ordered by their keys, through small whole numbers and without a loop over rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...engine.arrays import Integers, spans
from . import cells

Keys = np.ndarray[Any, Any]
SeriesKey = tuple[Any, ...]  # the values of the --by columns


def compact(keys: Keys) -> tuple[Integers, Keys]:
    """Numbers the distinct keys in increasing order, without sorting if they lie close together."""
    low, high = keys.min(), keys.max()
    if keys.dtype.kind == "f" or int(high) - int(low) > 4 * len(keys) + 1024:
        codes, distinct = cells.encode(pa.array(keys + 0))  # + 0 makes -0.0 equal to 0.0
        values = distinct.to_numpy()
        order = np.argsort(values)
        return np.argsort(order)[codes], values[order]
    offsets = keys if low == 0 else np.subtract(keys, low, dtype=keys.dtype if keys.itemsize >= 4 else np.int32)
    present = np.zeros(int(high) - int(low) + 1, bool)
    present[offsets] = True
    used = np.flatnonzero(present)
    return offsets if len(used) == len(present) else (np.cumsum(present) - 1)[offsets], used + int(low)


def combined(parts: Sequence[Keys]) -> Integers:
    """One code per row, ordered by the first part, then the second, and so on."""
    codes, _ = compact(parts[0])
    for part in parts[1:]:
        minor, distinct = compact(part)
        pairs = np.multiply(codes, len(distinct), dtype=np.int64)
        pairs += minor
        codes, _ = compact(pairs)
    return codes


def sorting(parts: Sequence[Integers]) -> Integers | None:
    """The stable order by the first part's codes, then the second's. None if the rows are in it already."""
    if len(parts) == 2 and _in_order(*parts):
        return None
    order = None
    for codes in reversed(parts):
        codes = codes if order is None else codes[order]
        if (codes[1:] < codes[:-1]).any():
            step = np.argsort(codes.astype(np.uint16) if codes.max() < 1 << 16 else codes, kind="stable")  # by radix
            order = step if order is None else order[step]
    return order


def _in_order(major: Integers, minor: Integers) -> bool:
    return bool((major[1:] >= major[:-1]).all() and ((major[1:] > major[:-1]) | (minor[1:] >= minor[:-1])).all())


def first_rows(codes: Integers, count: int) -> Integers:
    first = np.empty(count, np.int64)
    for span in reversed(list(spans(len(codes), 1 << 16))):  # the last write wins
        first[codes[span][::-1]] = np.arange(span.stop - 1, span.start - 1, -1)
    return first


def groups(columns: Sequence[pa.Array]) -> tuple[Integers, list[SeriesKey]]:
    """A code per row, numbered in order of first appearance, and each code's key."""
    codes, values = grouped(columns)
    return codes, series_keys(values)


def grouped(columns: Sequence[pa.Array]) -> tuple[Integers, list[pa.Array]]:
    """A code per row, numbered in order of first appearance, and in each column the codes' values."""
    codes, distinct = _encode_key(columns[0])
    values = [distinct]
    for column in columns[1:]:
        minor, minor_values = _encode_key(column)
        codes, pairs = cells.encode(pa.array(codes.astype(np.int64) * len(minor_values) + minor))
        major, minor = np.divmod(pairs.to_numpy(), len(minor_values))
        values = [*(value.take(major) for value in values), minor_values.take(minor)]
    return codes, values


def _encode_key(column: pa.Array) -> tuple[Integers, pa.Array]:
    """Arrow tells floats apart by their bits, but as a key NaN is a gap and -0.0 is 0.0."""
    codes, distinct = cells.encode(column)
    if not pa.types.is_floating(distinct.type):
        return codes, distinct
    values = distinct.to_numpy(zero_copy_only=False)
    merged, distinct = cells.encode(pa.array(values + 0, mask=np.isnan(values)))
    return merged[codes], distinct


def series_keys(columns: Sequence[pa.Array]) -> list[SeriesKey]:
    """Times are given as counts. Python's have no nanoseconds, and equate the two hours when clocks go back."""
    parts = (cells.ticks(column) if cells.is_time(column.type) else column for column in columns)
    return list(zip(*(part.to_pylist() for part in parts), strict=True))
