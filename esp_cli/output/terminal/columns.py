"""A table's columns, fitted to the screen."""

from collections.abc import Sequence

import pyarrow as pa

from ...tables.values import cells
from .cell_text import TextRow
from .screen import Screen

_WIDEST_CELL = 40
_WIDEST_HEADING = 20
_MOST_HIDDEN_NAMED = 4

_Widths = dict[int, int]  # by the column's index in the table


class Columns:
    """Fits a table's columns to the screen, and prints its headings and rows in them.

    If the table is too wide, it folds the headings onto two lines, then narrows the gaps, then shortens text, and
    last of all hides columns. Numbers are never cut.
    """

    def __init__(
        self,
        screen: Screen,
        schema: pa.Schema,
        rows: Sequence[TextRow],
        hide_first: Sequence[str] = (),
        least_width: int = 0,
        narrowest_text: int = 14,
    ) -> None:
        """Chooses the widths that suit these rows.

        The columns named in `hide_first` are hidden in that order, and then others from the right. Every column asks
        for `least_width` however short its cells are, and text is not shortened below `narrowest_text`.
        """
        self._screen = screen
        self._names: list[str] = schema.names
        self._is_number = [cells.is_number(field.type) for field in schema]
        cell_widths = [self._cell_width(rows, column, least_width) for column in range(len(schema))]

        self._gap = "  "
        self._headings = [("", name) for name in self._names]  # each has an upper and a lower line
        widths = self._full_widths(cell_widths)
        if self._overflow(widths) > 0:
            self._headings = [_folded(name, width) for name, width in zip(self._names, cell_widths, strict=True)]
            widths = self._full_widths(cell_widths)
        if self._overflow(widths) > 0:
            self._gap = " "
        narrowest = self._narrowest_widths(widths, narrowest_text)
        narrowest = self._without_hidden(narrowest, hide_first)
        self._widths = self._shrunk(widths, narrowest)  # of the columns that are shown
        self.hidden = [name for column, name in enumerate(self._names) if column not in self._widths]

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

    def _narrowest_widths(self, widths: _Widths, narrowest_text: int) -> _Widths:
        """The widths that the columns would have if all text were shortened as far as it may be."""
        narrowest = {}
        for column, width in widths.items():
            narrowest[column] = width if self._is_number[column] else min(width, narrowest_text)
        return narrowest

    def _without_hidden(self, widths: _Widths, hide_first: Sequence[str]) -> _Widths:
        """Leaves out columns until the rest fit the screen, or only one is left."""
        column_of = {name: column for column, name in enumerate(self._names)}
        named_columns = [column_of[name] for name in hide_first if name in column_of]
        hiding_order = dict.fromkeys([*named_columns, *reversed(widths)])
        shown = dict(widths)
        overflow = self._overflow(shown)
        for column in hiding_order:
            if overflow <= 0 or len(shown) == 1:
                break
            overflow -= shown[column] + len(self._gap)
            del shown[column]
        return shown

    def _shrunk(self, full: _Widths, narrowest: _Widths) -> _Widths:
        """Widths for the columns in `narrowest`. Until they fit, the one with the most to spare loses a character."""
        widths = {column: full[column] for column in narrowest}
        while self._overflow(widths) > 0 and widths != narrowest:
            roomiest = max(widths, key=lambda column: widths[column] - narrowest[column])
            widths[roomiest] -= 1
        return widths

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
        if not self.hidden:
            return
        listed = ", ".join(self.hidden[:_MOST_HIDDEN_NAMED])
        if len(self.hidden) > _MOST_HIDDEN_NAMED:
            listed += f" and {len(self.hidden) - _MOST_HIDDEN_NAMED} more"
        self._screen.paragraph(f"No room for {listed}. Use --format csv to see everything.", "dim")


def _folded(name: str, width: int) -> tuple[str, str]:
    """A heading as an upper and a lower line. One that is too wide is split at the underscore nearest its middle."""
    if len(name) <= width or "_" not in name:
        return "", name
    splits = [(name[:index], name[index + 1 :]) for index, letter in enumerate(name) if letter == "_"]
    return min(splits, key=lambda lines: max(len(lines[0]), len(lines[1])))
