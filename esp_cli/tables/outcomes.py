"""The outcome column's cells as classes."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Integers
from ..errors import listed, quoted
from . import cells
from .times import Refuse

UNKNOWN = -1
_WORDS = {"0": 0, "1": 1, "false": 0, "true": 1, "no": 0, "yes": 1}
TRUTH = _WORDS | {"n": 0, "y": 1, "f": 0, "t": 1}


def canonical(value: str) -> str:
    """1.0 and 1,0 are 1, and case does not count."""
    value = value.strip().casefold()
    try:
        return f"{float(value.replace(',', '.')):.17g}"
    except ValueError:
        return value


@cache
def _class_numbers(classes: tuple[str, ...]) -> dict[str, int]:
    truths = [_WORDS.get(canonical(name)) for name in classes]
    numbers = {word: truths.index(truth) for word, truth in TRUTH.items()} if truths in ([0, 1], [1, 0]) else {}
    return numbers | {form(name): i for form in (canonical, str) for i, name in enumerate(classes)}


class Outcomes(NamedTuple):
    classes: tuple[str, ...]  # none for a binary outcome
    event: str | None

    def class_of(self, value: str) -> int | None:
        numbers = _class_numbers(self.classes)
        return numbers.get(value, numbers.get(canonical(value)))

    def decode(self, column: pa.Array, na: Sequence[str], refuse: Refuse) -> Integers:
        """Each row's class (1 or 0 for an event), or UNKNOWN."""
        codes, distinct = cells.encode(column)
        missing = {canonical(spelling) for spelling in cells.missing_spellings(na)}
        decoded = np.empty(len(distinct), np.int32)
        for code, written in enumerate(cells.text(distinct).to_pylist()):
            value = written or ""
            is_missing = canonical(value) in missing
            if self.classes:
                found = self.class_of(value)
            elif self.event is None:
                found = None if is_missing else TRUTH.get(canonical(value))
            else:
                this, event = (_WORDS.get(canonical(text), canonical(text)) for text in (value, self.event))
                found = 1 if this == event else None if is_missing else 0
            if found is None and not is_missing:
                refuse(int((codes == code).argmax()), self._complaint(value))
            decoded[code] = UNKNOWN if found is None else found
        return decoded[codes]

    def _complaint(self, value: str) -> str:
        if self.classes:
            return (
                f"the outcome {quoted(value)} is none of the classes {listed(self.classes)}. List them all with "
                "--classes, mend it, or declare it unknown with --na."
            )
        return (
            f"the outcome {quoted(value)} is not 0/1, true/false or yes/no. Name the event with --event VALUE, "
            "give each class its own columns (A_rain, A_dry), or declare it unknown with --na."
        )
