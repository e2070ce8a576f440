"""Which files of a folder make up its log."""

import os
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from ...account import Account
from ...errors import EspError, listed
from .streams import reading

_PARQUET = (".parquet", ".pq", ".parq", "")
_NOTES = ("readme", "license", "licence", "changelog")
# These keep replaced files beside current ones, and only their own log tells which are which.
_VERSIONED = {"_delta_log": "a Delta", ".hoodie": "a Hudi", "metadata/*.metadata.json": "an Iceberg"}


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def is_read(inside: Path) -> bool:
    """Whether a file at this path inside a folder is part of the folder's log."""
    is_note = inside.name.lower() in _NOTES
    return inside.suffix.lower() in _PARQUET and not (is_note or inside.name[0] == "_" or _is_out_of_sight(inside))


def _is_out_of_sight(inside: Path) -> bool:
    return any(map(_is_hidden, inside.parts))


def walk(folder: str) -> Iterator[tuple[Path, list[str]]]:
    """Each folder that is not hidden, with the names of its files. Links are followed, but never in a circle."""

    def fail(error: OSError) -> None:
        raise error

    def leads_back(path: Path) -> bool:
        return path.is_symlink() and any(above.resolve().is_relative_to(path.resolve()) for above in path.parents)

    with reading(folder):
        for parent, folders, files in os.walk(folder, onerror=fail, followlinks=True):
            folders[:] = [name for name in folders if not (_is_hidden(name) or leads_back(Path(parent, name)))]
            yield Path(parent), files


def folder_files(folder: str, account: Account) -> list[tuple[str, dict[str, str | None]]]:
    """The folder's data files with the columns that their paths give them, part-2 before part-10."""
    from ..values.times import natural_order

    found, unread = [], []
    for parent, files in walk(folder):
        inside = parent.relative_to(folder)
        pairs = [part.split("=", 1) for part in inside.parts if "=" in part]
        keys = {unquote(k): None if v == "__HIVE_DEFAULT_PARTITION__" else unquote(v) for k, v in pairs}
        for name in files:
            if is_read(inside / name):
                found.append((str(parent / name), keys))
            elif not (_is_hidden(name) or name.lower().startswith(_NOTES) or name.endswith(".crc")):
                unread.append(str(inside / name))
    unread.sort(key=natural_order)
    if not found:
        example = Path(folder, *["*"] * (len(Path(unread[0]).parts) - 1), "*" + Path(unread[0]).suffix) if unread else 0
        remedy = f"To read its other files, list them: {example}" if example else "Check the path."
        raise EspError(f"the folder {folder} has no Parquet files. {remedy}")
    if kind := next((kind for sign, kind in _VERSIONED.items() if any(Path(folder).glob(sign))), None):
        account.doubt(
            f"{folder} is {kind} table. All its Parquet files are read, even those that later versions replaced, so "
            "rows may count twice. Export its current version as plain Parquet, or list the current files."
        )
    elif unread:
        account.doubt(
            f"in the folder {folder}, only files named *.parquet, *.pq or *.parq are read, and so not "
            f"{listed(unread, 5)}. List the files to read in place of the folder, or move the others out."
        )
    return sorted(found, key=lambda entry: natural_order(entry[0]))
