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
    """`spare` columns were taken for labels, but are experts if --experts names them."""
    classes = outcomes.classes if outcomes else ()
    usual, every = (
        class_columns(columns, classes) if classes else {name: [name] for name in columns}
        for columns in (candidates, [*candidates, *spare])
    )
    experts = {name: every[name] for name in chosen_experts(usual, every, candidates, spare, options, sample)}
    if classes:
        _check_classes(experts, usual, candidates, classes, options, sample)
    return experts


def chosen_experts(
    usual: Collection[str],
    every: Collection[str],
    candidates: Sequence[str],
    spare: Sequence[str],
    options: Reading,
    sample: Sample,
) -> list[str]:
    """Applies --experts and --exclude. `every` also has the experts that the `spare` columns would make."""
    unwanted = names.excluded(every, options.exclude)
    # Under --new-rows, --experts may still name one that has retired.
    asked = names.items(options.experts, [*every, *sample.known.experts])
    present = [item for item in asked if names.matching(item, every) or not names.matching(item, sample.known.experts)]
    wanted = names.select(usual, present if sample.known.experts else options.experts, every) if asked else usual
    chosen = [name for name in wanted if name not in unwanted]
    _doubt_idle_exclusions(every, candidates, sample, options)
    if not chosen:
        found = f" Its columns {listed(spare)} hold text or labels." if spare else ""
        for name in [name for name in spare if name in sample.tables[0].nested][:1]:
            found += f" The fields of {quoted(name)} are {quoted(f'{name}.*')}, if each row is an object of its own."
        raise EspError(
            f"{sample.tables[0].name} has no experts: there is no numeric column left to use.{found} Name them with "
            "--experts, or check --exclude, --delimiter and --decimal."
        )
    names.warn_of_lookalikes("experts", chosen)
    return chosen


def _doubt_idle_exclusions(
    experts: Collection[str], candidates: Sequence[str], sample: Sample, options: Reading
) -> None:
    if not options.exclude or sample.known.experts:  # a few new rows may well lack whoever is left out
        return
    known = dict.fromkeys([*experts, *candidates, *sample.names])
    for item in names.items(options.exclude, known):
        if not names.matching(item, known):
            sample.account.doubt(
                f"--exclude: {quoted(item)} matches no column or expert, so it leaves nothing out. Mend it or remove "
                f"it. {suggestion(item, experts)}"
            )


def _check_classes(
    experts: dict[str, list[str]],
    usual: dict[str, list[str]],
    candidates: Sequence[str],
    classes: Sequence[str],
    options: Reading,
    sample: Sample,
) -> None:
    source = sample.tables[0].name
    used = {name for own in usual.values() for name in own} | names.excluded(candidates, options.exclude)
    left = [name for name in candidates if name not in used]
    unseen = unseen_classes(experts, candidates)
    if left and not options.experts:
        more = f" Nor are {listed(left[1:], 5)}." if left[1:] else ""
        others = f" If {listed(unseen)} are classes too, list them all with --classes." if unseen else ""
        raise EspError(
            f"{source}, column {quoted(left[0])}: it is not part of an expert with a column for each of the classes "
            f"{listed(classes)}.{more}{others} If they are no forecasts, drop them with --exclude, or choose among "
            f"{listed(usual, 20)} with --experts.{_as_one_event(experts, classes, options)}"
        )
    patterns = [item for item in names.items(options.experts, usual) if item not in usual]
    if dropped := list(dict.fromkeys(name for item in patterns for name in names.matching(item, left))):
        sample.account.doubt(
            f"--experts also matches {listed(dropped)}, left out for lack of a column for each of the classes "
            f"{listed(classes)}. If they are no forecasts, name them in --exclude, or the experts in full."
            + _as_one_event(experts, classes, options)
        )
    # Normalising odds would hide a missing class.
    if options.as_ == "odds" and not options.classes and unseen:
        raise EspError(
            f"{source}: the experts also have columns for {listed(unseen)}, which is not among the first "
            "outcomes. List all the classes with --classes."
        )


def _as_one_event(experts: dict[str, list[str]], classes: Sequence[str], options: Reading) -> str:
    """How to mix experts that have one column with those that have a column for each class."""
    if options.as_ == "odds":
        return ""
    truths = [TRUTH.get(canonical(name)) for name in classes]
    is_binary = truths in ([0, 1], [1, 0])
    if not (is_binary or len(classes) == 2):
        return ""
    event = truths.index(1) if is_binary else 0
    return (
        f" If they are chances of {quoted(classes[event])}, name each in --experts, without patterns, beside "
        f"{listed((own[event] for own in experts.values()), 3)}"
        + ("." if is_binary else f", and add --event {quoted(classes[event])}.")
    )
