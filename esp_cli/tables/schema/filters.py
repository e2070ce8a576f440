"""--where COL=V and COL!=V."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags
from ...errors import UsageError, quoted
from ..values import cells, names


class Filter(NamedTuple):
    """A filter is one --where condition: that a column equals a value, or that it does not."""

    column: str
    value: str
    equal: bool

    def passes(self, column: pa.Array, notation: cells.Notation) -> Flags:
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
    splits = [(condition[: m.start()], m[0], condition[m.end() :]) for m in re.finditer("!=|==?", condition)]
    if not splits:
        raise UsageError(f"--where is written COL=VALUE or COL!=VALUE, not {quoted(condition)}.")
    column, operator, value = next((split for split in splits if split[0].strip() in known), splits[0])
    column = names.columns("--where", [column.strip() or '""'], known)[0]
    return Filter(column, value.strip(), operator != "!=")
