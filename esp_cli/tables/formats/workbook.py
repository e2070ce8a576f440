"""An xlsx sheet, written out as CSV so that it meets the same rules for titles, headers and cells."""

import csv
import datetime
import io
import operator
import warnings
import zipfile
import zlib
from collections.abc import Generator, Iterable, Iterator, Sequence
from itertools import compress, count, islice, repeat
from typing import IO, Any

import openpyxl

from ...account import Account
from ...errors import EspError, UsageError, listed, quoted, suggestion
from ...options import Reading
from ..values.cells import NUMBER, matches, text
from ..values.times import natural_order
from . import limits
from .delimited import Delimited
from .sheet_markup import RECALCULATE, Markup, Merged, scan
from .streams import Stream
from .table import Chunk

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, IndexError, ValueError, TypeError, SyntaxError)
_DURATION = r"(\d+ days?, )?\d+:[\d:.]+|1900-0[12]-\d\d( [\d:.]+)?"
_OTHER_ARCHIVES = {
    "content.xml": "an OpenDocument file. Save it as xlsx or CSV",
    "xl/workbook.bin": "a binary workbook. Save it as xlsx or CSV",
}


class Workbook(Delimited):
    """This table is one sheet of an xlsx file, which is written out as CSV and then read as that."""

    line_word = "row"
    settings = ("sheet", "header")

    def __init__(
        self, source: str | IO[bytes], name: str, options: Reading, account: Account, earlier: Sequence[str] = ()
    ) -> None:
        self.options = options
        try:
            title, content, self.markup = _sheet_as_csv(source, name, options, account)
        except UsageError:
            raise
        except (*_DAMAGE, RuntimeError) as error:  # the last is for a password, or an unknown compression
            raise EspError(
                f"{name} is truncated, corrupt or not an xlsx workbook ({quoted(error)}). "
                "Save it again, or unpack it if it is a zip archive."
            ) from None
        super().__init__(_Held(name, content), options._replace(delimiter=",", encoding=None), account, earlier)
        self.description = f"xlsx, sheet {quoted(title)}, data from row {self.dialect.first_line}"
        if hidden := sorted(row for row in self.markup.hidden_rows if row >= self.dialect.first_line):
            say = account.note if options.where or options.sheet else account.doubt
            say(
                f"{self.name}: hidden rows are read like any other: {len(hidden)}, from row {hidden[0]}. "
                f"Drop them with --where, or take the whole sheet with --sheet {quoted(title)}."
            )

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        """Only now is it known which columns matter."""
        options, markup = self.options, self.markup
        if hidden := [name for name in numbers if self.position[name] in markup.hidden_columns]:
            say = self.account.note if options.experts or options.values_from or options.sheet else self.account.doubt
            say(f"{self.name}: the hidden columns {listed(hidden)} are read too. Choose with --experts or --exclude.")
        scored = {*numbers, options.outcome, options.values_from}
        for name in (*numbers, *texts):
            if (row := markup.placeholders.get(self.position[name], 0)) >= self.dialect.first_line:
                place = f"{self.name}, row {row}, column {quoted(name)}"
                remedy = f"{RECALCULATE}, or leave the column out with --exclude."
                if name in scored and not (markup.has_results or options.where):  # a filter may drop those rows
                    raise EspError(f"{place}: the formula has never been calculated, and holds only a 0. {remedy}")
                self.account.doubt(f"{place}: the formula may never have been calculated, and is read as 0. {remedy}")
        return self._with_sortable_times(super().chunks(numbers, texts))

    def _with_sortable_times(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """openpyxl gives a duration as a time of day, but past 24 hours with its days, or as a date in 1900."""
        times = {name for given in self.options.time for name in (given, *map(str.strip, given.split(",")))}
        seen: dict[str, dict[str, int]] = {name: {} for name in times}
        for chunk in chunks:
            for name in times & chunk.columns.keys():
                written = text(chunk.columns[name])
                found = matches(written, _DURATION)
                for value, row in zip(written.filter(found).to_pylist(), chunk.lines[found].tolist(), strict=True):
                    seen[name].setdefault(value, row)
            yield chunk
        for name, rows in seen.items():
            long = [value for value in rows if "day" in value or "-" in value]
            is_out_of_order = any("day" in value for value in long) and long != sorted(long, key=natural_order)
            if long and (len(long) < len(rows) or is_out_of_order):
                raise EspError(
                    f"{self.name}, row {rows[long[0]]}, column {quoted(name)}: a duration of 24 hours or more is "
                    "no time of day, and cannot be sorted. Give the column the format Number, and save it."
                )


class _Held(Stream):
    """This stream gives bytes that are already in memory."""

    def __init__(self, name: str, content: bytes) -> None:
        self.name, self.content, self.magic, self.size = name, content, b"", len(content)
        self.rereadable, self.live, self.has_paused = True, False, False

    def buffers(self) -> Generator[bytes, None, None]:
        for start in range(0, len(self.content), limits.PIECE_BYTES):
            yield self.content[start : start + limits.PIECE_BYTES]


def _sheet_as_csv(source: str | IO[bytes], name: str, options: Reading, account: Account) -> tuple[str, bytes, Markup]:
    with zipfile.ZipFile(source) as archive:  # it never unpacks more than the sizes that it declares
        members = set(archive.namelist())
        for member, what in _OTHER_ARCHIVES.items():
            if member in members:
                raise EspError(f"{name} is {what}.")
        _check_size(sum(member.file_size for member in archive.infolist()), name)
        with warnings.catch_warnings(), open(source, "rb") if isinstance(source, str) else source as file:  # noqa: PTH123
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which go unused
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # the stored ones can be wrong, and would cut rows off
            sheet = _choose_sheet(book.worksheets, name, options.sheet)
            _account_for_others(book.worksheets, sheet, name, options.sheet, account)
            markup = scan(archive, sheet._worksheet_path, name)
            content, decimal = io.StringIO(), options.decimal or "."
            writer, size = csv.writer(content), 0
            for row in _filled_down(_trimmed(sheet.iter_rows(values_only=True)), markup.merged):
                size += writer.writerow([_cell(value, decimal) for value in row])
                _check_size(size, name)  # a shared text is stored once, but written out for every cell
    return sheet.title, content.getvalue().encode(errors="replace"), markup


def _check_size(size: int, name: str) -> None:
    if size > limits.MAX_WORKBOOK_BYTES:
        raise EspError(
            f"{name} unpacks to more than the limit of {limits.MAX_WORKBOOK_BYTES >> 20} MiB. Save the sheet as CSV."
        )


def _choose_sheet(sheets: list[Any], name: str, wanted: str | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted in titles:
        return sheets[titles.index(wanted)]
    if wanted is not None:
        if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1]
        raise UsageError(f"--sheet: {name} has no sheet {quoted(wanted)}. {suggestion(wanted, titles)}")

    def has_numbers(sheet: Any) -> bool:
        return any(isinstance(value, int | float) for value in _first_values(sheet))

    tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and has_numbers(sheet)]
    if len(tables) > 1:
        raise EspError(f"{name} has numbers on the sheets {listed(s.title for s in tables)}. Pick one with --sheet.")
    return (tables or sheets)[0]


def _first_values(sheet: Any) -> Iterator[Any]:
    return (value for row in islice(sheet.iter_rows(values_only=True), 200) for value in row if value is not None)


def _account_for_others(sheets: list[Any], chosen: Any, name: str, wanted: str | None, account: Account) -> None:
    """A sheet that is hidden, or that stores its numbers as text, is never chosen unasked."""
    if others := [sheet for sheet in sheets if sheet is not chosen]:
        account.note(f"{name}: only the sheet {quoted(chosen.title)} is read, not {listed(s.title for s in others)}.")
    rivals = (s.title for s in others if any(NUMBER.fullmatch(str(value)) for value in _first_values(s)))
    if wanted is None and (titles := list(rivals)):
        account.doubt(
            f"{name}: the sheet {quoted(chosen.title)} is read, but there are numbers on {listed(titles)} too. "
            "Pick one with --sheet."
        )


def _trimmed(rows: Iterable[Sequence[Any]]) -> Iterator[Sequence[Any]]:
    """An empty cell that has a style pads its row, perhaps to the sheet's last column."""
    width = 0
    for row in rows:
        if len(row) > width:
            width = max([width, *compress(count(1), map(operator.is_not, row, repeat(None)))])
        yield row[:width]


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
