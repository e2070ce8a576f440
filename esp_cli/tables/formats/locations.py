"""Where a row came from: its file and line, packed into one number and spelled out for messages."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from ...engine.arrays import Integers
from ...errors import EspError, RowError, quoted
from ..values.times import Refuse
from .table import Table

LINE_BITS = 40  # a place is a table's number and a line's, in one integer


class Locator:
    """This class spells out a row's place, which is one number, as the file and line that a message names."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables = tables

    def describe(self, place: int, column: str | None = None) -> str:
        table, line = self.locate(place)
        return f"{table.name}, {table.line_word} {line}" + ("" if column is None else f", column {quoted(column)}")

    def locate(self, place: int) -> tuple[Table, int]:
        number, line = divmod(int(place), 1 << LINE_BITS)
        return self.tables[number], line

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        """Puts the file and line before an error that knows only its row's place."""
        try:
            yield
        except RowError as error:
            raise EspError(f"{self.describe(error.location)}: {error}") from None

    def refuser(self, places: Integers, column: str) -> Refuse:
        def refuse(row: int, problem: str) -> NoReturn:
            raise EspError(f"{self.describe(places[row], column)}: {problem}")

        return refuse
