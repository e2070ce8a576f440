"""One spelling for each key, where the files of a log store it in different types.

A key is a column that names a series, a time or an expert. A day may be a date in one file, a timestamp in the next
and text in a third. Files that all hold text show nothing of what it stands for, and are left as they are.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import partial

import pyarrow as pa

from ...account import Account
from ...errors import quoted
from ...options import Reading
from ..values import cells
from ..values.names import items
from .derived import Derived
from .table import Chunk, Table, all_names

Speller = Callable[[str], str]  # turns a cell's text into the spelling that all the files share

_NUMBER = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
_ZERO_PADDED = r"0\d+"
_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d)?(\.\d+)?(Z|[-+]\d\d:?\d\d)?")


def with_one_spelling(tables: Sequence[Table], options: Reading, account: Account) -> list[Table]:
    """Makes the tables give each key that they store in different types as text, in one spelling."""
    names = all_names(tables)
    key_options = [*options.by, *options.time, *options.known_at, *options.names_from]
    folded_keys = {name.casefold() for name in items(key_options, names)}
    keys = sorted(name for name in names if name.casefold() in folded_keys)
    spellers: dict[str, Speller] = {}
    for key in keys:
        speller = _choose_speller(key, tables, account)
        if speller:
            spellers[key] = speller
    return [_Respelled(table, spellers) if spellers.keys() & table.names else table for table in tables]


def _choose_speller(name: str, tables: Sequence[Table], account: Account) -> Speller | None:
    """Chooses how to spell a column. Gives None if its types agree, or if none is a number or a time."""
    with_column = [table for table in tables if name in table.names and table.types.get(name) != pa.null()]
    types = [_value_type(table, name) for table in with_column]
    if len(set(map(_type_family, types))) < 2:
        return None
    text_tables = [table for table in with_column if cells.is_text(_value_type(table, name))]
    if any(map(cells.is_number, types)):
        return _number_speller(name, text_tables, account)
    if any(map(cells.is_moment, types)):
        holds_days = any(map(pa.types.is_date, types)) or _is_written_as_days(name, text_tables)
        return partial(_spell_moment, holds_days=holds_days)
    return None


def _value_type(table: Table, name: str) -> pa.DataType:
    """The type of a column's values. A column that is stored without one holds text."""
    arrow_type = table.types.get(name, pa.string())
    return arrow_type.value_type if pa.types.is_dictionary(arrow_type) else arrow_type


def _type_family(arrow_type: pa.DataType) -> str:
    """Names a type's family. The types of one family can be converted to one another without changing a value."""
    if pa.types.is_timestamp(arrow_type):
        return "instant" if arrow_type.tz else "time"
    if pa.types.is_date(arrow_type):
        return "date"
    if cells.is_text(arrow_type):
        return "text"
    if pa.types.is_integer(arrow_type):
        return "whole"
    return str(arrow_type)


def _number_speller(name: str, text_tables: Sequence[Table], account: Account) -> Speller:
    """Makes the speller for a column that some files store as numbers.

    Such a file cannot keep the leading zeros of a code such as 007. It takes them from the files that write them.
    """
    codes = _padded_codes(name, text_tables)
    widths = {len(code) for code in codes}
    codes_by_value: dict[str, list[str]] = {}
    for code in sorted(codes):
        codes_by_value.setdefault(code.lstrip("0") or "0", []).append(code)
    clash = next((spellings for spellings in codes_by_value.values() if len(spellings) > 1), None)
    if clash:
        account.warn_once(
            f"the column {quoted(name)} has both {quoted(clash[0])} and {quoted(clash[1])}, which are read as "
            "two values, and some files store it as numbers. Spell each value one way, or save the column as text."
        )
    elif codes:
        account.note(f"the column {quoted(name)}: numbers are given the leading zeros that the other files write.")

    def spell(text: str) -> str:
        if not _NUMBER.fullmatch(text):
            return text
        value = format(Decimal(text), "f")
        if "." in value:
            value = _without_trailing_zeros(value)
        spellings = codes_by_value.get(value, [])
        if len(spellings) == 1:
            return spellings[0]
        if len(widths) == 1 and value.isdigit():
            return value.zfill(min(widths))
        return value

    return spell


def _padded_codes(name: str, text_tables: Sequence[Table]) -> set[str]:
    """Collects a column's cells that are all digits, if some cell in the files' first rows has a leading zero."""
    samples = (cells.text(table.sample()[name]) for table in text_tables)
    if not any(cells.matches(sample, _ZERO_PADDED).any() for sample in samples):
        return set()
    codes: set[str] = set()
    for table in text_tables:
        for column in _read_ahead(table, name):
            distinct = cells.text(column).unique()
            is_code = cells.matches(distinct, r"\d+")
            codes.update(distinct.filter(is_code).to_pylist())
    return codes


def _read_ahead(table: Table, name: str) -> Iterable[pa.Array]:
    """Gives a column in parts: all of it from a file, but only the sample from a pipe, which can be read just once."""
    if table.is_pipe:
        return [table.sample()[name]]
    return (chunk.columns[name] for chunk in table.chunks([], [name]))


def _is_written_as_days(name: str, text_tables: Sequence[Table]) -> bool:
    """Whether some file's first rows have nothing but dates in a column."""
    samples = (cells.text(table.sample()[name]).drop_null() for table in text_tables)
    return any(len(sample) and cells.matches(sample, r"\d{4}-\d\d-\d\d").all() for sample in samples)


def _spell_moment(text: str, holds_days: bool) -> str:
    """Spells a timestamp in one way. Midnight is spelled as its day if it has no zone, or if the column holds days."""
    parts = _MOMENT.fullmatch(text)
    if not parts:
        return text
    day, hour_and_minute, second, fraction, zone = parts.groups("")
    clock = hour_and_minute + (second or ":00") + _without_trailing_zeros(fraction)
    zone = re.sub(r"[-+]0000", "Z", zone.replace(":", ""))
    if clock == "00:00:00" and (holds_days or not zone):
        return day
    return f"{day} {clock}{zone}"


def _without_trailing_zeros(decimal: str) -> str:
    return decimal.rstrip("0").removesuffix(".")


class _Respelled(Derived):
    """This table gives some of its columns as text, in the spelling that all the files share."""

    def __init__(self, inner: Table, spellers: Mapping[str, Speller]) -> None:
        super().__init__(inner)
        self._spellers = spellers
        self._missing = cells.missing_spellings(inner.notation.na)
        self.types = {name: arrow_type for name, arrow_type in inner.types.items() if name not in spellers}

    def sample(self) -> Mapping[str, pa.Array]:
        return self._respell_columns(self.inner.sample())

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        inner_chunks = self.inner.chunks(numbers, texts)
        return (Chunk(self._respell_columns(chunk.columns), chunk.lines) for chunk in inner_chunks)

    def _respell_columns(self, columns: Mapping[str, pa.Array]) -> dict[str, pa.Array]:
        respelled = dict(columns)
        for name in self._spellers.keys() & columns.keys():
            indices, distinct = cells.encode(cells.groupable(columns[name]))
            spellings = [self._respell_cell(name, text) for text in cells.text(distinct).to_pylist()]
            respelled[name] = pa.array(spellings, pa.string()).take(indices)
        return respelled

    def _respell_cell(self, name: str, text: str | None) -> str | None:
        # A stored gap is null, and so a written one must be too.
        if text is None or text.lower() in self._missing:
            return None
        if self.notation.decimal == "," and re.fullmatch(r"-?\d+,\d+", text):
            text = text.replace(",", ".")
        return self._spellers[name](text)
