"""Picks the experts, each with its columns: one, or one per class."""

from collections.abc import Sequence

from ..errors import EspError, listed, quoted
from ..options import Reading
from . import names
from .classes import class_columns, unseen_classes
from .outcomes import Outcomes


def pick_experts(
    candidates: Sequence[str],
    spare: Sequence[str],
    outcomes: Outcomes | None,
    options: Reading,
    source: str,
) -> dict[str, list[str]]:
    """`spare` columns were taken for labels, but are experts if --experts names them."""
    classes = outcomes.classes if outcomes else ()
    usual, every = (
        class_columns(columns, classes) if classes else {name: [name] for name in columns}
        for columns in (candidates, [*candidates, *spare])
    )
    chosen = names.select(usual, options.experts, every) if options.experts else list(usual)
    unwanted = names.excluded(every, options.exclude)
    experts = {name: every[name] for name in chosen if name not in unwanted}
    if not experts:
        found = f" Its columns {listed(spare)} hold text or labels." if spare else ""
        raise EspError(
            f"{source} has no experts: there is no numeric column left to use.{found} Name them with --experts, "
            "or check --exclude, --delimiter and --decimal."
        )
    names.warn_of_lookalikes("experts", experts)
    if classes:
        _check_classes(experts, usual, candidates, options, source)
    return experts


def _check_classes(
    experts: dict[str, list[str]],
    usual: dict[str, list[str]],
    candidates: Sequence[str],
    options: Reading,
    source: str,
) -> None:
    used = {name for own in usual.values() for name in own} | names.excluded(candidates, options.exclude)
    if not options.experts and (left := [name for name in candidates if name not in used]):
        raise EspError(
            f"{source}, column {quoted(left[0])}: it is not part of an expert with a column for every class. "
            "List all the classes with --classes, the experts with --experts, or drop it with --exclude."
        )
    # Normalising odds would hide a missing class.
    if options.as_ == "odds" and not options.classes and (unseen := unseen_classes(experts, candidates)):
        raise EspError(
            f"{source}: the experts also have columns for {listed(unseen)}, which is not among the first "
            "outcomes. List all the classes with --classes."
        )
