"""A key column's cells as codes that are equal if the cells mean the same, however they are stored."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...engine.arrays import Flags, Integers
from ...options import Reading
from . import cells
from .calendars import Calendar
from .dates import NOT_A_DATE
from .grouping import compact

WORD, WHOLE, MOMENT = range(3)
_BLANK = 0  # the first word
_FEW_VALUES = 2000  # in a chunk, for which the codes are remembered
_MOST_REMEMBERED = 100_000


class Lookup:
    """A lookup numbers some whole numbers in increasing order, and finds others among them."""

    def __init__(self, numbers: Integers) -> None:
        self._low, self._table = int(numbers.min()) if len(numbers) else 0, None
        span = int(numbers.max()) - self._low + 1 if len(numbers) else 0
        if span <= 4 * len(numbers) + (1 << 18):
            is_there = np.zeros(span + 1, bool)
            is_there[numbers - self._low] = True
            self._table = np.where(is_there, np.cumsum(is_there) - 1, -1)
            self.values = np.flatnonzero(is_there) + self._low
        else:
            ordered = np.sort(numbers)
            self.values = ordered[np.append(True, ordered[1:] != ordered[:-1])]

    def find(self, numbers: Integers) -> Integers:
        """Each one's number, or -1."""
        if self._table is not None:  # as unsigned, whatever is out of range lands on the last entry
            offsets = (numbers.astype(np.int64, copy=False) - self._low).view(np.uint64)
            return self._table[np.minimum(offsets, np.uint64(len(self._table) - 1)).view(np.int64)]
        order = np.argsort(numbers)  # a search in order stays in the cache
        at = np.empty(len(numbers), np.int64)
        at[order] = np.minimum(np.searchsorted(self.values, numbers[order]), len(self.values) - 1)
        return np.where(self.values[at] == numbers, at, -1)


class Key:
    """A key numbers the distinct cells of a column of the outcomes, and finds the log's cells among them."""

    def __init__(self, parts: Sequence[tuple[pa.Array, cells.Notation]], calendars: Sequence[Calendar]) -> None:
        """For a column of dates, `calendars` has the log's and the outcomes'."""
        self._ours = calendars[0] if calendars else None
        theirs = calendars[1] if calendars else None
        self._words, self._remembered = {"": _BLANK}, dict[object, dict[str | None, tuple[int, int]]]()
        encoded = [(*_encoded(column), notation) for column, notation in parts]
        meanings = [self._meanings(distinct, notation, theirs, learns=True) for _, distinct, notation in encoded]
        kinds, numbers = (np.concatenate(own) for own in zip(*meanings, strict=True))
        self._lookups = [Lookup(np.arange(len(self._words))), *(Lookup(numbers[kinds == k]) for k in (WHOLE, MOMENT))]
        *self._starts, self.size = np.cumsum([0, *(len(lookup.values) for lookup in self._lookups)]).tolist()
        self.codes = np.concatenate([self._codes(*own)[at] for own, (at, _, _) in zip(meanings, encoded, strict=True)])
        self._counted = MOMENT if calendars else WHOLE

    def find(self, column: pa.Array, notation: cells.Notation) -> tuple[Integers, Integers, Integers]:
        """Each cell's distinct value, and for each of those its code (0 for a blank, or -1) and its place in time."""
        at, distinct = _encoded(column)
        if len(distinct) > _FEW_VALUES or not cells.is_text(distinct.type):
            kinds, numbers = self._meanings(distinct, notation, self._ours)
        else:  # a hub's many small files repeat the same few values
            known, values = self._remembered.setdefault(notation, {}), distinct.to_pylist()
            if len(known) > _MOST_REMEMBERED:
                known.clear()
            if new := [value for value in values if value not in known]:
                meanings = self._meanings(pa.array(new, pa.string()), notation, self._ours)
                known.update(zip(new, zip(*(own.tolist() for own in meanings), strict=True), strict=True))
            kinds, numbers = np.array([known[value] for value in values], np.int64).reshape(-1, 2).T
        return at, self._codes(kinds, numbers), np.where(kinds == self._counted, numbers, np.iinfo(np.int64).max)

    def latest(self, codes: Integers) -> int | None:
        """The last date among these codes or, in a column without dates, the greatest whole number."""
        values, at = self._lookups[self._counted].values, codes - self._starts[self._counted]
        at = at[(at >= 0) & (at < len(values))]
        return int(values[at.max()]) if len(at) else None

    def _codes(self, kinds: Integers, numbers: Integers) -> Integers:
        codes = np.full(len(kinds), -1)
        for kind, (lookup, start) in enumerate(zip(self._lookups, self._starts, strict=True)):
            if (is_own := kinds == kind).any():
                found = lookup.find(numbers[is_own])
                codes[is_own] = np.where(found < 0, -1, found + start)
        return codes

    def _meanings(
        self, values: pa.Array, notation: cells.Notation, calendar: Calendar | None, learns: bool = False
    ) -> tuple[Integers, Integers]:
        """Each value's kind, and a number that tells it from the others of its kind."""
        kinds, numbers = np.full(len(values), WORD), np.zeros(len(values), np.int64)
        if calendar:
            moments = calendar.moments(values)
            kinds[(moments != NOT_A_DATE) & ~_has_nanoseconds(values)], numbers = MOMENT, moments.copy()
        elif (whole := _plainly_whole(values)) is not None:
            return np.full(len(values), WHOLE), whole
        if len(rest := np.flatnonzero(kinds == WORD)):
            written = _plain(cells.text(values.take(rest)), notation)
            is_whole = cells.matches(written, r"-?\d{1,19}")
            is_whole[is_whole] = abs(written.filter(is_whole).cast(pa.float64()).to_numpy()) < 2.0**63
            kinds[rest[is_whole]], numbers[rest[is_whole]] = WHOLE, written.filter(is_whole).cast(pa.int64()).to_numpy()
            known, words = self._words, written.filter(~is_whole).to_pylist()
            found = [known.setdefault(w, len(known)) for w in words] if learns else [known.get(w, -1) for w in words]
            numbers[rest[~is_whole]] = found
        return kinds, numbers


def one_spelling(column: pa.Array, find_files: Callable[[], Integers] | None, options: Reading) -> pa.Array:
    """Spells equal keys alike, as 01 rather than 1, and 1 rather than 1.0.

    If `find_files` gives each line's file, spellings that one file tells apart are left as they are.
    """
    if not (pa.types.is_dictionary(column.type) and cells.is_text(column.type)):
        return column
    written = cells.text(column.dictionary)
    meanings, distinct = cells.encode(_plain(written, cells.Notation(options.na)))
    if len(distinct) == len(written):
        return column
    codes, chosen = column.indices.fill_null(len(written)).to_numpy(), np.arange(len(written))
    if find_files:
        files, used = np.divmod(compact(find_files() * (len(written) + 1) + codes)[1], len(written) + 1)
        files, used = files[used < len(written)], used[used < len(written)]
        pairs, counts = np.unique(files * len(distinct) + meanings[used], return_counts=True)
        meanings = np.where(np.isin(meanings, pairs[counts > 1] % len(distinct)), len(distinct) + chosen, meanings)
    # The choice must not depend on the order of the files, or a new team could rename a state's series.
    ranks = [(not re.fullmatch(r"0\d+", text), len(text), text) for text in written.to_pylist()]
    best: dict[int, int] = {}
    for code in sorted(range(len(ranks)), key=ranks.__getitem__):
        chosen[code] = best.setdefault(meanings[code], code)
    return cells.coded(pa.DictionaryArray.from_arrays(column.indices, written.take(chosen)), column.type.value_type)


def _encoded(column: pa.Array) -> tuple[Integers, pa.Array]:
    """Numbers and times are looked up as fast as they would be hashed."""
    is_plain = pa.types.is_integer(column.type) or (pa.types.is_timestamp(column.type) and not column.type.tz)
    if is_plain and not column.null_count:
        return np.arange(len(column)), column
    return cells.encode(cells.text(column) if pa.types.is_null(column.type) else column)


def _has_nanoseconds(values: pa.Array) -> Flags:
    """A moment would lose them, so such times are matched by their spelling."""
    if cells.is_text(values.type):
        return cells.matches(cells.text(values), r".*:\d\d[.,]\d{6}0*[1-9].*")
    if pa.types.is_timestamp(values.type) and values.type.unit == "ns":
        return np.asarray(cells.ticks(values).fill_null(0).to_numpy() % 1000 != 0)
    return np.zeros(len(values), bool)


def _plainly_whole(values: pa.Array) -> Integers | None:
    if values.null_count:
        return None
    if pa.types.is_integer(values.type) or (cells.is_text(values.type) and pc.all(pc.ascii_is_decimal(values)).as_py()):
        with suppress(pa.ArrowInvalid):
            return np.asarray(values.cast(pa.int64()).to_numpy())
    return None


def _plain(written: pa.Array, notation: cells.Notation) -> pa.Array:
    """One spelling for each gap, truth and number. Whole numbers stay text, in which long ones are exact."""
    words = tuple(spelling for spelling in notation.na if not cells.NUMBER.fullmatch(spelling))
    written = pc.if_else(cells.is_missing(written, words), "", pc.utf8_trim_whitespace(written))
    written = pc.if_else(cells.matches(written, "(?i)true|false"), pc.utf8_lower(written), written)
    if not (is_numeric := cells.looks_numeric(written)).any():
        return written
    numeric = written.filter(is_numeric)
    numbers = cells.numbers(numeric, notation._replace(na=()))[0] + 0  # + 0 makes -0.0 equal to 0.0
    is_small = abs(numbers) < 2**53
    whole = pa.array(np.where(is_small, numbers, 0).astype(np.int64)).cast(pa.string())
    spelled = pc.if_else(numbers == np.floor(numbers), whole, pa.array(numbers).cast(pa.string()))
    long = pc.replace_substring_regex(numeric, r"^\+?(-?)0*(\d+)(?:\.0*)?$", r"\1\2")
    return pc.replace_with_mask(written, pa.array(is_numeric), pc.if_else(is_small, spelled, long))
