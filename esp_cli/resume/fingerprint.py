"""A fixed-size fingerprint of a series' scored rows, which can say what changed in them.

Each cell is hashed with its row's number, and the hashes are summed modulo 2⁶⁴. A fingerprint has experts + 3 sums:
one for each expert, one for the outcomes, one for the times, and one of all those hashes weighted by row number.
The plain sums name what changed. If only one row did, the ratio of the weighted sum to their total is its number.

States store these sums, so the arithmetic must never change.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Floats, Integers, spans
from ..errors import listed
from ..scoring.forecasts import Block, Forecasts
from ..tables.values import cells

Hashes = np.ndarray  # of uint64

_OUTCOME, _TIME, _WEIGHTED = -3, -2, -1  # the sums that follow the experts'
_CELLS_AT_ONCE = 1 << 15
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_GAP_BITS = np.uint64(1 << 63)  # those of -0.0
_MODULUS = 2**64


def scrambled(bits: Hashes) -> Hashes:
    """Applies SplitMix64's finaliser, which is one to one, and in which every bit affects every other."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> np.uint64(31)))


def text_hashes(columns: Sequence[pa.Array], rows: int) -> Hashes:
    """Hashes each row's values in these columns, as text. The result is shaped [row]."""
    hashes = np.zeros(rows, np.uint64)
    for column in columns:
        codes, distinct = cells.encode(column)
        hashes = scrambled(hashes + _string_hashes(cells.text(distinct))[codes])
    return hashes


def _string_hashes(strings: pa.Array) -> Hashes:
    """Hashes each byte with its position in its string, and sums those for each string."""
    edges, data = cells.string_bytes(strings)
    positions = np.arange(len(data)) - np.repeat(edges[:-1], np.diff(edges))
    byte_hashes = scrambled((256 * positions + np.frombuffer(data, np.uint8) + 1).astype(np.uint64))
    running_sums = np.append(np.uint64(0), np.cumsum(byte_hashes))
    return np.diff(running_sums[edges])


def block_fingerprints(
    block: Block,
    is_scored: Flags | None,
    row_numbers: Integers,
    time_hashes: Hashes,
    classes: Sequence[str],
    known_since: Integers,
) -> Hashes:
    """Returns the fingerprint of each series' scored rows in the block, shaped [series, experts + 3].

    `is_scored`, `row_numbers` and `time_hashes` are shaped [row], and the first is None if every row is scored.
    An expert's gaps are left out up to the row `known_since` [series, expert], when the state did not know of it.
    """
    experts = block.expert_indices.shape[1]
    totals = np.zeros((block.series.count, experts + 3), np.uint64)
    # Classes are hashed in the order of their names, so that the order of the columns does not matter.
    class_order = np.argsort(classes) if classes else np.zeros(1, int)
    for span in spans(block.series.rows, _CELLS_AT_ONCE // experts + 64):
        series_in_span, series_rows = block.series.window(span)
        forecasts = block.forecasts.take(span)
        unsigned_numbers = row_numbers[span].astype(np.uint64)
        hashes = _row_hashes(forecasts, unsigned_numbers, time_hashes[span], class_order)
        if known_since[series_in_span].any():
            is_unknown = row_numbers[span, None] <= series_rows.repeat(known_since[series_in_span])
            hashes[:, :experts][is_unknown & forecasts.gaps()] = 0
        if is_scored is not None:
            hashes[~is_scored[span]] = 0
        hashes[:, _WEIGHTED] = hashes[:, :_WEIGHTED].sum(axis=1) * unsigned_numbers
        totals[series_in_span] += series_rows.sums(hashes)
    return totals


def _bits(numbers: Floats) -> Hashes:
    """Returns the numbers' bits. Adding 0.0 turns -0.0 into 0.0, which frees the bits of -0.0 for a gap."""
    return np.where(np.isnan(numbers), _GAP_BITS, (numbers + 0.0).view(np.uint64))


def _row_hashes(forecasts: Forecasts, row_numbers: Hashes, time_hashes: Hashes, class_order: Integers) -> Hashes:
    """Returns hashes shaped [row, experts + 3], whose last column is left for the caller to fill.

    The cells are hashed as they were read, because exp and log may round differently on another machine.
    """
    rows, experts, _ = forecasts.values.shape
    row_keys = scrambled(row_numbers * _ODD_MULTIPLIER)
    cell_bits = _bits(forecasts.values)
    expert_hashes = row_keys[:, None]
    for class_index in class_order:
        expert_hashes = scrambled(expert_hashes + cell_bits[:, :, class_index])
    hashes = np.empty((rows, experts + 3), np.uint64, order="F")
    hashes[:, :experts] = expert_hashes
    hashes[:, _OUTCOME] = scrambled(row_keys + _outcome_codes(forecasts, class_order))
    hashes[:, _TIME] = scrambled(~row_keys + time_hashes)
    return hashes


def _outcome_codes(forecasts: Forecasts, class_order: Integers) -> Hashes:
    """Returns a number for each row's outcome: an amount's bits, or a class's rank by name."""
    rows, _, class_count = forecasts.values.shape
    outcomes = np.zeros(rows, int) if forecasts.outcomes is None else forecasts.outcomes
    if outcomes.dtype.kind == "f":
        return _bits(outcomes)
    if class_count > 1:
        class_ranks = np.argsort(class_order)
        return class_ranks[outcomes].astype(np.uint64)
    return outcomes.astype(np.uint64)


def describe_change(difference: Hashes, experts: Sequence[str], rows: int) -> str:
    """Says what has changed in a series of so many rows, given the difference between two fingerprints of it."""
    *plain_differences, weighted_difference = difference.tolist()
    what = _changed_columns(plain_differences, experts)
    row = _changed_row(sum(plain_differences) % _MODULUS, weighted_difference)
    if 1 <= row <= rows:
        return f"{what}, in row {row:,}"
    return f"{what}, in more than one of rows 1 to {rows:,}"


def _changed_columns(plain_differences: list[int], experts: Sequence[str]) -> str:
    if all(plain_differences):
        return "the rows that are scored, or their order"
    *expert_differences, outcome_difference, time_difference = plain_differences
    changed_experts = [name for name, difference in zip(experts, expert_differences, strict=False) if difference]
    changed = []
    if changed_experts:
        changed.append(f"the cells of {listed(changed_experts)}")
    if outcome_difference:
        changed.append("the outcome")
    if time_difference:
        changed.append("the time")
    return " and ".join(changed)


def _changed_row(total: int, weighted: int) -> int:
    """Solves weighted = row · total modulo 2⁶⁴, which holds if only one row changed.

    Only an odd number has an inverse, so the total's factors of two are first divided out of both sides.
    """
    power_of_two = (total & -total) or 1
    odd_part = (total // power_of_two) | 1
    inverse = pow(odd_part, -1, _MODULUS)
    return (weighted // power_of_two) * inverse % (_MODULUS // power_of_two)
