"""--where: a column against a value, with =, !=, >, >=, < or <=."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags
from ...errors import UsageError, quoted
from ..values import cells, names

# For distinct values: which pass, and which cannot be compared.
Test = Callable[[pa.Array, cells.Notation], tuple[Flags, Flags]]


class Filter(NamedTuple):
    """A filter is one --where condition."""

    column: str
    operator: str
    value: str
    test: Test | None = None  # of one that compares by size, once `thresholds.py` has fitted it to a table

    @property
    def equal(self) -> bool:
        return self.operator == "="

    @property
    def is_ordered(self) -> bool:
        return self.operator not in ("=", "!=")

    @property
    def spelled(self) -> str:
        """As a state records it."""
        return f"{self.column}{self.operator}{self.value}"

    def judge(self, column: pa.Array, notation: cells.Notation) -> tuple[Flags, Flags | None]:
        """Which cells pass, and which cannot be compared, if any. Those pass, so that another filter may drop them."""
        if not self.is_ordered:
            return self._passes(column, notation), None
        assert self.test
        codes, distinct = cells.encode(column)
        passes, unread = self.test(distinct, notation)
        return (passes | unread)[codes], unread[codes] if unread.any() else None

    def complaint(self, cell: pa.Array) -> str:
        """About one cell that cannot be compared."""
        what = "a number" if cells.NUMBER.fullmatch(self.value) else "a date"
        other = "write the value as 2024-01-31" if what == "a number" else "describe them with --date-format"
        written = cells.text(cell)[0].as_py()
        return (
            f"{quoted(written)} is not {what}, so --where {quoted(self.spelled)} cannot compare it. Mend it, declare "
            f"it missing with --na, or drop it with --where {quoted(f'{self.column}!={written}')}. If the column "
            f"holds dates, {other}."
        )

    def _passes(self, column: pa.Array, notation: cells.Notation) -> Flags:
        """Text must be the same. Besides, 1 equals 1.0, true equals TRUE, and all gaps are equal."""
        codes, distinct = cells.encode(column)
        written = cells.text(distinct)
        if self.value.lower() in cells.missing_spellings(()):
            same = cells.is_missing(written, notation.na)
        else:
            case = "(?i)" if self.value.lower() in ("true", "false") else ""
            same = cells.matches(written, case + r"\Q" + self.value.replace(r"\E", r"\E\\E\Q") + r"\E")
            if cells.NUMBER.fullmatch(self.value):
                number = cells.numbers(pa.array([self.value]), cells.Notation())[0][0]
                if abs(number) < 2**53:  # beyond that, different whole numbers are equal as floats
                    same = same | (cells.numbers(written, notation._replace(na=()))[0] == number)
        return np.asarray((same == self.equal)[codes])


def parse_filter(condition: str, known: Collection[str]) -> Filter:
    """Equality is tried first, since a name or a value may have < or > in it."""
    splits = [(condition[: m.start()], m[0], condition[m.end() :]) for m in re.finditer("!=|==?", condition)]
    if splits:
        column, operator, value = next((split for split in splits if split[0].strip() in known), splits[0])
        try:
            return Filter(_column(column, known), "!=" if operator == "!=" else "=", value.strip())
        except UsageError:
            if not re.search("[<>]", column):
                raise
    from ..values import ordering

    if not (splits := ordering.splits(condition)):
        raise UsageError(
            f"--where is written COL=VALUE or COL!=VALUE, or with one of > >= < <=, not {quoted(condition)}. In a "
            "shell, put it in quotes."
        )
    column, operator, value = next((split for split in reversed(splits) if split[0] in known), splits[0])
    return Filter(_column(column, known), operator, value)


def _column(name: str, known: Collection[str]) -> str:
    return names.columns("--where", [name.strip() or '""'], known)[0]
