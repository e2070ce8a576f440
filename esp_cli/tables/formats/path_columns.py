"""@folder and @file: the columns that hold the name of a row's folder and of its file."""

import os
from collections.abc import Sequence
from pathlib import Path

from ...options import Reading
from .derived import WithConstants
from .folders import unpacked_name
from .mentions import mentioned
from .table import Table


def with_path_columns(tables: Sequence[Table], options: Reading) -> list[Table]:
    """Each exists only if an option names it, and if no file has a real column of that name."""
    real = {name for table in tables for name in table.names}
    wanted = {name.casefold() for name in mentioned(options, real)} - {name.casefold() for name in real}

    def extended(table: Table) -> Table:
        if not table.names or (table.name == "stdin" and (table.is_pipe or not Path("stdin").exists())):
            return table
        # A link keeps its own name, since its target may be named by a hash.
        path = Path(os.fsencode(os.path.abspath(table.name)).decode(errors="replace"))  # noqa: PTH100
        values = {"@folder": path.parent.name, "@file": Path(unpacked_name(path.name)).stem}
        constants = {name: value for name, value in values.items() if name in wanted}
        return WithConstants(table, constants) if constants else table

    return list(map(extended, tables))
