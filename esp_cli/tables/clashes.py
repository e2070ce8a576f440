"""Two lines of a long log that give different values for one cell, or different outcomes or groups for one row."""

from typing import NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Floats, Integers
from ..errors import EspError, listed, quoted
from .formats.locations import Locator
from .rows import Rows
from .schema.roles import Roles
from .values import cells
from .values.grouping import group_rows

# These say how a number may have been written: as a float32 in full, as a float32's shortest decimal, or neither.
_SINGLE_IN_FULL, _SINGLE_IN_SHORT, _DOUBLE = range(3)
_NINE_DIGITS = 5e-9  # the relative error of a number that is written with so many digits
_FIFTEEN_DIGITS = 1e-14


def most_exact_copies(outcomes: Floats, line_rows: Integers, row_lines: Integers) -> tuple[Integers, Flags]:
    """Settles the rows whose lines have one amount in several precisions, as when a team has kept it as float32.

    Returns `row_lines` with each row's most exact line, and flags the lines whose outcome is no copy of that one's.
    """
    is_known = ~np.isnan(outcomes)
    with np.errstate(over="ignore"):
        singles = outcomes.astype(np.float32)
    precisions = _precisions(outcomes, singles)
    row_lines = row_lines.copy()
    for precision in (_SINGLE_IN_FULL, _SINGLE_IN_SHORT, _DOUBLE):
        backwards = np.flatnonzero(is_known & (precisions == precision))[::-1]  # The last write wins.
        row_lines[line_rows[backwards]] = backwards

    best_lines = row_lines[line_rows]
    is_rounded_copy = (precisions != _DOUBLE) & (singles == singles[best_lines]) & (singles != 0)
    is_full_copy = np.isclose(outcomes, outcomes[best_lines], rtol=_FIFTEEN_DIGITS, atol=0)
    return row_lines, is_known & ~is_rounded_copy & ~is_full_copy


def _precisions(amounts: Floats, singles: np.ndarray) -> Integers:
    """Says how each amount may have been written, given the nearest float32."""
    distinct, codes = np.unique(singles, return_inverse=True)
    shortest = pa.array(distinct).cast(pa.string()).cast(pa.float64()).to_numpy()[codes]
    is_in_full = np.isclose(singles, amounts, rtol=_NINE_DIGITS, atol=0)
    return np.select([amounts == shortest, is_in_full], [_SINGLE_IN_SHORT, _SINGLE_IN_FULL], _DOUBLE)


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
        "--time only if it marks another outcome, and to --names-from only if it marks another expert or a class. "
        "A column that says when the outcome comes belongs in --known-at."
    )


def check_per_columns(lines: Rows, line_rows: Integers, row_lines: Integers, roles: Roles, locator: Locator) -> None:
    """Refuses a column of --per on which the lines of one row differ, since a row can be in only one ranking."""
    for name in roles.per:
        if name in (*roles.by, *roles.timing, roles.outcome):
            continue
        codes, _ = group_rows([lines.texts[name]])
        differs = codes != codes[row_lines][line_rows]
        if differs.any():
            line = int(differs.argmax())
            other = row_lines[line_rows[line]]
            raise EspError(
                f"{locator.describe(lines.locations[line], name)}: {quoted(lines.texts[name][line])} differs from "
                f"{quoted(lines.texts[name][other])}, which {locator.describe(lines.locations[other])} has for the "
                "same time. --per needs a column on which all the experts agree. Mend it, or name another."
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
