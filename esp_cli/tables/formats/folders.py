"""Which files of a folder make up its log."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from ...account import Account
from ...errors import EspError, listed
from .streams import reading

_PARQUET = (".parquet", ".pq", ".parq", "")
# The later of these endings are also those of files that are no tables, such as a team's description of itself.
_ENDINGS = (
    (".csv", ".tsv", ".tab", ".psv", ".jsonl", ".ndjson", ".xlsx", ".xlsm", ".arrow", ".arrows", ".feather", ".ipc"),
    (".npy", ".json", ".txt", ".dat", ".zip", ".parquet", ".pq", ".parq"),
    ("", ".log", ".out"),
)
_RANKS = {ending: rank for rank, endings in enumerate(_ENDINGS) for ending in endings}
_NOTES = ("readme", "license", "licence", "changelog")
# These keep replaced files beside current ones, and only their own log tells which are which.
_VERSIONED = {"_delta_log": "a Delta", ".hoodie": "a Hudi", "metadata/*.metadata.json": "an Iceberg"}


class Entry(NamedTuple):
    """An entry is one file of a folder, with the columns that its subfolders' names give it."""

    path: str
    keys: dict[str, str | None]


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or (name.startswith("_") and "=" not in name)


def unpacked_name(name: str) -> str:
    return re.sub(r"(?i)(?<=.)\.(gz|zst|zstd|bz2|xz|zip)$", "", name)


def _rank(name: str) -> int | None:
    """How far a file's name leaves in doubt that it is a table. None if it says that it is none."""
    ending = os.path.splitext(unpacked_name(name))[1].lower()  # noqa: PTH122 - a Path is slow to make
    return _RANKS.get(".zip" if name.lower().endswith(".zip") and _RANKS.get(ending) != 0 else ending)


def is_passed_over(name: str) -> bool:
    is_note = name.lower().startswith(_NOTES) and (_rank(name) != 0 or name.lower().partition(".")[0] in _NOTES)
    return _is_hidden(name) or is_note or name.endswith(".crc")


def _is_parquet(name: str) -> bool:
    ending = os.path.splitext(name)[1].lower()  # noqa: PTH122
    return ending in _PARQUET and not (name.lower() in _NOTES or name[0] == "_" or _is_hidden(name))


def _may_be_table(name: str) -> bool:
    return _rank(name) is not None and not is_passed_over(name)


def _walk(folder: str) -> Iterator[tuple[Path, list[str]]]:
    """Each folder that is not hidden, with the names of its files. Links are followed, but never in a circle."""

    def fail(error: OSError) -> None:
        raise error

    def leads_back(path: Path) -> bool:
        return path.is_symlink() and any(above.resolve().is_relative_to(path.resolve()) for above in path.parents)

    with reading(folder):
        for parent, folders, files in os.walk(folder, onerror=fail, followlinks=True):
            folders[:] = [name for name in folders if not (_is_hidden(name) or leads_back(Path(parent, name)))]
            yield Path(parent), files


def _begins_as_parquet(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) in (b"PAR1", b"PARE")
    return False


class Folder:
    """A folder's log is its Parquet files if it has any, and otherwise all its tables."""

    def __init__(self, path: str) -> None:
        self.path, self.contents = path, list(_walk(path))
        self.has_parquet = any(
            _is_parquet(name) and ("." in name or _begins_as_parquet(parent / name))
            for parent, names in self.contents
            for name in names
        )

    def may_read(self, name: str) -> bool:
        """Whether a file of this name would be opened. A first Parquet file would take the others' place."""
        return _is_parquet(name) or (not self.has_parquet and _may_be_table(name))

    def entries(self, account: Account, columns_of: Callable[[str], Sequence[str]]) -> list[Entry]:
        """The files to read, part-2 before part-10. `columns_of` opens a file on trial, and may find none."""
        from ..values.times import natural_order

        found, unread = [], []
        is_wanted = _is_parquet if self.has_parquet else _may_be_table
        for parent, names in self.contents:
            pairs = [part.split("=", 1) for part in parent.relative_to(self.path).parts if "=" in part]
            keys = {unquote(k): None if v == "__HIVE_DEFAULT_PARTITION__" else unquote(v) for k, v in pairs}
            for name in names:
                path = parent / name
                # Opening a named pipe would wait for ever. A broken link is left to fail with its own message.
                if is_wanted(name) and (self.has_parquet or path.is_file() or not path.exists()):
                    found.append(Entry(str(path), keys))
                elif not is_passed_over(name):
                    unread.append(str(path))
        found.sort(key=lambda entry: natural_order(entry.path))
        others = set() if self.has_parquet else strangers([entry.path for entry in found], columns_of)
        found = [entry for entry in found if entry.path not in others]
        inside = sorted((str(Path(path).relative_to(self.path)) for path in (*unread, *others)), key=natural_order)
        self._account_for(inside, bool(found), account)
        return found

    def _account_for(self, unread: Sequence[str], has_tables: bool, account: Account) -> None:
        folder = self.path
        if not has_tables:
            remedy = f"If {listed(unread, 5)} can be read, list the files in its place" if unread else "Check the path"
            raise EspError(f"the folder {folder} has no files named as tables, such as *.csv or *.parquet. {remedy}.")
        signs = _VERSIONED.items() if self.has_parquet else ()
        if kind := next((kind for sign, kind in signs if any(Path(folder).glob(sign))), None):
            account.doubt(
                f"{folder} is {kind} table. All its Parquet files are read, even those that later versions replaced, "
                "so rows may count twice. Export its current version as plain Parquet, or list the current files."
            )
        elif unread and self.has_parquet:
            account.doubt(
                f"in the folder {folder}, only files named *.parquet, *.pq or *.parq are read, and so not "
                f"{listed(unread, 5)}. List the files to read in place of the folder, as in {self._patterns()}, or "
                "move the others out."
            )
        elif unread:
            account.doubt(
                f"in the folder {folder}, these do not look like tables of the log, and are not read: "
                f"{listed(unread, 5)}. List the files to read in place of the folder, or move the others out."
            )

    def _patterns(self) -> str:
        """What a shell would expand to the folder's tables, and to nothing that is surely none."""
        depths: dict[int, list[str]] = {}
        for parent, names in self.contents:
            depths.setdefault(len(parent.relative_to(self.path).parts), []).extend(n for n in names if n[0] != ".")
        patterns = []
        for depth, names in sorted(depths.items()):
            tables = [name for name in names if _is_parquet(name) or (_may_be_table(name) and _rank(name) == 0)]
            is_all = len(tables) == len(names) and depth == max(depths)
            endings = {"" if is_all else Path(name).suffix for name in tables}
            patterns += [str(Path(self.path, *["*"] * depth, f"*{ending}")) for ending in sorted(endings)]
        return " ".join(patterns)


def strangers(paths: Sequence[str], columns_of: Callable[[str], Sequence[str]]) -> set[str]:
    """Beside files whose names are surer, one with a doubtful name must share a column with them."""
    named = {path: 0 if path.lower().endswith(_PARQUET[:-1]) else _rank(Path(path).name) for path in paths}
    ranks = {path: len(_ENDINGS) if rank is None else rank for path, rank in named.items()}
    best = min(ranks.values(), default=0)
    doubtful = {path: columns_of(path) for path, rank in ranks.items() if rank > best}
    for path in (path for path, rank in ranks.items() if rank == best):
        if not any(doubtful.values()):
            break
        columns = set(columns_of(path))
        doubtful = {other: own for other, own in doubtful.items() if columns.isdisjoint(own)}
    return set(doubtful)
