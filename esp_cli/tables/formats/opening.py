"""Opens each input as the format that its first bytes show. A format's module loads only when needed."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...account import Account
from ...errors import EspError, collected_warnings, counted, listed
from ...options import Reading
from .mentions import has_authors, mentioned
from .streams import MAGIC_BYTES, Stream, reading
from .table import Table

_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_IPC_MAGIC = (b"ARROW1\0", b"\xff\xff\xff\xff")
_NPY_MAGIC = b"\x93NUMPY"
# Of the formats that are not read, only these begin with plain text.
_UNREAD_TEXT_MAGIC = (b"version https://git-lfs", b"HEADER RECORD*")
_BYTE_ORDER_MARKS_AND_SPACES = b"\xef\xbb\xbf\xff\xfe \t\r\n"
_JSON_ARRAY_START = rb'\[\s*(\{\s*("|\}|$)|\[\s*[-\d"]|\]?\s*$)'
_JSON_OBJECT_START = rb'\{\s*["}]'
_README = r"(?i)(readme|licen[cs]e|changelog)(\.(md|rst|txt))?"


def open_tables(data: Any, options: Reading, live: bool, account: Account) -> list[Table]:
    """Opens a path, several paths, or a table in memory. With `live`, a pipe's rows are passed on as they arrive."""
    paths = _as_paths(data)
    if paths:
        tables = _open_paths(paths, options, live, account)
        _account_for_files(tables, options, account)
        if any(name.startswith("@") for name in mentioned(options, ())):
            from .path_columns import with_path_columns

            tables = with_path_columns(tables, options)
    else:
        from .memory import in_memory

        tables = [in_memory(data, options)]

    if any(table.nested for table in tables):
        from .nested import with_named_fields

        tables = with_named_fields(tables, options)
    if any(table.types != tables[0].types for table in tables[1:]):
        from .respelling import with_one_spelling

        tables = with_one_spelling(tables, options, account)
    return tables


def _as_paths(data: Any) -> list[str]:
    """The paths that `data` gives. There are none if it is a table in memory."""
    candidates = data if isinstance(data, list | tuple) else [data]
    if all(isinstance(candidate, str | os.PathLike) for candidate in candidates):
        return [os.fspath(path) for path in candidates]
    return []


def _open_paths(paths: list[str], options: Reading, live: bool, account: Account) -> list[Table]:
    """Opens files and folders in order. A file without a header may take the last one before it."""
    tables: list[Table] = []
    earlier_header: Sequence[str] = ()
    for path in _drop_metadata_files(paths, options, account):
        if path != "-" and Path(path).is_dir():
            tables += _open_folder(path, options, account, earlier_header)
        elif len(paths) > 1 and _is_readme(path) and Path(path).is_file():
            account.note(f"{path} is passed over.")  # A pattern such as hub/*/* brings these along.
        else:
            tables.append(_open_file(path, options, live, account, earlier_header))
        if tables and tables[-1].header:
            earlier_header = tables[-1].header
    if not tables:
        raise EspError(f"{paths[0]} and the other files are no tables. List the files of the log.")
    return tables


def _is_readme(path: str) -> bool:
    return bool(re.fullmatch(_README, Path(path).name))


def _drop_metadata_files(paths: list[str], options: Reading, account: Account) -> list[str]:
    """Drops what the teams say of themselves, which a pattern such as hub/*/* brings along with their forecasts.

    The files are judged as those of a folder would be.
    """
    if len(paths) < 2 or not has_authors(options):
        return paths
    from .folders import unrelated_files

    files = [path for path in paths if not _is_readme(path) and Path(path).is_file()]
    unread = unrelated_files(files, partial(_columns_of, options))
    if unread:
        account.warn_once(
            f"these do not look like tables of the log, and are not read: {listed(sorted(unread), 5)}. "
            "Leave them out of the list."
        )
    return [path for path in paths if path not in unread]


def _columns_of(options: Reading, path: str) -> Sequence[str]:
    """Opens a file on trial and in silence. Gives its columns' names, or none if it cannot be read."""
    with collected_warnings(), suppress(EspError):
        return _open_file(path, options, live=False, account=Account(), earlier_header=()).names
    return ()


def _open_folder(path: str, options: Reading, account: Account, earlier_header: Sequence[str]) -> Iterator[Table]:
    from .derived import WithConstants
    from .folders import Folder

    folder = Folder(path)
    entries = folder.entries(account, partial(_columns_of, options))
    if folder.has_parquet:
        from .parquet import Parquet

        for entry in entries:
            yield Parquet(entry.path, entry.path, options, entry.partition)
        return
    for entry in entries:
        table = _open_file(entry.path, options, live=False, account=account, earlier_header=earlier_header)
        earlier_header = table.header or earlier_header
        constants = {name: value for name, value in entry.partition.items() if name not in table.names}
        yield WithConstants(table, constants) if constants and table.names else table


def _open_file(path: str, options: Reading, live: bool, account: Account, earlier_header: Sequence[str]) -> Table:
    stream = Stream(path, live)
    if stream.magic.startswith(_ZIP_MAGIC):
        return _open_zip(stream, options, account, earlier_header)
    return _open_stream(stream, options, account, earlier_header)


def _open_zip(stream: Stream, options: Reading, account: Account, earlier_header: Sequence[str]) -> Table:
    """Opens a zip archive, which is either a workbook or holds one table. That table may be a workbook too."""
    from .archive import zipped_table

    source = stream.seekable()
    inner = zipped_table(source, stream.name)
    if inner:
        if not inner.magic.startswith(_ZIP_MAGIC):
            return _open_stream(inner, options, account, earlier_header)
        source = inner.seekable()
        if zipped_table(source, stream.name):
            raise EspError(f"{stream.name} is packed twice. Unpack it once.")
    from .workbook import Workbook

    return Workbook(source, stream.name, options, account, earlier_header)


def _open_stream(stream: Stream, options: Reading, account: Account, earlier_header: Sequence[str]) -> Table:
    """Opens a stream in any format but zip. What shows no other format is read as delimited text."""
    magic = stream.magic[:MAGIC_BYTES]
    begins_as_parquet = _begins_as_parquet(magic)
    may_be_binary = b"\0" in magic or not magic.isascii() or magic.startswith(_UNREAD_TEXT_MAGIC)
    if may_be_binary and not begins_as_parquet:
        if magic.startswith(_IPC_MAGIC):
            from .ipc import Ipc

            return Ipc(stream, options, account)
        if magic.startswith(_NPY_MAGIC):
            from .npy import Npy

            return Npy(stream, options)
        from .unread import refuse_unread

        refuse_unread(stream)

    suffixes = stream.suffixes
    is_named_parquet = suffixes[-1:] == [".parquet"] and not stream.codec
    if begins_as_parquet or is_named_parquet:
        from .parquet import Parquet

        return Parquet(stream.seekable(), stream.name, options, partition={})

    # Without its zeros, the start of UTF-16 or UTF-32 text reads as ASCII.
    start = magic.replace(b"\0", b"").lstrip(_BYTE_ORDER_MARKS_AND_SPACES)
    if start.startswith(b"["):
        if re.match(_JSON_ARRAY_START, start):
            from .json_array import JsonArray

            return JsonArray(stream, options, account)
    elif re.match(_JSON_OBJECT_START, start) or ".jsonl" in suffixes or ".ndjson" in suffixes:
        from .jsonlines import JsonLines

        return JsonLines(stream, options, account)
    from .delimited import Delimited

    return Delimited(stream, options, account, earlier_header)


def _begins_as_parquet(magic: bytes) -> bool:
    """Whether these bytes begin a Parquet file, and not a text whose first column's name begins with PAR1."""
    return magic.startswith(b"PAR1") and bool(re.match(rb"(?s)PAR1([^ -~\t\r\n]|.{1,2}\0\0)", magic))


def _account_for_files(tables: Sequence[Table], options: Reading, account: Account) -> None:
    """Tells the user which of several files are empty, are given twice, or lack the header that others have."""
    if len(tables) < 2:
        return
    for table in tables:
        if not table.names:
            account.note(f"{table.name} is empty.")
    _warn_of_repeated_files(tables, account)
    _warn_of_packed_copies(tables, account)
    if options.header is None:
        _warn_of_missing_headers(tables, account)


def _warn_of_repeated_files(tables: Sequence[Table], account: Account) -> None:
    seen = set()
    repeated = []
    for table in tables:
        if not table.names or table.is_pipe or table.name == "stdin":
            continue
        with reading(table.name):
            status = Path(table.name).stat()
        identity = (status.st_dev, status.st_ino)
        if status.st_ino and identity in seen:  # Some file systems give every file the inode 0.
            repeated.append(table.name)
        seen.add(identity)
    if repeated:
        account.warn_once(
            f"the same file is given more than once, and is scored each time: {listed(repeated)}. List it once."
        )


def _warn_of_packed_copies(tables: Sequence[Table], account: Account) -> None:
    from .folders import packed_twins

    twins = packed_twins([table.name for table in tables if table.names])
    if twins:
        first, second = twins[0]
        others = f", as are {counted(len(twins) - 1, 'more such pair')}" if len(twins) > 1 else ""
        account.warn_once(
            f"{first} and {second} are both read{others}. If one is a packed copy of the other, its rows count twice. "
            "Leave one out, or rename one if they hold different rows."
        )


def _warn_of_missing_headers(tables: Sequence[Table], account: Account) -> None:
    numbered = [table.name for table in tables if not table.has_names]
    named = next((table for table in tables if table.has_names and table.names and "1" not in table.names), None)
    if numbered and named:
        account.warn_once(
            f"there is no header in {listed(numbered)}, so the columns there are numbered, and are not matched with "
            f"those of {named.name}. Give each file a header, or list first a CSV file that has the same columns."
        )


def check_settings(tables: Sequence[Table], options: Reading, account: Account) -> None:
    """Warns of each option about a file's form that no table heeds.

    `tables` has the log's and the outcomes', since a setting may be meant for either.
    """
    for setting in ("delimiter", "encoding", "header", "sheet"):
        value = getattr(options, setting)
        if value in (None, "") or any(setting in table.settings for table in tables):
            continue
        option = "--no-header" if value is False else f"--{setting}"
        account.warn_once(
            f"{option} does nothing, since it does not apply to the format of {tables[0].name}. Leave it out."
        )
