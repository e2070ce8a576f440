"""Reads the TOML file of --config, and gives each key's value as the command line would have."""

import tomllib
from collections.abc import Mapping
from typing import Any, NoReturn

from ..errors import UsageError, quoted, suggestion
from .converters import flag, one_of
from .option import LOG_COMMANDS, Option, Refers
from .registry import options_of

Values = dict[str, Any]  # by the options' names

INPUT = "input"
_ONLY_IN_TABLES = ("state", "append", "output", "plot")  # Two commands must not write to one file.


class ConfigFile:
    """A file of options. Opening it checks the keys of every table, so that a slip shows on the first run."""

    def __init__(self, path: str) -> None:
        self.path = path
        document = _parsed(path)
        self._tables = {}
        for command in LOG_COMMANDS:
            table = document.pop(command, {})
            if not isinstance(table, dict):
                self.refuse(command, f"it is a command. Put its options under a line that says [{command}].")
            self._tables[command] = self._by_name(table, (command,))
        self._top_level = self._by_name(document, LOG_COMMANDS)
        for name in _ONLY_IN_TABLES:
            if name in self._top_level:
                self.refuse(name, "the commands cannot share it. Move it to a command's table, such as [mix].")

    def refuse(self, name: str, problem: str) -> NoReturn:
        raise UsageError(f"{self.path}, key {quoted(key_of(name))}: {problem}")

    def top_level(self, command: str) -> Values:
        """Returns the top-level keys that this command has."""
        return self._values(self._top_level, command)

    def table(self, command: str) -> Values:
        return self._values(self._tables[command], command)

    def _by_name(self, table: Mapping[str, Any], commands: tuple[str, ...]) -> Values:
        """Returns a table's values by their options' names. Refuses a key that none of these commands has."""
        names = {INPUT: INPUT}
        negative_keys = set()
        for option in (option for command in commands for option in options_of(command) if option.name != "config"):
            names[key_of(option.name)] = option.name
            if option.negative_flag:
                negative_key = option.negative_flag.removeprefix("--")
                names[negative_key] = option.name
                negative_keys.add(negative_key)

        values = {}
        for written, value in table.items():
            key = key_of(written)
            if key not in names:
                problem = f"{commands[0]} has no" if len(commands) == 1 else "no command has the"
                choices = [*LOG_COMMANDS, *names] if isinstance(value, dict) else list(names)
                raise UsageError(f"{self.path}: {problem} option {quoted(written)}. {suggestion(key, choices)}")
            if names[key] in values:
                self.refuse(key, "it is given twice, in two spellings. Keep one.")
            is_negated = key in negative_keys and isinstance(value, bool)
            values[names[key]] = not value if is_negated else value
        return values

    def _values(self, table: Values, command: str) -> Values:
        options = {option.name: option for option in options_of(command)}
        values = {}
        for name, value in table.items():
            try:
                if name == INPUT:
                    values[name] = _texts(value, takes_truth_values=False)
                elif name in options:
                    values[name] = _as_typed(options[name], value, command)
            except UsageError as error:
                self.refuse(name, str(error))
        return values


def key_of(name: str) -> str:
    """An option's name as a file spells it, such as known-at."""
    return flag(name).removeprefix("--")


def _parsed(path: str) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:  # noqa: PTH123
            return tomllib.loads(file.read().decode("utf-8-sig"))
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}. --config takes a TOML file; check the path.") from None
    except UnicodeDecodeError:
        raise UsageError(f"{path} is not UTF-8 text. --config takes a TOML file; save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(
            f'{path} is not valid TOML: {error}. Write each option once, as in outcome = "rain" or by = ["a", "b"].'
        ) from None


def _as_typed(option: Option, value: Any, command: str) -> Any:
    """Returns what the command line would give for a key's value: a truth value, a text, or a tuple of texts."""
    if option.is_switch:
        if not isinstance(value, bool):
            raise UsageError(f"it is a switch, so write true or false without quotes, and not {quoted(value)}.")
        return value
    if option.name == "prior_weights" and isinstance(value, dict):
        option.checked(value)
        return value

    texts = _texts(value, takes_truth_values=option.refers_to is None)
    takes_several = option.repeats or "," in str(option.metavar)
    if not takes_several and len(texts) != 1:
        raise UsageError(f"{command} takes one value for it. Give one, or move the list to another command's table.")
    typed = texts if option.repeats or len(texts) != 1 else texts[0]
    if option.refers_to is Refers.PATH and not typed:
        raise UsageError("it is empty. Give a file's path, or leave the key out.")
    if option.choices:
        one_of(option.name, typed, option.choices)
    option.checked(typed)
    return typed


def _texts(value: Any, takes_truth_values: bool) -> tuple[str, ...]:
    """Spells one value, or each of a list. Only an option about the log's values, such as --event, can be `true`."""
    texts = []
    for item in value if isinstance(value, list) else [value]:
        is_truth_value = isinstance(item, bool)
        if isinstance(item, list | dict) or (is_truth_value and not takes_truth_values) or "\0" in str(item):
            raise UsageError(f"it cannot be {quoted(item)}. Give it as on the command line, in quotes.")
        texts.append(str(item).lower() if is_truth_value else str(item))
    return tuple(texts)
