"""Picks the experts, each with its columns: one, or one per class."""

from collections.abc import Collection, Sequence

from ...errors import EspError, listed, quoted, suggestion
from ...options import Reading
from ..values import names
from .classes import class_columns, unseen_classes
from .outcomes import TRUTH, Outcomes, canonical
from .sample import Sample


def pick_experts(
    candidates: Sequence[str],
    spare: Sequence[str],
    outcomes: Outcomes | None,
    options: Reading,
    sample: Sample,
) -> dict[str, list[str]]:
    """Returns the chosen experts, each with its columns.

    The `candidates` may hold experts' cells. The `spare` columns were taken for labels, but --experts may name them.
    """
    classes = outcomes.classes if outcomes else ()
    default_experts = columns_by_expert(candidates, classes)
    possible_experts = columns_by_expert([*candidates, *spare], classes)
    chosen = chosen_experts(default_experts, possible_experts, candidates, spare, options, sample)
    experts = {name: possible_experts[name] for name in chosen}
    if classes:
        _check_class_columns(experts, default_experts, candidates, classes, options, sample)
    return experts


def columns_by_expert(columns: Sequence[str], classes: Sequence[str]) -> dict[str, list[str]]:
    if classes:
        return class_columns(columns, classes)
    return {name: [name] for name in columns}


def chosen_experts(
    default_experts: Collection[str],
    possible_experts: Collection[str],
    candidates: Sequence[str],
    spare: Sequence[str],
    options: Reading,
    sample: Sample,
) -> list[str]:
    """Applies --experts and --exclude, and returns the names of the experts that are left.

    The default experts are those that the `candidates` make. The possible ones also draw on the `spare` columns.
    """
    unwanted = names.excluded(possible_experts, options.exclude)
    wanted = _wanted_experts(default_experts, possible_experts, sample.hints.experts, options)
    chosen = [name for name in wanted if name not in unwanted]
    _warn_of_idle_exclusions(possible_experts, candidates, sample, options)
    if not chosen:
        raise EspError(_no_experts_message(spare, sample))
    names.warn_of_lookalikes("experts", chosen)
    return chosen


def _wanted_experts(
    default_experts: Collection[str], possible_experts: Collection[str], saved_experts: Sequence[str], options: Reading
) -> Collection[str]:
    """Returns the experts that --experts picks, or the default ones without it. `saved_experts` are a state's."""
    items = names.items(options.experts, [*possible_experts, *saved_experts])
    if not items:
        return default_experts
    if not saved_experts:
        return names.select(default_experts, options.experts, possible_experts)

    # Under --new-rows, --experts may still name one that has retired.
    def has_retired(item: str) -> bool:
        return not names.matching(item, possible_experts) and bool(names.matching(item, saved_experts))

    return names.select(default_experts, [item for item in items if not has_retired(item)], possible_experts)


def _no_experts_message(spare: Sequence[str], sample: Sample) -> str:
    table = sample.tables[0]
    details = f" Its columns {listed(spare)} hold text or labels." if spare else ""
    nested = [name for name in spare if name in table.nested]
    if nested:
        fields = f"{nested[0]}.*"
        details += f" The fields of {quoted(nested[0])} are {quoted(fields)}, if each row is an object of its own."
    return (
        f"{table.name} has no experts: there is no numeric column left to use.{details} Name them with "
        "--experts, or check --exclude, --delimiter and --decimal."
    )


def _warn_of_idle_exclusions(
    experts: Collection[str], candidates: Sequence[str], sample: Sample, options: Reading
) -> None:
    """Warns of each item of --exclude that matches nothing."""
    if not options.exclude or sample.hints.experts:  # A few new rows may well lack whoever is left out.
        return
    known = dict.fromkeys([*experts, *candidates, *sample.names])
    for item in names.items(options.exclude, known):
        if not names.matching(item, known):
            sample.account.warn_once(
                f"--exclude: {quoted(item)} matches no column or expert, so it leaves nothing out. Mend it or remove "
                f"it. {suggestion(item, experts)}"
            )


def _check_class_columns(
    experts: dict[str, list[str]],
    default_experts: dict[str, list[str]],
    candidates: Sequence[str],
    classes: Sequence[str],
    options: Reading,
    sample: Sample,
) -> None:
    """Refuses, or warns of, columns that would be left out because they belong to no expert with all the classes."""
    source = sample.tables[0].name
    used = {name for columns in default_experts.values() for name in columns}
    unwanted = names.excluded(candidates, options.exclude)
    unused = [name for name in candidates if name not in used and name not in unwanted]
    unseen = unseen_classes(experts, candidates)
    if unused and not options.experts:
        more_columns = f" Nor are {listed(unused[1:], 5)}." if len(unused) > 1 else ""
        more_classes = f" If {listed(unseen)} are classes too, list them all with --classes." if unseen else ""
        raise EspError(
            f"{source}, column {quoted(unused[0])}: it is not part of an expert with a column for each of the classes "
            f"{listed(classes)}.{more_columns}{more_classes} If they are no forecasts, drop them with --exclude, or "
            f"choose among {listed(default_experts, 20)} with --experts.{_one_event_advice(experts, classes, options)}"
        )

    patterns = [item for item in names.items(options.experts, default_experts) if item not in default_experts]
    dropped = dict.fromkeys(name for pattern in patterns for name in names.matching(pattern, unused))
    if dropped:
        sample.account.warn_once(
            f"--experts also matches {listed(dropped)}, left out for lack of a column for each of the classes "
            f"{listed(classes)}. If they are no forecasts, name them in --exclude, or the experts in full."
            + _one_event_advice(experts, classes, options)
        )

    # Normalising odds would hide a missing class.
    if options.as_ == "odds" and not options.classes and unseen:
        raise EspError(
            f"{source}: the experts also have columns for {listed(unseen)}, which is not among the first "
            "outcomes. List all the classes with --classes."
        )


def _one_event_advice(experts: dict[str, list[str]], classes: Sequence[str], options: Reading) -> str:
    """Returns advice on how to mix experts that have one column with those that have one for each of two classes."""
    if options.as_ == "odds" or len(classes) != 2:
        return ""
    truths = [TRUTH.get(canonical(name)) for name in classes]
    is_binary = truths in ([0, 1], [1, 0])
    event_index = truths.index(1) if is_binary else 0
    event = quoted(classes[event_index])
    event_columns = [columns[event_index] for columns in experts.values()]
    ending = "." if is_binary else f", and add --event {event}."
    return (
        f" If they are chances of {event}, name each in --experts, without patterns, beside "
        f"{listed(event_columns, 3)}{ending}"
    )
