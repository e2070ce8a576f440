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

_TRUTH_WORDS = {"0": 0, "1": 1, "false": 0, "true": 1, "no": 0, "yes": 1}
TRUTH = _TRUTH_WORDS | {"n": 0, "y": 1, "f": 0, "t": 1}  # every canonical spelling of a binary outcome


def canonical(value: str) -> str:
    """Returns the spelling by which an outcome is compared: 1.0 and 1,0 are 1, and case does not count."""
    value = value.strip().casefold()
    try:
        return f"{float(value.replace(',', '.')):.17g}"
    except ValueError:
        return value


def as_event(value: str) -> str:
    """Returns the spelling by which an outcome is compared with --event, in which true and yes are both 1."""
    spelling = canonical(value)
    return str(_TRUTH_WORDS.get(spelling, spelling))


def number(value: str) -> float | None:
    """Returns an outcome as a number, or None if it is not one."""
    try:
        return float(canonical(value))
    except ValueError:
        return None


def dropping(column: str | None, value: str) -> str:
    """Returns the option that drops the rows with this outcome. Unlike --na, it spares forecasts of the same value."""
    return f"--where {quoted(f'{column}!={value.strip()}', 200)}"


def passing(column: str | None) -> str:
    """Returns the option that makes an event of an amount."""
    return f"--outcome {quoted(f'{column}>0', 200)}"


@cache
def _class_indices(classes: tuple[str, ...]) -> dict[str, int]:
    """Maps each spelling of a class to the class's index. Where two classes share one, an exact spelling wins."""
    indices = {}
    truths = [_TRUTH_WORDS.get(canonical(name)) for name in classes]
    if truths in ([0, 1], [1, 0]):
        indices = {spelling: truths.index(truth) for spelling, truth in TRUTH.items()}
    indices |= {canonical(name): index for index, name in enumerate(classes)}
    indices |= {name: index for index, name in enumerate(classes)}
    return indices


class Outcomes(NamedTuple):
    """This record says which outcomes there can be, and turns the outcome column's cells into their numbers."""

    classes: tuple[str, ...]  # A binary outcome has none.
    event: str | None  # the outcome that counts as 1, if --event names one
    column: str | None = None
    allowed: tuple[str, ...] = ()  # beside an event, the names or patterns of every outcome, if they were listed

    def class_of(self, value: str) -> int | None:
        """Returns the index of the class that a value spells, or None."""
        indices = _class_indices(self.classes)
        return indices.get(value, indices.get(canonical(value)))

    def allows(self, value: str) -> bool:
        """Says whether a value fits the outcomes that were listed beside --event. Without a list, any does."""
        return not self.allowed or any(names.matching(as_event(item), [as_event(value)]) for item in self.allowed)

    def decode(
        self, column: pa.Array, na: Sequence[str], refuse: Refuse, see: Callable[[dict[str, int]], None] | None = None
    ) -> Integers:
        """Returns each row's class (1 or 0 for an event), or UNKNOWN. `see` is told each distinct cell's class."""
        codes, distinct = cells.encode(column)
        missing_spellings = {canonical(spelling) for spelling in cells.missing_spellings(na)}
        values = [written or "" for written in cells.text(distinct).to_pylist()]
        decoded = np.empty(len(distinct), np.int32)
        for code, value in enumerate(values):
            is_missing = canonical(value) in missing_spellings
            outcome = self._decode_value(value, is_missing)
            if outcome is None and not is_missing:
                seen = [other for other in values if canonical(other) not in missing_spellings]
                first_row = int((codes == code).argmax())
                refuse(first_row, self._complaint(value, seen))
            decoded[code] = UNKNOWN if outcome is None else outcome
        if see:
            see(dict(zip(values, decoded.tolist(), strict=True)))
        return decoded[codes]

    def _decode_value(self, value: str, is_missing: bool) -> int | None:
        """Returns one value's class (1 or 0 for an event), or None if it is missing or is no possible outcome."""
        if self.classes:
            return self.class_of(value)
        if self.event is None:
            return None if is_missing else TRUTH.get(canonical(value))
        if as_event(value) == as_event(self.event):
            return 1
        # An outcome that is listed by name counts even if it also spells a missing value, as "none" does.
        if as_event(value) in map(as_event, self.allowed):
            return 0
        return 0 if not is_missing and self.allows(value) else None

    def _complaint(self, value: str, seen: Sequence[str]) -> str:
        """Returns the complaint about a value that is no possible outcome. The outcomes `seen` guide the advice."""
        if self.allowed:
            return (
                f"the outcome {quoted(value)} is none of the classes {listed(self.allowed)}. If it counts against "
                f"the event, add it to --classes. {self._advice_to_drop(value)}"
            )
        if self.classes:
            problem = f"the outcome {quoted(value)} is none of the classes {listed(self.classes)}."
            return f"{problem} {self._advice_for_classes(value, seen)}"
        return f"the outcome {quoted(value)} is not 0/1, true/false or yes/no. {self._advice_for_binary(value, seen)}"

    def _advice_for_classes(self, value: str, seen: Sequence[str]) -> str:
        list_classes = "If the experts have columns for it, list every class in --classes."
        are_truths_or_ties = all(canonical(other) in _TRUTH_WORDS or number(other) == 0.5 for other in seen)
        if canonical(value) in _TRUTH_WORDS and are_truths_or_ties:
            return (
                "If the outcome says whether one event happened, name only the columns that forecast that event in "
                f"--experts. {list_classes}"
            )
        return f"{list_classes} {self._advice_to_drop(value)}"

    def _advice_for_binary(self, value: str, seen: Sequence[str]) -> str:
        if _is_amount(value, seen):
            return (
                "The column seems to hold amounts. If the cells are the chances of passing a threshold, "
                f"the outcome must say whether it was passed, as with {passing(self.column)}. {POINT_FORECASTS}"
            )
        drop = self._advice_to_drop(value)
        truths_seen = {TRUTH.get(canonical(other)) for other in seen}
        if number(value) == 0.5 or truths_seen >= {0, 1}:
            return f"{drop} If it counts against the event, give --event VALUE, and every outcome in --classes."
        return (
            "If the cells are the chances of one outcome, name it with --event VALUE. If they are what was "
            "given to whichever happened, use --keep in place of --outcome. Otherwise give each class its own "
            f"columns (A_rain, A_dry). {drop}"
        )

    def _advice_to_drop(self, value: str) -> str:
        advice = f"If such a row has no result, as in a tie, leave it out with {dropping(self.column, value)}."
        if number(value) is None:
            advice += " If its result is still to come, declare it unknown with --na."
        return advice


def _is_amount(value: str, seen: Sequence[str]) -> bool:
    """Says whether a value is one of many numbers, or of numbers with fractions. 0, 1 and a tie's 0.5 do not count."""
    amounts = {amount for amount in map(number, seen) if amount is not None} - {0, 0.5, 1}
    if number(value) not in amounts:
        return False
    return len(amounts) > 12 or not all(amount.is_integer() for amount in amounts)
