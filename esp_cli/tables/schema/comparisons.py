"""--outcome as a comparison, such as rain>0 or home>away. It is only ever cut at its operator, and never run."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.arrays import Floats
from ...errors import UsageError, quoted, suggestion
from ..values import cells, names, ordering


class Side(NamedTuple):
    """A side of a comparison is a column, or else a number."""

    text: str
    number: float | None = None


class Comparison(NamedTuple):
    """A comparison is true or false on a row that has both its sides, and unknown on any other."""

    left: Side
    operator: str
    right: Side

    @property
    def name(self) -> str:
        return f"{self.left.text}{self.operator}{self.right.text}"

    @property
    def columns(self) -> list[str]:
        return [side.text for side in (self.left, self.right) if side.number is None]

    def of(self, numbers: Mapping[str, Floats]) -> pa.Array:
        left, right = (numbers[side.text] if side.number is None else side.number for side in (self.left, self.right))
        return pa.array(ordering.OPERATORS[self.operator](left, right), mask=np.isnan(left) | np.isnan(right))


def parse_outcome(text: str, known: Collection[str]) -> str | Comparison:
    """The column of that name if there is one, and otherwise the comparison."""
    try:
        found = names.columns("--outcome", [text], known)
    except UsageError:
        if not ordering.splits(text):
            raise
        return _comparison(text, known)
    if len(found) != 1:
        raise UsageError("--outcome takes one column.")
    return found[0]


def _comparison(text: str, known: Collection[str]) -> Comparison:
    option, splits = f"--outcome {quoted(text)}", ordering.splits(text)
    sides = [(_side(left, known), operator, _side(right, known)) for left, operator, right in splits]
    found = [Comparison(left, operator, right) for left, operator, right in sides if left and right]
    if not found:
        stray = splits[0][2] if sides[0][0] else splits[0][0]
        raise UsageError(
            f"{option} is no column, and as a comparison its side {quoted(stray)} is neither a column nor a number. "
            f"{suggestion(stray, known)}"
        )
    if len(found) > 1:
        raise UsageError(f"{option} can be read as more than one comparison. Put each column's name in double quotes.")
    comparison = found[0]
    if not comparison.columns or comparison.left == comparison.right:
        raise UsageError(f"{option} is the same on every row. Compare a column with another column or a number.")
    for name in comparison.columns if len(comparison.columns) == 2 else ():
        # Without a header the columns are called 1, 2 and so on, and 3>1 has two meanings.
        if name == comparison.right.text and ordering.constant(name) is not None and f'"{name}"' not in text:
            as_number, as_column = (comparison.name.removesuffix(name) + own for own in (f"+{name}", f'"{name}"'))
            raise UsageError(
                f"{option}: {quoted(name)} is both a number and a column. Give --outcome {quoted(as_number)} for the "
                f"number, or --outcome {quoted(as_column)} for the column."
            )
    return comparison


def _side(text: str, known: Collection[str]) -> Side | None:
    name = text[1:-1] if text not in known and len(text) > 1 and text[0] == text[-1] == '"' else text
    alike = [name] if name in known else [column for column in known if column.casefold() == name.casefold()]
    if len(alike) == 1:
        return Side(alike[0])
    return None if (number := ordering.constant(text)) is None else Side(text, number)


def not_a_number(cell: pa.Array, column: str) -> str:
    """The complaint about one cell that --outcome needs as a number."""
    written = cells.text(cell)[0].as_py()
    return cells.doubtful_mark(written) or (
        f"{quoted(written)} is not a number, which --outcome needs here. Mend it, leave it out with --where "
        f"{quoted(f'{column}!={written.strip()}', 200)} or, if it is still to come, declare it unknown with --na."
    )
