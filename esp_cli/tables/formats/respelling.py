"""One spelling for each key, where the files of a log store it in different types.

A day may be a date in one file, a timestamp in the next and text in a third. Files that all hold text show nothing
of what it stands for, and are left as they are.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal

import pyarrow as pa

from ...account import Account
from ...errors import quoted
from ...options import Reading
from ..values import cells
from ..values.names import items
from .derived import Derived
from .table import Chunk, Table

Spell = Callable[[str], str]

_NUMBER = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
_PADDED = r"0\d+"
_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d)?(\.\d+)?(Z|[-+]\d\d:?\d\d)?")


def with_one_spelling(tables: Sequence[Table], options: Reading, account: Account) -> list[Table]:
    known = {name for table in tables for name in table.names}
    given = [*options.by, *options.time, *options.known_at, *options.names_from]
    keys = {name.casefold() for name in items(given, known)}
    spellers: dict[str, Spell] = {}
    for name in sorted(name for name in known if name.casefold() in keys):
        own = [table for table in tables if name in table.names and table.types.get(name) != pa.null()]
        kinds = [_stored(table, name) for table in own]
        if len(set(map(_family, kinds))) < 2:
            continue
        written = [table for table, kind in zip(own, kinds, strict=True) if cells.is_text(kind)]
        if any(map(cells.is_number, kinds)):
            spellers[name] = _numbers(name, written, account)
        elif any(map(cells.is_moment, kinds)):
            spellers[name] = _moments(any(map(pa.types.is_date, kinds)) or _are_days(name, written))
    return [_Respelled(table, spellers) if spellers.keys() & table.names else table for table in tables]


def _stored(table: Table, name: str) -> pa.DataType:
    kind = table.types.get(name, pa.string())
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def _family(kind: pa.DataType) -> str:
    """The types of one family can be cast to one another without changing a value."""
    if pa.types.is_timestamp(kind):
        return "instant" if kind.tz else "time"
    if pa.types.is_date(kind):
        return "date"
    return "text" if cells.is_text(kind) else "whole" if pa.types.is_integer(kind) else str(kind)


def _numbers(name: str, written: Sequence[Table], account: Account) -> Spell:
    """A file that stores numbers cannot keep a code's zeros. It takes them from the files that write them."""
    codes = _codes(name, written)
    widths = {len(code) for code in codes}
    by_value: dict[str, list[str]] = {}
    for code in sorted(codes):
        by_value.setdefault(code.lstrip("0") or "0", []).append(code)
    if unclear := next((own for own in by_value.values() if len(own) > 1), None):
        account.doubt(
            f"the column {quoted(name)} has both {quoted(unclear[0])} and {quoted(unclear[1])}, which are read as "
            "two values, and some files store it as numbers. Spell each value one way, or save the column as text."
        )
    elif codes:
        account.note(f"the column {quoted(name)}: numbers are given the leading zeros that the other files write.")

    def spell(text: str) -> str:
        if not _NUMBER.fullmatch(text):
            return text
        plain = format(Decimal(text), "f")
        plain = plain.rstrip("0").removesuffix(".") if "." in plain else plain
        if len(own := by_value.get(plain, [])) == 1:
            return own[0]
        return plain.zfill(min(widths)) if len(widths) == 1 and plain.isdigit() else plain

    return spell


def _codes(name: str, written: Sequence[Table]) -> set[str]:
    """The column's cells that are all digits, if some in the files' first rows have a leading zero."""
    if not any(cells.matches(cells.text(table.sample()[name]), _PADDED).any() for table in written):
        return set()
    codes: set[str] = set()
    for table in written:
        for part in [table.sample()] if table.is_pipe else (chunk.columns for chunk in table.chunks([], [name])):
            distinct = cells.text(part[name]).unique()
            codes.update(distinct.filter(cells.matches(distinct, r"\d+")).to_pylist())
    return codes


def _are_days(name: str, written: Sequence[Table]) -> bool:
    columns = (cells.text(table.sample()[name]).drop_null() for table in written)
    return any(len(column) and cells.matches(column, r"\d{4}-\d\d-\d\d").all() for column in columns)


def _moments(are_days: bool) -> Spell:
    """Where some file shows the column to hold days, midnight in any zone is that day."""

    def spell(text: str) -> str:
        if not (parts := _MOMENT.fullmatch(text)):
            return text
        day, minute, second, fraction, zone = parts.groups("")
        clock = minute + (second or ":00") + fraction.rstrip("0").removesuffix(".")
        zone = re.sub(r"[-+]0000", "Z", zone.replace(":", ""))
        return day if clock == "00:00:00" and (are_days or not zone) else f"{day} {clock}{zone}"

    return spell


class _Respelled(Derived):
    """This table gives some of its columns as text, in the spelling that all the files share."""

    def __init__(self, inner: Table, spellers: Mapping[str, Spell]) -> None:
        super().__init__(inner)
        self.spellers, self._gaps = spellers, cells.missing_spellings(inner.notation.na)
        self.types = {name: kind for name, kind in inner.types.items() if name not in spellers}

    def _respelled(self, columns: Mapping[str, pa.Array]) -> dict[str, pa.Array]:
        respelled = dict(columns)
        for name in self.spellers.keys() & columns.keys():
            codes, distinct = cells.encode(cells.groupable(columns[name]))
            spelled = [self._spelled(name, text) for text in cells.text(distinct).to_pylist()]
            respelled[name] = pa.array(spelled, pa.string()).take(codes)
        return respelled

    def _spelled(self, name: str, text: str | None) -> str | None:
        """A stored gap is null, and so a written one must be too."""
        if text is None or text.lower() in self._gaps:
            return None
        if self.notation.decimal == "," and re.fullmatch(r"-?\d+,\d+", text):
            text = text.replace(",", ".")
        return self.spellers[name](text)

    def sample(self) -> Mapping[str, pa.Array]:
        return self._respelled(self.inner.sample())

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        return (Chunk(self._respelled(chunk.columns), chunk.lines) for chunk in self.inner.chunks(numbers, texts))
