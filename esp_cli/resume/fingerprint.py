"""A fixed-size fingerprint of a series' scored rows, which can say what changed in them.

Each cell is hashed with its row's number. The hashes are summed per expert, which names the experts that
changed, and over all with weights 1 and `row`, whose ratio names the row if only one changed.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Floats, Integers, spans
from ..errors import listed
from ..scoring.forecasts import Block, Forecasts
from ..tables.values import cells

Hashes = np.ndarray
_CELLS_AT_ONCE = 1 << 15
_ODD = np.uint64(0x9E3779B97F4A7C15)


def _scrambled(x: Hashes) -> Hashes:
    """SplitMix64's finaliser: one to one, and every bit affects every other."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(x ^ (x >> np.uint64(31)))


def text_hashes(columns: Sequence[pa.Array], rows: int) -> Hashes:
    hashes = np.zeros(rows, np.uint64)
    for column in columns:
        codes, distinct = cells.encode(column)
        starts, data = cells.content(cells.text(distinct))
        place = np.arange(len(data)) - np.repeat(starts[:-1], np.diff(starts))
        letters = _scrambled((256 * place + np.frombuffer(data, np.uint8) + 1).astype(np.uint64))
        hashes = _scrambled(hashes + np.diff(np.append(np.uint64(0), np.cumsum(letters))[starts])[codes])
    return hashes


def sums(
    block: Block, scored: Flags | None, numbers: Integers, times: Hashes, classes: Sequence[str], since: Integers
) -> Hashes:
    """Per series, over its scored rows: each expert's sum, the outcomes', the times', and that weighted by row.

    An expert's gaps are left out up to the row `since` [series, expert], when the state had not heard of it.
    """
    experts = block.expert_indices.shape[1]
    totals = np.zeros((block.series.count, experts + 3), np.uint64)
    class_order = np.argsort(classes) if classes else np.zeros(1, int)  # not that of the columns
    for span in spans(block.series.rows, _CELLS_AT_ONCE // experts + 64):
        (own, series), forecasts = block.series.window(span), block.forecasts.take(span)
        hashes = _row_hashes(forecasts, numbers[span].astype(np.uint64), times[span], class_order)
        if since[own].any():
            hashes[:, :experts][(numbers[span, None] <= series.repeat(since[own])) & forecasts.gaps()] = 0
        if scored is not None:
            hashes[~scored[span]] = 0
        hashes[:, -1] = hashes[:, :-1].sum(axis=1) * numbers[span].astype(np.uint64)
        totals[own] += series.sums(hashes)
    return totals


def _bits(numbers: Floats) -> Hashes:
    return np.where(np.isnan(numbers), np.uint64(1 << 63), (numbers + 0.0).view(np.uint64))  # a gap takes -0.0's bits


def _row_hashes(forecasts: Forecasts, numbers: Hashes, times: Hashes, class_order: Integers) -> Hashes:
    """Hashes the cells as they were read, because exp and log may round differently on another machine."""
    values, key = forecasts.values, _scrambled(numbers * _ODD)
    bits = _bits(values)
    by_expert = key[:, None]
    for each_class in class_order:
        by_expert = _scrambled(by_expert + bits[:, :, each_class])
    happened = np.zeros(len(key), int) if forecasts.outcomes is None else forecasts.outcomes
    if happened.dtype.kind == "f":
        happened = _bits(happened)
    elif values.shape[2] > 1:
        happened = np.argsort(class_order)[happened]
    hashes = np.empty((len(key), values.shape[1] + 3), np.uint64, order="F")
    hashes[:, :-3], hashes[:, -3] = by_expert, _scrambled(key + happened.astype(np.uint64))
    hashes[:, -2] = _scrambled(~key + times)
    return hashes


def difference(change: Hashes, experts: Sequence[str], rows: int) -> str:
    """Says what has changed in a series of so many rows, given the change in its sums."""
    *changes, weighted = change.tolist()
    names = [name for name, own in zip(experts, changes, strict=False) if own]
    kinds = {f"the cells of {listed(names)}": names, "the outcome": changes[-2], "the time": changes[-1]}
    parts = [kind for kind, has_changed in kinds.items() if has_changed]
    what = "the rows that are scored, or their order" if all(changes) else " and ".join(parts)
    # If one row changed, weighted = row · total modulo 2⁶⁴. Only the odd part of the total has an inverse.
    total = sum(changes) % 2**64
    twos = total & -total or 1
    row = weighted // twos * pow(total // twos | 1, -1, 2**64) % (2**64 // twos)
    return f"{what}, in row {row:,}" if 1 <= row <= rows else f"{what}, in more than one of rows 1 to {rows:,}"
