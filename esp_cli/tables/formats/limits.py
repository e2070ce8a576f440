"""Sizes past which input is refused, and those in which it is read."""

from ...errors import EspError

MAX_COLUMNS = 50_000
MAX_LINE_BYTES = 16 << 20
MAX_WORKBOOK_BYTES = 512 << 20  # when unpacked
MAX_UNPACKED_BYTES = 512 << 20  # of what is held or copied whole; text is read in pieces, and needs no limit
MAX_NESTED_VALUES = (1 << 31) // 3  # in a chunk of one column; as text, more would not fit an Arrow array

SAMPLE_ROWS = 10_000
SAMPLE_CELLS = 5_000_000  # A very wide table's sample has fewer rows.
BATCH_CELLS = 1 << 18
PIECE_BYTES = 4 << 20
PIECE_CELLS = 5_000_000  # This is more than a piece of full rows holds.


def check_width(columns: int, table_name: str) -> None:
    """Refuses a table that has too many columns."""
    if columns > MAX_COLUMNS:
        raise EspError(
            f"{table_name} has more than the limit of {MAX_COLUMNS:,} columns. "
            "Give it a row per outcome and a column per expert, or use the long layout (--names-from)."
        )


def check_unpacked(size: int, subject: str, remedy: str) -> None:
    """Refuses input that unpacks to too many bytes. The message begins with `subject`, and ends with `remedy`."""
    if size > MAX_UNPACKED_BYTES:
        raise EspError(f"{subject} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB. {remedy}.")


def sample_rows(columns: int) -> int:
    """The number of first rows in the sample of a table with that many columns."""
    return min(SAMPLE_ROWS, SAMPLE_CELLS // max(columns, 1))


def batch_rows(columns: int) -> int:
    """The number of rows to handle at once, if each has that many columns."""
    return max(BATCH_CELLS // max(columns, 1), 256)
