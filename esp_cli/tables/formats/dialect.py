"""What the first lines of a text table say: its delimiter, where its header is, and its columns' names."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import islice, repeat
from typing import NamedTuple

import numpy as np

from ...account import Account
from ...errors import EspError, quoted
from ...options import Reading
from ..values.cells import NUMBER, missing_spellings
from . import limits
from .mentions import mentioned
from .pieces import Piece
from .records import DATE_LIKE, Record, records
from .row_names import has_row_names, warn_of_possible_row_names
from .titles import count_titles

LINES_TO_JUDGE_BY = 200
_CHARACTERS_TO_JUDGE_BY = 1 << 18
_DELIMITERS = ("\t", ";", ",", "|")  # The first wins a tie. A space is tried only if these all fail.
_LEVEL = re.compile(r"0[.,]\d+")
# This matches a number whose point cannot be a separator of thousands.
_SURE_POINT = re.compile(rb"[,\t\n]-?(0\.\d+|\d+\.(\d\d?|\d{4,}))(?![^,\t\r\n])")


class Dialect(NamedTuple):
    """A dialect says how a text table is laid out: its delimiter, its columns, and where its data begin."""

    delimiter: str
    names: list[str]  # "" where the header has none
    first_line: int  # of the data
    fields: int  # in most rows
    has_names: bool = True  # False if the columns are only numbered
    above: Sequence[Record] = ()  # the lines that were taken for titles


def plain_dialect(head: Piece, options: Reading, is_whole: bool) -> Dialect | None:
    """Recognises tidy CSV or TSV with a decimal point in its numbers, and gives None for anything else.

    This is a shortcut: `detect` would find the same dialect at far more cost. `is_whole` says that `head` is all of
    the file.
    """
    lines = head.data.split(b"\n", LINES_TO_JUDGE_BY)[:-1]
    lines_needed = 2 if is_whole else LINES_TO_JUDGE_BY
    if len(lines) < lines_needed or b"\r" in lines[0][:-1]:
        return None
    separator = b"\t" if b"\t" in lines[0] else b","
    delimiter = separator.decode()
    if options.header is False or options.delimiter not in (None, delimiter):
        return None

    text = b"\n".join(lines)
    untidy_bytes = b"#;|,\t".replace(separator, b"")
    if any(byte in text for byte in untidy_bytes) or not _SURE_POINT.search(text):
        return None
    names = _plain_names(lines[0], delimiter)
    separators_per_line = len(names) - 1
    if not names or set(map(bytes.count, lines, repeat(separator))) != {separators_per_line}:
        return None

    # A comma inside a cell could be a decimal one, and the later rows count towards that choice too.
    commas = np.count_nonzero(np.frombuffer(head.data, np.uint8) == ord(","))
    expected_commas = head.breaks * separators_per_line if delimiter == "," else 0
    if commas != expected_commas or head.has_quoted_breaks:
        return None
    return Dialect(delimiter, list(names), first_line=2, fields=len(names))


@lru_cache(maxsize=64)
def _plain_names(line: bytes, delimiter: str) -> tuple[str, ...]:
    """The names in a first line, or none if the line could be taken for a row of data or a title."""
    header = next(records(line.decode(), delimiter), None)
    if header is None:
        return ()
    names = header.cells
    are_words = all(name[:1].isalpha() and not NUMBER.fullmatch(name) for name in names)
    may_be_title = len(names) < 2 or (len(names) == 2 and " " in names[0])
    return tuple(names) if are_words and not may_be_title else ()


def detect(
    head: bytes, table_name: str, options: Reading, earlier_header: Sequence[str], account: Account
) -> Dialect | None:
    """Works out a table's dialect from its first lines. Gives None if they are all empty.

    A file without a header continues the columns of `earlier_header`, which is that of the file before it.
    """
    lines = head.split(b"\n", LINES_TO_JUDGE_BY)[:LINES_TO_JUDGE_BY]
    _refuse_huge_lines(lines, table_name, options)
    delimiter = options.delimiter or find_delimiter(b"\n".join(lines).decode(), options.decimal)
    first_records = list(islice(records(head.decode(), delimiter), LINES_TO_JUDGE_BY))
    if not first_records:
        return None
    limits.check_width(max(record.width for record in first_records), table_name)
    if options.header is not False and has_row_names(first_records, lines, delimiter):
        header, row = first_records[:2]
        return Dialect(delimiter, ["", *header.cells], header.last_line + 1, fields=len(row.cells))
    if options.header is None:
        warn_of_possible_row_names(first_records, lines, table_name, options, account)

    title_count = count_titles(first_records)
    titles = first_records[:title_count]
    table = first_records[title_count:]
    first, *rows = table
    width = max(record.width for record in table)
    most_fields = max(len(record.cells) for record in table)
    may_continue = width <= len(earlier_header) <= most_fields
    field_counts = Counter(len(record.cells) for record in rows or [first])
    usual_fields, _ = field_counts.most_common(1)[0]

    has_header = options.header
    if has_header is None:
        if may_continue and _may_be_row_under(earlier_header, first):
            has_header = _is_header_of_new_columns(first, rows, earlier_header, table_name, options, account)
        else:
            has_header = _is_header(first, rows, table_name, options, account)
    if has_header:
        return Dialect(delimiter, header_names(first, delimiter), first.last_line + 1, usual_fields, above=titles)
    if may_continue:
        account.note(f"{table_name} has no header, so its columns are named as in the file before it.")
        return Dialect(delimiter, list(earlier_header), first.line, usual_fields, above=titles)
    numbered = [str(i + 1) for i in range(width)]
    return Dialect(delimiter, numbered, first.line, usual_fields, has_names=False, above=titles)


def _refuse_huge_lines(lines: Sequence[bytes], table_name: str, options: Reading) -> None:
    """Refuses a line with far too many columns, before the cost of splitting it."""
    most_allowed = 2 * limits.MAX_COLUMNS  # Decimal commas double the count.
    unquoted_lines = [re.sub(rb'"[^"]*"', b"", line) for line in lines]
    delimiters = (options.delimiter,) if options.delimiter else _DELIMITERS
    for delimiter in delimiters:
        if max(line.count(delimiter.encode()) for line in unquoted_lines) > most_allowed:
            limits.check_width(most_allowed, table_name)


def find_delimiter(text: str, decimal: str | None) -> str:
    """Chooses the delimiter that leaves most of the text in cells that are numbers."""
    text = text[:_CHARACTERS_TO_JUDGE_BY]
    header, _, body = text.strip().partition("\n")
    if header.startswith('"') and re.fullmatch(r'"[^"]*"( "[^"]*")+\s*', header):
        return " "  # R writes its header this way.
    if "," not in header and decimal != "." and _is_one_column_of_numbers(body):
        return ";"  # This leaves any decimal commas inside their numbers.

    candidates = [delimiter for delimiter in _DELIMITERS if delimiter in text]
    if candidates == [","]:
        return ","
    scores = {delimiter: _score(text, delimiter) for delimiter in candidates}
    finds_numbers = any(score.characters_in_numbers for score in scores.values())
    if not finds_numbers and _score(text, " ").characters_in_numbers > len(body) / 4:
        return " "
    return max(scores, key=lambda delimiter: scores[delimiter], default=",")


def _is_one_column_of_numbers(body: str) -> bool:
    """Whether each line is a whole number or one with a decimal comma."""
    values = [line.strip() for line in body.split("\n") if line.strip()]
    return bool(values) and all(re.fullmatch(r"-?\d+(,\d+)?%?", value) for value in values)


class _Score(NamedTuple):
    """A score says how well a delimiter splits a text. The second field breaks ties in the first."""

    characters_in_numbers: int
    records_split: int


def _score(text: str, delimiter: str) -> _Score:
    split = [record for record in records(text, delimiter) if len(record.cells) > 1]
    characters = sum(len(number) for record in split for number in record.numbers)
    return _Score(characters, len(split))


def header_names(header: Record, delimiter: str) -> list[str]:
    """The names in a header, without blank cells at its end, or a # that stands alone before them."""
    names = header.cells[: header.width]
    if delimiter == " " and names[0] == "#":
        return names[1:]
    return names


def _may_be_row_under(earlier_header: Sequence[str], record: Record) -> bool:
    """Whether a record has numbers, and none of the names in the earlier file's header."""
    written = set(record.cells) - {""}
    return bool(record.numbers) and written.isdisjoint(earlier_header)


def _is_header_of_new_columns(
    first: Record,
    rows: Sequence[Record],
    earlier_header: Sequence[str],
    table_name: str,
    options: Reading,
    account: Account,
) -> bool:
    """Whether a first record that could continue the earlier file's rows is a header instead. If so, this warns."""
    were_names_numbers = any(NUMBER.fullmatch(name) for name in earlier_header)
    if not first.has_only_digits and not were_names_numbers:
        return False
    if not _is_header(first, rows, table_name, options, account):
        return False
    account.warn_once(
        f"{table_name}, line {first.line}: {quoted(','.join(first.cells))} is read as a header of new columns. "
        "If it is one, add --header. If it is data, copy the earlier file's header above it."
    )
    return True


def _is_header(first: Record, rows: Sequence[Record], table_name: str, options: Reading, account: Account) -> bool:
    """Whether a table's first record is its header. A mixture of words and fractions draws a warning or an error."""
    missing = missing_spellings(options.na)
    present = {column: cell for column, cell in enumerate(first.cells) if cell.lower() not in missing}
    words = {column: cell for column, cell in present.items() if not NUMBER.fullmatch(cell)}
    numbers = [cell for column, cell in present.items() if column not in words]

    are_words_dates = bool(words) and all(DATE_LIKE.fullmatch(word) for word in words.values())
    if are_words_dates and (numbers or len(words) == 1):
        return False
    if all(number.isdigit() for number in numbers):
        return True
    if not words:
        return False
    if all(number.isdigit() or number.lower().startswith("inf") for number in numbers):
        return True
    if any(_column_holds(rows, column, word) for column, word in words.items()):
        raise EspError(
            f"{table_name}, line {first.line}: {quoted(','.join(first.cells))} may be a header or the first row. "
            "Say which with --header or --no-header."
        )
    if _are_surely_names(words, numbers, rows, options):
        return True
    account.warn_once(
        f"{table_name}, line {first.line}: read as the header, although it holds numbers. If it is data, add "
        "--no-header; if not, --header."
    )
    return True


def _are_surely_names(
    words: Mapping[int, str], numbers: Sequence[str], rows: Sequence[Record], options: Reading
) -> bool:
    """Whether a first record's words, given by column, show it to be a header despite the numbers among them.

    An option may name one, or they stand above numbers or dates. One such word could be a row's way to write a gap,
    so it counts only beside the levels of quantiles.
    """
    if not set(mentioned(options, ())).isdisjoint(words.values()):
        return True
    missing = missing_spellings(options.na)
    headings = {word for column, word in words.items() if word[0].isalpha() and _holds_values(rows, column, missing)}
    are_levels = len(numbers) > 2 and numbers == sorted(set(numbers)) and all(map(_LEVEL.fullmatch, numbers))
    return len(headings) >= (1 if are_levels else 2)


def _holds_values(rows: Sequence[Record], column: int, missing: set[str]) -> bool:
    """Whether a column has numbers or dates, and otherwise only gaps."""
    written = [row.cells[column] for row in rows if column < len(row.cells)]
    present = [cell for cell in written if cell.lower() not in missing]
    return bool(present) and all(NUMBER.fullmatch(cell) or DATE_LIKE.fullmatch(cell) for cell in present)


def _column_holds(rows: Sequence[Record], column: int, word: str) -> bool:
    return any(column < len(row.cells) and row.cells[column] == word for row in rows)
