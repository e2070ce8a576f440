"""A fixed-size digest of a series' scored rows, which can say what changed in them.

Each cell is hashed with its row's number. The hashes are summed per expert, which names the experts that
changed, and over all with weights 1 and `row`, whose ratio names the row if only one changed.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags
from ..errors import listed
from ..tables import cells
from ..tables.evidence import Evidence

Hashes = np.ndarray
_ODD = np.uint64(0x9E3779B97F4A7C15)


def _scrambled(x: Hashes) -> Hashes:
    """SplitMix64's finaliser: one to one, and every bit affects every other."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(x ^ (x >> np.uint64(31)))


def text_hashes(columns: Sequence[pa.Array], rows: int) -> Hashes:
    hashes = np.zeros(rows, np.uint64)
    for column in columns:
        starts, data = cells.content(cells.text(column))
        place = np.arange(len(data)) - np.repeat(starts[:-1], np.diff(starts))
        letters = _scrambled((256 * place + np.frombuffer(data, np.uint8) + 1).astype(np.uint64))
        hashes = _scrambled(hashes + np.diff(np.append(np.uint64(0), np.cumsum(letters))[starts]))
    return hashes


class History:
    def __init__(self, experts: int, classes: Sequence[str]) -> None:
        self._class_order = np.argsort(classes) if classes else np.zeros(1, int)  # not that of the columns
        self.sums = np.zeros(experts + 3, np.uint64)  # the experts', the outcomes', the times', and by row

    def add(self, evidence: Evidence, scored: Flags, times: Hashes, before: int) -> None:
        """Hashes the cells as they were read, because exp and log may round differently on another machine."""
        rows = np.flatnonzero(scored)
        numbers = evidence.row_numbers(before)[rows].astype(np.uint64)
        values = evidence.values[rows]
        bits = np.where(np.isnan(values), np.uint64(1 << 63), (values + 0.0).view(np.uint64))  # -0.0's are free
        key = _scrambled(numbers * _ODD)
        theirs = key[:, None]
        for each_class in bits.transpose(2, 0, 1)[self._class_order]:
            theirs = _scrambled(theirs + each_class)
        happened = np.zeros(len(rows), int) if evidence.outcomes is None else evidence.outcomes[rows]
        if values.shape[2] > 1:
            happened = np.argsort(self._class_order)[happened]
        outcomes = key + happened.astype(np.uint64)
        hashes = np.column_stack([theirs, _scrambled(outcomes), _scrambled(~key + times[rows])])
        self.sums[:-1] += hashes.sum(axis=0)
        self.sums[-1:] += hashes.sum(axis=1) @ numbers

    def difference(self, other: "History", experts: Sequence[str], rows: int) -> str | None:
        *changes, weighted = (self.sums - other.sums).tolist()
        if not (any(changes) or weighted):
            return None
        names = [name for name, change in zip(experts, changes, strict=False) if change]
        parts = [f"the cells of {listed(names)}"] * bool(names) + ["the outcome"] * bool(changes[-2])
        parts += ["the time"] * bool(changes[-1])
        what = "the rows that are scored, or their order" if all(changes) else " and ".join(parts)
        total = sum(changes) % 2**64
        twos = total & -total or 1
        row = weighted // twos * pow(total // twos | 1, -1, 2**64) % (2**64 // twos)
        return f"{what}, in row {row:,}" if 1 <= row <= rows else f"{what}, in more than one of rows 1 to {rows:,}"
