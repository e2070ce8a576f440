"""The row names of R's write.table. Each row begins with its name, for which the header has no cell."""

from collections.abc import Sequence

from ...account import Account
from ...errors import quoted
from ...options import Reading
from .mentions import mentioned
from .records import Record


def has_row_names(first_records: Sequence[Record], lines: Sequence[bytes], delimiter: str) -> bool:
    """Whether a table surely has row names. `lines` are its first lines, as they were written."""
    header, *rows = first_records
    if not _has_one_more_field(header, rows):
        return False
    is_quoted = _are_first_cells_quoted(lines)
    row_names = [row.cells[0] for row in rows]
    are_distinct = header.width > 1 and len(set(row_names)) == len(rows)
    are_row_numbers = are_distinct and all(map(str.isdigit, row_names))

    if not any(row.cells[-1] for row in rows):
        # The rows may only end in a delimiter. But R alone quotes a row's number and leaves its values bare.
        has_bare_values = any(line.count(b'"') < 2 * rows[0].width for line in lines[1:2])
        are_counted = row_names == [str(i + 1) for i in range(len(rows))]
        return is_quoted and are_row_numbers and has_bare_values and (delimiter in " \t" or are_counted)
    if is_quoted:
        return delimiter == " " or are_distinct
    # Between commas, the extra field could come from a decimal comma.
    return are_row_numbers and delimiter != "," and not header.numbers and header.cells[0] != "#"


def warn_of_possible_row_names(
    first_records: Sequence[Record], lines: Sequence[bytes], table_name: str, options: Reading, account: Account
) -> None:
    """Warns of rows that are taken to end in a delimiter, but may have row names and an outcome that is to come."""
    header, *rows = first_records
    if not _has_one_more_field(header, rows) or any(row.cells[-1] for row in rows):
        return
    is_first_column_named = header.cells[0] in mentioned(options, header.cells)
    if header.cells[-1] != options.outcome or is_first_column_named:
        return
    row_names = {row.cells[0] for row in rows}
    look_like_names = _are_first_cells_quoted(lines) or all(map(str.isdigit, row_names))
    if look_like_names and len(row_names) == len(rows):
        account.warn_once(
            f"{table_name}: each row has one field more than the header, and it is blank. {quoted(rows[0].cells[0])} "
            f"is read as a cell of {quoted(header.cells[0])}. If it is the row's name, put a delimiter before the "
            "header, as R does with col.names=NA. If not, add --header."
        )


def _has_one_more_field(header: Record, rows: Sequence[Record]) -> bool:
    """Whether rows with numbers each have one field more than a header that has no blank name."""
    if not rows or any(len(row.cells) != len(header.cells) + 1 for row in rows):
        return False
    return all(header.cells) and bool(rows[0].numbers)


def _are_first_cells_quoted(lines: Sequence[bytes]) -> bool:
    """Whether every line begins with a quote, and the header also ends with one."""
    return all(line.startswith(b'"') for line in lines if line.strip()) and lines[0].rstrip().endswith(b'"')
