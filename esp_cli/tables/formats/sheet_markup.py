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
_OVERLAP_BYTES = 16_384  # This is more than the longest formula.

Merged = dict[int, dict[int, int]]  # merged[first_row][column] is the last row of a merged cell


class Markup(NamedTuple):
    """A sheet's markup says which cells are merged or hidden, and which formulas may lack their results.

    Rows count from 1, and columns from 0.
    """

    merged: Merged
    hidden_rows: set[int]
    hidden_columns: set[int]
    placeholders: dict[int, int]  # the last row of each column whose formulas all hold a 0 that may be no result
    has_results: bool  # whether other formulas do hold results, so that those zeros may be true


def read_markup(archive: zipfile.ZipFile, sheet_path: str, table_name: str) -> Markup:
    """Searches the XML of a sheet for its markup, and refuses a formula that has no stored result."""
    merged: Merged = {}
    hidden_rows: set[int] = set()
    hidden_columns: set[int] = set()
    last_zero_rows: dict[int, int] = {}  # by column
    calculated_columns = set()
    may_have_placeholders = _asks_to_be_calculated(archive)
    with archive.open(sheet_path) as file:
        for xml in _overlapping_pieces(file):
            has_formulas = b"<f" in xml
            if has_formulas:
                _refuse_uncalculated(xml, table_name)
            if has_formulas and may_have_placeholders:
                for letters, row, result in _RESULT.findall(xml):
                    if result == b"0":
                        last_zero_rows[_column_index(letters)] = int(row)
                    else:
                        calculated_columns.add(_column_index(letters))
            for letters, first_row, last_row in _MERGED.findall(xml):
                merged.setdefault(int(first_row), {})[_column_index(letters)] = int(last_row)
            if b"hidden=" in xml:
                rows, columns = _hidden_rows_and_columns(xml)
                hidden_rows |= rows
                hidden_columns |= columns
    placeholders = {column: row for column, row in last_zero_rows.items() if column not in calculated_columns}
    return Markup(merged, hidden_rows, hidden_columns, placeholders, has_results=bool(calculated_columns))


def _refuse_uncalculated(xml: bytes, table_name: str) -> None:
    match = _UNCALCULATED.search(xml)
    if match:
        cell = match[1].decode()
        raise EspError(f"{table_name}, cell {cell}: the formula has never been calculated. {RECALCULATE}.")


def _hidden_rows_and_columns(xml: bytes) -> tuple[set[int], set[int]]:
    rows = set()
    columns: set[int] = set()
    for tag, attribute_text in _HIDDEN.findall(xml):
        attributes = {key: int(value) for key, value in re.findall(rb'\b(r|min|max)="(\d+)"', attribute_text)}
        if tag == b"col":
            columns.update(range(attributes[b"min"] - 1, min(attributes[b"max"], _LAST_COLUMN)))
        elif b"r" in attributes:
            rows.add(attributes[b"r"])
    return rows, columns


def _asks_to_be_calculated(archive: zipfile.ZipFile) -> bool:
    """Whether a workbook asks to be calculated when it is opened, which openpyxl always reports as so.

    A library that writes formulas stores 0 for each, and sets this flag.
    """
    parts = (archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
    return any(re.search(rb'fullCalcOnLoad="(1|true)"', part) for part in parts)


def _overlapping_pieces(file: IO[bytes]) -> Iterator[bytes]:
    """Yields a sheet's XML in pieces that overlap, so that each cell is whole in one of them."""
    piece = b""
    while more := file.read(limits.PIECE_BYTES):
        piece = piece[-_OVERLAP_BYTES:] + more
        yield piece


def _column_index(letters: bytes) -> int:
    """The index of the column with a name such as A or BC, counting from 0."""
    return int(column_index_from_string(letters.decode())) - 1
