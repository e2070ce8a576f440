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
from ..values.times import natural_order
from .streams import reading

ColumnsOf = Callable[[str], Sequence[str]]  # opens a file on trial, and gives its columns, or none if it fails

_PARQUET_ENDINGS = (".parquet", ".pq", ".parq")
# A file's ending leaves more or less doubt that it is a table. The later of these are also the endings of files that
# are no tables, such as a team's description of itself.
_SURE, _LIKELY, _POSSIBLE, _UNLIKELY = range(4)
_DOUBT_BY_ENDING = {
    **dict.fromkeys((".csv", ".tsv", ".tab", ".psv", ".jsonl", ".ndjson", ".xlsx", ".xlsm"), _SURE),
    **dict.fromkeys((".arrow", ".arrows", ".feather", ".ipc"), _SURE),
    **dict.fromkeys((".npy", ".json", ".txt", ".dat", ".zip", *_PARQUET_ENDINGS), _LIKELY),
    **dict.fromkeys(("", ".log", ".out"), _POSSIBLE),
}
_NOTES = ("readme", "license", "licence", "changelog")
# These formats keep replaced files beside current ones, and only their own log tells which are which.
_VERSIONED_FORMATS = {"_delta_log": "a Delta", ".hoodie": "a Hudi", "metadata/*.metadata.json": "an Iceberg"}


class Entry(NamedTuple):
    """An entry is one file of a folder, with the columns that its subfolders' names give it."""

    path: str
    partition: dict[str, str | None]  # from subfolders that are named column=value


class Folder:
    """A folder's log is its Parquet files if it has any, and otherwise all its tables."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.contents = list(_walk(path))  # each subfolder, with the names of its files
        self.has_parquet = any(_has_parquet(parent, names) for parent, names in self.contents)

    def may_read(self, name: str) -> bool:
        """Whether a file of this name would be opened. A first Parquet file would be read instead of the others."""
        return _may_be_parquet(name) or (not self.has_parquet and _may_be_table(name))

    def entries(self, account: Account, columns_of: ColumnsOf) -> list[Entry]:
        """Lists the files to read, part-2 before part-10, and warns of those that are left unread."""
        entries, unread = self._classify_files()
        entries.sort(key=lambda entry: natural_order(entry.path))
        if not self.has_parquet:
            unrelated = unrelated_files([entry.path for entry in entries], columns_of)
            entries = [entry for entry in entries if entry.path not in unrelated]
            unread += unrelated

        unread_names = [str(Path(path).relative_to(self.path)) for path in unread]
        unread_names.sort(key=natural_order)
        if not entries:
            raise self._no_tables(unread_names)
        self._warn_of_contents(unread_names, account)
        return entries

    def _classify_files(self) -> tuple[list[Entry], list[str]]:
        """Gives the files that are named as tables, and the paths of the others that deserve a warning."""
        entries = []
        unread = []
        for parent, names in self.contents:
            partition = _partition(parent.relative_to(self.path))
            for name in names:
                path = parent / name
                if self._is_wanted(path):
                    entries.append(Entry(str(path), partition))
                elif not is_passed_over(name):
                    unread.append(str(path))
        return entries, unread

    def _is_wanted(self, path: Path) -> bool:
        if self.has_parquet:
            return _may_be_parquet(path.name)
        # Opening a named pipe would wait for ever. A broken link is left to fail with its own message.
        return _may_be_table(path.name) and (path.is_file() or not path.exists())

    def _no_tables(self, unread: Sequence[str]) -> EspError:
        remedy = f"If {listed(unread, 5)} can be read, list the files in its place" if unread else "Check the path"
        return EspError(f"the folder {self.path} has no files named as tables, such as *.csv or *.parquet. {remedy}.")

    def _warn_of_contents(self, unread: Sequence[str], account: Account) -> None:
        """Warns if the folder may hold replaced files that are read, or else if it holds files that are not."""
        versioned_format = self._versioned_format()
        if versioned_format:
            account.warn_once(
                f"{self.path} is {versioned_format} table. All its Parquet files are read, even those that later "
                "versions replaced, so rows may count twice. Export its current version as plain Parquet, or list the "
                "current files."
            )
        elif unread and self.has_parquet:
            account.warn_once(
                f"in the folder {self.path}, only files named *.parquet, *.pq or *.parq are read, and so not "
                f"{listed(unread, 5)}. List the files to read in place of the folder, as in {self._patterns()}, or "
                "move the others out."
            )
        elif unread:
            account.warn_once(
                f"in the folder {self.path}, these do not look like tables of the log, and are not read: "
                f"{listed(unread, 5)}. List the files to read in place of the folder, or move the others out."
            )

    def _versioned_format(self) -> str | None:
        if self.has_parquet:
            for pattern, format_name in _VERSIONED_FORMATS.items():
                if any(Path(self.path).glob(pattern)):
                    return format_name
        return None

    def _patterns(self) -> str:
        """Writes patterns that a shell would expand to the folder's tables, and to nothing that is surely none."""
        names_by_depth: dict[int, list[str]] = {}
        for parent, names in self.contents:
            depth = len(parent.relative_to(self.path).parts)
            visible = [name for name in names if not name.startswith(".")]
            names_by_depth.setdefault(depth, []).extend(visible)

        patterns = []
        for depth, names in sorted(names_by_depth.items()):
            tables = [name for name in names if _may_be_parquet(name) or _is_sure_table(name)]
            is_everything = len(tables) == len(names) and depth == max(names_by_depth)
            endings = {"" if is_everything else Path(name).suffix for name in tables}
            subfolders = ["*"] * depth
            for ending in sorted(endings):
                patterns.append(str(Path(self.path, *subfolders, f"*{ending}")))
        return " ".join(patterns)


def unrelated_files(paths: Sequence[str], columns_of: ColumnsOf) -> set[str]:
    """Finds the files that have a more doubtful name than others, and share no column with those others."""
    doubts = {path: _doubt_of_path(path) for path in paths}
    least_doubt = min(doubts.values(), default=_SURE)
    surest = [path for path, doubt in doubts.items() if doubt == least_doubt]
    unmatched = {path: columns_of(path) for path, doubt in doubts.items() if doubt > least_doubt}
    for sure_path in surest:
        if not any(unmatched.values()):  # No column is left to match, so no more files need opening.
            break
        sure_columns = set(columns_of(sure_path))
        unmatched = {path: columns for path, columns in unmatched.items() if sure_columns.isdisjoint(columns)}
    return set(unmatched)


def unpacked_name(name: str) -> str:
    """A file's name without the ending of a codec, such as .gz."""
    return re.sub(r"(?i)(?<=.)\.(gz|zst|zstd|bz2|xz|zip)$", "", name)


def packed_twins(paths: Sequence[str]) -> list[tuple[str, str]]:
    """Finds the pairs of files in one folder that are named as copies of each other, such as a.csv and a.csv.gz."""
    # An archive is often named without its table's ending, as a.zip is for a.csv.
    archives = {unpacked_name(path) for path in paths if path.lower().endswith(".zip")}
    first_with_name: dict[str, str] = {}
    twins = []
    for path in paths:
        name = unpacked_name(path)
        stem = os.path.splitext(name)[0]  # noqa: PTH122 - a Path is slow to make
        is_archived = stem in archives and _ending(name) in _DOUBT_BY_ENDING
        first = first_with_name.setdefault(stem if is_archived else name, path)
        if first != path:
            twins.append((first, path))
    return twins


def is_passed_over(name: str) -> bool:
    """Whether a file is hidden, a checksum or a note such as a README, and so is left out without a warning."""
    return is_hidden(name) or _is_note(name) or name.endswith(".crc")


def _is_note(name: str) -> bool:
    """Whether a file is a note. README.csv and readme_old.txt are, but license_sales.csv is not."""
    lowered = name.lower()
    if not lowered.startswith(_NOTES):
        return False
    return _doubt(name) != _SURE or lowered.partition(".")[0] in _NOTES


def is_hidden(name: str) -> bool:
    """Whether a file or a subfolder is hidden, or is a program's own, as _temporary is."""
    return name.startswith((".", "~$")) or (name.startswith("_") and "=" not in name)


def _ending(name: str) -> str:
    return os.path.splitext(name)[1].lower()  # noqa: PTH122 - a Path is slow to make


def _doubt(name: str) -> int:
    """How far a file's name leaves in doubt that it is a table, from `_SURE` to `_UNLIKELY`."""
    doubt = _DOUBT_BY_ENDING.get(_ending(unpacked_name(name)), _UNLIKELY)
    if doubt != _SURE and name.lower().endswith(".zip"):
        return _DOUBT_BY_ENDING[".zip"]
    return doubt


def _doubt_of_path(path: str) -> int:
    """How far a path leaves in doubt that it is a table, where a Parquet file that is not packed leaves none."""
    return _SURE if path.lower().endswith(_PARQUET_ENDINGS) else _doubt(Path(path).name)


def _may_be_table(name: str) -> bool:
    return _doubt(name) != _UNLIKELY and not is_passed_over(name)


def _is_sure_table(name: str) -> bool:
    return _doubt(name) == _SURE and not is_passed_over(name)


def _may_be_parquet(name: str) -> bool:
    """Whether a file is named as the parts of a Parquet data set are, which may have no ending."""
    ending = _ending(name)
    if ending and ending not in _PARQUET_ENDINGS:
        return False
    return not (name.lower() in _NOTES or name.startswith("_") or is_hidden(name))


def _has_parquet(folder: Path, names: Sequence[str]) -> bool:
    """Whether one of a folder's files is Parquet. A file without an ending must show that by its first bytes."""
    return any(_may_be_parquet(name) and ("." in name or _is_parquet_file(folder / name)) for name in names)


def _is_parquet_file(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) in (b"PAR1", b"PARE")
    return False


def _partition(subfolder: Path) -> dict[str, str | None]:
    """The columns that a path such as site=a/year=2024 gives, as Hive writes them."""
    partition = {}
    for part in subfolder.parts:
        if "=" in part:
            column, value = part.split("=", 1)
            partition[unquote(column)] = None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
    return partition


def _walk(folder: str) -> Iterator[tuple[Path, list[str]]]:
    """Yields each folder that is not hidden, with the names of its files. Links are followed, but never in a circle."""

    def fail(error: OSError) -> None:
        raise error

    with reading(folder):
        for parent, subfolders, files in os.walk(folder, onerror=fail, followlinks=True):
            subfolders[:] = [name for name in subfolders if not (is_hidden(name) or _leads_back(Path(parent, name)))]
            yield Path(parent), files


def _leads_back(path: Path) -> bool:
    """Whether a path is a link to a folder that holds it."""
    return path.is_symlink() and any(above.resolve().is_relative_to(path.resolve()) for above in path.parents)
