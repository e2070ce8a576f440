"""What the first lines of a text table say: its delimiter, where its header is, and its decimal mark."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice, repeat
from typing import NamedTuple

import numpy as np

from ...account import Account
from ...errors import EspError, quoted
from ...options import Reading
from ..values.cells import NUMBER, missing_spellings
from . import limits
from .records import Piece

LINES_TO_JUDGE_BY = 200
_DELIMITERS = ("\t", ";", ",", "|", " ")
_SURE_POINT = re.compile(rb"[,\t\n]-?(0\.\d+|\d+\.(\d\d?|\d{4,}))(?![^,\t\r\n])")  # no separator of thousands
_DATE_LIKE = re.compile(r"\d+[-/.:]\d+([-/.:T +]\d+)*Z?")


class Record(NamedTuple):
    """A record is one row of a text table. A quoted line end makes it span several lines."""

    line: int
    last_line: int
    cells: list[str]  # as many as were written, without the spaces around them

    @property
    def width(self) -> int:
        return max((i + 1 for i, cell in enumerate(self.cells) if cell), default=0)

    @property
    def numbers(self) -> list[str]:
        return [cell for cell in self.cells if NUMBER.fullmatch(cell)]


class Dialect(NamedTuple):
    """A dialect says how a text table is laid out: its delimiter, its columns, and where its data begin."""

    delimiter: str
    names: list[str]  # "" where the header has none
    first_line: int  # of the data
    fields: int  # in most rows
    has_names: bool = True  # False if the columns are only numbered
    above: Sequence[Record] = ()  # the lines that were taken for titles


def records(text: str, delimiter: str, first_line: int = 1) -> Iterator[Record]:
    """Those that are not empty. This is the slow and forgiving parser."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * limits.MAX_LINE_BYTES))
    lines = (re.sub(r"\r(?!\n)", "", line) for line in io.StringIO(text, newline="\n"))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first_line
    for cells in reader:
        stripped = [cell.strip() for cell in cells]
        if any(stripped):
            yield Record(line, first_line + reader.line_num - 1, stripped)
        line = first_line + reader.line_num


def plain_dialect(head: Piece, options: Reading, is_whole: bool) -> Dialect | None:
    """What `detect` would find at far more cost, if this is tidy CSV or TSV with a decimal point in its numbers."""
    lines = head.data.split(b"\n", LINES_TO_JUDGE_BY)[:-1]
    if len(lines) < (2 if is_whole else LINES_TO_JUDGE_BY) or b"\r" in lines[0][:-1]:
        return None
    text, mark = b"\n".join(lines), b"\t" if b"\t" in lines[0] else b","
    if options.header is False or options.delimiter not in (None, delimiter := mark.decode()):
        return None
    if any(other in text for other in b"#;|,\t".replace(mark, b"")) or not _SURE_POINT.search(text):
        return None
    names = _plain_names(lines[0], delimiter)
    if not names or set(map(bytes.count, lines, repeat(mark))) != {len(names) - 1}:
        return None
    # A comma inside a cell could be a decimal one, and later rows have a vote on that too.
    commas = np.count_nonzero(np.frombuffer(head.data, np.uint8) == ord(","))
    if commas != (head.breaks * (len(names) - 1) if mark == b"," else 0) or head.has_quoted_breaks:
        return None
    return Dialect(delimiter, list(names), 2, len(names))


@lru_cache(maxsize=64)
def _plain_names(line: bytes, delimiter: str) -> tuple[str, ...]:
    """Empty unless they are all words, which neither a row of data nor a title could be taken for."""
    names = next((record.cells for record in records(line.decode(), delimiter)), [])
    are_words = all(name[:1].isalpha() and not NUMBER.fullmatch(name) for name in names)
    return tuple(names) if are_words and (len(names) > 2 or (len(names) == 2 and " " not in names[0])) else ()


def detect(head: bytes, name: str, options: Reading, earlier: Sequence[str], account: Account) -> Dialect | None:
    """None if there is nothing but empty lines. A file without a header continues the `earlier` file's columns."""
    lines = head.split(b"\n", LINES_TO_JUDGE_BY)[:LINES_TO_JUDGE_BY]
    for mark in (options.delimiter,) if options.delimiter else "\t;,|":
        # Decimal commas double the count, and this is only to refuse a huge line before it is split.
        if max(re.sub(rb'"[^"]*"', b"", line).count(mark.encode()) for line in lines) > 2 * limits.MAX_COLUMNS:
            limits.check_width(2 * limits.MAX_COLUMNS, name)
    delimiter = options.delimiter or find_delimiter(b"\n".join(lines).decode(), options.decimal)
    found = list(islice(records(head.decode(), delimiter), LINES_TO_JUDGE_BY))
    if not found:
        return None
    limits.check_width(max(record.width for record in found), name)
    if options.header is not False and _has_row_names(found, lines, delimiter):
        return Dialect(delimiter, ["", *found[0].cells], found[0].last_line + 1, len(found[1].cells))
    start = _first_of_table(found)
    first, rows, above = found[start], found[start + 1 :], found[:start]
    width = max(record.width for record in found[start:])
    may_continue = width <= len(earlier) <= max(len(record.cells) for record in found[start:])
    has_header = options.header
    if has_header is None:
        is_stranger = may_continue and bool(first.numbers) and not {*earlier} & {*first.cells} - {""}
        if is_stranger and not all(map(str.isdigit, first.numbers)) and not any(map(NUMBER.fullmatch, earlier)):
            has_header = False
        elif (has_header := _is_header(first, rows, name, options, account)) and is_stranger:
            account.doubt(
                f"{name}, line {first.line}: {quoted(','.join(first.cells))} is read as a header of new columns. "
                "If it is one, add --header. If it is data, copy the earlier file's header above it."
            )
    fields = Counter(len(record.cells) for record in rows or [first]).most_common(1)[0][0]
    if has_header:
        return Dialect(delimiter, header_names(first, delimiter), first.last_line + 1, fields, True, above)
    if may_continue:
        account.note(f"{name} has no header, so its columns are named as in the file before it.")
    names = list(earlier) if may_continue else [str(i + 1) for i in range(width)]
    return Dialect(delimiter, names, first.line, fields, may_continue, above)


def _has_row_names(found: Sequence[Record], lines: Sequence[bytes], delimiter: str) -> bool:
    """R's write.table begins each row with its name, and gives that column no place in the header."""
    header, *rows = found
    if not rows or any(len(row.cells) != len(header.cells) + 1 for row in rows):
        return False
    if not (all(header.cells) and rows[0].numbers and any(row.cells[-1] for row in rows)):
        return False
    if all(line.startswith(b'"') for line in lines if line.strip()) and lines[0].rstrip().endswith(b'"'):
        return delimiter == " " or (header.width > 1 and len({row.cells[0] for row in rows}) == len(rows))
    is_counted = len(rows) > 1 and all(row.cells[0] == str(i) for i, row in enumerate(rows, 1))
    return is_counted and delimiter in " \t" and header.width > 1 and not header.numbers and header.cells[0] != "#"


def header_names(header: Record, delimiter: str) -> list[str]:
    names = header.cells[: header.width]
    return names[1:] if delimiter == " " and names[0] == "#" else names


def account_for_titles(dialect: Dialect, name: str, line_word: str, options: Reading, account: Account) -> None:
    if not dialect.above:
        return
    lines = [record for record in dialect.above if not record.cells[0].startswith("#")]
    names = set(dialect.names)
    has_own_header = any(record.width > 1 and names.issuperset(record.cells[: record.width]) for record in lines)
    data = next(
        (record for record in lines if record.numbers and (has_own_header or _is_more_than_a_title(record))), None
    )
    first, last = dialect.above[0].line, dialect.above[-1].last_line
    span = f"{line_word} {first}" if first == last else f"{line_word}s {first} to {last}"
    skipped = f"{name}, {span}: skipped as a title above the table"
    if data and options.header is None:
        account.doubt(
            f"{skipped}, although {quoted(','.join(data.cells))} looks like data. If it is, give each table a file "
            f"of its own. If not, add {'--header' if dialect.has_names else '--no-header'}."
        )
    else:
        account.note(f"{skipped}.")


def _is_more_than_a_title(record: Record) -> bool:
    """A title may give a year, or a setting's name and value."""
    has_words = any(cell and not (NUMBER.fullmatch(cell) or _DATE_LIKE.fullmatch(cell)) for cell in record.cells)
    has_fractions = not all(map(str.isdigit, record.numbers))
    return len(record.numbers) > 1 and has_fractions if has_words else has_fractions or record.width > 1


def find_delimiter(text: str, decimal: str | None) -> str:
    """The one that leaves most of the text in numbers."""
    text = text[: 1 << 18]
    header, _, body = text.strip().partition("\n")
    if header[:1] == '"' and re.fullmatch(r'"[^"]*"( "[^"]*")+\s*', header):
        return " "  # as R writes it
    values = [line.strip() for line in body.split("\n") if line.strip()]
    if "," not in header and values and decimal != "." and all(re.fullmatch(r"-?\d+(,\d+)?%?", v) for v in values):
        return ";"  # one column, perhaps with decimal commas

    def score(delimiter: str) -> tuple[int, int]:
        split = [record for record in records(text, delimiter) if len(record.cells) > 1]
        return sum(len(number) for record in split for number in record.numbers), len(split)

    present = [delimiter for delimiter in _DELIMITERS[:-1] if delimiter in text]
    scores = {delimiter: score(delimiter) for delimiter in present} if present != [","] else {",": (1, 0)}
    if not any(numbers for numbers, _ in scores.values()) and score(" ")[0] > len(body) / 4:
        return " "
    return max(scores, key=scores.__getitem__, default=",")


def _first_of_table(found: Sequence[Record]) -> int:
    """Title lines are narrower than the table below them."""
    later = found[len(found) // 2 :]
    typical = sorted(record.width for record in later)[(len(later) - 1) // 2]
    if sum(len(record.cells) > 1 for record in later) > len(later) / 2:
        typical = max(typical, 2)
    start = next((i for i, record in enumerate(found) if record.width >= typical), 0)
    while start and _is_data(found[start]) and _may_precede_data(found[start - 1]):
        start -= 1
    return start + _is_title_of_narrow_table(found[start : start + 3])


def _is_data(record: Record) -> bool:
    """Unlike a header that has a name such as 2024 among its words."""
    words = [cell for cell in record.cells if cell and not (NUMBER.fullmatch(cell) or _DATE_LIKE.fullmatch(cell))]
    return bool(record.numbers) and not (words and all(map(str.isdigit, record.numbers)))


def _may_precede_data(record: Record) -> bool:
    """A wide row of data does not make a title of a narrower row or header above it."""
    return record.width > 1 or bool(record.numbers or _DATE_LIKE.fullmatch(record.cells[0]))


def _is_title_of_narrow_table(lines: Sequence[Record]) -> bool:
    """A phrase with a comma in it is as wide as two columns. It shows by the names and numbers below it."""
    if len(lines) < 3 or " " not in lines[0].cells[0] or lines[0].numbers or lines[1].numbers:
        return False
    names = [cell.lower() for cell in lines[1].cells]
    are_names = all(name[:1].isalpha() and name not in missing_spellings(()) for name in names)
    return are_names and len(set(names)) == len(names) <= 2 and bool(lines[2].numbers)


def _is_header(first: Record, rows: Sequence[Record], name: str, options: Reading, account: Account) -> bool:
    missing = missing_spellings(options.na)
    cells = {i: cell for i, cell in enumerate(first.cells) if cell.lower() not in missing}
    words = {i: cell for i, cell in cells.items() if not NUMBER.fullmatch(cell)}
    has_date = bool(words) and all(_DATE_LIKE.fullmatch(word) for word in words.values())
    if has_date and (len(words) < len(cells) or len(words) == 1):
        return False
    if all(cell.isdigit() for i, cell in cells.items() if i not in words):
        return True
    if not words:
        return False
    if all(cell.lower().startswith("inf") or cell.isdigit() for i, cell in cells.items() if i not in words):
        return True
    if any(row.cells[i : i + 1] == [word] for i, word in words.items() for row in rows):
        raise EspError(
            f"{name}, line {first.line}: {quoted(','.join(first.cells))} may be a header or the first row. "
            "Say which with --header or --no-header."
        )
    account.doubt(
        f"{name}, line {first.line}: read as the header, although it holds numbers. If it is data, add --no-header; "
        "if not, --header."
    )
    return True
