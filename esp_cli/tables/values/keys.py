"""A key column's cells as codes that are equal if the cells mean the same, however they are stored.

A cell's meaning is a category (a word, a whole number or a moment) and a number that tells it from the others of
that category.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...engine.arrays import Flags, Integers
from ...options import Reading
from . import cells
from .calendars import Calendar
from .dates import NOT_A_DATE
from .grouping import factorize

_WORD, _WHOLE, _MOMENT = range(3)  # the categories
_BLANK = 0  # the number of the empty word, and so also its code
_FEW_VALUES = 2000  # The meanings of a chunk's distinct values are cached if it has no more than this.
_MOST_CACHED = 100_000


class Lookup:
    """A lookup holds some whole numbers as its distinct, increasing `values`, and finds other numbers among them."""

    def __init__(self, numbers: Integers) -> None:
        self._lowest = int(numbers.min()) if len(numbers) else 0
        # Numbers that lie close together are found by their offsets from the lowest, and others by a search.
        self._index_of_offset = None
        span = int(numbers.max()) - self._lowest + 1 if len(numbers) else 0
        if span <= 4 * len(numbers) + (1 << 18):
            is_present = np.zeros(span + 1, bool)  # The last entry stands for all that is out of range.
            is_present[numbers - self._lowest] = True
            self._index_of_offset = np.where(is_present, np.cumsum(is_present) - 1, -1)
            self.values = np.flatnonzero(is_present) + self._lowest
        else:
            ordered = np.sort(numbers)
            is_first = np.append(True, ordered[1:] != ordered[:-1])
            self.values = ordered[is_first]

    def find(self, numbers: Integers) -> Integers:
        """Returns each number's index in `values`, or -1."""
        if self._index_of_offset is not None:
            # Negative offsets are huge when unsigned, so whatever is out of range lands on the last entry.
            offsets = (numbers.astype(np.int64, copy=False) - self._lowest).view(np.uint64)
            last = np.uint64(len(self._index_of_offset) - 1)
            return self._index_of_offset[np.minimum(offsets, last).view(np.int64)]
        order = np.argsort(numbers)  # A search in order stays in the processor's cache.
        indices = np.empty(len(numbers), np.int64)
        indices[order] = np.minimum(np.searchsorted(self.values, numbers[order]), len(self.values) - 1)
        return np.where(self.values[indices] == numbers, indices, -1)


class _Meanings(NamedTuple):
    """These are the meanings of some values. Both arrays are shaped [value]."""

    categories: Integers
    numbers: Integers


class Key:
    """A key numbers the distinct cells of a column of --outcomes-from, and finds the log's cells among them.

    `codes` has the code of each line of the outcomes, and `size` is the number of codes. The words have the first
    codes, then come the whole numbers, and then the moments, both in increasing order.
    """

    def __init__(self, parts: Sequence[tuple[pa.Array, cells.Notation]], calendars: Sequence[Calendar]) -> None:
        """Numbers the cells of `parts`. For a column of dates, `calendars` has the log's and then the outcomes'."""
        self._log_calendar = calendars[0] if calendars else None
        outcomes_calendar = calendars[1] if calendars else None
        self._time_category = _MOMENT if calendars else _WHOLE
        self._word_numbers = {"": _BLANK}
        self._caches: dict[cells.Notation, dict[str | None, tuple[int, int]]] = {}

        encoded_parts = []
        for column, notation in parts:
            indices, values = _encode_if_useful(column)
            encoded_parts.append((indices, self._meanings(values, notation, outcomes_calendar, adds_words=True)))
        categories = np.concatenate([meanings.categories for _, meanings in encoded_parts])
        numbers = np.concatenate([meanings.numbers for _, meanings in encoded_parts])
        self._lookups = [
            Lookup(np.arange(len(self._word_numbers))),
            Lookup(numbers[categories == _WHOLE]),
            Lookup(numbers[categories == _MOMENT]),
        ]
        sizes = [len(lookup.values) for lookup in self._lookups]
        self._first_codes = [sum(sizes[:category]) for category in (_WORD, _WHOLE, _MOMENT)]
        self.size = sum(sizes)
        self.codes = np.concatenate([self._codes(meanings)[indices] for indices, meanings in encoded_parts])

    def find(self, column: pa.Array, notation: cells.Notation) -> tuple[Integers, Integers, Integers]:
        """Finds the cells of a column of the log, and returns three arrays.

        The first, shaped [row], has each cell's index into the other two. The second has each value's code, which is 0
        for a blank and -1 if the outcomes lack it. The third has its time, or the greatest integer if it is no time.
        """
        indices, values = _encode_if_useful(column)
        if len(values) <= _FEW_VALUES and cells.is_text(values.type):
            meanings = self._cached_meanings(values.to_pylist(), notation)
        else:
            meanings = self._meanings(values, notation, self._log_calendar)
        times = np.where(meanings.categories == self._time_category, meanings.numbers, np.iinfo(np.int64).max)
        return indices, self._codes(meanings), times

    def latest(self, codes: Integers) -> int | None:
        """Returns the last date among these codes or, in a column without dates, the greatest whole number."""
        times = self._lookups[self._time_category].values
        indices = codes - self._first_codes[self._time_category]
        indices = indices[(indices >= 0) & (indices < len(times))]
        return int(times[indices.max()]) if len(indices) else None

    def _codes(self, meanings: _Meanings) -> Integers:
        """Returns the code of each meaning, or -1 if the outcomes lack it."""
        codes = np.full(len(meanings.categories), -1)
        for category, lookup in enumerate(self._lookups):
            is_in_category = meanings.categories == category
            if is_in_category.any():
                indices = lookup.find(meanings.numbers[is_in_category])
                codes[is_in_category] = np.where(indices < 0, -1, indices + self._first_codes[category])
        return codes

    def _cached_meanings(self, values: list[str | None], notation: cells.Notation) -> _Meanings:
        """Returns the meanings of the log's strings from a cache, since a hub's many small files repeat a few."""
        cache = self._caches.setdefault(notation, {})
        if len(cache) > _MOST_CACHED:
            cache.clear()
        new_values = [value for value in values if value not in cache]
        if new_values:
            meanings = self._meanings(pa.array(new_values, pa.string()), notation, self._log_calendar)
            pairs = zip(meanings.categories.tolist(), meanings.numbers.tolist(), strict=True)
            cache.update(zip(new_values, pairs, strict=True))
        cached = np.array([cache[value] for value in values], np.int64).reshape(-1, 2)
        return _Meanings(categories=cached[:, 0], numbers=cached[:, 1])

    def _meanings(
        self, values: pa.Array, notation: cells.Notation, calendar: Calendar | None, adds_words: bool = False
    ) -> _Meanings:
        """Reads each value as a moment if there is a calendar, or else as a whole number, or else as a word."""
        categories = np.full(len(values), _WORD)
        if calendar:
            numbers = calendar.moments(values).copy()
            categories[(numbers != NOT_A_DATE) & ~_has_nanoseconds(values)] = _MOMENT
        else:
            integers = _plain_integers(values)
            if integers is not None:
                return _Meanings(np.full(len(values), _WHOLE), integers)
            numbers = np.zeros(len(values), np.int64)

        unread = np.flatnonzero(categories == _WORD)
        if len(unread):
            written = _standard_spellings(cells.text(values.take(unread)), notation)
            is_whole = _fits_int64(written)
            categories[unread[is_whole]] = _WHOLE
            numbers[unread[is_whole]] = written.filter(is_whole).cast(pa.int64()).to_numpy()
            numbers[unread[~is_whole]] = self._number_words(written.filter(~is_whole).to_pylist(), adds_words)
        return _Meanings(categories, numbers)

    def _number_words(self, words: list[str], adds_words: bool) -> list[int]:
        """Returns each word's number. A new word gets the next number if `adds_words`, and otherwise -1."""
        numbers = self._word_numbers
        if adds_words:
            return [numbers.setdefault(word, len(numbers)) for word in words]
        return [numbers.get(word, -1) for word in words]


def one_spelling(
    column: pa.Array, find_files: Callable[[], Integers] | None, saved_keys: Sequence[str | None], options: Reading
) -> pa.Array:
    """Spells a dictionary column's equal keys alike, as 01 rather than 1, and 1 rather than 1.0.

    If `find_files` gives each line's file, spellings that one file tells apart are left as they are. A state's
    `saved_keys` count as one more file, whose spellings are preferred.
    """
    if not (pa.types.is_dictionary(column.type) and cells.is_text(column.type)):
        return column
    saved = pa.array(saved_keys, pa.string()).drop_null().unique()
    # The column's own spellings come first, so that its indices hold.
    own = cells.text(column.dictionary).cast(pa.string())
    spellings = pa.concat_arrays([own, saved.filter(pc.invert(pc.is_in(saved, own)))])
    groups, distinct = cells.encode(_standard_spellings(spellings, cells.Notation(options.na)))
    if len(distinct) == len(spellings):
        return column
    if find_files:
        indices = pa.concat_arrays([column.indices.cast(pa.int32()), pc.index_in(saved, spellings)])
        files = np.append(find_files() + 1, np.zeros(len(saved), np.int64))
        groups = _split_groups_told_apart(groups, len(distinct), indices, files)
    preferred = _preferred_spellings(spellings.to_pylist(), groups, set(saved.to_pylist()))
    respelled = pa.DictionaryArray.from_arrays(column.indices, spellings.take(preferred))
    return cells.coded(respelled, column.type.value_type)


def _split_groups_told_apart(groups: Integers, group_count: int, indices: pa.Array, files: Integers) -> Integers:
    """Gives each spelling a group of its own, if some file has two spellings from its group.

    `groups` is shaped [spelling]. `indices` has each line's spelling, and `files` has each line's file.
    """
    null = len(groups)  # A null counts as one more spelling.
    _, file_spelling_pairs = factorize(files * (null + 1) + indices.fill_null(null).to_numpy())
    pair_files, pair_spellings = np.divmod(file_spelling_pairs, null + 1)
    is_given = pair_spellings < null
    file_group_pairs = pair_files[is_given] * group_count + groups[pair_spellings[is_given]]
    distinct_pairs, spelling_counts = np.unique(file_group_pairs, return_counts=True)
    told_apart = distinct_pairs[spelling_counts > 1] % group_count
    new_groups = group_count + np.arange(len(groups))
    return np.where(np.isin(groups, told_apart), new_groups, groups)


def _preferred_spellings(spellings: list[str], groups: Integers, saved: set[str]) -> Integers:
    """Returns, for each spelling, the index of the best in its group.

    That is one that a state has `saved`, or else one with leading zeros, or else the shortest.
    """

    # The choice must not depend on the order of the files.
    def rank(index: int) -> tuple[bool, bool, int, str]:
        spelling = spellings[index]
        return spelling not in saved, not re.fullmatch(r"0\d+", spelling), len(spelling), spelling

    preferred = np.arange(len(spellings))
    best_of_group: dict[int, int] = {}
    for index in sorted(range(len(spellings)), key=rank):
        preferred[index] = best_of_group.setdefault(groups[index], index)
    return preferred


def _encode_if_useful(column: pa.Array) -> tuple[Integers, pa.Array]:
    """Returns each cell's index into some values, and those values.

    They are the column's distinct values, except for numbers and times, which are looked up as fast as they are hashed.
    """
    is_plain = pa.types.is_integer(column.type) or (pa.types.is_timestamp(column.type) and not column.type.tz)
    if is_plain and not column.null_count:
        return np.arange(len(column)), column
    return cells.encode(cells.text(column) if pa.types.is_null(column.type) else column)


def _has_nanoseconds(values: pa.Array) -> Flags:
    """Flags the times that have nanoseconds. A moment would lose those, so such times are matched by their spelling."""
    if cells.is_text(values.type):
        return cells.matches(cells.text(values), r".*:\d\d[.,]\d{6}0*[1-9].*")
    if pa.types.is_timestamp(values.type) and values.type.unit == "ns":
        return np.asarray(cells.ticks(values).fill_null(0).to_numpy() % 1000 != 0)
    return np.zeros(len(values), bool)


def _plain_integers(values: pa.Array) -> Integers | None:
    """Returns the values as int64 if they are all integers or all bare digits. Otherwise returns None."""
    if values.null_count:
        return None
    are_digits = cells.is_text(values.type) and pc.all(pc.ascii_is_decimal(values)).as_py()
    if are_digits or pa.types.is_integer(values.type):
        with suppress(pa.ArrowInvalid):
            return np.asarray(values.cast(pa.int64()).to_numpy())
    return None


def _fits_int64(written: pa.Array) -> Flags:
    """Flags the strings that are whole numbers small enough for 64 bits."""
    fits = cells.matches(written, r"-?\d{1,19}")
    magnitudes = abs(written.filter(fits).cast(pa.float64()).to_numpy())
    fits[fits] = magnitudes < 2.0**63
    return fits


def _standard_spellings(written: pa.Array, notation: cells.Notation) -> pa.Array:
    """Respells strings so that a missing value, true, false and each number have only one spelling each."""
    missing_words = tuple(spelling for spelling in notation.na if not cells.NUMBER.fullmatch(spelling))
    written = pc.if_else(cells.is_missing(written, missing_words), "", pc.utf8_trim_whitespace(written))
    written = pc.if_else(cells.matches(written, "(?i)true|false"), pc.utf8_lower(written), written)
    is_numeric = cells.looks_numeric(written)
    if not is_numeric.any():
        return written
    respelled = _standard_numbers(written.filter(is_numeric), notation)
    return pc.replace_with_mask(written, pa.array(is_numeric), respelled)


def _standard_numbers(written: pa.Array, notation: cells.Notation) -> pa.Array:
    """Gives each number one spelling. A long whole number is trimmed as text, since a float would not be exact."""
    numbers, _ = cells.numbers(written, notation._replace(na=()))
    numbers = numbers + 0  # Adding 0 turns -0.0 into 0.0.
    is_small = abs(numbers) < 2**53
    as_integers = pa.array(np.where(is_small, numbers, 0).astype(np.int64)).cast(pa.string())
    as_floats = pa.array(numbers).cast(pa.string())
    small_spellings = pc.if_else(numbers == np.floor(numbers), as_integers, as_floats)
    long_spellings = pc.replace_substring_regex(written, r"^\+?(-?)0*(\d+)(?:\.0*)?$", r"\1\2")
    return pc.if_else(is_small, small_spellings, long_spellings)
