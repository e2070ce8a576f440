"""What a sheet's XML says that openpyxl's streaming reader does not pass on."""

import re
import zipfile
from collections.abc import Iterator
from typing import IO, NamedTuple

from openpyxl.utils import column_index_from_string

from ...errors import EspError
from . import limits

RECALCULATE = "Open the workbook in a spreadsheet program, recalculate all of it and save it"

_FORMULA = rb"<f(?:[^>]*/>|[^>]*>[^<]*</f>)"
_UNCALCULATED = re.compile(rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*>%s(?:<v ?/>|<v></v>)?</c>' % _FORMULA)
_RESULT = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>]*>%s<v>([^<]*)</v>' % _FORMULA)
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]+(\d+)"')
_HIDDEN = re.compile(rb'<(row|col) ([^>]*hidden="(?:1|true)"[^>]*)>')
_LAST_COLUMN = 16_384

Merged = dict[int, dict[int, int]]  # by first row and then by column, the last row


class Markup(NamedTuple):
    """A sheet's markup says which cells are merged or hidden, and which formulas may lack their results.

    Rows count from 1, and columns from 0.
    """

    merged: Merged
    hidden_rows: set[int]
    hidden_columns: set[int]
    placeholders: dict[int, int]  # by column whose formulas all hold a 0 that nothing vouches for, their last row
    has_results: bool  # other formulas do hold results, so those zeros may be true


def scan(archive: zipfile.ZipFile, path: str, name: str) -> Markup:
    found, calculated = Markup({}, set(), set(), {}, has_results=False), set()
    is_stale = _asks_to_be_calculated(archive)
    with archive.open(path) as xml:
        for text in _overlapping(xml):
            if b"<f" in text and (cell := _UNCALCULATED.search(text)):
                raise EspError(
                    f"{name}, cell {cell[1].decode()}: the formula has never been calculated. {RECALCULATE}."
                )
            for column, row, result in _RESULT.findall(text) if is_stale and b"<f" in text else ():
                if result == b"0":
                    found.placeholders[_position(column)] = int(row)
                else:
                    calculated.add(_position(column))
            for column, first, last in _MERGED.findall(text):
                found.merged.setdefault(int(first), {})[_position(column)] = int(last)
            for tag, attributes in _HIDDEN.findall(text) if b"hidden=" in text else ():
                at = {key: int(value) for key, value in re.findall(rb'\b(r|min|max)="(\d+)"', attributes)}
                if tag == b"col":
                    found.hidden_columns.update(range(at[b"min"] - 1, min(at[b"max"], _LAST_COLUMN)))
                elif b"r" in at:
                    found.hidden_rows.add(at[b"r"])
    placeholders = {column: row for column, row in found.placeholders.items() if column not in calculated}
    return found._replace(placeholders=placeholders, has_results=bool(calculated))


def _asks_to_be_calculated(archive: zipfile.ZipFile) -> bool:
    """A library that writes formulas stores 0 for each and sets this flag, which openpyxl always reports as set."""
    parts = (archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
    return any(re.search(rb'fullCalcOnLoad="(1|true)"', part) for part in parts)


def _overlapping(xml: IO[bytes]) -> Iterator[bytes]:
    """Pieces that overlap by more than the longest formula, so that each cell is whole in one of them."""
    text = b""
    while more := xml.read(limits.PIECE_BYTES):
        yield (text := text[-16384:] + more)


def _position(column: bytes) -> int:
    return int(column_index_from_string(column.decode())) - 1
