"""The outcome column's cells as classes."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.arrays import Integers
from ...errors import listed, quoted
from ...options import POINT_FORECASTS
from ...scoring.forecasts import UNKNOWN
from ..values import cells, names
from ..values.times import Refuse

_WORDS = {"0": 0, "1": 1, "false": 0, "true": 1, "no": 0, "yes": 1}
TRUTH = _WORDS | {"n": 0, "y": 1, "f": 0, "t": 1}


def canonical(value: str) -> str:
    """1.0 and 1,0 are 1, and case does not count."""
    value = value.strip().casefold()
    try:
        return f"{float(value.replace(',', '.')):.17g}"
    except ValueError:
        return value


def number(value: str) -> float | None:
    try:
        return float(canonical(value))
    except ValueError:
        return None


def dropping(column: str | None, value: str) -> str:
    """The option that leaves out the rows with this outcome. Unlike --na, it spares forecasts of the same value."""
    return f"--where {quoted(f'{column}!={value.strip()}', 200)}"


def passing(column: str | None) -> str:
    """The option that makes an event of an amount."""
    return f"--outcome {quoted(f'{column}>0', 200)}"


def as_event(value: str) -> str:
    return str(_WORDS.get(canonical(value), canonical(value)))


@cache
def _class_numbers(classes: tuple[str, ...]) -> dict[str, int]:
    truths = [_WORDS.get(canonical(name)) for name in classes]
    numbers = {word: truths.index(truth) for word, truth in TRUTH.items()} if truths in ([0, 1], [1, 0]) else {}
    return numbers | {form(name): i for form in (canonical, str) for i, name in enumerate(classes)}


class Outcomes(NamedTuple):
    """This record says which outcomes there can be, and turns the outcome column's cells into their numbers."""

    classes: tuple[str, ...]  # none for a binary outcome
    event: str | None
    column: str | None = None
    allowed: tuple[str, ...] = ()  # beside an event, the names or patterns of every outcome, if they were listed

    def class_of(self, value: str) -> int | None:
        numbers = _class_numbers(self.classes)
        return numbers.get(value, numbers.get(canonical(value)))

    def decode(
        self, column: pa.Array, na: Sequence[str], refuse: Refuse, see: Callable[[dict[str, int]], None] | None = None
    ) -> Integers:
        """Each row's class (1 or 0 for an event), or UNKNOWN. `see` is told that of each distinct outcome."""
        codes, distinct = cells.encode(column)
        missing = {canonical(spelling) for spelling in cells.missing_spellings(na)}
        values = [written or "" for written in cells.text(distinct).to_pylist()]
        decoded = np.empty(len(distinct), np.int32)
        for code, value in enumerate(values):
            is_missing = canonical(value) in missing
            if self.classes:
                found = self.class_of(value)
            elif self.event is None:
                found = None if is_missing else TRUTH.get(canonical(value))
            elif as_event(value) == as_event(self.event):
                found = 1
            else:
                is_listed = as_event(value) in map(as_event, self.allowed)  # as "none" may be
                found = 0 if is_listed or (not is_missing and self.allows(value)) else None
            if found is None and not is_missing:
                known = [other for other in values if canonical(other) not in missing]
                refuse(int((codes == code).argmax()), self._complaint(value, known))
            decoded[code] = UNKNOWN if found is None else found
        if see:
            see(dict(zip(values, decoded.tolist(), strict=True)))
        return decoded[codes]

    def allows(self, value: str) -> bool:
        return not self.allowed or any(names.matching(as_event(item), [as_event(value)]) for item in self.allowed)

    def _complaint(self, value: str, known: Sequence[str]) -> str:
        drop = f"If such a row has no result, as in a tie, leave it out with {dropping(self.column, value)}."
        if number(value) is None:
            drop += " If its result is still to come, declare it unknown with --na."
        if self.allowed:
            return (
                f"the outcome {quoted(value)} is none of the classes {listed(self.allowed)}. If it counts against "
                f"the event, add it to --classes. {drop}"
            )
        if self.classes:
            start = f"the outcome {quoted(value)} is none of the classes {listed(self.classes)}."
            if canonical(value) in _WORDS and all(
                canonical(other) in _WORDS or number(other) == 0.5 for other in known
            ):
                return (
                    f"{start} If the outcome says whether one event happened, name only the columns that forecast "
                    "that event in --experts. If the experts have columns for it, list every class in --classes."
                )
            return f"{start} If the experts have columns for it, list every class in --classes. {drop}"
        start = f"the outcome {quoted(value)} is not 0/1, true/false or yes/no."
        numbers = {found for found in map(number, known) if found is not None} - {0, 0.5, 1}
        if number(value) in numbers and (len(numbers) > 12 or not all(found.is_integer() for found in numbers)):
            return (
                f"{start} The column seems to hold amounts. If the cells are the chances of passing a threshold, "
                f"the outcome must say whether it was passed, as with {passing(self.column)}. {POINT_FORECASTS}"
            )
        if number(value) == 0.5 or len({TRUTH.get(canonical(other)) for other in known} - {None}) == 2:
            return f"{start} {drop} If it counts against the event, give --event VALUE, and every outcome in --classes."
        return (
            f"{start} If the cells are the chances of one outcome, name it with --event VALUE. If they are what was "
            "given to whichever happened, use --keep in place of --outcome. Otherwise give each class its own "
            f"columns (A_rain, A_dry). {drop}"
        )
