"""Opens each input as the format that its first bytes show. A format's module loads only when needed."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...account import Account
from ...errors import EspError, collected_warnings, listed
from ...options import Reading
from .mentions import has_authors, mentioned
from .streams import Stream, reading
from .table import Table

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_UNREAD_TEXT = (b"version https://git-lfs", b"HEADER RECORD*")  # the other unread formats begin with no plain text
_README = r"(?i)(readme|licen[cs]e|changelog)(\.(md|rst|txt))?"


def open_tables(data: Any, options: Reading, live: bool, account: Account) -> list[Table]:
    """`data` is a path, several paths, or a table in memory."""
    paths = [data] if isinstance(data, str | os.PathLike) else data
    if not (isinstance(paths, list | tuple) and paths and all(isinstance(p, str | os.PathLike) for p in paths)):
        from .memory import in_memory

        tables = [in_memory(data, options)]
    else:
        tables = []
        header: Sequence[str] = ()
        for path in _without_strangers(list(map(os.fspath, paths)), options, account):
            if path != "-" and Path(path).is_dir():
                tables += _open_folder(path, options, account, header)
            elif len(paths) > 1 and re.fullmatch(_README, Path(path).name) and Path(path).is_file():
                account.note(f"{path} is passed over.")  # a pattern such as hub/*/* brings these along
            else:
                tables.append(_open(path, options, live, account, header))
            header = next((table.header for table in tables[-1:] if table.header), header)
        if not tables:
            raise EspError(f"{paths[0]} and the other files are no tables. List the files of the log.")
        _account_for_files(tables, options, account)
        if any(name.startswith("@") for name in mentioned(options, ())):
            from .path_columns import with_path_columns

            tables = with_path_columns(tables, options)
    if any(table.nested for table in tables):
        from .nested import with_named_fields

        tables = with_named_fields(tables, options)
    if any(table.types for table in tables) and any(table.types != tables[0].types for table in tables):
        from .respelling import with_one_spelling

        tables = with_one_spelling(tables, options, account)
    return tables


def _without_strangers(paths: list[str], options: Reading, account: Account) -> list[str]:
    """A pattern such as hub/*/* brings along what the teams say of themselves. It is judged as a folder would be."""
    if len(paths) < 2 or not has_authors(options):
        return paths
    from .folders import strangers

    files = [path for path in paths if not re.fullmatch(_README, Path(path).name) and Path(path).is_file()]
    if unread := strangers(files, partial(_columns_of, options)):
        account.doubt(
            f"these do not look like tables of the log, and are not read: {listed(sorted(unread), 5)}. "
            "Leave them out of the list."
        )
    return [path for path in paths if path not in unread]


def _columns_of(options: Reading, file: str) -> Sequence[str]:
    with collected_warnings(), suppress(EspError):
        return _open(file, options, False, Account(), ()).names
    return ()


def _account_for_files(tables: Sequence[Table], options: Reading, account: Account) -> None:
    if len(tables) < 2:
        return
    seen, repeated = set(), []
    for table in tables:
        if not table.names:
            account.note(f"{table.name} is empty.")
        elif not table.is_pipe and table.name != "stdin":
            with reading(table.name):
                status = Path(table.name).stat()
            if status.st_ino and (status.st_dev, status.st_ino) in seen:
                repeated.append(table.name)
            seen.add((status.st_dev, status.st_ino))
    if repeated:
        account.doubt(
            f"the same file is given more than once, and is scored each time: {listed(repeated)}. List it once."
        )
    numbered = [table.name for table in tables if not table.has_names]
    named = next((table for table in tables if table.has_names and table.names and "1" not in table.names), None)
    if numbered and named and options.header is None:
        account.doubt(
            f"there is no header in {listed(numbered)}, so the columns there are numbered, and are not matched with "
            f"those of {named.name}. Give each file a header, or list first a CSV file that has the same columns."
        )


def _open_folder(path: str, options: Reading, account: Account, header: Sequence[str]) -> Iterator[Table]:
    from .derived import WithConstants
    from .folders import Folder

    folder = Folder(path)
    for file, keys in folder.entries(account, partial(_columns_of, options)):
        if folder.has_parquet:
            from .parquet import Parquet

            yield Parquet(file, file, options, keys)
            continue
        table = _open(file, options, False, account, header)
        header, added = table.header or header, {key: keys[key] for key in keys if key not in table.names}
        yield WithConstants(table, added) if added and table.names else table


def _open(path: str, options: Reading, live: bool, account: Account, header: Sequence[str]) -> Table:
    stream = Stream(path, live)
    if stream.magic.startswith(_ZIP):
        from .archive import only_member

        source = stream.seekable()
        if member := only_member(source, stream.name):
            stream = member
            if not stream.magic.startswith(_ZIP):
                return _open_stream(stream, options, account, header)
            if only_member(source := stream.seekable(), stream.name):
                raise EspError(f"{stream.name} is packed twice. Unpack it once.")
        from .workbook import Workbook

        return Workbook(source, stream.name, options, account, header)
    return _open_stream(stream, options, account, header)


def _open_stream(stream: Stream, options: Reading, account: Account, header: Sequence[str]) -> Table:
    magic = stream.magic[:4096]
    is_parquet = magic.startswith(b"PAR1") and re.match(rb"(?s)PAR1([^ -~\t\r\n]|.{1,2}\0\0)", magic)
    if not is_parquet and (b"\0" in magic or not magic.isascii() or magic.startswith(_UNREAD_TEXT)):
        if magic.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")):
            from .ipc import Ipc

            return Ipc(stream, options)
        if magic.startswith(b"\x93NUMPY"):
            from .npy import Npy

            return Npy(stream, options)
        from .unread import refuse_unread

        refuse_unread(stream)
    suffixes = stream.suffixes
    if is_parquet or (".parquet" in suffixes[-1:] and not stream.codec):
        from .parquet import Parquet

        return Parquet(stream.seekable(), stream.name, options, {})
    start = magic.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start[:1] == b"[" and re.match(rb'\[\s*(\{\s*("|\}|$)|\[\s*[-\d"]|\]?\s*$)', start):
        from .json_array import JsonArray

        return JsonArray(stream, options, account)
    if re.match(rb'\{\s*["}]', start) or ({".jsonl", ".ndjson"} & {*suffixes} and start[:1] != b"["):
        from .jsonlines import JsonLines

        return JsonLines(stream, options, account)
    from .delimited import Delimited

    return Delimited(stream, options, account, header)


def check_settings(tables: Sequence[Table], options: Reading, account: Account) -> None:
    """`tables` has the log's and the outcomes', since a setting may be meant for either."""
    for setting in ("delimiter", "encoding", "header", "sheet"):
        if (value := getattr(options, setting)) not in (None, "") and not any(setting in t.settings for t in tables):
            option = "--no-header" if value is False else f"--{setting}"
            account.doubt(
                f"{option} does nothing, since it does not apply to the format of {tables[0].name}. Leave it out."
            )
