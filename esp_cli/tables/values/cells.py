"""Arrow columns as numbers and as text, however people have written them.

pyarrow.compute is imported inside the functions that need it: tidy Parquet runs without it, and starts sooner.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags, Floats, Integers, spans
from ...errors import quoted
from ...options import Reading
from .objects import objects

MISSING = ("", "NA", "N/A", "#N/A", "NaN", "NULL", "None")
CODED = pa.dictionary(pa.int32(), pa.string())

_MINUS = "\u2212"  # the typographic minus sign
_DIGIT_GAP = "[ \u00a0\u202f'\u2019]"  # the spaces and apostrophes that may separate thousands
_PLAIN_NUMBER = r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|(?i:inf|infinity))"  # what Arrow can read
_SIGN = f"[-+{_MINUS}]?"
_MANTISSA = rf"((\d+|\d{{1,3}}(([.,]|{_DIGIT_GAP})\d{{3}})+)([.,]\d*)?|[.,]\d+)"
# This matches anything that is a number under some convention. `numbers` decides whether it can be read.
_ANY_NUMBER = rf"{_SIGN}{_MANTISSA}([eE]{_SIGN}\d+)?({_DIGIT_GAP}?%)?|{_PLAIN_NUMBER}"
NUMBER = re.compile(_ANY_NUMBER, re.ASCII)

# Arrow cannot take from a view, so views are converted to these types.
_VIEW_SUBSTITUTES = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}


class Notation(NamedTuple):
    """A notation says how one file writes its numbers and its missing values."""

    na: tuple[str, ...] = ()  # the spellings of a missing value, besides the usual ones
    decimal: str | None = None  # the decimal mark, or None while nothing has decided it
    is_stated: bool = False  # whether --decimal gave the mark, so that the other mark separates thousands
    has_groups: bool = False  # whether a cell such as 1.234,5 has shown that the other mark does so

    @classmethod
    def of(cls, options: Reading) -> "Notation":
        return cls(options.na, options.decimal, is_stated=options.decimal is not None)


def is_text(arrow_type: pa.DataType) -> bool:
    """Says whether a type holds strings, directly or in a dictionary."""
    if pa.types.is_dictionary(arrow_type):
        return is_text(arrow_type.value_type)
    return bool(
        pa.types.is_string(arrow_type) or pa.types.is_large_string(arrow_type) or pa.types.is_string_view(arrow_type)
    )


def is_number(arrow_type: pa.DataType) -> bool:
    """Says whether a type holds numbers, directly or in a dictionary. The type of an empty column counts."""
    if pa.types.is_dictionary(arrow_type):
        return is_number(arrow_type.value_type)
    checks = pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_null
    return any(check(arrow_type) for check in checks)


def is_time(arrow_type: pa.DataType) -> bool:
    """Says whether a type is a date, a time of day, a timestamp or a duration. Each is stored as a count of a unit."""
    return bool(pa.types.is_temporal(arrow_type) and not pa.types.is_interval(arrow_type))


def is_moment(arrow_type: pa.DataType) -> bool:
    """Says whether a type is a date or a timestamp."""
    return bool(pa.types.is_date(arrow_type) or pa.types.is_timestamp(arrow_type))


def ticks(times: pa.Array) -> pa.Array:
    """Views times as the counts of their unit in which they are stored."""
    return times.view(pa.int64() if times.type.bit_width == 64 else pa.int32())


def as_one_array(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Returns a column as one array, which is a copy only if the column has several chunks."""
    if isinstance(column, pa.ChunkedArray):
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return column


def decoded(column: pa.Array) -> pa.Array:
    """Returns a dictionary column as plain values, and any other column as it is."""
    if not pa.types.is_dictionary(column.type):
        return column
    values = column.dictionary
    if values.type in _VIEW_SUBSTITUTES:
        values = values.cast(_VIEW_SUBSTITUTES[values.type])
    return values.take(column.indices)


def coded(strings: pa.Array, value_type: pa.DataType) -> pa.Array:
    """Returns a dictionary column that can be joined with others: it lists each value once, and lists no null."""
    if not pa.types.is_dictionary(strings.type) or len(strings.dictionary) > len(strings):
        return decoded(strings).cast(value_type).dictionary_encode()
    values = strings.dictionary.cast(value_type).dictionary_encode()
    return pa.DictionaryArray.from_arrays(values.indices.take(strings.indices), values.dictionary, safe=False)


def groupable(column: pa.Array) -> pa.Array:
    """Returns the column itself, or its text if it is of a type that Arrow cannot group, filter or take from."""
    value_type = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if is_number(value_type) or is_time(value_type) or value_type in (pa.string(), pa.large_string(), pa.bool_()):
        return column
    return text(column)


def encode(column: pa.Array) -> tuple[Integers, pa.Array]:
    """Returns a code for each cell, numbered in order of first appearance, and the value of each code."""
    if pa.types.is_dictionary(column.type):
        if not column.null_count:
            codes = column.indices.to_numpy().astype(np.int32, copy=False)  # Indices may be narrow or unsigned.
            count = _count_if_numbered_in_order(codes)
            if count:
                return codes, column.dictionary[:count]
        codes, used_indices = encode(column.indices)
        return codes, column.dictionary.take(used_indices)
    if pa.types.is_decimal(column.type) and column.type.bit_width < 128:  # Arrow hashes only the wider decimals.
        codes, distinct = encode(column.cast(pa.decimal128(column.type.precision, column.type.scale)))
        return codes, distinct.cast(column.type)
    encoded = column.dictionary_encode(null_encoding="encode")
    return encoded.indices.to_numpy(), encoded.dictionary


def _count_if_numbered_in_order(codes: Integers) -> int:
    """Returns how many distinct codes there are if they first appear as 0, 1, 2 and so on. Otherwise returns 0."""
    count = 0
    for span in spans(len(codes), 1 << 16):
        if codes[span].max() >= count:
            highest_so_far = np.maximum(np.maximum.accumulate(codes[span]), count - 1)
            if np.diff(highest_so_far, prepend=count - 1).max() > 1:
                return 0
            count = int(highest_so_far[-1]) + 1
    return count


def text(column: pa.Array) -> pa.Array:
    """Returns any column as strings. A timestamp loses a fraction of zeros, and a time of day of midnight."""
    import pyarrow.compute as pc

    column = decoded(column)
    if pa.types.is_nested(column.type) or re.search("binary|interval|extension", str(column.type)):
        return pa.array([None if value is None else str(value) for value in objects(column)], pa.string())
    if not pa.types.is_timestamp(column.type):
        return column.cast(pa.string())
    try:
        strings = column.cast(pa.string())
    except pa.ArrowInvalid:  # This machine does not know the zone, but the instants are stored in UTC.
        without_zone = column.view(pa.timestamp(column.type.unit))
        strings = pc.binary_join_element_wise(without_zone.cast(pa.string()), "Z", "")
    strings = pc.replace_substring_regex(strings, r"\.0+(\D|$)", r"\1")
    return pc.replace_substring_regex(strings, " 00:00:00$", "")


def from_text(strings: pa.Array, arrow_type: pa.DataType) -> pa.Array:
    """Reads strings that `text` wrote back into their type. Raises an ArrowException if they are not of that type."""
    import pyarrow.compute as pc

    if pa.types.is_duration(arrow_type):
        strings = strings.cast(pa.int64())
    elif pa.types.is_time(arrow_type):
        strings = pc.binary_join_element_wise("1970-01-01", strings, " ").cast(pa.timestamp("ns"))
    return strings.cast(arrow_type)


def string_bytes(strings: pa.Array) -> tuple[Integers, pa.Buffer]:
    """Returns the offset at which each string starts and the last one ends, and the bytes of all the strings."""
    _, offsets, data = strings.buffers()
    starts = np.frombuffer(offsets, np.int32)[strings.offset :][: len(strings) + 1]
    data = data or pa.py_buffer(b"")
    return starts - starts[0], data[int(starts[0]) : int(starts[-1])]


def may_have_spaces(strings: pa.Array) -> bool:
    """Returns False if all is printable ASCII without spaces. As signed bytes, everything else is at most a space."""
    _, data = string_bytes(strings)
    return bool(np.frombuffer(data, np.int8).min(initial=127) <= ord(" "))


def flags(column: pa.Array) -> Flags:
    """Converts a boolean column to NumPy, with False for a null."""
    return np.asarray(column.fill_null(False).to_numpy(zero_copy_only=False))


def matches(column: pa.Array, pattern: str) -> Flags:
    """Flags the strings that match a regular expression in full."""
    import pyarrow.compute as pc

    return flags(pc.match_substring_regex(column, f"^({pattern})$"))


def missing_spellings(na: Iterable[str]) -> set[str]:
    """Returns the usual spellings of a missing value and those in `na`, in lower case."""
    return {spelling.strip().lower() for spelling in (*MISSING, *na)}


def is_missing(column: pa.Array, na: Iterable[str]) -> Flags:
    """Flags the cells that are null, or that spell a missing value in a usual way or as in `na`."""
    import pyarrow.compute as pc

    spellings = pa.array([*missing_spellings(na), None], pa.string())
    folded = pc.utf8_lower(pc.utf8_trim_whitespace(text(column)))
    return flags(pc.is_in(folded, spellings))


def numbers(column: pa.Array, notation: Notation) -> tuple[Floats, Flags | None]:
    """Reads any column as floats, with NaN where a cell is missing or bad. Also flags the bad cells, if any is."""
    column = decoded(column)
    if pa.types.is_null(column.type):
        return np.full(len(column), np.nan), None
    is_bad = None
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        values = column.to_numpy(zero_copy_only=False)
    elif pa.types.is_boolean(column.type):
        values = _floats(column)
    else:
        values, is_bad = _parse(text(column), notation)
    for spelling in filter(NUMBER.fullmatch, notation.na):
        sentinel, _ = _parse(pa.array([spelling]), Notation())
        if values.dtype.kind == "f":
            sentinel = sentinel.astype(values.dtype)  # It must be rounded as the column's own floats were.
        values = np.where(values == sentinel, np.nan, values)
    return values.astype(float, copy=False), is_bad


def _floats(column: pa.Array) -> Floats:
    return np.asarray(column.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _parse(strings: pa.Array, notation: Notation) -> tuple[Floats, Flags | None]:
    """Reads strings as floats, and flags the bad ones if any is. The fast ways, for tidy numbers, are tried first."""
    import pyarrow.compute as pc

    if notation.decimal != ",":
        with suppress(pa.ArrowInvalid):
            return _floats(strings), None
    strings = pc.utf8_trim_whitespace(strings)
    is_gap = is_missing(strings, notation.na)
    if notation.decimal != ",":
        with suppress(pa.ArrowInvalid):
            return _floats(pc.if_else(is_gap, None, strings)), None
    if notation.decimal is None:
        notation = _with_evident_comma(notation, strings)
    strings, is_readable = _in_plain_notation(strings, notation)
    is_bad = ~is_gap & ~is_readable
    values = _floats(pc.if_else(is_gap | is_bad, None, strings))
    return values, is_bad if is_bad.any() else None


def _in_plain_notation(strings: pa.Array, notation: Notation) -> tuple[pa.Array, Flags]:
    """Respells numbers as Arrow reads them, and flags those that are numbers with only one meaning."""
    import pyarrow.compute as pc

    is_readable = matches(strings, _ANY_NUMBER)
    strings = pc.replace_substring(strings, _MINUS, "-")
    strings = pc.replace_substring_regex(strings, _DIGIT_GAP, "")
    strings = pc.replace_substring(strings, "%", "e-2")  # This rounds as the same number written plainly would.
    for decimal, separator in [(".", ","), (",", ".")]:
        thousands = rf"[-+]?[1-9]\d{{0,2}}(\{separator}\d{{3}})+"
        has_separators = matches(strings, rf"{thousands}\{decimal}\d*")
        if decimal == (notation.decimal or "."):
            is_ambiguous = matches(strings, thousands)  # 1,234 may be either of two numbers.
            if notation.is_stated or notation.has_groups:
                has_separators |= is_ambiguous
            else:
                is_readable &= ~is_ambiguous
        if has_separators.any():
            strings = pc.if_else(has_separators, pc.replace_substring(strings, separator, ""), strings)
        if decimal == notation.decimal and (notation.is_stated or decimal == "."):
            has_stray_mark = flags(pc.match_substring(strings, separator))
            is_readable &= has_separators | ~has_stray_mark
    strings = pc.replace_substring(strings, ",", ".")
    return strings, is_readable & matches(strings, _PLAIN_NUMBER)


def looks_numeric(strings: pa.Array) -> Flags:
    """Flags the strings that are numbers under some convention."""
    import pyarrow.compute as pc

    return matches(pc.utf8_trim_whitespace(strings), _ANY_NUMBER)


def ambiguous_mark_complaint(written: str) -> str | None:
    """Returns the complaint about a bad cell if it has the form of a number, so that only its mark can be at fault."""
    if not NUMBER.fullmatch(written.strip()):
        return None
    return (
        f"{quoted(written)} may have a decimal mark or a separator of thousands. "
        "Say which mark is decimal, with --decimal . or --decimal ,"
    )


class MarkUse(NamedTuple):
    """A mark's use says in how many numbers a point or a comma is the last mark, and what it can mean there."""

    decimal: int  # as in 1,5 or 1.234,5
    after_groups: int  # of those, the ones such as 1.234,5
    ambiguous: int  # as in 1,234


def mark_use(strings: pa.Array, mark: str) -> MarkUse:
    """Counts the ways in which these strings use a point or a comma."""
    _, data = string_bytes(strings)
    if mark.encode() not in data.to_pybytes():
        return MarkUse(0, 0, 0)
    other_mark = "," if mark == "." else "."
    whole_part = rf"\d*|\d{{1,3}}({_DIGIT_GAP}\d{{3}})+"
    plain = matches(strings, rf"\s*{_SIGN}({whole_part})\{mark}\d+([eE][-+]?\d+)?\s?%?\s*").sum()
    after_groups = matches(strings, rf"\s*{_SIGN}[1-9]\d{{0,2}}(\{other_mark}\d{{3}})+\{mark}\d+\s*").sum()
    ambiguous = matches(strings, rf"\s*{_SIGN}[1-9]\d{{0,2}}\{mark}\d{{3}}\s*").sum()
    return MarkUse(int(plain - ambiguous + after_groups), int(after_groups), int(ambiguous))


def _with_evident_comma(notation: Notation, strings: pa.Array) -> Notation:
    """Takes the comma for the decimal mark, if these strings show it to be so and none has a decimal point."""
    if mark_use(strings, ",").decimal and not mark_use(strings, ".").decimal:
        return notation._replace(decimal=",")
    return notation
