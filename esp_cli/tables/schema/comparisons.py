"""--outcome as a comparison, such as rain>0 or home>away. It is only ever cut at its operator, and never run."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.arrays import Floats
from ...errors import UsageError, quoted, suggestion
from ..values import cells, names, ordering
from .outcomes import dropping


class Side(NamedTuple):
    """A side of a comparison is a column, which `text` names, or else a number, which `text` spells."""

    text: str
    number: float | None = None

    def value(self, numbers: Mapping[str, Floats]) -> Floats | float:
        """Returns this side's column from among `numbers`, or else its own number."""
        return numbers[self.text] if self.number is None else self.number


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
        """Returns each row's result as a boolean, or null if it is unknown. `numbers` has the columns by name."""
        left = self.left.value(numbers)
        right = self.right.value(numbers)
        compare = ordering.OPERATORS[self.operator]
        return pa.array(compare(left, right), mask=np.isnan(left) | np.isnan(right))


def parse_outcome(text: str, known: Collection[str]) -> str | Comparison:
    """Returns the column that --outcome names if there is one, and otherwise the comparison that it spells."""
    try:
        columns = names.columns("--outcome", [text], known)
    except UsageError:
        if not ordering.splits(text):
            raise
        comparison = _parse_comparison(text, known)
        _check_sides(comparison, text)
        return comparison
    if len(columns) != 1:
        raise UsageError("--outcome takes one column.")
    return columns[0]


def _parse_comparison(text: str, known: Collection[str]) -> Comparison:
    """Returns the only way to cut the text into two columns or numbers, with an operator between them."""
    option = f"--outcome {quoted(text)}"
    comparisons = []
    unknown_sides = []
    for left_text, operator, right_text in ordering.splits(text):
        left = _parse_side(left_text, known)
        right = _parse_side(right_text, known)
        if left and right:
            comparisons.append(Comparison(left, operator, right))
        else:
            unknown_sides.append(right_text if left else left_text)
    if not comparisons:
        unknown = unknown_sides[0]
        raise UsageError(
            f"{option} is no column, and as a comparison its side {quoted(unknown)} is neither a column nor a number. "
            f"{suggestion(unknown, known)}"
        )
    if len(comparisons) > 1:
        raise UsageError(f"{option} can be read as more than one comparison. Put each column's name in double quotes.")
    return comparisons[0]


def _parse_side(text: str, known: Collection[str]) -> Side | None:
    """Reads one side as a column's name, which may be in double quotes, or else as a number."""
    is_quoted = text not in known and len(text) > 1 and text[0] == text[-1] == '"'
    columns = names.same_name(text[1:-1] if is_quoted else text, known)
    if len(columns) == 1:
        return Side(columns[0])
    number = ordering.constant(text)
    return None if number is None else Side(text, number)


def _check_sides(comparison: Comparison, text: str) -> None:
    """Refuses a comparison that is the same on every row, or whose right side may be a column or a number."""
    option = f"--outcome {quoted(text)}"
    if not comparison.columns or comparison.left == comparison.right:
        raise UsageError(f"{option} is the same on every row. Compare a column with another column or a number.")
    # Without a header the columns are called 1, 2 and so on, and 3>1 has two meanings.
    right = comparison.right.text
    if len(comparison.columns) == 2 and ordering.constant(right) is not None and f'"{right}"' not in text:
        start = comparison.left.text + comparison.operator
        as_number = f"{start}+{right}"
        as_column = f'{start}"{right}"'
        raise UsageError(
            f"{option}: {quoted(right)} is both a number and a column. Give --outcome {quoted(as_number)} for the "
            f"number, or --outcome {quoted(as_column)} for the column."
        )


def not_a_number(cell: pa.Array, column: str) -> str:
    """Returns the complaint about one cell that --outcome needs as a number."""
    written = cells.text(cell)[0].as_py()
    return cells.ambiguous_mark_complaint(written) or (
        f"{quoted(written)} is not a number, which --outcome needs here. Mend it, leave it out with "
        f"{dropping(column, written)} or, if it is still to come, declare it unknown with --na."
    )
