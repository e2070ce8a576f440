"""An xlsx sheet, written out as CSV so that it meets the same rules for titles, headers and cells."""

import csv
import datetime
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Generator, Iterable, Iterator, Sequence
from itertools import islice
from typing import IO, Any

import openpyxl
from openpyxl.utils import column_index_from_string

from ..errors import EspError, UsageError, listed, quoted, suggestion
from ..options import Reading
from . import limits
from .delimited import Delimited
from .streams import Stream

_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]+(\d+)"')
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, IndexError, ValueError, TypeError, SyntaxError)

Merged = dict[int, dict[int, int]]  # by first row and then by column, the last row


class Workbook(Delimited):
    unit = "row"

    def __init__(self, stream: Stream, options: Reading) -> None:
        try:
            title, content = _sheet_as_csv(stream.seekable(), stream.name, options.sheet, options.decimal or ".")
        except UsageError:
            raise
        except _DAMAGE as error:
            raise EspError(
                f"{stream.name} is truncated, corrupt or not an xlsx workbook ({quoted(error)}). "
                "Save it again, or unpack it if it is a zip archive."
            ) from None
        super().__init__(_Held(stream.name, content), options._replace(delimiter=",", encoding=None))
        self.description = f"xlsx, sheet {quoted(title)}, data from row {self.dialect.first_line}"


class _Held(Stream):
    def __init__(self, name: str, content: bytes) -> None:
        self.name, self.content, self.magic, self.size = name, content, b"", len(content)
        self.rereadable, self.live, self.has_paused = True, False, False

    def chunks(self) -> Generator[bytes, None, None]:
        for start in range(0, len(self.content), limits.PIECE_BYTES):
            yield self.content[start : start + limits.PIECE_BYTES]


def _sheet_as_csv(source: str | IO[bytes], name: str, wanted: str | None, decimal: str) -> tuple[str, bytes]:
    with zipfile.ZipFile(source) as archive:  # it never unpacks more than the sizes that it declares
        if sum(member.file_size for member in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
            raise EspError(
                f"{name} unpacks to more than the limit of {limits.MAX_WORKBOOK_BYTES >> 20} MiB. "
                "Save the sheet as CSV."
            )
        with warnings.catch_warnings(), open(source, "rb") if isinstance(source, str) else source as file:  # noqa: PTH123
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which go unused
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # the stored ones can be wrong, and would cut rows off
            sheet = _choose_sheet(book.worksheets, name, wanted)
            with archive.open(sheet._worksheet_path) as xml:
                merged = _scan(xml, name)
            content = io.StringIO()
            rows = _filled_down(sheet.iter_rows(values_only=True), merged)
            csv.writer(content).writerows([_cell(value, decimal) for value in row] for row in rows)
    return sheet.title, content.getvalue().encode()


def _choose_sheet(sheets: list[Any], name: str, wanted: str | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted in titles:
        return sheets[titles.index(wanted)]
    if wanted is not None:
        if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1]
        raise UsageError(f"--sheet: {name} has no sheet {quoted(wanted)}. {suggestion(wanted, titles)}")

    def has_numbers(sheet: Any) -> bool:
        rows = islice(sheet.iter_rows(values_only=True), 200)
        return any(isinstance(value, int | float) for row in rows for value in row)

    tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and has_numbers(sheet)]
    if len(tables) > 1:
        raise EspError(f"{name} has numbers on the sheets {listed(s.title for s in tables)}. Pick one with --sheet.")
    return (tables or sheets)[0]


def _scan(xml: IO[bytes], name: str) -> Merged:
    """Finds what openpyxl's streaming reader would pass off as gaps: merged cells, and formulas without a value."""
    merged: Merged = {}
    text = b""
    while more := xml.read(limits.PIECE_BYTES):
        text = text[-16384:] + more
        if b"<f" in text and (found := _UNCALCULATED.search(text)):
            raise EspError(
                f"{name}, cell {found[1].decode()}: the formula has never been calculated. "
                "Open the workbook in a spreadsheet program and save it."
            )
        for column, first, last in _MERGED.findall(text):
            merged.setdefault(int(first), {})[column_index_from_string(column.decode()) - 1] = int(last)
    return merged


def _filled_down(rows: Iterable[Sequence[Any]], merged: Merged) -> Iterator[list[Any]]:
    """A cell that is merged over several rows belongs to each of them that has anything else."""
    held: dict[int, tuple[Any, int]] = {}
    for number, cells in enumerate(rows, 1):
        row = list(cells)
        held = {column: entry for column, entry in held.items() if entry[1] >= number}
        if held and any(value is not None for value in row):
            row += [None] * (max(held) + 1 - len(row))
            for column, (value, _) in held.items():
                row[column] = value
        held |= {column: (row[column], last) for column, last in merged.get(number, {}).items() if column < len(row)}
        yield row


def _cell(value: Any, decimal: str) -> Any:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return value
