"""Whether forecasts are of one event or of several classes, and in which columns."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence

import numpy as np
import pyarrow as pa

from ...engine.arrays import Floats
from ...errors import EspError, UsageError, listed, quoted
from ...options import Reading
from ..values import cells, names
from .outcomes import TRUTH, Outcomes, canonical

_SEPARATORS = "_.:"

Peek = Callable[[str], Floats]  # a column's first values


def class_columns(columns: Collection[str], classes: Sequence[str]) -> dict[str, list[str]]:
    """The experts that have a column for every class, each with those columns."""
    known, experts = set(columns), dict[str, list[str]]()
    for prefix in (name.removesuffix(classes[0]) for name in columns if name.endswith(classes[0])):
        if all(prefix + each in known for each in classes):
            expert = (prefix[:-1] if prefix[-1:] in _SEPARATORS else prefix) or "forecast"
            experts[prefix if expert in experts else expert] = [prefix + each for each in classes]
    return experts


def unseen_classes(experts: dict[str, list[str]], columns: Collection[str]) -> list[str]:
    """Endings, like those of the known classes, that every one of these experts has a further column for."""
    endings = []
    for expert, own in experts.items():
        has_separator = own[0][len(expert) : len(expert) + 1] in _SEPARATORS
        prefix, longest = own[0][: len(expert) + has_separator], max(map(len, own))
        others = (name for name in columns if name.startswith(prefix) and name not in own)
        endings.append({name.removeprefix(prefix) for name in others if has_separator or len(name) <= longest})
    return sorted(set.intersection(*endings)) if endings else []


def stated_outcomes(options: Reading) -> Outcomes:
    """What the options say by themselves. Beside --event, --classes lists the outcomes and names no columns."""
    classes = tuple(names.items(options.classes))
    if options.event is None:
        return Outcomes(classes, None, options.outcome)
    outcomes = Outcomes((), options.event, options.outcome, classes)
    if not outcomes.allows(options.event):
        raise UsageError(f"--event {quoted(options.event)} is not among --classes. List every outcome there.")
    return outcomes


def find_outcomes(seen: pa.Array, columns: Sequence[str], peek: Peek | None, options: Reading, place: str) -> Outcomes:
    """Settles the classes from the outcomes seen, the columns' names and, with `peek`, their sums."""
    stated = stated_outcomes(options)
    if stated.classes:
        return stated._replace(classes=_checked(stated.classes, columns, options, place))
    distinct = cells.encode(seen)[1]
    values = [v.strip() for v in cells.text(distinct.filter(~cells.is_missing(distinct, options.na))).to_pylist()]
    siblings = _sibling_classes(columns, values, peek, options)
    if options.event is not None:
        if siblings and Outcomes(siblings, None).class_of(options.event) is not None:
            raise EspError(
                f"{place}: the columns forecast the classes {listed(siblings)}, and under --event each would be an "
                "expert on that one event. Leave --event out, or pick its columns with --experts."
            )
        return stated
    if siblings:
        return stated._replace(classes=siblings)
    classes = _named_in(values[:2000], columns)
    experts = class_columns(columns, classes) if classes else {}
    is_categorical = experts and (len(classes) > 1 or unseen_classes(experts, columns))
    truths = [canonical(value) in TRUTH for value in values]
    # A tie among 0 and 1 is reported on its own line, even if some column's name ends in 1.
    is_binary = all(truths) or (any(truths) and len(classes) < 2)
    if options.as_ != "odds" and (is_binary or not is_categorical):
        return stated
    if own := next(iter(experts.values()), None):
        classes = [each for _, each in sorted(zip(map(columns.index, own), classes, strict=True))]
    return stated._replace(classes=_checked(classes, columns, options, place))


def _sibling_classes(
    columns: Sequence[str], values: Sequence[str], peek: Peek | None, options: Reading
) -> tuple[str, ...]:
    """Classes that the columns show by themselves. m0 and m1 may be two experts; only classes sum to 1."""
    picks_columns = options.experts and all(names.matching(item, columns) for item in names.items(options.experts))
    if picks_columns and not all(item.endswith("*") for item in names.items(options.experts)):
        return ()
    for pattern in (rf"(.*[{_SEPARATORS}])(.+)", r"(.+)(.)"):
        endings: dict[str, list[str]] = {}
        # Without a header, columns 10 and 11 are not an expert's classes 0 and 1.
        for found in filter(None, (re.fullmatch(pattern, name) for name in columns if not name.isdigit())):
            endings.setdefault(found[1], []).append(found[2])
        for classes, _ in Counter(tuple(own) for own in endings.values() if len(own) > 1).most_common(1):
            matches = [Outcomes(classes, None).class_of(value) is not None for value in values]
            if options.as_ == "odds" or 2 * sum(matches) < len(values):
                continue
            if peek is None:  # in the long layout the names alone must do
                if options.names_from[1:] or "," in options.names_from[0] or (values and not classes[0].isdigit()):
                    return classes if values or set(map(canonical, classes)) <= set(TRUTH) else ()
            elif _sum_to_one(class_columns(columns, classes), peek):
                return classes
    return ()


def _sum_to_one(experts: dict[str, list[str]], peek: Peek) -> bool:
    parts = [list(map(peek, own)) for own in experts.values()]
    sums = np.concatenate([np.sum([column[: min(map(len, own))] for column in own], axis=0) for own in parts])
    return bool((abs(sums - 1) <= 0.02).sum() > (~np.isnan(sums)).sum() / 2)


def _named_in(values: Sequence[str], columns: Sequence[str]) -> list[str]:
    """The values that end some column's name. The others are reported on their own lines."""
    forms = (next((f for f in (v, canonical(v)) if any(name.endswith(f) for name in columns)), None) for v in values)
    return list(dict.fromkeys(form for form in forms if form))


def _checked(classes: Sequence[str], columns: Sequence[str], options: Reading, place: str) -> tuple[str, ...]:
    one_event = "" if options.as_ == "odds" else " If the cells are the chances of one outcome, name it with --event."
    if len(classes) < 2:
        source = "--classes shows" if options.classes else "the first rows and the columns' names show"
        raise EspError(
            f"{place}: {source} fewer than two classes. Name the columns <expert>_<class>, and list every class "
            f"in --classes.{one_event}"
        )
    if not class_columns(columns, classes):
        raise EspError(
            f"{place}: no expert has a column for each of the classes {listed(classes)}, such as "
            f"{quoted('A_' + classes[0])}. In --classes, list the endings that each expert's columns have.{one_event}"
        )
    return tuple(classes)
