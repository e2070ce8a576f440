"""Keeps a run from writing to anything that it reads."""

import os
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import UsageError, warn
from ..priors.spec import Spec, parse

Identity = tuple[int, int]  # a file's device and inode, which all its names and links share


def protect_inputs(data: Any, specs: Iterable[str], written: Sequence[Path], outcomes: Any = None) -> None:
    """Refuses to write over a log, its outcomes, a folder's file, or a model's file. Call it before any writing."""
    if not written:
        return
    given = [path for own in (data, outcomes) for path in (own if isinstance(own, list | tuple) else [own])]
    paths = [Path("/dev/stdin" if path == "-" else path) for path in given if isinstance(path, str | os.PathLike)]
    targets = {_identity(path): path for path in written}
    for source in (*_files(paths, written), *(file for spec in specs for file in _model_files(parse(spec)))):
        if (identity := _identity(source)) and identity in targets:
            raise UsageError(f"writing {targets[identity]} would replace the input {source}. Choose another name.")


def _identity(path: Path) -> Identity | None:
    """None for what writing cannot harm, such as a terminal or a file that does not exist yet."""
    with suppress(OSError, ValueError):
        if stat.S_ISREG((status := path.stat()).st_mode):
            return status.st_dev, status.st_ino
    return None


def _files(paths: Iterable[Path], written: Sequence[Path]) -> Iterator[Path]:
    """The files that these paths stand for. Warns of a new file that a folder's next run would read."""
    new = [path.resolve() for path in written if not os.path.exists(path)]  # noqa: PTH110 - it never raises
    for path in paths:
        if not os.path.isdir(path):  # noqa: PTH112
            yield path
            continue
        from ..tables.formats.folders import Folder

        folder = Folder(str(path))
        for parent, names in folder.contents:
            yield from (parent / name for name in names if folder.may_read(name))
            for file in new:
                if file.parent == parent.resolve() and folder.may_read(file.name):
                    warn(f"the next run would read {parent / file.name} as part of {path}. Write it somewhere else.")


def _model_files(spec: Spec) -> Iterator[Path]:
    for word in (spec.name, *(value for _, value in spec.settings)):
        if word.text.startswith("@"):
            yield Path(word.text[1:])
    for child in spec.children or ():
        yield from _model_files(child)
