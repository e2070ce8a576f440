"""Whether forecasts are of one event or of several classes, and in which columns.

An expert on several classes has a column for each, named by a prefix and the class, as in A_rain and A_dry.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from ...engine.arrays import Floats
from ...errors import EspError, UsageError, listed, quoted
from ...options import Reading
from ..values import cells, names
from .outcomes import TRUTH, Outcomes, canonical

_SEPARATORS = "_.:"
# A name is cut into a prefix and a class after its last separator, before its last character, or after its first
# separator.
_PREFIX_AND_CLASS = (rf"(.*[{_SEPARATORS}])(.+)", r"(.+)(.)", rf"(.*?[{_SEPARATORS}])(.+)")
_MOST_CLASSES = 2000  # No more distinct outcomes than this are looked for in the columns' names.

Peek = Callable[[str], Floats]  # This gives the first values of a column.
Cut = tuple[str, str]  # a name as a prefix and an ending


def class_columns(columns: Collection[str], classes: Sequence[str]) -> dict[str, list[str]]:
    """Returns the experts that have a column for every class, each with those columns."""
    known = set(columns)
    prefixes = [name.removesuffix(classes[0]) for name in columns if name.endswith(classes[0])]
    experts: dict[str, list[str]] = {}
    for prefix in prefixes:
        if all(prefix + class_name in known for class_name in classes):
            expert = _expert_name(prefix)
            if expert in experts:  # A_ and A. are two experts.
                expert = prefix
            experts[expert] = [prefix + class_name for class_name in classes]
    return experts


def _expert_name(prefix: str) -> str:
    """Returns the name of the expert whose columns start with this prefix."""
    if prefix.endswith(tuple(_SEPARATORS)):
        prefix = prefix[:-1]
    return prefix or "forecast"


def unseen_classes(experts: dict[str, list[str]], columns: Collection[str]) -> list[str]:
    """Returns the endings, like those of the known classes, that all these experts have a further column for."""
    endings = [_further_endings(expert, expert_columns, columns) for expert, expert_columns in experts.items()]
    return sorted(set.intersection(*endings)) if endings else []


def _further_endings(expert: str, expert_columns: list[str], columns: Collection[str]) -> set[str]:
    """Returns the endings of the other columns that start as this expert's do."""
    first = expert_columns[0]
    has_separator = first[len(expert) : len(expert) + 1] in _SEPARATORS
    prefix = first[: len(expert) + 1] if has_separator else first[: len(expert)]
    others = [name for name in columns if name.startswith(prefix) and name not in expert_columns]
    if not has_separator:  # A longer name may then be another expert's.
        longest = max(map(len, expert_columns))
        others = [name for name in others if len(name) <= longest]
    return {name.removeprefix(prefix) for name in others}


def stated_outcomes(options: Reading) -> Outcomes:
    """Returns the outcomes as the options alone give them. Beside --event, --classes lists them and names no column."""
    classes = tuple(names.items(options.classes))
    if options.event is None:
        return Outcomes(classes, event=None, column=options.outcome)
    outcomes = Outcomes(classes=(), event=options.event, column=options.outcome, allowed=classes)
    if not outcomes.allows(options.event):
        raise UsageError(f"--event {quoted(options.event)} is not among --classes. List every outcome there.")
    return outcomes


def find_outcomes(
    seen: pa.Array, columns: Sequence[str], peek: Peek | None, options: Reading, source: str, cuts: Sequence[Cut] = ()
) -> Outcomes:
    """Settles the classes from the outcomes seen, the columns' names and, with `peek`, the columns' sums.

    Messages begin with `source`. Names that were joined from several values come with the `cuts` before their last.
    """
    stated = stated_outcomes(options)
    if stated.classes:
        _check_classes(stated.classes, columns, options, source)
        return stated

    values = _distinct_outcomes(seen, options)
    shown_classes = _classes_shown_by_columns(columns, cuts, values, peek, options)
    if options.event is not None:
        if shown_classes and _is_among(options.event, shown_classes):
            raise EspError(
                f"{source}: the columns forecast the classes {listed(shown_classes)}, and under --event each would be "
                "an expert on that one event. Leave --event out, or pick its columns with --experts."
            )
        return stated
    if shown_classes:
        return stated._replace(classes=shown_classes)

    classes = _outcomes_that_end_names(values[:_MOST_CLASSES], columns)
    experts = class_columns(columns, classes) if classes else {}
    if options.as_ != "odds" and not _are_categorical(values, classes, experts, columns):
        return stated
    if experts:  # The classes take the order of the first expert's columns.
        column_of_class = dict(zip(classes, next(iter(experts.values())), strict=True))
        classes.sort(key=lambda class_name: columns.index(column_of_class[class_name]))
    _check_classes(classes, columns, options, source)
    return stated._replace(classes=tuple(classes))


def _distinct_outcomes(seen: pa.Array, options: Reading) -> list[str]:
    """Returns the text of each distinct outcome that is not missing."""
    _, distinct = cells.encode(seen)
    known = distinct.filter(~cells.is_missing(distinct, options.na))
    return [value.strip() for value in cells.text(known).to_pylist()]


def _is_among(value: str, classes: tuple[str, ...]) -> bool:
    return Outcomes(classes, event=None).class_of(value) is not None


def _are_categorical(
    values: Sequence[str], classes: Sequence[str], experts: dict[str, list[str]], columns: Sequence[str]
) -> bool:
    """Says whether the outcomes in `values` are classes that `experts` forecast, and not the truth of one event."""
    are_truths = [canonical(value) in TRUTH for value in values]
    # A tie among 0 and 1 is reported on its own line, even if some column's name ends in 1.
    is_binary = all(are_truths) or (any(are_truths) and len(classes) < 2)
    if is_binary or not experts:
        return False
    return len(classes) > 1 or bool(unseen_classes(experts, columns))


def _classes_shown_by_columns(
    columns: Sequence[str], cuts: Sequence[Cut], values: Sequence[str], peek: Peek | None, options: Reading
) -> tuple[str, ...]:
    """Returns the classes that the columns show by themselves, if at least half of the outcomes are among them."""
    if options.as_ == "odds" or _picks_single_columns(options, columns):
        return ()
    guessed_cuts = [_cut_names(columns, pattern) for pattern in _PREFIX_AND_CLASS]
    for cut_names in (cuts, *guessed_cuts):
        classes = _commonest_endings(cut_names)
        if not classes or 2 * sum(_is_among(value, classes) for value in values) < len(values):
            continue
        if peek is not None:
            # m0 and m1 may be two experts, but only classes sum to 1.
            if _sum_to_one(class_columns(columns, classes), peek):
                return classes
            continue
        # In the long layout the names alone must do.
        has_several_name_columns = len(options.names_from) > 1 or "," in options.names_from[0]
        if has_several_name_columns or (values and not classes[0].isdigit()):
            are_truths = all(canonical(class_name) in TRUTH for class_name in classes)
            return classes if values or are_truths else ()
    return ()


def _picks_single_columns(options: Reading, columns: Sequence[str]) -> bool:
    """Says whether --experts names columns, rather than experts or prefixes that may have a column for each class."""
    items = names.items(options.experts)
    are_all_prefixes = all(item.endswith("*") for item in items)
    return not are_all_prefixes and all(names.matching(item, columns) for item in items)


def _cut_names(columns: Sequence[str], pattern: str) -> Iterator[Cut]:
    """Cuts the names that fit a pattern into its two groups."""
    for name in columns:
        match = re.fullmatch(pattern, name)
        # Without a header, columns 10 and 11 are not an expert's classes 0 and 1.
        if match and not name.isdigit():
            yield match[1], match[2]


def _commonest_endings(cuts: Iterable[Cut]) -> tuple[str, ...]:
    """Returns the two or more endings that most prefixes have."""
    endings_by_prefix: dict[str, list[str]] = {}
    for prefix, ending in cuts:
        endings_by_prefix.setdefault(prefix, []).append(ending)
    counts = Counter(tuple(endings) for endings in endings_by_prefix.values() if len(endings) > 1)
    return max(counts, key=counts.__getitem__, default=())


def _sum_to_one(experts: dict[str, list[str]], peek: Peek) -> bool:
    """Says whether an expert's columns sum to about 1 in most of the first rows, over all these experts."""
    sums_by_expert = []
    for expert_columns in experts.values():
        columns = [peek(name) for name in expert_columns]
        rows = min(map(len, columns))
        sums_by_expert.append(np.sum([column[:rows] for column in columns], axis=0))
    sums = np.concatenate(sums_by_expert)
    is_near_one = abs(sums - 1) <= 0.02
    is_known = ~np.isnan(sums)
    return bool(is_near_one.sum() > is_known.sum() / 2)


def _outcomes_that_end_names(values: Sequence[str], columns: Sequence[str]) -> list[str]:
    """Returns the outcomes that end some column's name, as spelled there. Others are reported on their own lines."""
    endings = []
    for value in values:
        for spelling in (value, canonical(value)):
            if any(name.endswith(spelling) for name in columns):
                endings.append(spelling)
                break
    return [ending for ending in dict.fromkeys(endings) if ending]


def _check_classes(classes: Sequence[str], columns: Sequence[str], options: Reading, source: str) -> None:
    """Refuses classes unless there are at least two, and some expert has a column for each."""
    one_event = "" if options.as_ == "odds" else " If the cells are the chances of one outcome, name it with --event."
    if len(classes) < 2:
        evidence = "--classes shows" if options.classes else "the first rows and the columns' names show"
        raise EspError(
            f"{source}: {evidence} fewer than two classes. Name the columns <expert>_<class>, and list every class "
            f"in --classes.{one_event}"
        )
    if not class_columns(columns, classes):
        raise EspError(
            f"{source}: no expert has a column for each of the classes {listed(classes)}, such as "
            f"{quoted('A_' + classes[0])}. In --classes, list the endings that each expert's columns have.{one_event}"
        )
