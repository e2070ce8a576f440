"""@folder and @file: the columns that hold the name of a row's folder and of its file."""

import os
from collections.abc import Collection, Sequence
from pathlib import Path

from ...options import Reading
from .derived import WithConstants
from .folders import unpacked_name
from .mentions import mentioned
from .table import Table, all_names


def with_path_columns(tables: Sequence[Table], options: Reading) -> list[Table]:
    """Adds @folder or @file to the tables if an option names it, unless some file has a real column of that name."""
    real_names = all_names(tables)
    wanted = {name.casefold() for name in mentioned(options, real_names)}
    wanted -= {name.casefold() for name in real_names}
    return [_with_columns(table, wanted) for table in tables]


def _with_columns(table: Table, wanted: Collection[str]) -> Table:
    is_stdin = table.name == "stdin" and (table.is_pipe or not Path("stdin").exists())
    if not table.names or is_stdin:
        return table
    # A link keeps its own name, since its target may be named by a hash.
    absolute_path = os.path.abspath(table.name)  # noqa: PTH100
    path = Path(os.fsencode(absolute_path).decode(errors="replace"))
    values = {"@folder": path.parent.name, "@file": Path(unpacked_name(path.name)).stem}
    constants = {name: value for name, value in values.items() if name in wanted}
    return WithConstants(table, constants) if constants else table
