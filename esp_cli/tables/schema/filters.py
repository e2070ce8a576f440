"""--where: a column against a value, with =, !=, >, >=, < or <=. The last four also take another column."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import pyarrow as pa

from ...engine.arrays import Flags
from ...errors import UsageError, quoted
from ..values import cells, names, ordering

# A test takes a column's distinct values. It flags those that pass, and those that cannot be compared.
Test = Callable[[pa.Array, cells.Notation], tuple[Flags, Flags]]
# This one takes the cells of two columns, and flags rows in the same way.
ColumnsTest = Callable[[pa.Array, pa.Array, cells.Notation], tuple[Flags, Flags]]


class Filter(NamedTuple):
    """A filter is one --where condition."""

    column: str
    operator: str
    value: str
    test: Test | None = None  # `thresholds.py` gives this to a filter that compares by size.
    other_column: str | None = None  # the column that `value` names, in a filter that orders two
    test_columns: ColumnsTest | None = None  # `two_columns.py` gives this to such a filter.

    @property
    def columns(self) -> list[str]:
        return [self.column] if self.other_column is None else [self.column, self.other_column]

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

    def judge(self, columns: Sequence[pa.Array], notation: cells.Notation) -> tuple[Flags, Flags | None]:
        """Given the cells of its `columns`, flags the rows that pass and any that cannot be compared.

        A cell that cannot be compared passes, so that another filter may drop its row.
        """
        if self.test_columns:
            passes, is_unread = self.test_columns(columns[0], columns[1], notation)
            return passes | is_unread, is_unread if is_unread.any() else None
        codes, distinct = cells.encode(columns[0])
        if not self.is_ordered:
            is_equal = self._equals_value(cells.text(distinct), notation)
            passes = is_equal if self.is_equality else ~is_equal
            return passes[codes], None
        assert self.test
        passes, is_unread = self.test(distinct, notation)
        if not is_unread.any():
            return passes[codes], None
        return (passes | is_unread)[codes], is_unread[codes]

    def complaint(self, row: Sequence[pa.Array]) -> str:
        """Returns the complaint about a row that cannot be compared, given its cell in each of the `columns`."""
        written, *others = (cells.text(cell)[0].as_py() for cell in row)
        if others:
            return (
                f"{quoted(written)} and {quoted(others[0])} are neither two numbers nor two dates, so --where "
                f"{quoted(self.spelled)} cannot compare them. Mend them, declare one missing with --na, or describe "
                "dates with --date-format."
            )
        if cells.NUMBER.fullmatch(self.value):
            expected = "a number"
            date_advice = "write the value as 2024-01-31"
        else:
            expected = "a date"
            date_advice = "describe them with --date-format"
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
    column = _find_column(name, known)
    other_column = _column_on_the_right(value, known)
    if other_column is None:
        return Filter(column, operator, value)
    if other_column == column:
        raise UsageError(f"--where {quoted(condition)} compares a column with itself. Name another, or a value.")
    return Filter(column, operator, value, other_column=other_column)


def _column_on_the_right(value: str, known: Collection[str]) -> str | None:
    """Returns the column that a threshold names. A number or a date is a value, unless it is in double quotes."""
    if len(value) > 1 and value[0] == value[-1] == '"':
        columns = names.same_name(value[1:-1], known)
        return columns[0] if len(columns) == 1 else None
    columns = names.same_name(value, known)
    if len(columns) != 1 or ordering.constant(value) is not None:
        return None
    from ..values.calendars import are_dates

    # The name of a column such as market_2024 has a month and a year in it, but a date begins with one or a digit.
    may_be_date = re.match(r"\d|[A-Za-z]+\.? \d", value)
    return None if may_be_date and are_dates(pa.array([value]), None) else columns[0]


def _find_column(name: str, known: Collection[str]) -> str:
    # An empty name is put in quotes, or it would be read as an empty list.
    columns = names.columns("--where", [name.strip() or '""'], known)
    if len(columns) != 1:
        raise UsageError(f"--where: {quoted(name.strip())} is not one column. Give a --where COL=VALUE for each.")
    return columns[0]
