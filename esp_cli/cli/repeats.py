"""Finds the options that take one value and were given several. Click keeps the last, and says nothing."""

from collections.abc import Iterator, Sequence
from typing import Any

import click

from ..errors import UsageError, listed, quoted
from ..options import Option


def repeat_warnings(options: Sequence[Option], arguments: Sequence[str]) -> Iterator[str]:
    """Yields a warning for each of a command's options whose earlier value a later one replaces."""
    given = _every_value(options, arguments)
    for option in options:
        if option.negative_flag:
            if given[option.name] and given[f"no_{option.name}"]:
                yield f"{option.flag} and {option.negative_flag} are both given, and only the last counts. Give one."
        elif given[option.name] and not (option.is_switch or option.repeats):
            *earlier, last = given[option.name]
            dropped = [text for text in earlier if _meaning(option, text) != _meaning(option, last)]
            if dropped:
                yield _dropped_values_warning(option, dropped, last)


def _every_value(options: Sequence[Option], arguments: Sequence[str]) -> dict[str, Any]:
    """Parses the arguments as if every option repeated. A switch's --no- form counts as a switch of its own."""
    parameters: list[click.Parameter] = [click.Argument(["files"], nargs=-1)]
    for option in options:
        flags = [option.short_flag, option.flag] if option.short_flag else [option.flag]
        if option.is_switch:
            parameters.append(click.Option([*flags, option.name], is_flag=True))
        else:
            parameters.append(click.Option([*flags, option.name], multiple=True))
        if option.negative_flag:
            parameters.append(click.Option([option.negative_flag], is_flag=True))
    command = click.Command(None, params=parameters, add_help_option=False)
    return command.make_context(None, list(arguments)).params


def _meaning(option: Option, text: str) -> Any:
    """A value as the run would hold it, so that 1 and 1.0 are the same rate. A wrong one stays text."""
    try:
        return option.checked(text)
    except UsageError:
        return text


def _dropped_values_warning(option: Option, dropped: Sequence[str], last: str) -> str:
    remedy = f"Give {option.flag} once."
    if option.name == "model":
        remedy = "Give -m once, or rank several models with `esp compare`."
    return f"{option.flag} takes one value, so the run uses {quoted(last)} and not {listed(dropped)}. {remedy}"
