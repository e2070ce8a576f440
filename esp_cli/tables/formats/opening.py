"""Opens each input as the format that its first bytes show. A format's module loads only when needed."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...account import Account
from ...errors import EspError, collected_warnings, listed
from ...options import Reading
from .streams import Stream, reading
from .table import Table

_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as xlsx or CSV",
    rb"BZh\d1AY": "packed with bzip2. Pipe it through bzcat",
    rb"\xfd7zXZ": "packed with xz. Pipe it through xzcat",
    rb"\x04\x22\x4d\x18": "packed with lz4. Pipe it through lz4cat",
    rb"\x1f\x8b|\x28\xb5\x2f\xfd": "packed twice. Unpack it once",
    rb"(?s).{257}ustar(\0|  \0)": "a tar archive. Unpack it, and list its files",
    rb"ARROW1|\xff\xff\xff\xff": "an Arrow IPC file. Save it as Parquet",
    rb"(?s)PARE.{1,2}\0\0": "encrypted Parquet. Save a copy without encryption",
    rb"\x93NUMPY": "a NumPy file. Load it, and pass the array to esp_cli.mix",
    rb"SQLite format 3\0": "an SQLite database. Export a table with: sqlite3 -header -csv",
    rb"version https://git-lfs": "only a Git LFS pointer. Fetch its content with: git lfs pull",
}
_README = r"(?i)(readme|licen[cs]e|changelog)(\.(md|rst|txt))?"
_SETTINGS = ("delimiter", "encoding", "header", "sheet")


def open_tables(data: Any, options: Reading, live: bool, account: Account) -> list[Table]:
    """`data` is a path, several paths, or a table in memory."""
    paths = [data] if isinstance(data, str | os.PathLike) else data
    if not (isinstance(paths, list | tuple) and paths and all(isinstance(p, str | os.PathLike) for p in paths)):
        from .memory import in_memory

        tables = [in_memory(data, options)]
    else:
        tables = []
        header: Sequence[str] = ()
        for path in map(os.fspath, paths):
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
        if "@" in "".join([*options.names_from, *options.by, *options.keep, *options.where, *options.time]):
            from .path_columns import with_path_columns

            tables = with_path_columns(tables, options)
    for setting in _SETTINGS:
        if (value := getattr(options, setting)) not in (None, "") and not any(setting in t.settings for t in tables):
            option = "--no-header" if value is False else f"--{setting}"
            account.doubt(
                f"{option} does nothing, since it does not apply to the format of {tables[0].name}. Leave it out."
            )
    return tables


def _account_for_files(tables: Sequence[Table], options: Reading, account: Account) -> None:
    if len(tables) < 2:
        return
    seen, repeated = set(), []
    for table in tables:
        if not table.names:
            account.note(f"{table.name} is empty.")
        elif not table.is_pipe:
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

    def columns_of(file: str) -> Sequence[str]:
        with collected_warnings(), suppress(EspError):
            return _open(file, options, False, Account(), ()).names
        return ()

    folder = Folder(path)
    for file, keys in folder.entries(account, columns_of):
        if folder.has_parquet:
            from .parquet import Parquet

            yield Parquet(file, file, options, keys)
            continue
        table = _open(file, options, False, account, header)
        header, added = table.header or header, {key: keys[key] for key in keys if key not in table.names}
        yield WithConstants(table, added) if added and table.names else table


def _open(path: str, options: Reading, live: bool, account: Account, header: Sequence[str]) -> Table:
    stream = Stream(path, live)
    for magic, what in _UNREAD.items():
        if re.match(magic, stream.magic):
            raise EspError(f"{stream.name} is {what}.")
    start = stream.magic[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if re.match(rb"(?s)PAR1([^ -~\t\r\n]|.{1,2}\0\0)", stream.magic) or (
        ".parquet" in stream.suffixes[-1:] and not stream.codec
    ):
        from .parquet import Parquet

        return Parquet(stream.seekable(), stream.name, options, {})
    elif stream.magic.startswith(b"PK\x03\x04"):
        from .workbook import Workbook

        return Workbook(stream, options, account, header)
    elif re.match(rb'\{\s*["}]', start) or ({".jsonl", ".ndjson"} & {*stream.suffixes} and start[:1] != b"["):
        from .jsonlines import JsonLines

        return JsonLines(stream, options, account)
    elif re.match(rb'\[\s*\{\s*"', start):
        raise EspError(f"{stream.name} is a JSON array. Give one object per line, as from: jq -c '.[]'")
    else:
        from .delimited import Delimited

        return Delimited(stream, options, account, header)
