"""--config: which of a file's options apply to a run, and how they join those that the caller gave."""

import glob
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import EspError, UsageError, listed, quoted
from ..options import HINDSIGHT_COMMANDS, OPTIONS, Refers, as_names
from ..options.config_file import INPUT, ConfigFile, Values, key_of
from ..priors.spec import with_files_in

_ADDING_UP = ("where", "exclude", "na")


class Config:
    """The options in force for one command. `inputs` are the files to read, or None if the file does not decide."""

    def __init__(self, path: str, command: str, given: Mapping[str, Any], has_inputs: bool) -> None:
        """`given` has only the options that the caller gave. With `has_inputs`, the caller gave the log too."""
        self._file = ConfigFile(path)
        self._folder = Path(path).parent
        top_level = self._file.top_level(command)
        table = self._file.table(command)
        own = _joined(self._with_paths(table, given), given)
        top_level = self._with_paths(top_level, own)

        idle = _idle_options(command, top_level | own) - set(own)
        self.values = _joined({name: value for name, value in top_level.items() if name not in idle}, own)
        if "known_at" in idle and "known_at" in top_level:
            self._keep_from_experts(top_level["known_at"])

        patterns = self.values.pop(INPUT, None)
        needs_inputs = not (has_inputs or self.values.get("plan"))
        self.inputs = self._expanded(patterns) if needs_inputs and patterns is not None else None
        in_force = [name for name in top_level | table if name in self.values]
        self._names_from_file = [name for name in in_force if name in _ADDING_UP or name not in given]

    def _with_paths(self, values: Values, replaced: Mapping[str, Any]) -> Values:
        """Makes the paths among these values relative to the file's folder, unless others replace them."""
        values = dict(values)
        for name, value in values.items():
            if name == INPUT or name in replaced:
                continue
            if OPTIONS[name].refers_to is Refers.PATH:
                values[name] = self._path(value)
            elif OPTIONS[name].refers_to is Refers.MODEL:
                specs = tuple(self._spec(name, spec) for spec in as_names(name, value))
                values[name] = specs if isinstance(value, tuple) else specs[0]
        return values

    def _path(self, written: str) -> str:
        if written == "-":
            return written
        # Unlike Path.expanduser, this leaves alone a name such as ~notes.csv.
        return str(self._folder / os.path.expanduser(written))  # noqa: PTH111

    def _spec(self, name: str, written: str) -> str:
        try:
            return with_files_in(written, self._folder)
        except UsageError as error:
            self._file.refuse(name, str(error))

    def _keep_from_experts(self, columns: tuple[str, ...]) -> None:
        """Without its option, a --known-at column of numbers would be read as one more expert."""
        if not any(self.values.get(name) for name in ("experts", "names_from", "outcomes_from")):
            self.values["keep"] = (*as_names("keep", self.values.get("keep", ())), *columns)

    def _expanded(self, patterns: tuple[str, ...]) -> list[str]:
        """Returns the files of `input`, with those of each pattern in the order of their names."""
        if not patterns or "" in patterns:
            self._file.refuse(INPUT, "it is empty. Name the log's files, or leave the key out.")
        paths = []
        for pattern in patterns:
            path = self._path(pattern)
            if path == "-" or os.path.lexists(path):
                paths.append(path)
                continue
            only_wildcards = os.path.expanduser(pattern).replace("[", "[[]")  # noqa: PTH111
            matches = sorted(glob.glob(only_wildcards, root_dir=self._folder))  # noqa: PTH207
            if not matches:
                self._file.refuse(INPUT, f"no file matches {path}. Give paths from the folder of {self._file.path}.")
            paths += [str(self._folder / match) for match in matches]
        return list(dict.fromkeys(paths))

    @contextmanager
    def naming_its_keys(self) -> Iterator[None]:
        """Adds to an error inside it which of the options that it mentions were set in the file."""
        try:
            yield
        except EspError as error:
            message = str(error)
            keys = [key_of(name) for name in self._names_from_file if self._is_mentioned(name, message)]
            if keys:
                separator = "\n" if "\n" in message else " "
                error.args = (f"{message}{separator}{self._file.path} sets {listed(keys)}.",)
            raise

    def _is_mentioned(self, name: str, message: str) -> bool:
        """Whether a message has an option's flag, its Python keyword, or one of its values."""
        option = OPTIONS[name]
        if re.search(rf"{option.flag}(?![\w-])|\b{name}=", message):
            return True
        texts = as_names(name, self.values[name])
        if option.refers_to is Refers.COLUMNS:
            return any(quoted(text) in message for text in texts)
        return option.refers_to is not None and any(text in message for text in texts)


def _joined(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> Values:
    """Later values replace earlier ones, except for the options whose values add up."""
    values = {**earlier, **later}
    for name in _ADDING_UP:
        if name in earlier and name in later:
            values[name] = tuple(dict.fromkeys([*as_names(name, earlier[name]), *as_names(name, later[name])]))
    return values


def _idle_options(command: str, values: Mapping[str, Any]) -> set[str]:
    """Returns the options that this run would refuse, and so passes over at the top level, which serves all runs."""
    idle = set()
    smooths = command == "posterior" and values.get("kind") in (None, "smoothed") and not values.get("next")
    if smooths or command in HINDSIGHT_COMMANDS:
        idle |= {name for name, option in OPTIONS.items() if option.is_online_only}
    if command == "posterior":
        idle.add("calibrate")
    if command != "mix" and values.get("as_") == "point":
        idle.add("levels")
    if command == "posterior" and not values.get("state"):
        idle |= {"new_rows", "rebuild", "rotate"}
    return idle
