"""The list of all options, gathered from the annotated fields that declare them."""

from typing import Annotated, Any, get_args, get_origin

from .commands import CommandOptions, Verbosity, Writing
from .option import Option
from .reading import Reading
from .running import Modelling, Options, Resuming

_SHARED_HOLDERS = (Reading, Modelling, Resuming, Options)


def _declared_in(*holders: Any) -> dict[str, Option]:
    """The options that the fields of these NamedTuples declare, each completed with what its field says."""
    options = {}
    for holder in holders:
        for name, annotation in holder.__annotations__.items():
            if get_origin(annotation) is not Annotated:
                continue
            _, option = get_args(annotation)
            changes_numbers = option.changes_numbers
            if changes_numbers is None:
                changes_numbers = holder in (Reading, Modelling)
            options[name] = option._replace(
                name=name, default=holder._field_defaults[name], holder=holder, changes_numbers=changes_numbers
            )
    return options


# Every option by its name, in the order of the fields.
OPTIONS = _declared_in(CommandOptions, *_SHARED_HOLDERS, Writing, Verbosity)

# The names that the Python functions take in their `**options`.
SHARED_KEYWORDS = [name for name, option in OPTIONS.items() if option.in_python and option.holder in _SHARED_HOLDERS]


def options_of(command: str) -> list[Option]:
    """The options that a command takes, each in its variant for that command."""
    options = []
    for option in OPTIONS.values():
        if command in option.variants:
            option = option._replace(**option.variants[command])
        if command in option.commands:
            options.append(option)
    return options
