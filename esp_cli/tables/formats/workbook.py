"""An xlsx sheet as a table. It is read as CSV, so that it meets the same rules for titles, headers and cells."""

from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from typing import IO

from ...account import Account
from ...errors import EspError, listed, quoted
from ...options import Reading
from ..values.cells import matches, text
from ..values.times import natural_order
from . import limits
from .delimited import Delimited
from .sheet_markup import RECALCULATE
from .sheets import read_sheet
from .streams import Stream
from .table import Chunk

# openpyxl gives a duration as a time of day, but past 24 hours with its days, or as a date in 1900.
_DURATION = r"(\d+ days?, )?\d+:[\d:.]+|1900-0[12]-\d\d( [\d:.]+)?"


class Workbook(Delimited):
    """This table is one sheet of an xlsx file, which is written out as CSV and then read as that."""

    line_word = "row"
    settings = ("sheet", "header")

    def __init__(
        self, source: str | IO[bytes], name: str, options: Reading, account: Account, earlier_header: Sequence[str] = ()
    ) -> None:
        sheet = read_sheet(source, name, options, account)
        self._markup = sheet.markup
        csv_options = options._replace(delimiter=",", encoding=None)
        super().__init__(_BytesInMemory(name, sheet.csv), csv_options, account, earlier_header)
        self.description = f"xlsx, sheet {quoted(sheet.title)}, data from row {self.first_line}"
        self._account_for_hidden_rows(sheet.title)

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        # These checks wait until it is known which columns matter.
        self._account_for_hidden_columns(numbers)
        self._check_formulas(numbers, texts)
        return self._checking_durations(super().chunks(numbers, texts))

    def _account_for_hidden_rows(self, title: str) -> None:
        hidden = [row for row in self._markup.hidden_rows if row >= self.first_line]
        if not hidden:
            return
        are_rows_chosen = self._options.where or self._options.sheet
        tell = self._account.note if are_rows_chosen else self._account.warn_once
        tell(
            f"{self.name}: hidden rows are read like any other: {len(hidden)}, from row {min(hidden)}. "
            f"Drop them with --where, or take the whole sheet with --sheet {quoted(title)}."
        )

    def _account_for_hidden_columns(self, numbers: Sequence[str]) -> None:
        hidden = [name for name in numbers if self._column_of[name] in self._markup.hidden_columns]
        if not hidden:
            return
        are_columns_chosen = self._options.experts or self._options.values_from or self._options.sheet
        tell = self._account.note if are_columns_chosen else self._account.warn_once
        tell(f"{self.name}: the hidden columns {listed(hidden)} are read too. Choose with --experts or --exclude.")

    def _check_formulas(self, numbers: Sequence[str], texts: Sequence[str]) -> None:
        """Refuses or warns of each column whose formulas hold only zeros that may never have been calculated."""
        options = self._options
        scored = {*numbers, options.outcome, options.values_from}
        may_be_harmless = self._markup.has_results or options.where  # A filter may drop those rows.
        remedy = f"{RECALCULATE}, or leave the column out with --exclude."
        for name in (*numbers, *texts):
            row = self._markup.placeholders.get(self._column_of[name], 0)
            if row < self.first_line:
                continue
            cell = f"{self.name}, row {row}, column {quoted(name)}"
            if name in scored and not may_be_harmless:
                raise EspError(f"{cell}: the formula has never been calculated, and holds only a 0. {remedy}")
            self._account.warn_once(f"{cell}: the formula may never have been calculated, and is read as 0. {remedy}")

    def _checking_durations(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """Passes the chunks on, and after the last refuses a --time column whose durations would be sorted wrongly."""
        time_names = set()
        for option in self._options.time:
            time_names.add(option)
            time_names.update(name.strip() for name in option.split(","))
        first_rows: dict[str, dict[str, int]] = {name: {} for name in time_names}  # by column, and then by duration
        for chunk in chunks:
            for name in time_names & chunk.columns.keys():
                column = text(chunk.columns[name])
                is_duration = matches(column, _DURATION)
                durations = column.filter(is_duration).to_pylist()
                for duration, row in zip(durations, chunk.lines[is_duration].tolist(), strict=True):
                    first_rows[name].setdefault(duration, row)
            yield chunk
        for name in time_names:
            self._refuse_unsortable_durations(name, first_rows[name])

    def _refuse_unsortable_durations(self, name: str, first_row_of: Mapping[str, int]) -> None:
        """Refuses durations of a day or more, if they are mixed with shorter ones or their text sorts out of order."""
        long_durations = [duration for duration in first_row_of if "day" in duration or "-" in duration]
        if not long_durations:
            return
        has_short_ones = len(long_durations) < len(first_row_of)
        counts_days = any("day" in duration for duration in long_durations)
        is_out_of_order = counts_days and long_durations != sorted(long_durations, key=natural_order)
        if has_short_ones or is_out_of_order:
            row = first_row_of[long_durations[0]]
            raise EspError(
                f"{self.name}, row {row}, column {quoted(name)}: a duration of 24 hours or more is "
                "no time of day, and cannot be sorted. Give the column the format Number, and save it."
            )


class _BytesInMemory(Stream):
    """This stream gives bytes that are already in memory."""

    def __init__(self, name: str, content: bytes) -> None:
        self.name = name
        self.magic = b""
        self.size = len(content)
        self._content = content

    def buffers(self) -> Generator[bytes, None, None]:
        for start in range(0, len(self._content), limits.PIECE_BYTES):
            yield self._content[start : start + limits.PIECE_BYTES]
