"""Keeps a run from writing to anything that it reads."""

import os
import stat
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ..errors import UsageError, warn
from ..priors.spec import file_words, parse

Identity = tuple[int, int]  # a file's device and inode, which all its names and links share


def protect_inputs(data: Any, specs: Iterable[str], output_paths: Sequence[Path], *other_inputs: Any) -> None:
    """Refuses to write over a log, another input, a folder's file, or a model's file. Call it before any writing."""
    if not output_paths:
        return
    input_paths = [path for source in (data, *other_inputs) for path in _paths_in(source)]
    outputs_by_identity = {_identity(path): path for path in output_paths}
    # Unlike those of Path, the tests of os.path never raise.
    new_files = [path.resolve() for path in output_paths if not os.path.exists(path)]  # noqa: PTH110

    input_files: list[Path] = []
    for path in input_paths:
        if os.path.isdir(path):  # noqa: PTH112
            input_files += _files_in_folder(path, new_files)
        else:
            input_files.append(path)
    for spec in specs:
        input_files += [Path(word.text.removeprefix("@")) for word in file_words(parse(spec))]

    for input_file in input_files:
        identity = _identity(input_file)
        if identity is not None and identity in outputs_by_identity:
            target = outputs_by_identity[identity]
            raise UsageError(f"writing {target} would replace the input {input_file}. Choose another name.")


def _paths_in(data: Any) -> list[Path]:
    """Returns the paths among one input or a list of them. A table in memory has none."""
    sources = data if isinstance(data, list | tuple) else [data]
    names = [source for source in sources if isinstance(source, str | os.PathLike)]
    return [Path("/dev/stdin" if name == "-" else name) for name in names]


def _identity(path: Path) -> Identity | None:
    """Identifies a regular file. It is None for what writing cannot harm, such as a terminal or a missing file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    return status.st_dev, status.st_ino


def _files_in_folder(path: Path, new_files: Sequence[Path]) -> list[Path]:
    """Lists the files that a run reads in a folder. It warns of any of `new_files` that the next run would read too."""
    from ..tables.formats.folders import Folder  # Like each format, this loads only when it is used.

    folder = Folder(str(path))
    files = []
    for parent, names in folder.contents:
        files += [parent / name for name in names if folder.may_read(name)]
        for new_file in new_files:
            if new_file.parent == parent.resolve() and folder.may_read(new_file.name):
                warn(f"the next run would read {parent / new_file.name} as part of {path}. Write it somewhere else.")
    return files
