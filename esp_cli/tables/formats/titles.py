"""The title lines above a text table: where they end, and what the user is told about them."""

from collections.abc import Sequence

from ...account import Account
from ...errors import quoted
from ...options import Reading
from ..values.cells import missing_spellings
from .records import DATE_LIKE, Record


def count_titles(first_records: Sequence[Record]) -> int:
    """Counts the records above the table's header or first row. Titles are narrower than the table below them."""
    table_width = _typical_width(first_records)
    start = next((i for i, record in enumerate(first_records) if record.width >= table_width), 0)
    while start > 0 and _is_data(first_records[start]) and _may_precede_data(first_records[start - 1]):
        start -= 1
    if _begins_with_title_of_narrow_table(first_records[start : start + 3]):
        start += 1
    return start


def _typical_width(first_records: Sequence[Record]) -> int:
    """The median width in the later half of the records, where there are no titles."""
    later = first_records[len(first_records) // 2 :]
    widths = sorted(record.width for record in later)
    median = widths[(len(widths) - 1) // 2]
    with_delimiters = sum(len(record.cells) > 1 for record in later)
    if with_delimiters > len(later) / 2:
        return max(median, 2)
    return median


def _is_data(record: Record) -> bool:
    """Whether a record has numbers, and is not a header with a name such as 2024 among its words."""
    return bool(record.numbers) and not (record.has_words and record.has_only_digits)


def _may_precede_data(record: Record) -> bool:
    """Whether a record could be a header or a row, although the row of data below it is wider."""
    return record.width > 1 or bool(record.numbers or DATE_LIKE.fullmatch(record.cells[0]))


def _begins_with_title_of_narrow_table(three_records: Sequence[Record]) -> bool:
    """A phrase with a comma in it is as wide as two columns. It shows by the names and numbers below it."""
    if len(three_records) < 3:
        return False
    title, header, row = three_records
    if " " not in title.cells[0] or title.numbers or header.numbers:
        return False
    names = [cell.lower() for cell in header.cells]
    are_words = all(name[:1].isalpha() and name not in missing_spellings(()) for name in names)
    are_distinct = len(set(names)) == len(names)
    return are_words and are_distinct and len(names) <= 2 and bool(row.numbers)


def account_for_titles(
    titles: Sequence[Record],
    names: Sequence[str],
    has_names: bool,
    table_name: str,
    line_word: str,
    options: Reading,
    account: Account,
) -> None:
    """Notes which lines were skipped above a table with the columns `names`, and warns if one looks like data."""
    if not titles:
        return
    first = titles[0].line
    last = titles[-1].last_line
    span = f"{line_word} {first}" if first == last else f"{line_word}s {first} to {last}"
    skipped = f"{table_name}, {span}: skipped as a title above the table"
    suspect = _first_like_data(titles, set(names))
    if suspect and options.header is None:
        option = "--header" if has_names else "--no-header"
        account.warn_once(
            f"{skipped}, although {quoted(','.join(suspect.cells))} looks like data. If it is, give each table a file "
            f"of its own. If not, add {option}."
        )
    else:
        account.note(f"{skipped}.")


def _first_like_data(titles: Sequence[Record], names: set[str]) -> Record | None:
    """Finds the first of the skipped records that could be a row of another table."""
    unmarked = [record for record in titles if not record.is_marked]
    has_header = any(record.width > 1 and names.issuperset(record.cells[: record.width]) for record in unmarked)
    for record in unmarked:
        if record.numbers and (has_header or _is_more_than_a_title(record)):
            return record
    return None


def _is_more_than_a_title(record: Record) -> bool:
    """Whether a record has more numbers than a title would, which may give a year, or a setting's name and value."""
    has_fractions = not record.has_only_digits
    if record.has_words:
        return has_fractions and len(record.numbers) > 1
    return has_fractions or record.width > 1
