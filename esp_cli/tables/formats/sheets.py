"""Chooses a sheet of an xlsx workbook, and writes it out as CSV."""

import csv
import datetime
import io
import operator
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, count, islice, repeat
from pathlib import Path
from typing import IO, Any, NamedTuple

import openpyxl

from ...account import Account
from ...errors import EspError, UsageError, listed, quoted, suggestion
from ...options import Reading
from ..values.cells import NUMBER
from . import limits
from .sheet_markup import Markup, Merged, read_markup

_ROWS_TO_JUDGE_BY = 200
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, IndexError, ValueError, TypeError, SyntaxError)
# An archive with one of these parts is another kind of workbook.
_OTHER_WORKBOOKS = {
    "content.xml": "an OpenDocument file. Save it as xlsx or CSV",
    "xl/workbook.bin": "a binary workbook. Save it as xlsx or CSV",
}


class Sheet(NamedTuple):
    """A sheet is held as CSV, with the markup that CSV cannot show."""

    title: str
    csv: bytes
    markup: Markup


def read_sheet(source: str | IO[bytes], name: str, options: Reading, account: Account) -> Sheet:
    """Reads the sheet that --sheet names, or else the one that has numbers."""
    try:
        with zipfile.ZipFile(source) as archive:
            _check_archive(archive, name)
            with warnings.catch_warnings(), Path(source).open("rb") if isinstance(source, str) else source as file:
                # openpyxl warns about styles and extensions, which go unused.
                warnings.filterwarnings("ignore", module="openpyxl")
                worksheets = _load_worksheets(file)
                chosen = _choose_worksheet(worksheets, name, options.sheet)
                _account_for_other_worksheets(worksheets, chosen, name, options.sheet, account)
                markup = read_markup(archive, chosen._worksheet_path, name)
                return Sheet(chosen.title, _as_csv(chosen, markup.merged, options.decimal or ".", name), markup)
    except UsageError:
        raise
    except (*_DAMAGE, RuntimeError) as error:  # The last is for a password, or an unknown compression.
        raise EspError(
            f"{name} is truncated, corrupt or not an xlsx workbook ({quoted(error)}). "
            "Save it again, or unpack it if it is a zip archive."
        ) from None


def _check_archive(archive: zipfile.ZipFile, name: str) -> None:
    """Refuses an archive that is another kind of workbook, or is too large."""
    parts = set(archive.namelist())
    for part, explanation in _OTHER_WORKBOOKS.items():
        if part in parts:
            raise EspError(f"{name} is {explanation}.")
    # zipfile never unpacks more than the sizes that an archive declares.
    _check_size(sum(entry.file_size for entry in archive.infolist()), name)


def _check_size(size: int, name: str) -> None:
    if size > limits.MAX_WORKBOOK_BYTES:
        raise EspError(
            f"{name} unpacks to more than the limit of {limits.MAX_WORKBOOK_BYTES >> 20} MiB. Save the sheet as CSV."
        )


def _load_worksheets(file: IO[bytes]) -> list[Any]:
    worksheets: list[Any] = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
    for worksheet in worksheets:
        worksheet.reset_dimensions()  # The stored ones can be wrong, and would cut rows off.
    return worksheets


def _choose_worksheet(worksheets: list[Any], name: str, wanted: str | None) -> Any:
    """Picks the sheet with the `wanted` title or number, or else the one visible sheet with numbers, or the first."""
    if wanted is not None:
        titles = [sheet.title for sheet in worksheets]
        if wanted in titles:
            return worksheets[titles.index(wanted)]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(worksheets):
            return worksheets[int(wanted) - 1]
        raise UsageError(f"--sheet: {name} has no sheet {quoted(wanted)}. {suggestion(wanted, titles)}")

    candidates = [sheet for sheet in worksheets if sheet.sheet_state == "visible" and _stores_numbers(sheet)]
    if len(candidates) > 1:
        titles = [sheet.title for sheet in candidates]
        raise EspError(f"{name} has numbers on the sheets {listed(titles)}. Pick one with --sheet.")
    return candidates[0] if candidates else worksheets[0]


def _account_for_other_worksheets(
    worksheets: list[Any], chosen: Any, name: str, wanted: str | None, account: Account
) -> None:
    """Notes the sheets that are not read, and warns of those with numbers unless --sheet was given.

    A sheet that is hidden, or that stores its numbers as text, is never chosen unasked.
    """
    others = [sheet for sheet in worksheets if sheet is not chosen]
    if others:
        titles = [sheet.title for sheet in others]
        account.note(f"{name}: only the sheet {quoted(chosen.title)} is read, not {listed(titles)}.")
    if wanted is not None:
        return
    with_numbers = [sheet.title for sheet in others if _shows_numbers(sheet)]
    if with_numbers:
        account.warn_once(
            f"{name}: the sheet {quoted(chosen.title)} is read, but there are numbers on {listed(with_numbers)} too. "
            "Pick one with --sheet."
        )


def _stores_numbers(worksheet: Any) -> bool:
    return any(isinstance(value, int | float) for value in _first_values(worksheet))


def _shows_numbers(worksheet: Any) -> bool:
    """Whether a sheet's first rows have numbers, even if they are stored as text."""
    return any(NUMBER.fullmatch(str(value)) for value in _first_values(worksheet))


def _first_values(worksheet: Any) -> Iterator[Any]:
    first_rows = islice(worksheet.iter_rows(values_only=True), _ROWS_TO_JUDGE_BY)
    return (value for row in first_rows for value in row if value is not None)


def _as_csv(worksheet: Any, merged: Merged, decimal: str, name: str) -> bytes:
    content = io.StringIO()
    writer = csv.writer(content)
    size = 0
    rows = _without_padding(worksheet.iter_rows(values_only=True))
    for row in _filled_down(rows, merged):
        size += writer.writerow([_csv_value(value, decimal) for value in row])
        _check_size(size, name)  # A shared text is stored once, but written out for every cell.
    return content.getvalue().encode(errors="replace")


def _without_padding(rows: Iterable[Sequence[Any]]) -> Iterator[Sequence[Any]]:
    """Cuts each row after the last column that has held a value so far.

    An empty cell that has a style pads its row, perhaps to the sheet's last column.
    """
    width = 0
    for row in rows:
        if len(row) > width:
            # A padded row may have thousands of cells, so this avoids a loop in Python.
            has_value = map(operator.is_not, row, repeat(None))
            filled_columns = compress(count(1), has_value)
            width = max([width, *filled_columns])
        yield row[:width]


def _filled_down(rows: Iterable[Sequence[Any]], merged: Merged) -> Iterator[list[Any]]:
    """Copies a cell that is merged over several rows into each non-empty row that it spans."""
    values: dict[int, Any] = {}  # by column, of the merged cells that reach down to this row
    last_rows: dict[int, int] = {}  # by column, where its latest merged cell ends
    for row_number, cells in enumerate(rows, 1):
        row = list(cells)
        values = {column: value for column, value in values.items() if last_rows[column] >= row_number}
        if values and any(cell is not None for cell in row):
            row += [None] * (max(values) + 1 - len(row))
            for column, value in values.items():
                row[column] = value
        for column, last_row in merged.get(row_number, {}).items():
            if column < len(row):
                values[column] = row[column]
                last_rows[column] = last_row
        yield row


def _csv_value(value: Any, decimal: str) -> Any:
    """Gives a float the table's decimal mark, and turns a datetime at midnight into a date."""
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return value
