"""A table's columns, fitted to the screen."""

from collections.abc import Sequence

import pyarrow as pa

from ..tables import cells
from .screen import Screen

_WIDEST_TEXT = 40


class Columns:
    """To fit the screen: folds headings, then shortens text, then leaves out columns. Numbers are never cut."""

    def __init__(self, screen: Screen, schema: pa.Schema, rows: Sequence[Sequence[str]], least: int = 0) -> None:
        self.screen, self.names = screen, schema.names
        self.is_number = [cells.is_number(field.type) for field in schema]
        content = [min(max([least, *(screen.size(row[i]) for row in rows)]), _WIDEST_TEXT) for i in range(len(schema))]
        self.gap = "  "
        self.headings = [("", name) for name in self.names]
        self.widths = self._wanted(content)
        if self._excess(self.widths) > 0:
            self.headings = [_folded(name, room) for name, room in zip(self.names, content, strict=True)]
            self.widths = self._wanted(content)
        self.gap = " " if self._excess(self.widths) > 0 else self.gap
        floors = [width if whole else min(width, 12) for width, whole in zip(self.widths, self.is_number, strict=True)]
        while self._excess(floors) > 0 and len(floors) > 1:
            del floors[-1], self.widths[-1]
        while self._excess(self.widths) > 0 and self.widths != floors:
            slack = [width - floor for width, floor in zip(self.widths, floors, strict=True)]
            self.widths[slack.index(max(slack))] -= 1

    def _wanted(self, content: Sequence[int]) -> list[int]:
        return [
            max(size, min(max(map(self.screen.size, lines)), 20))
            for size, lines in zip(content, self.headings, strict=True)
        ]

    def _excess(self, widths: Sequence[int]) -> int:
        return sum(widths) + len(self.gap) * (len(widths) - 1) - self.screen.width

    def print(self, row: Sequence[str], style: str = "") -> None:
        def cell(text: str, width: int, is_number: bool) -> str:
            return text.rjust(width) if is_number and not style else self.screen.fit(text, width, is_number)

        self.screen.line((self.gap.join(map(cell, row, self.widths, self.is_number)), style))

    def print_headings(self) -> None:
        for line in zip(*self.headings, strict=True):
            if any(line[: len(self.widths)]):
                self.print(line, "bold")

    def print_rows(self, rows: Sequence[Sequence[str]], left_out: int = 0) -> None:
        for i, row in enumerate(rows):
            if left_out and i == len(rows) // 2:
                self.screen.line((f"... {left_out:,} more rows; pipe or use -o for all ...", "dim"))
            self.print(row)
        self.screen.sink.flush()

    def say_what_is_hidden(self) -> None:
        if hidden := self.names[len(self.widths) :]:
            listed = ", ".join(hidden[:4]) + (f" and {len(hidden) - 4} more" if hidden[4:] else "")
            self.screen.paragraph(f"No room for {listed}. Use --format csv to see everything.", "dim")


def _folded(name: str, room: int) -> tuple[str, str]:
    halves = [(name[:i], name[i + 1 :]) for i, letter in enumerate(name) if letter == "_" and len(name) > room]
    return min(halves, key=lambda pair: max(map(len, pair)), default=("", name))
