"""An xlsx sheet, written out as CSV so that it meets the same rules for titles, headers and cells."""

import csv
import datetime
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Generator
from itertools import islice
from typing import IO, Any

import openpyxl

from ..errors import EspError, UsageError, listed, quoted, suggestion
from ..options import Reading
from . import limits
from .delimited import Delimited
from .streams import Stream

_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, IndexError, ValueError, TypeError, SyntaxError)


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
                _refuse_uncalculated(xml, name)
            content = io.StringIO()
            csv.writer(content).writerows(
                [_cell(value, decimal) for value in row] for row in sheet.iter_rows(values_only=True)
            )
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


def _refuse_uncalculated(xml: IO[bytes], name: str) -> None:
    """A formula without a stored value would read as a gap."""
    tail = b""
    while more := xml.read(limits.PIECE_BYTES):
        if b"<f" in tail + more and (found := _UNCALCULATED.search(tail + more)):
            raise EspError(
                f"{name}, cell {found[1].decode()}: the formula has never been calculated. "
                "Open the workbook in a spreadsheet program and save it."
            )
        tail = more[-16384:]


def _cell(value: Any, decimal: str) -> Any:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return value
