"""What the declaration of an option can say."""

from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any, NamedTuple

from .converters import as_names, as_switch, flag, one_of, with_bad_bytes_decoded

LOG_COMMANDS = ("mix", "posterior", "map", "bound", "compare")  # These read a log.
ALL_COMMANDS = (*LOG_COMMANDS, "models")
RESUMABLE_COMMANDS = ("mix", "posterior")
HINDSIGHT_COMMANDS = ("map", "bound")  # These always look at a whole series at once.


class Heading(Enum):
    """The headings that --help lists options under, in their order."""

    COMMAND = "Options"
    MODEL = "Model"
    CELLS = "Cells"
    COLUMNS = "Columns and rows"
    TEXT = "Text and workbooks"
    RESUMING = "Resuming"
    SERIES = "Many series"
    OUTPUT = "Output"


class Refers(Enum):
    """What an option's value can refer to."""

    COLUMNS = "columns of the log"
    PATH = "a file"
    MODEL = "a model's spec, which may name a file as @FILE"


class Option(NamedTuple):
    """All that is known about one option. It annotates the field that holds the option's value."""

    # How --help and the command line show it.
    metavar: str | None  # None makes it a switch. A switch whose default is None also has a --no- form.
    help: str
    heading: Heading
    short_flag: str | None = None
    listed_after: str | None = None  # The option that it follows in --help, if the order of the fields will not do.

    # What values it takes.
    choices: tuple[str, ...] = ()
    convert: Callable[[str, Any], Any] | None = None  # See `checked` for what happens without one.
    repeats: bool = False
    refers_to: Refers | None = None
    value_pattern: str | None = None  # A regex for values in messages that are not choices, numbers or in quotes.

    # Who takes it.
    commands: tuple[str, ...] = LOG_COMMANDS
    variants: Mapping[str, Mapping[str, Any]] = {}  # For a command's name, the fields of this tuple that differ there.
    in_python: bool = True
    is_online_only: bool = False  # Hindsight refuses it, so the help of HINDSIGHT_COMMANDS hides it.

    # Whether a state records it, and refuses a change. None means yes in Reading and Modelling, and no elsewhere.
    changes_numbers: bool | None = None

    # The registry fills these in from the field.
    name: str = ""
    default: Any = None
    holder: type | None = None  # The NamedTuple that has the field.

    @property
    def flag(self) -> str:
        return flag(self.name)

    @property
    def is_switch(self) -> bool:
        return self.metavar is None

    @property
    def negative_flag(self) -> str | None:
        """The flag that turns a switch off, such as --no-header, if leaving the switch out does not mean that."""
        if self.is_switch and self.default is None:
            return flag(f"no_{self.name}")
        return None

    def checked(self, value: Any) -> Any:
        """A given value in the type that the field holds. Raises UsageError if the option cannot take it."""
        converted = self._converted(value)
        if self.refers_to in (Refers.PATH, Refers.MODEL):  # A file's name may have any bytes.
            return converted
        return with_bad_bytes_decoded(self.name, converted)

    def _converted(self, value: Any) -> Any:
        if self.convert:
            return self.convert(self.name, value)
        if self.choices:
            return one_of(self.name, value, self.choices)
        if self.is_switch:
            return as_switch(self.name, value)
        if self.repeats:
            return as_names(self.name, value)
        return str(value)
