"""Every option of the commands and the Python functions, each declared once.

An option is a field of a NamedTuple, annotated with an `Option`. The field gives its name, type and default:

    floor: Annotated[float | None, Option("P", "The help.", Heading.CELLS, convert=as_probability)] = None

The fields are in `reading.py`, `running.py` and `commands.py`, and `registry.py` lists them as `OPTIONS`. The command
line, the conversion of values, the wording of Python's messages and a state's settings all loop over that list. Only
the type that Python callers may pass is written elsewhere, in `keywords/hints.py`.
"""

from .collecting import collect, command_options, converted, fields_of, shared_options
from .commands import DEFAULT_SEGMENTS, KINDS, CommandOptions, Verbosity, Writing
from .conflicts import POINT_FORECASTS
from .converters import Names, as_level, as_names, as_switch, as_whole, flag, one_of
from .option import HINDSIGHT_COMMANDS, RESUMABLE_COMMANDS, Heading, Option, Refers
from .reading import DEFAULT_MODEL, LOSSES, MISSING_POLICIES, SCALES, UNITS, Reading
from .registry import OPTIONS, SHARED_KEYWORDS, options_of
from .running import Modelling, Options, Resuming

__all__ = [
    "DEFAULT_MODEL",
    "DEFAULT_SEGMENTS",
    "HINDSIGHT_COMMANDS",
    "KINDS",
    "LOSSES",
    "MISSING_POLICIES",
    "OPTIONS",
    "POINT_FORECASTS",
    "RESUMABLE_COMMANDS",
    "SCALES",
    "SHARED_KEYWORDS",
    "UNITS",
    "CommandOptions",
    "Heading",
    "Modelling",
    "Names",
    "Option",
    "Options",
    "Reading",
    "Refers",
    "Resuming",
    "Verbosity",
    "Writing",
    "as_level",
    "as_names",
    "as_switch",
    "as_whole",
    "collect",
    "command_options",
    "converted",
    "fields_of",
    "flag",
    "one_of",
    "options_of",
    "shared_options",
]
