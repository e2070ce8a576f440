"""Arrow columns as numbers and as text, however people have written them.

pyarrow.compute is imported inside the functions that need it: tidy Parquet runs without it, and sooner.
"""

import re
from collections.abc import Iterable, Sequence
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

_PLAIN = r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|(?i:inf|infinity))"
_GAP = "[ \u00a0\u202f'\u2019]"
# Anything that is a number under some convention. Whether it can be read is decided in `numbers`.
_ANY = (
    rf"[-+\u2212]?((\d+|\d{{1,3}}(([.,]|{_GAP})\d{{3}})+)([.,]\d*)?|[.,]\d+)([eE][-+\u2212]?\d+)?({_GAP}?%)?|{_PLAIN}"
)
_ANY = _ANY.replace(r"\u2212", "\u2212")
NUMBER = re.compile(_ANY, re.ASCII)
_VIEWS = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}  # Arrow cannot take from a view


class Notation(NamedTuple):
    """A notation says how one file writes its numbers and its gaps."""

    na: tuple[str, ...] = ()
    decimal: str | None = None  # None while nothing has decided
    is_stated: bool = False  # by --decimal, so that the other mark separates thousands

    @classmethod
    def of(cls, options: Reading) -> "Notation":
        return cls(options.na, options.decimal, is_stated=options.decimal is not None)


def missing_spellings(na: Iterable[str]) -> set[str]:
    return {spelling.strip().lower() for spelling in (*MISSING, *na)}


def is_text(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return is_text(kind.value_type)
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def is_number(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return is_number(kind.value_type)
    checks = pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_null
    return any(check(kind) for check in checks)


def is_time(kind: pa.DataType) -> bool:
    """A date, a time of day, a timestamp or a duration: each is stored as a count of some unit."""
    return bool(pa.types.is_temporal(kind) and not pa.types.is_interval(kind))


def is_moment(kind: pa.DataType) -> bool:
    return bool(pa.types.is_date(kind) or pa.types.is_timestamp(kind))


def ticks(times: pa.Array) -> pa.Array:
    return times.view(pa.int64() if times.type.bit_width == 64 else pa.int32())


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(column, pa.ChunkedArray):
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return column


def decoded(column: pa.Array) -> pa.Array:
    if not pa.types.is_dictionary(column.type):
        return column
    values = column.dictionary
    if values.type in _VIEWS:
        values = values.cast(_VIEWS[values.type])
    return values.take(column.indices)


def coded(strings: pa.Array, kind: pa.DataType) -> pa.Array:
    """As a dictionary of that type's values, each once and none null, so that it joins with others."""
    if not pa.types.is_dictionary(strings.type) or len(strings.dictionary) > len(strings):
        return decoded(strings).cast(kind).dictionary_encode()
    values = strings.dictionary.cast(kind).dictionary_encode()
    return pa.DictionaryArray.from_arrays(values.indices.take(strings.indices), values.dictionary, safe=False)


def groupable(column: pa.Array) -> pa.Array:
    """The column itself, or its text if it is of a type that Arrow cannot group, filter or take from."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    is_groupable = is_number(kind) or is_time(kind) or kind in (pa.string(), pa.large_string(), pa.bool_())
    return column if is_groupable else text(column)


def flags(column: pa.Array) -> Flags:
    return np.asarray(column.fill_null(False).to_numpy(zero_copy_only=False))


def matches(column: pa.Array, pattern: str) -> Flags:
    import pyarrow.compute as pc

    return flags(pc.match_substring_regex(column, f"^({pattern})$"))


def text(column: pa.Array) -> pa.Array:
    """As strings. A timestamp loses a fraction of zeros, and a time of day of midnight."""
    import pyarrow.compute as pc

    column = decoded(column)
    kind = column.type
    if pa.types.is_nested(kind) or re.search("binary|interval|extension", str(kind)):
        return pa.array([None if value is None else str(value) for value in objects(column)], pa.string())
    if not pa.types.is_timestamp(kind):
        return column.cast(pa.string())
    try:
        strings = column.cast(pa.string())
    except pa.ArrowInvalid:  # this machine does not know the zone, but the instants are stored in UTC
        strings = pc.binary_join_element_wise(column.view(pa.timestamp(kind.unit)).cast(pa.string()), "Z", "")
    return pc.replace_substring_regex(pc.replace_substring_regex(strings, r"\.0+(\D|$)", r"\1"), " 00:00:00$", "")


def typed(strings: pa.Array, kind: pa.DataType) -> pa.Array:
    """The inverse of `text`. Raises an ArrowException if the strings are not of that type."""
    import pyarrow.compute as pc

    if pa.types.is_duration(kind):
        strings = strings.cast(pa.int64())
    elif pa.types.is_time(kind):
        strings = pc.binary_join_element_wise("1970-01-01", strings, " ").cast(pa.timestamp("ns"))
    return strings.cast(kind)


def is_missing(column: pa.Array, na: Iterable[str]) -> Flags:
    import pyarrow.compute as pc

    spellings = pa.array([*missing_spellings(na), None], pa.string())
    return flags(pc.is_in(pc.utf8_lower(pc.utf8_trim_whitespace(text(column))), spellings))


def encode(column: pa.Array) -> tuple[Integers, pa.Array]:
    """A code for each cell, numbered in order of first appearance, and the value of each code."""
    if pa.types.is_dictionary(column.type):
        if not column.null_count:
            codes = column.indices.to_numpy().astype(np.int32, copy=False)  # they may be narrow or unsigned
            if used := _counts_up(codes):
                return codes, column.dictionary[:used]
        codes, first = encode(column.indices)
        return codes, column.dictionary.take(first)
    if pa.types.is_decimal(column.type) and column.type.bit_width < 128:  # Arrow hashes only the wider ones
        codes, distinct = encode(column.cast(pa.decimal128(column.type.precision, column.type.scale)))
        return codes, distinct.cast(column.type)
    encoded = column.dictionary_encode(null_encoding="encode")
    return encoded.indices.to_numpy(), encoded.dictionary


def _counts_up(codes: Integers) -> int:
    """How many codes there are if they first appear as 0, 1, 2 and so on. Otherwise 0."""
    seen = 0
    for span in spans(len(codes), 1 << 16):
        if codes[span].max() >= seen:
            latest = np.maximum(np.maximum.accumulate(codes[span]), seen - 1)
            if np.diff(latest, prepend=seen - 1).max() > 1:
                return 0
            seen = int(latest[-1]) + 1
    return seen


def doubtful_mark(written: str) -> str | None:
    """The complaint about a bad cell that has the form of a number, so that only its mark can be at fault."""
    if not NUMBER.fullmatch(written.strip()):
        return None
    return (
        f"{quoted(written)} may have a decimal mark or a separator of thousands. "
        "Say which mark is decimal, with --decimal . or --decimal ,"
    )


def numbers(column: pa.Array, notation: Notation) -> tuple[Floats, Flags | None]:
    """NaN where a cell is missing or bad, and which are bad if any is."""
    column = decoded(column)
    if pa.types.is_null(column.type):
        return np.full(len(column), np.nan), None
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type) or pa.types.is_boolean(column.type):
        values, bad = column.to_numpy(zero_copy_only=False), None
        if pa.types.is_boolean(column.type):
            values = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
    else:
        values, bad = _parse(text(column), notation)
    for spelling in filter(NUMBER.fullmatch, notation.na):
        sentinel, _ = _parse(pa.array([spelling]), Notation())
        values = np.where(
            values == sentinel.astype(values.dtype if values.dtype.kind == "f" else float), np.nan, values
        )
    return values.astype(float, copy=False), bad


def _parse(strings: pa.Array, notation: Notation) -> tuple[Floats, Flags | None]:
    import pyarrow.compute as pc

    def floats(column: pa.Array, skipped: Flags) -> Floats:
        return np.asarray(pc.if_else(skipped, None, column).cast(pa.float64()).to_numpy(zero_copy_only=False))

    if notation.decimal != ",":
        with suppress(pa.ArrowInvalid):
            return np.asarray(strings.cast(pa.float64()).to_numpy(zero_copy_only=False)), None
    strings = pc.utf8_trim_whitespace(strings)
    missing = is_missing(strings, notation.na)
    if notation.decimal != ",":
        with suppress(pa.ArrowInvalid):
            return floats(strings, missing), None
    readable = matches(strings, _ANY)
    strings = pc.replace_substring_regex(pc.replace_substring(strings, "\u2212", "-"), _GAP, "")
    strings = pc.replace_substring(strings, "%", "e-2")  # rounds as the same number written plainly would
    for mark, other in (".,", ",."):
        thousands = rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{3}})+"
        grouped = matches(strings, rf"{thousands}\{mark}\d*")
        if notation.decimal == mark or (notation.decimal is None and other == ","):
            bare = matches(strings, thousands)  # 1,234 is either number
            if notation.is_stated:
                grouped |= bare
            else:
                readable &= ~bare
        strings = pc.if_else(grouped, pc.replace_substring(strings, other, ""), strings) if grouped.any() else strings
        if notation.decimal == mark and (notation.is_stated or mark == "."):
            readable &= grouped | ~flags(pc.match_substring(strings, other))
    strings = pc.replace_substring(strings, ",", ".")
    bad = ~missing & ~(readable & matches(strings, _PLAIN))
    return floats(strings, missing | bad), bad if bad.any() else None


def looks_numeric(strings: pa.Array) -> Flags:
    import pyarrow.compute as pc

    return matches(pc.utf8_trim_whitespace(strings), _ANY)


def decimal_mark(columns: Sequence[pa.Array], expects_commas: bool) -> str | None:
    """The mark that more cells use in a way that cannot be a separator of thousands."""
    strings = pa.concat_arrays([text(column[:1000]) for column in columns if is_text(column.type)] or [pa.array([""])])

    def count(mark: str, surely: bool) -> int:
        found = matches(strings, rf"\s*[-+−]?\d*\{mark}\d+([eE][-+]?\d+)?\s?%?\s*")
        return int((found & ~matches(strings, rf"\s*[-+−]?[1-9]\d{{0,2}}\{mark}\d{{3}}\s*") if surely else found).sum())

    commas, points = count(",", surely=not expects_commas), count(".", surely=True)
    return "," if commas > points else "." if points else None


def content(strings: pa.Array) -> tuple[Integers, pa.Buffer]:
    """Where each string starts in their bytes, and those bytes."""
    _, offsets, data = strings.buffers()
    starts = np.frombuffer(offsets, np.int32)[strings.offset :][: len(strings) + 1]
    return starts - starts[0], (data or pa.py_buffer(b""))[int(starts[0]) : int(starts[-1])]


def may_have_spaces(strings: pa.Array) -> bool:
    """False if all is printable ASCII. As signed bytes, everything else is at most a space."""
    return bool(np.frombuffer(content(strings)[1], np.int8).min(initial=127) <= ord(" "))
