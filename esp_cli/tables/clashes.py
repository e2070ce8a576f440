"""The refusal of two lines of a long log that give different values for one cell, or different outcomes for one row."""

from typing import NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Integers
from ..errors import EspError, listed, quoted
from .formats.locations import Locator
from .rows import Rows
from .schema.roles import Roles
from .values import cells


def clashing_pair(targets: Integers, is_given: Flags, clashes: Flags) -> list[int]:
    """Returns the first line that `clashes`, and the first that gave its cell or row the other value, in file order.

    `targets` has each line's cell or row, and `is_given` says which lines have a value at all.
    """
    loser = int(clashes.argmax())
    is_winner = is_given & ~clashes & (targets == targets[loser])
    return sorted([loser, int(is_winner.argmax())])


def refuse_clash(lines: Rows, pair: list[int], outcome: str | None, roles: Roles, locator: Locator) -> NoReturn:
    """Refuses a pair of lines that differ in the column `outcome` or, if that is None, in their values."""
    if outcome:
        earlier, later = (quoted(lines.texts[outcome][line]) for line in pair)
        what = "outcome for the same time"
    else:
        earlier, later = (quoted(lines.values[line, 0]) for line in pair)
        what = "value for the same expert and time"
    earlier_location, later_location = lines.locations[pair]
    explained = {outcome, *roles.candidates, *roles.names_from, *roles.time}
    differing = _differing_columns(locator, earlier_location, later_location)
    differing = [name for name in differing if name not in explained]
    hint = f" The lines also differ in {listed(differing)}." if differing else ""
    raise EspError(
        f"{locator.describe(later_location, outcome or roles.candidates[0])}: {later} differs from "
        f"{earlier}, the {what} at {locator.describe(earlier_location)}.{hint} Choose one kind of line, "
        "such as one horizon, with --where COL=VALUE, or score each kind apart with --by COL. Add a column to "
        "--time only if it marks another outcome, and to --names-from only if it marks another expert or a class."
    )


def _differing_columns(locator: Locator, location: int, other_location: int) -> list[str]:
    """Returns the columns in which two lines differ, as far as their files can be read again."""
    line = _read_again(locator, location)
    other_line = _read_again(locator, other_location)
    return [name for name, cell in line.items() if name in other_line and cell != other_line[name]]


def _read_again(locator: Locator, location: int) -> dict[str, pa.Array]:
    """Returns all the cells of a line as text, or none if it came through a pipe."""
    table, line = locator.locate(location)
    if table.is_pipe:
        return {}
    for chunk in table.chunks([], table.names):
        rows = np.flatnonzero(chunk.lines == line)
        if len(rows):
            return {name: cells.text(column[rows[0] : rows[0] + 1]) for name, column in chunk.columns.items()}
    return {}
