"""--where: a column against a value, with =, !=, >, >=, < or <=."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

import pyarrow as pa

from ...engine.arrays import Flags
from ...errors import UsageError, quoted
from ..values import cells, names, ordering

# A test takes a column's distinct values. It flags those that pass, and those that cannot be compared.
Test = Callable[[pa.Array, cells.Notation], tuple[Flags, Flags]]


class Filter(NamedTuple):
    """A filter is one --where condition."""

    column: str
    operator: str
    value: str
    test: Test | None = None  # `thresholds.py` gives this to a filter that compares by size.

    @property
    def is_equality(self) -> bool:
        return self.operator == "="

    @property
    def is_ordered(self) -> bool:
        """Whether the filter compares by size."""
        return self.operator not in ("=", "!=")

    @property
    def spelled(self) -> str:
        """The condition's text, as a state records it."""
        return f"{self.column}{self.operator}{self.value}"

    def judge(self, column: pa.Array, notation: cells.Notation) -> tuple[Flags, Flags | None]:
        """Flags the cells that pass and, if there are any, those that cannot be compared.

        A cell that cannot be compared passes, so that another filter may drop its row.
        """
        codes, distinct = cells.encode(column)
        if not self.is_ordered:
            is_equal = self._equals_value(cells.text(distinct), notation)
            passes = is_equal if self.is_equality else ~is_equal
            return passes[codes], None
        assert self.test
        passes, is_unread = self.test(distinct, notation)
        if not is_unread.any():
            return passes[codes], None
        return (passes | is_unread)[codes], is_unread[codes]

    def complaint(self, cell: pa.Array) -> str:
        """Returns the complaint about one cell that cannot be compared."""
        if cells.NUMBER.fullmatch(self.value):
            expected = "a number"
            date_advice = "write the value as 2024-01-31"
        else:
            expected = "a date"
            date_advice = "describe them with --date-format"
        written = cells.text(cell)[0].as_py()
        return (
            f"{quoted(written)} is not {expected}, so --where {quoted(self.spelled)} cannot compare it. Mend it, "
            f"declare it missing with --na, or drop it with --where {quoted(f'{self.column}!={written}')}. If the "
            f"column holds dates, {date_advice}."
        )

    def _equals_value(self, written: pa.Array, notation: cells.Notation) -> Flags:
        """Flags the strings that equal the filter's value.

        Text must be the same. Besides, 1 equals 1.0, true equals TRUE, and all missing values are equal.
        """
        if self.value.lower() in cells.missing_spellings(()):
            return cells.is_missing(written, notation.na)
        # In Arrow's regular expressions, all between \Q and \E is literal.
        pattern = r"\Q" + self.value.replace(r"\E", r"\E\\E\Q") + r"\E"
        if self.value.lower() in ("true", "false"):
            pattern = "(?i)" + pattern
        is_equal = cells.matches(written, pattern)
        if cells.NUMBER.fullmatch(self.value):
            (number,), _ = cells.numbers(pa.array([self.value]), cells.Notation())
            if abs(number) < 2**53:  # Beyond that, different whole numbers are equal as floats.
                numbers, _ = cells.numbers(written, notation._replace(na=()))
                is_equal = is_equal | (numbers == number)
        return is_equal


def parse_filter(condition: str, known: Collection[str]) -> Filter:
    """Parses one --where. Equality is tried first, since a name or a value may have < or > in it."""
    return _parse_equality(condition, known) or _parse_threshold(condition, known)


def _parse_equality(condition: str, known: Collection[str]) -> Filter | None:
    """Parses a condition with = or !=. Returns None if it has neither, or if it seems to compare by size."""
    splits = [
        (condition[: match.start()], match[0], condition[match.end() :]) for match in re.finditer("!=|==?", condition)
    ]
    if not splits:
        return None
    with_known_column = [(name, operator, value) for name, operator, value in splits if name.strip() in known]
    name, operator, value = with_known_column[0] if with_known_column else splits[0]
    try:
        column = _find_column(name, known)
    except UsageError:
        if re.search("[<>]", name):
            return None
        raise
    return Filter(column, "!=" if operator == "!=" else "=", value.strip())


def _parse_threshold(condition: str, known: Collection[str]) -> Filter:
    """Parses a condition with >, >=, < or <=. The longest name of a column wins."""
    splits = ordering.splits(condition)
    if not splits:
        raise UsageError(
            f"--where is written COL=VALUE or COL!=VALUE, or with one of > >= < <=, not {quoted(condition)}. In a "
            "shell, put it in quotes."
        )
    with_known_column = [(name, operator, value) for name, operator, value in splits if name in known]
    name, operator, value = with_known_column[-1] if with_known_column else splits[0]
    return Filter(_find_column(name, known), operator, value)


def _find_column(name: str, known: Collection[str]) -> str:
    # An empty name is put in quotes, or it would be read as an empty list.
    return names.columns("--where", [name.strip() or '""'], known)[0]
