"""The slow and forgiving CSV parser. It reads a table's first lines, and whatever Arrow would refuse or misread."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from ..values.cells import NUMBER
from . import limits

DATE_LIKE = re.compile(r"\d+[-/.:]\d+([-/.:T +]\d+)*Z?")


class Record(NamedTuple):
    """A record is one row of a text table. A quoted line end makes it span several lines."""

    line: int
    last_line: int
    cells: list[str]  # as many as were written, without the spaces around them

    @property
    def width(self) -> int:
        """The number of cells, not counting blank ones at the end."""
        return max((i + 1 for i, cell in enumerate(self.cells) if cell), default=0)

    @property
    def numbers(self) -> list[str]:
        """The cells that hold numbers."""
        return [cell for cell in self.cells if NUMBER.fullmatch(cell)]

    @property
    def has_only_digits(self) -> bool:
        """Whether none of its numbers has a sign or a fraction, so that each could be a name such as 2024."""
        return all(number.isdigit() for number in self.numbers)

    @property
    def has_words(self) -> bool:
        """Whether some cell is neither blank, a number nor a date."""
        return any(cell and not (NUMBER.fullmatch(cell) or DATE_LIKE.fullmatch(cell)) for cell in self.cells)

    @property
    def is_marked(self) -> bool:
        """Whether it begins with #, as a comment does."""
        return self.cells[0].startswith("#")


def records(text: str, delimiter: str, first_line: int = 1) -> Iterator[Record]:
    """Parses text into records, and passes over those whose cells are all blank."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * limits.MAX_LINE_BYTES))
    text = re.sub(r"\r(?!\n)", "", text)
    lines = io.StringIO(text, newline="\n")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first_line
    skipped_lines = 0  # that the reader has not seen
    for cells in reader:
        stripped = [cell.strip() for cell in cells]
        if any(stripped):
            yield Record(line, first_line + skipped_lines + reader.line_num - 1, stripped)
        else:
            skipped_lines += _skip_blank_lines(lines, text, delimiter)
        line = first_line + skipped_lines + reader.line_num


def _skip_blank_lines(lines: io.StringIO, text: str, delimiter: str) -> int:
    """Moves a file of `text` past any blank lines that come next, and counts them. There may be millions."""
    blank_lines = re.compile(rf"[ \t\r\n{re.escape(delimiter)}]*\n").match(text, lines.tell())
    if blank_lines is None:
        return 0
    lines.seek(blank_lines.end())
    return text.count("\n", *blank_lines.span())
