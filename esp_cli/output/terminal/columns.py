"""A table's columns, fitted to the screen."""

from collections.abc import Sequence

import pyarrow as pa

from ...tables.values import cells
from .screen import Screen

_WIDEST_TEXT = 40


class Columns:
    """This class fits a table's columns to the screen.

    It folds headings, then shortens text, then leaves out columns. Numbers are never cut.
    """

    def __init__(
        self,
        screen: Screen,
        schema: pa.Schema,
        rows: Sequence[Sequence[str]],
        spare: Sequence[str] = (),
        least: int = 0,
        narrowest_text: int = 14,
    ) -> None:
        """The `spare` columns are left out first, and then others from the right."""
        self.screen, self.names = screen, schema.names
        self.is_number = [cells.is_number(field.type) for field in schema]
        content = [min(max([least, *(screen.size(row[i]) for row in rows)]), _WIDEST_TEXT) for i in range(len(schema))]
        self.gap = "  "
        self.headings = [("", name) for name in self.names]
        self.widths = self._wanted(content)  # of those that are shown
        if self._excess(self.widths) > 0:
            self.headings = [_folded(name, room) for name, room in zip(self.names, content, strict=True)]
            self.widths = self._wanted(content)
        self.gap = " " if self._excess(self.widths) > 0 else self.gap
        floors = {i: width if self.is_number[i] else min(width, narrowest_text) for i, width in self.widths.items()}
        place, excess = {name: i for i, name in enumerate(self.names)}, self._excess(floors)
        for column in dict.fromkeys([*(place[name] for name in spare if name in place), *reversed(floors)]):
            if excess > 0 and len(floors) > 1:
                excess -= floors.pop(column) + len(self.gap)
                del self.widths[column]
        while self._excess(self.widths) > 0 and self.widths != floors:
            self.widths[max(floors, key=lambda i: self.widths[i] - floors[i])] -= 1
        self.hidden = [name for i, name in enumerate(self.names) if i not in self.widths]

    def _wanted(self, content: Sequence[int]) -> dict[int, int]:
        return {i: max(size, min(max(map(self.screen.size, self.headings[i])), 20)) for i, size in enumerate(content)}

    def _excess(self, widths: dict[int, int]) -> int:
        return sum(widths.values()) + len(self.gap) * (len(widths) - 1) - self.screen.width

    def _print(self, row: Sequence[str], style: str = "") -> None:
        def cell(i: int, width: int) -> str:
            is_number = self.is_number[i]
            return row[i].rjust(width) if is_number and not style else self.screen.fit(row[i], width, is_number)

        self.screen.line((self.gap.join(map(cell, self.widths, self.widths.values())), style))

    def print_headings(self) -> None:
        for line in zip(*self.headings, strict=True):
            if any(line[i] for i in self.widths):
                self._print(line, "bold")

    def print_rows(self, rows: Sequence[Sequence[str]], left_out: int = 0) -> None:
        for i, row in enumerate(rows):
            if left_out and i == len(rows) // 2:
                self.screen.line((f"... {left_out:,} more rows; pipe or use -o for all ...", "dim"))
            self._print(row)
        self.screen.sink.flush()

    def say_what_is_hidden(self) -> None:
        if hidden := self.hidden:
            listed = ", ".join(hidden[:4]) + (f" and {len(hidden) - 4} more" if hidden[4:] else "")
            self.screen.paragraph(f"No room for {listed}. Use --format csv to see everything.", "dim")


def _folded(name: str, room: int) -> tuple[str, str]:
    halves = [(name[:i], name[i + 1 :]) for i, letter in enumerate(name) if letter == "_" and len(name) > room]
    return min(halves, key=lambda pair: max(map(len, pair)), default=("", name))
