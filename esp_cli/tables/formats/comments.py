"""Lines that begin with #. One is a comment only if it cannot be the header or a row."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from ...options import Reading
from ..values.cells import NUMBER, missing_spellings
from ..values.names import items, matching
from .dialect import LINES_TO_JUDGE_BY, Record, find_delimiter, records
from .mentions import mentioned
from .records import record_ends

_FIRST_LINES = 1000
_CELL = re.compile(r"#(\d+|[A-Z/0]+[!?])")  # a rank, or a spreadsheet's error
_PROSE = re.compile(r"#+ +[^\s,;|]")


def _marked_lines(data: bytes, delimiter: str) -> Iterator[tuple[int, int]]:
    """Where each line that begins with # starts and stops, unless it is inside a quoted field."""
    starts = {0, *record_ends(data, delimiter.encode()).tolist()} if b'"' in data else None
    return (line.span() for line in re.finditer(rb"(?m)^#.*", data) if starts is None or line.start() in starts)


def _without(data: bytes, cuts: Sequence[tuple[int, int]]) -> bytes:
    """The lines are left empty, so that the others keep their numbers."""
    edges = [0, *(edge for cut in cuts for edge in cut), len(data)]
    return b"".join(data[start:stop] for start, stop in zip(edges[::2], edges[1::2], strict=True))


class Comments:
    """This class tells comments from rows, by the columns in which a table's first rows have numbers."""

    def __init__(self, head: bytes, options: Reading, delimiter: str | None = None) -> None:
        texts = [line.decode() for line in head.split(b"\n", _FIRST_LINES)[:_FIRST_LINES]]
        self.delimiter = delimiter or options.delimiter or _delimiter(texts, options.decimal)
        self.missing = missing_spellings(options.na)
        plain = "\n".join("" if text.startswith("#") and not self._is_sure_row(text) else text for text in texts)
        self._found = list(islice(records(plain, self.delimiter), LINES_TO_JUDGE_BY))
        self._rows = rows = [record for record in self._found if record.numbers]
        rows = [row for row in rows if not re.match(r"#-?\d*[.,]\d", row.cells[0])]  # these may be commented out
        rows = rows[len(rows) // 2 :]  # titles and headers may have numbers too
        cells = [(i, cell) for row in rows for i, cell in enumerate(row.cells) if cell.lower() not in self.missing]
        self.numeric = {i for i, _ in cells} - {i for i, cell in cells if not NUMBER.fullmatch(cell)}
        self.begins_with_fractions = 0 in self.numeric and any(i == 0 and not cell.isdigit() for i, cell in cells)
        self.width = max((record.width for record in rows or self._found), default=0)
        self.fields = max((len(record.cells) for record in rows), default=0)  # the last may all be blank
        self.has_unmarked_rows = any(not row.cells[0].startswith("#") for row in rows)

    def _cells(self, line: str) -> list[str]:
        return next(records(line, self.delimiter)).cells

    def _is_sure_row(self, line: str) -> bool:
        """Whether it shows by itself to be a row, such as #1,0.5 or #news,0.5."""
        first, *rest = self._cells(line)
        return self._is_cell(first) or (not _PROSE.match(line) and not all(map(self._is_word, rest)))

    def _is_cell(self, first: str) -> bool:
        return first.lower() in self.missing or bool(_CELL.fullmatch(first))

    def _is_word(self, cell: str) -> bool:
        return not (cell.lower() in self.missing or NUMBER.fullmatch(cell))

    def is_comment(self, line: str, width: int) -> bool:
        """For a line below the header, which has that many names."""
        cells = self._cells(line)
        if self._is_cell(cells[0]):
            return False
        if len(cells) == 1:
            return width > 1 or 0 in self.numeric
        is_prose = bool(_PROSE.match(line))
        if self.begins_with_fractions and (is_prose or NUMBER.fullmatch(cells[0][1:])):
            return True
        has_numbers = any(map(NUMBER.fullmatch, cells[1:]))
        misfits = any(cells[width:]) or any(self._is_word(cells[i]) for i in self.numeric if 0 < i < len(cells))
        is_short = len(cells) < width and (self.delimiter == " " or not has_numbers)
        return (is_prose and (misfits or is_short)) or (misfits and not has_numbers)

    def without_comments(self, data: bytes, width: int) -> tuple[bytes, str | None]:
        """Also gives a line that is kept as a row, although it may have been commented out."""
        cuts, doubtful = [], None
        for start, stop in _marked_lines(data, self.delimiter):
            if self.is_comment(line := data[start:stop].decode(), width):
                cuts.append((start, stop))
            elif self.has_unmarked_rows and self.delimiter not in " \t" and re.match(r"#( |\d{4}-)", line):
                doubtful = doubtful or line.strip()
        return _without(data, cuts), doubtful

    def cleared_head(self, head: bytes) -> bytes:
        """The first lines without their comments. If no other line is a header, one with a # may be."""
        if not self._rows:
            return head
        first = next((row for row in self._rows if self._fits(row)), self._rows[0])
        start = len(head) - len(head.split(b"\n", first.line - 1)[-1])
        above, wide = head[:start], max(self.width - 1, min(self.fields, 2))  # R's header lacks one name
        lines = {span: above[slice(*span)].decode() for span in _marked_lines(above, self.delimiter)}
        headers = [r for r in self._found if r.line < first.line and r.width >= wide and not self._fits(r)]
        if header := next((record for record in reversed(headers) if not record.cells[0].startswith("#")), None):
            start = len(head) - len(head.split(b"\n", header.line - 1)[-1])
            cuts = [span for span in lines if span[0] < start]
        else:
            cuts = self._all_but_a_header({span: line for span, line in lines.items() if not self._is_sure_row(line)})
        below, _ = self.without_comments(head[start:], header.width if header else self.fields)
        return _without(head[:start], cuts) + below

    def _fits(self, record: Record) -> bool:
        """Whether it has no word where the rows have numbers, and is not a lone number as a title may be."""
        cells = record.cells
        return len(cells) >= min(self.width, 2) and not any(
            self._is_word(cells[i]) for i in self.numeric if i < len(cells)
        )

    def _all_but_a_header(self, lines: dict[tuple[int, int], str]) -> list[tuple[int, int]]:
        cells = {span: self._cells(line) for span, line in lines.items()}
        is_spaced = self.delimiter == " "
        widths = {span: len(own) - (is_spaced and own[0] == "#") for span, own in cells.items()}
        # What could be a row is left for the usual rules, as is a header that is wider than its short rows.
        rows = [
            span
            for span, own in cells.items()
            if not is_spaced and any(map(NUMBER.fullmatch, own[1:])) and not self.is_comment(lines[span], self.width)
        ]
        exact = [span for span, width in widths.items() if self.width <= width <= self.fields and span not in rows]
        wider = [span for span, width in widths.items() if width > self.width and not is_spaced]
        exact.sort(key=widths.__getitem__)
        kept = [*(exact or wider)[-1:], *rows]
        return [span for span in lines if span not in kept]


def _delimiter(lines: Sequence[str], decimal: str | None) -> str:
    """A comment's commas and spaces say nothing of the table's."""
    whole = "\n".join(lines[:LINES_TO_JUDGE_BY])
    body = "\n".join([line for line in lines if not re.match(r"#+( |\r?$|[A-Za-z]\D*$)", line)][:LINES_TO_JUDGE_BY])
    with_them, without = (find_delimiter(text, decimal) for text in (whole, body))
    is_one_column = with_them == ";" and ";" not in whole
    return without if without in body and not is_one_column else with_them


def unmarked(names: Sequence[str], options: Reading) -> tuple[list[str], str | None]:
    """NumPy writes the header A,B as # A,B. The # is dropped where the options or the other names call for A.

    Also gives a pattern of --experts that passes over the column only for its #.
    """
    marked, bare = names[0], names[0].lstrip("# ")
    named = {
        name.casefold() for name in (*mentioned(options, names), *items([*options.experts, *options.exclude], names))
    }
    expert = bare.rpartition("_")[0]  # whose other classes or levels are in the next columns
    has_siblings = options.as_ in ("quantile", "odds") and any(name.startswith(f"{expert}_") for name in names[1:])
    if not bare or bare in names or marked.casefold() in named:
        return list(names), None
    if bare.casefold() in named or has_siblings:
        return [bare, *names[1:]], None
    missed = (item for item in items(options.experts, names) if matching(item, [bare]) and not matching(item, [marked]))
    return list(names), next(missed, None)
