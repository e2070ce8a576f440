"""A row's location says where it came from: its table's index and its line, packed into one integer."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from ...engine.arrays import Integers
from ...errors import EspError, RowError, quoted
from ..values.times import Refuse
from .table import Table

LINE_BITS = 40  # A location has the line in these low bits, and the table's index above them.


class Locator:
    """This class spells out a row's location as the file and line that a message names."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables = tables

    def describe(self, location: int, column: str | None = None) -> str:
        """Spells out a location, as in "log.csv, line 3, column 'A'"."""
        table, line = self.locate(location)
        row = f"{table.name}, {table.line_word} {line}"
        if column is None:
            return row
        return f"{row}, column {quoted(column)}"

    def locate(self, location: int) -> tuple[Table, int]:
        """Unpacks a location into its table and its line."""
        table_index, line = divmod(int(location), 1 << LINE_BITS)
        return self.tables[table_index], line

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        """Puts the file and line before an error that knows only its row's location."""
        try:
            yield
        except RowError as error:
            raise EspError(f"{self.describe(error.location)}: {error}") from None

    def refuser(self, locations: Integers, column: str) -> Refuse:
        """Makes a function that refuses a cell of this column, given its row's index in `locations` and the problem."""

        def refuse(row: int, problem: str) -> NoReturn:
            raise EspError(f"{self.describe(locations[row], column)}: {problem}")

        return refuse
