"""The outcome column: its classes, and the columns in which each expert forecasts them."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, Integers
from ..errors import EspError, listed, quoted
from ..options import Reading
from . import cells, names
from .times import Refuse

UNKNOWN = -1
_TRUTH = {"0": 0, "1": 1, "false": 0, "true": 1, "no": 0, "yes": 1, "n": 0, "y": 1, "f": 0, "t": 1}
_SEPARATORS = "_.:"

Peek = Callable[[str], Floats]  # a column's first values


def _canonical(value: str) -> str:
    """1.0 and 1,0 are 1, and case does not count."""
    value = value.strip().casefold()
    try:
        return f"{float(value.replace(',', '.')):.17g}"
    except ValueError:
        return value


class Outcomes(NamedTuple):
    classes: tuple[str, ...]  # none for a binary outcome
    event: str | None

    def decode(self, column: pa.Array, na: Sequence[str], refuse: Refuse) -> Integers:
        """Each row's class (1 or 0 for an event), or UNKNOWN."""
        codes, distinct = cells.encode(column)
        values, missing = cells.text(distinct).to_pylist(), cells.is_missing(distinct, na)
        index = {_canonical(name): i for i, name in enumerate(self.classes)} | {
            c: i for i, c in enumerate(self.classes)
        }
        decoded = np.empty(len(values), np.int32)
        for code, value in enumerate(values):
            plain = _canonical(value or "")
            if self.classes:
                found = index.get(value, index.get(plain))
            elif self.event is None:
                found = None if missing[code] else _TRUTH.get(plain)
            else:
                found = 1 if _same_event(plain, _canonical(self.event)) else None if missing[code] else 0
            if found is None and not missing[code]:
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


def _same_event(value: str, event: str) -> bool:
    words = ("0", "1", "false", "true", "no", "yes")
    return value == event or (value in words and event in words and _TRUTH[value] == _TRUTH[event])


def class_columns(columns: Collection[str], classes: Sequence[str]) -> dict[str, list[str]]:
    """The experts that have a column for every class, each with those columns."""
    known, experts = set(columns), dict[str, list[str]]()
    for prefix in (name.removesuffix(classes[0]) for name in columns if name.endswith(classes[0])):
        if all(prefix + each in known for each in classes):
            expert = (prefix[:-1] if prefix[-1:] in _SEPARATORS else prefix) or "forecast"
            experts[prefix if expert in experts else expert] = [prefix + each for each in classes]
    return experts


def find_outcomes(seen: pa.Array, columns: Sequence[str], peek: Peek | None, options: Reading, place: str) -> Outcomes:
    """Settles the classes from the outcomes seen and the columns' names."""
    if options.event is not None:
        return Outcomes((), options.event)
    if options.classes:
        return _with_classes(names.items(options.classes), columns, place)
    distinct = cells.encode(seen)[1]
    values = [v.strip() for v in cells.text(distinct.filter(~cells.is_missing(distinct, options.na))).to_pylist()]
    is_binary = all(_canonical(value) in _TRUTH for value in values)
    classes = _named_in(values[:2000], columns)
    experts = class_columns(columns, classes) if classes else {}
    if options.as_ != "odds":
        # m0 and m1 may be two experts, or one expert's two classes. Only the latter sum to 1.
        is_paired = len(classes) == 2 and experts and (_sum_to_one(experts, peek) if peek else options.names_from[1:])
        if not (is_paired if is_binary else experts) or (len(classes) < 2 and not _has_other_classes(experts, columns)):
            return Outcomes((), None)
    first = next(iter(experts.values()), None)
    return _with_classes(
        sorted(classes, key=lambda c: columns.index(first[classes.index(c)]) if first else 0), columns, place
    )


def _named_in(values: Sequence[str], columns: Sequence[str]) -> list[str]:
    """The values that end some column's name. The others are reported on their own lines."""
    forms = (next((f for f in (v, _canonical(v)) if any(name.endswith(f) for name in columns)), None) for v in values)
    return list(dict.fromkeys(form for form in forms if form))


def _has_other_classes(experts: dict[str, list[str]], columns: Sequence[str]) -> bool:
    return any(unseen_classes({expert: own}, columns) for expert, own in experts.items())


def unseen_classes(experts: dict[str, list[str]], columns: Collection[str]) -> list[str]:
    """Endings that every one of these experts has a further column for."""
    endings = []
    for expert, own in experts.items():
        prefix = own[0][: len(expert) + 1]
        prefix = prefix if prefix[-1:] in _SEPARATORS else expert
        endings.append({name.removeprefix(prefix) for name in columns if name.startswith(prefix) and name not in own})
    return sorted(set.intersection(*endings)) if endings else []


def _sum_to_one(experts: dict[str, list[str]], peek: Peek) -> bool:
    sums = np.concatenate(
        [first[: len(second)] + second[: len(first)] for first, second in (map(peek, own) for own in experts.values())]
    )
    return bool((abs(sums - 1) <= 0.02).sum() > 0.9 * (~np.isnan(sums)).sum())


def _with_classes(classes: Sequence[str], columns: Sequence[str], place: str) -> Outcomes:
    if len(classes) < 2:
        raise EspError(
            f"{place}: the first rows and the columns' names show fewer than two classes. Name the columns "
            "<expert>_<class>, and list the classes with --classes."
        )
    if not class_columns(columns, classes):
        raise EspError(
            f"{place}: no expert has a column for each of the classes {listed(classes)}, such as "
            f"{quoted('A_' + classes[0])}. List the classes with --classes, or name one event with --event."
        )
    return Outcomes(tuple(classes), None)
