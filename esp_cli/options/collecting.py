"""From the values that a user gave, by the options' names, to the checked options of a run."""

from collections.abc import Mapping
from typing import Any

from ..errors import UsageError, quoted, suggestion
from .commands import CommandOptions
from .conflicts import check_together
from .reading import Reading
from .registry import OPTIONS, SHARED_KEYWORDS
from .running import Modelling, Options, Resuming


def collect(keywords: Mapping[str, Any]) -> Options:
    """The options of a run from Python's keywords, which may be misspelled. None means the default."""
    for name in keywords:
        if name not in SHARED_KEYWORDS:
            raise UsageError(f"there is no option {quoted(name)}. {suggestion(name, SHARED_KEYWORDS)}")
    return shared_options(converted(keywords))


def converted(given: Mapping[str, Any]) -> dict[str, Any]:
    """Checks each value by itself, and gives it its field's type. None stands for an option left out, and stays."""
    values = {}
    for name, value in given.items():
        values[name] = None if value is None else OPTIONS[name].checked(value)
    return values


def shared_options(values: Mapping[str, Any]) -> Options:
    """The options of a run from converted values. Refuses options that do not go together."""
    reading = Reading(**fields_of(Reading, values))
    modelling = Modelling(**fields_of(Modelling, values))
    resuming = Resuming(**fields_of(Resuming, values))
    check_together(reading, modelling, resuming)
    has_delay = values.get("delay") is not None
    return Options(reading, modelling, resuming, has_delay=has_delay, **fields_of(Options, values))


def command_options(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values that go to a command's `report` as keywords, including those that are None."""
    return {name: value for name, value in values.items() if OPTIONS[name].holder is CommandOptions}


def fields_of(holder: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values that belong to one NamedTuple of options. Those that are None are left to its defaults."""
    return {name: value for name, value in values.items() if OPTIONS[name].holder is holder and value is not None}
