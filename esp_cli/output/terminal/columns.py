"""A table's columns, fitted to the screen."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from ...tables.values import cells
from .cell_text import TextRow
from .screen import Screen

_WIDEST_CELL = 40
_WIDEST_HEADING = 24
_NARROWEST_TEXT = len("2025-01-31 12:00:00")
_MOST_NAMED = 4

_Widths = dict[int, int]  # by the column's index in the table


class Priorities(NamedTuple):
    """Which columns a narrow screen keeps, with the most important first. Names that a table lacks are ignored."""

    needed: list[str]  # Text is shortened to make room for these.
    wanted: list[list[str]]  # Each group is shown whole or not at all. Any other columns follow, from the left.


class Columns:
    """Fits a table's columns to the screen, and prints its headings and rows in them.

    If the table is too wide, it folds the headings onto two lines, then narrows the gaps, then hides the columns that
    matter least, and last of all shortens text. Numbers are never cut.
    """

    def __init__(
        self, screen: Screen, schema: pa.Schema, rows: Sequence[TextRow], priorities: Priorities, least_width: int = 0
    ) -> None:
        """Chooses the widths that suit these rows. Every column asks for `least_width` however short its cells are."""
        self._screen = screen
        names: list[str] = schema.names
        self._is_number = [cells.is_number(field.type) for field in schema]
        cell_widths = [self._cell_width(rows, column, least_width) for column in range(len(schema))]

        self._gap = "  "
        self._headings = [("", name) for name in names]  # each has an upper and a lower line
        widths = self._full_widths(cell_widths)
        if self._overflow(widths) > 0:
            self._headings = [_folded(name, width) for name, width in zip(names, cell_widths, strict=True)]
            widths = self._full_widths(cell_widths)
        if self._overflow(widths) > 0:
            self._gap = " "

        needed, *wanted = _column_groups(names, [priorities.needed, *priorities.wanted])
        shown = self._squeezed({column: widths[column] for column in needed})
        if len(shown) == len(needed):
            shown = self._with_groups_that_fit(shown, wanted, widths)
        self._widths = dict(sorted(shown.items()))  # of the columns that are shown
        # The most important come first, since only a few are named.
        self.hidden = [names[column] for group in (needed, *wanted) for column in group if column not in shown]

    def _cell_width(self, rows: Sequence[TextRow], column: int, least_width: int) -> int:
        widest = max((self._screen.width_of(row[column]) for row in rows), default=0)
        return min(max(widest, least_width), _WIDEST_CELL)

    def _full_widths(self, cell_widths: Sequence[int]) -> _Widths:
        """The widths that the columns need for both their cells and their headings."""
        widths = {}
        for column, heading in enumerate(self._headings):
            heading_width = max(self._screen.width_of(line) for line in heading)
            widths[column] = max(cell_widths[column], min(heading_width, _WIDEST_HEADING))
        return widths

    def _squeezed(self, full: _Widths) -> _Widths:
        """Fits these columns by shortening the widest text. If that is not enough, the last ones are left out."""
        narrowest = {}
        for column, width in full.items():
            narrowest[column] = width if self._is_number[column] else min(width, _NARROWEST_TEXT)
        while self._overflow(narrowest) > 0 and len(narrowest) > 1:
            narrowest.popitem()
        widths = {column: full[column] for column in narrowest}
        while self._overflow(widths) > 0 and widths != narrowest:
            roomiest = max(widths, key=lambda column: widths[column] - narrowest[column])
            widths[roomiest] -= 1
        return widths

    def _with_groups_that_fit(self, shown: _Widths, groups: list[list[int]], full: _Widths) -> _Widths:
        """Adds groups until one does not fit, so that no column is shown in the place of one that matters more."""
        for group in groups:
            wider = shown | {column: full[column] for column in group}
            if shown and self._overflow(wider) > 0:
                break
            shown = wider
        return shown

    def _overflow(self, widths: _Widths) -> int:
        """By how many characters these columns and their gaps are wider than the screen."""
        gaps = len(self._gap) * (len(widths) - 1)
        return sum(widths.values()) + gaps - self._screen.width

    def print_headings(self) -> None:
        upper_line = [upper for upper, _ in self._headings]
        lower_line = [lower for _, lower in self._headings]
        for line in (upper_line, lower_line):
            if any(line[column] for column in self._widths):
                fitted = [self._fitted(line[column], column) for column in self._widths]
                self._screen.line((self._gap.join(fitted), "bold"))

    def print_rows(self, rows: Sequence[TextRow], left_out: int = 0) -> None:
        """Prints rows at once. If some were `left_out` from the middle, a line halfway down says how many."""
        for index, row in enumerate(rows):
            if left_out and index == len(rows) // 2:
                self._screen.line((f"... {left_out:,} more rows; pipe or use -o for all ...", "dim"))
            fitted = [self._cell(row[column], column) for column in self._widths]
            self._screen.line((self._gap.join(fitted), ""))
        self._screen.sink.flush()

    def _cell(self, text: str, column: int) -> str:
        if self._is_number[column]:
            return text.rjust(self._widths[column])  # a long number overflows, and is not cut
        return self._fitted(text, column)

    def _fitted(self, text: str, column: int) -> str:
        return self._screen.fit(text, self._widths[column], align_right=self._is_number[column])

    def say_what_is_hidden(self) -> None:
        if self.hidden:
            self._screen.paragraph(f"No room for {first_few(self.hidden)}. Use --format csv to see everything.", "dim")


def first_few(names: Sequence[str]) -> str:
    """Lists the first few names, and counts the rest."""
    listed = ", ".join(names[:_MOST_NAMED])
    return f"{listed} and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else listed


def _column_groups(names: list[str], groups: list[list[str]]) -> list[list[int]]:
    """The columns of each group, and then a group for each other column. A column is only in the first to name it."""
    unplaced = {name: column for column, name in enumerate(names)}
    placed = [[unplaced.pop(name) for name in group if name in unplaced] for group in groups]
    return [*placed, *([column] for column in unplaced.values())]


def _folded(name: str, width: int) -> tuple[str, str]:
    """A heading as an upper and a lower line. One that is too wide is split between the words nearest its middle."""
    splits = [("", name)]
    if len(name) > width:
        for index, letter in enumerate(name[1:-1], start=1):
            if letter in "_ ":
                splits.append((name[:index], name[index + 1 :]))
            elif letter == "-" and name[index - 1].isalnum():
                splits.append((name[: index + 1], name[index + 1 :]))
    return min(splits, key=lambda lines: max(len(lines[0]), len(lines[1])))
