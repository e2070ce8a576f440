"""Fills in a command line from the file of --config."""

import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click
from click.core import ParameterSource

from ..options import OPTIONS, as_names
from .libraries import start_arrow
from .messages import say


@contextmanager
def configured(context: click.Context) -> Iterator[None]:
    """Gives the context's parameters the values that are in force, and makes errors inside it name the file's keys."""
    start_arrow()
    from ..commands.config import Config

    parameters = context.params
    given = {
        name: value
        for name, value in parameters.items()
        if name in OPTIONS and context.get_parameter_source(name) is ParameterSource.COMMANDLINE
    }
    config = Config(parameters["config"], str(context.command.name), given, has_inputs=bool(parameters["files"]))
    parameters.update(config.values)
    if config.inputs:
        parameters["files"] = tuple(config.inputs)
    if parameters["verbose"]:
        say(f"esp: options in force: {shlex.join(_as_arguments(config.values))}")
    with config.naming_its_keys():
        yield


def _as_arguments(values: Mapping[str, Any]) -> Iterator[str]:
    """Yields the words of a command line that has these options, and needs no file of them."""
    for name, value in values.items():
        option = OPTIONS[name]
        if name == "config":
            continue
        if option.is_switch:
            switch = option.flag if value else option.negative_flag
            if switch:
                yield switch
            continue
        if isinstance(value, Mapping):
            texts = [f"{key}={item}" for key, item in value.items()]
        else:
            texts = list(as_names(name, value))
        for text in texts if option.repeats else [",".join(texts)]:
            yield from (option.flag, text)
