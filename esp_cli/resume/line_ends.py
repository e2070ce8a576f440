"""A last line without a line end may be half written, and a state would keep its row for good."""

from ..tables.log import Log


def all_lines_are_ended(log: Log) -> bool:
    """Whether some text of the log has been read to its end, and each such text ends its last line."""
    endings = {table.text.has_line_end for table in log.tables if table.text}
    return True in endings and False not in endings


def warn_of_unended_lines(log: Log) -> None:
    """Gives one warning for all the texts whose last line has no line end."""
    locations = [
        f"{table.name}, line {table.text.last_line}"
        for table in log.tables
        if table.text and table.text.has_line_end is False
    ]
    if not locations:
        return
    others = f" (and {len(locations) - 1} more)" if len(locations) > 1 else ""
    log.account.warn_once(
        f"{locations[0]}{others}: the last line has no line end, so it may be half written. It is read as it is, and "
        "--state scores a row only once. If it was whole, have its writer end each line. If not, run once on the "
        "whole log with --rebuild."
    )
