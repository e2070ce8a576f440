"""Tells comments from the rows and headers of a text table.

A line that begins with # is called marked. It is a comment only if it cannot be the header or a row.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from ...options import Reading
from ..values.cells import NUMBER, missing_spellings
from ..values.names import items, matching
from .dialect import LINES_TO_JUDGE_BY, find_delimiter
from .mentions import mentioned
from .pieces import record_ends
from .records import Record, records

Span = tuple[int, int]  # the offsets at which a line starts and stops

_FIRST_LINES = 1000
_RANK_OR_ERROR = re.compile(r"#(\d+|[A-Z/0]+[!?])")  # such as #1, or a spreadsheet's #DIV/0!
_PROSE = re.compile(r"#+ +[^\s,;|]")


class Comments:
    """This class tells comments from rows, by the columns in which a table's first rows have numbers."""

    def __init__(self, head: bytes, options: Reading, delimiter: str | None = None) -> None:
        """`head` is the table's first lines. The delimiter is found from them, unless it is given."""
        lines = [line.decode() for line in head.split(b"\n", _FIRST_LINES)[:_FIRST_LINES]]
        self.delimiter = delimiter or options.delimiter or _delimiter_despite_comments(lines, options.decimal)
        self._missing = missing_spellings(options.na)
        sure_lines = ["" if line.startswith("#") and not self._is_sure_row(line) else line for line in lines]
        self._records = list(islice(records("\n".join(sure_lines), self.delimiter), LINES_TO_JUDGE_BY))
        self._records_with_numbers = [record for record in self._records if record.numbers]

        rows = _typical_rows(self._records_with_numbers)
        columns = self._cells_by_column(rows)
        self._numeric_columns = {column for column, cells in columns.items() if all(map(NUMBER.fullmatch, cells))}
        self._rows_begin_with_fractions = 0 in self._numeric_columns and not all(map(str.isdigit, columns[0]))
        self._width = max((record.width for record in rows or self._records), default=0)
        self._fields = max((len(row.cells) for row in rows), default=0)  # This counts blank cells at the end too.
        self._has_unmarked_rows = any(not row.is_marked for row in rows)

    def clear_head(self, head: bytes) -> bytes:
        """Empties the comments among a table's first lines. If no other line is a header, a marked one may be."""
        candidates = self._records_with_numbers
        if not candidates:
            return head
        first_row = next((record for record in candidates if self._fits_columns(record)), candidates[0])
        body_start = _start_of_line(head, first_row.line)
        above = head[:body_start]
        marked = {(start, stop): above[start:stop].decode() for start, stop in _marked_lines(above, self.delimiter)}

        header = self._unmarked_header_above(first_row)
        if header:
            body_start = _start_of_line(head, header.line)
            comments = [(start, stop) for start, stop in marked if start < body_start]
            width = header.width
        else:
            unsure = {span: line for span, line in marked.items() if not self._is_sure_row(line)}
            comments = self._all_but_a_header(unsure)
            width = self._fields
        body, _ = self.clear_rows(head[body_start:], width)
        return _emptied(head[:body_start], comments) + body

    def clear_rows(self, data: bytes, width: int) -> tuple[bytes, str | None]:
        """Empties the comments among some rows, whose header has `width` names.

        Also gives the first line that is kept as a row although it may have been commented out, if there is one.
        """
        comments = []
        doubtful_line = None
        for start, stop in _marked_lines(data, self.delimiter):
            line = data[start:stop].decode()
            if self._is_comment(line, width):
                comments.append((start, stop))
            elif doubtful_line is None and self._may_be_commented_out(line):
                doubtful_line = line.strip()
        return _emptied(data, comments), doubtful_line

    def _is_comment(self, line: str, width: int) -> bool:
        """Whether a marked line is a comment, if it stands below a header of `width` names."""
        cells = self._split(line)
        if self._is_marked_value(cells[0]):
            return False
        if len(cells) == 1:
            return width > 1 or 0 in self._numeric_columns
        is_prose = bool(_PROSE.match(line))
        if self._rows_begin_with_fractions and (is_prose or NUMBER.fullmatch(cells[0][1:])):
            return True

        has_numbers = _has_number_after_first(cells)
        has_extra_cells = any(cells[width:])
        is_misfit = has_extra_cells or self._has_word_in_numeric_column(cells, first_column=1)
        if is_prose:
            is_short = len(cells) < width and (self.delimiter == " " or not has_numbers)
            return is_misfit or is_short
        return is_misfit and not has_numbers

    def _may_be_commented_out(self, line: str) -> bool:
        """Whether a marked line that fits the columns has a space or a year after its #, among unmarked rows."""
        return self._has_unmarked_rows and self.delimiter not in " \t" and bool(re.match(r"#( |\d{4}-)", line))

    def _is_sure_row(self, line: str) -> bool:
        """Whether a marked line shows by itself to be a row, as #1,0.5 and #news,0.5 do."""
        first, *rest = self._split(line)
        if self._is_marked_value(first):
            return True
        return not _PROSE.match(line) and not all(map(self._is_word, rest))

    def _unmarked_header_above(self, first_row: Record) -> Record | None:
        """Finds the nearest unmarked record above the first row that is wide enough for a header, and is no row."""
        least_width = max(self._width - 1, min(self._fields, 2))  # R's header lacks one name.
        for record in reversed(self._records):
            if record.line >= first_row.line or record.is_marked:
                continue
            if record.width >= least_width and not self._fits_columns(record):
                return record
        return None

    def _all_but_a_header(self, lines: Mapping[Span, str]) -> list[Span]:
        """Picks out the comments from the marked lines above the first row, one of which may be the header."""
        is_spaced = self.delimiter == " "
        widths = {}
        rows = set()  # What could be a row is left for the usual rules.
        for span, line in lines.items():
            cells = self._split(line)
            widths[span] = len(cells) - 1 if is_spaced and cells[0] == "#" else len(cells)
            if not is_spaced and _has_number_after_first(cells) and not self._is_comment(line, self._width):
                rows.add(span)

        headers = [span for span, width in widths.items() if self._width <= width <= self._fields and span not in rows]
        headers.sort(key=lambda span: widths[span])
        if not headers and not is_spaced:
            # A header may be wider than its short rows.
            headers = [span for span, width in widths.items() if width > self._width]
        header = headers[-1] if headers else None
        return [span for span in lines if span != header and span not in rows]

    def _fits_columns(self, record: Record) -> bool:
        """Whether a record has no word where the rows have numbers, and is not a lone number as a title may be."""
        return len(record.cells) >= min(self._width, 2) and not self._has_word_in_numeric_column(record.cells)

    def _has_word_in_numeric_column(self, cells: Sequence[str], first_column: int = 0) -> bool:
        return any(self._is_word(cells[i]) for i in self._numeric_columns if first_column <= i < len(cells))

    def _cells_by_column(self, rows: Sequence[Record]) -> dict[int, list[str]]:
        """Gathers the cells that are not missing, under the index of their column."""
        columns: dict[int, list[str]] = {}
        for row in rows:
            for column, cell in enumerate(row.cells):
                if cell.lower() not in self._missing:
                    columns.setdefault(column, []).append(cell)
        return columns

    def _split(self, line: str) -> list[str]:
        return next(records(line, self.delimiter)).cells

    def _is_marked_value(self, cell: str) -> bool:
        """Whether a cell's # is part of its value, as in #N/A, #1 or #DIV/0!."""
        return cell.lower() in self._missing or bool(_RANK_OR_ERROR.fullmatch(cell))

    def _is_word(self, cell: str) -> bool:
        return not (cell.lower() in self._missing or NUMBER.fullmatch(cell))


def _typical_rows(records_with_numbers: Sequence[Record]) -> list[Record]:
    """The records that show best what a table's rows are like."""
    # A row that begins as #0.5 may be commented out.
    rows = [record for record in records_with_numbers if not re.match(r"#-?\d*[.,]\d", record.cells[0])]
    # Titles and headers may have numbers too, so only the later half is used.
    return rows[len(rows) // 2 :]


def _has_number_after_first(cells: Sequence[str]) -> bool:
    return any(map(NUMBER.fullmatch, cells[1:]))


def _marked_lines(data: bytes, delimiter: str) -> Iterator[Span]:
    """Yields where each line that begins with # starts and stops, unless it is inside a quoted field."""
    record_starts = None
    if b'"' in data:
        record_starts = {0, *record_ends(data, delimiter.encode()).tolist()}
    for line in re.finditer(rb"(?m)^#.*", data):
        if record_starts is None or line.start() in record_starts:
            yield line.span()


def _start_of_line(data: bytes, line: int) -> int:
    """The offset at which a line starts. Lines count from 1."""
    from_that_line = data.split(b"\n", line - 1)[-1]
    return len(data) - len(from_that_line)


def _emptied(data: bytes, lines: Sequence[Span]) -> bytes:
    """Empties some lines. Their line ends stay, so that the others keep their numbers."""
    kept = []
    offset = 0
    for start, stop in lines:
        kept.append(data[offset:start])
        offset = stop
    kept.append(data[offset:])
    return b"".join(kept)


def _delimiter_despite_comments(lines: Sequence[str], decimal: str | None) -> str:
    """Finds a table's delimiter, bearing in mind that a comment's commas and spaces say nothing of it."""
    uncommented_lines = [line for line in lines if not re.match(r"#+( |\r?$|[A-Za-z]\D*$)", line)]
    whole_text = "\n".join(lines[:LINES_TO_JUDGE_BY])
    uncommented_text = "\n".join(uncommented_lines[:LINES_TO_JUDGE_BY])
    with_comments = find_delimiter(whole_text, decimal)
    without_comments = find_delimiter(uncommented_text, decimal)
    is_one_column = with_comments == ";" and ";" not in whole_text
    if without_comments in uncommented_text and not is_one_column:
        return without_comments
    return with_comments


def unmark_header(names: Sequence[str], options: Reading) -> tuple[list[str], str | None]:
    """NumPy writes the header A,B as # A,B. This drops the # where the options or the other names call for A.

    Gives the names, and any pattern of --experts that passes over the first column only because of its #.
    """
    marked, *others = names
    bare = marked.lstrip("# ")
    picked = items([*options.experts, *options.exclude], names)
    in_options = {name.casefold() for name in (*mentioned(options, names), *picked)}
    if not bare or bare in names or marked.casefold() in in_options:
        return list(names), None

    # An expert with classes or levels has its other ones in the next columns.
    expert = bare.rpartition("_")[0]
    has_siblings = options.as_ in ("quantile", "odds") and any(name.startswith(f"{expert}_") for name in others)
    if bare.casefold() in in_options or has_siblings:
        return [bare, *others], None
    for pattern in items(options.experts, names):
        if matching(pattern, [bare]) and not matching(pattern, [marked]):
            return list(names), pattern
    return list(names), None
