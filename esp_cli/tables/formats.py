"""Opens each input as the format that its first bytes show. A format's module loads only when needed."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import EspError
from ..options import Reading
from .account import Account
from .streams import Stream
from .table import Table

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as xlsx or CSV",
    b"BZh91AY": "packed with bzip2. Pipe it through bzcat",
    b"\xfd7zXZ": "packed with xz. Pipe it through xzcat",
    b"ARROW1": "an Arrow IPC file. Save it as Parquet",
    b"\x93NUMPY": "a NumPy file. Load it, and pass the array to esp_cli.mix",
}


def open_tables(data: Any, options: Reading, live: bool, account: Account) -> list[Table]:
    """`data` is a path, several paths, or a table in memory."""
    paths = [data] if isinstance(data, str | os.PathLike) else data
    if not (isinstance(paths, list | tuple) and paths and all(isinstance(p, str | os.PathLike) for p in paths)):
        from .memory import in_memory

        return [in_memory(data, options)]
    return [table for path in paths for table in _open(os.fspath(path), options, live, account)]


def _open(path: str, options: Reading, live: bool, account: Account) -> Iterator[Table]:
    if path != "-" and Path(path).is_dir():
        from .folders import folder_files
        from .parquet import Parquet

        yield from (Parquet(file, file, options, keys) for file, keys in folder_files(path, account))
        return
    stream = Stream(path, live)
    for magic, what in _UNREAD.items():
        if stream.magic.startswith(magic):
            raise EspError(f"{stream.name} is {what}.")
    start = stream.magic[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if re.match(rb"PAR1[^ -~\r\n]", stream.magic) or (".parquet" in stream.suffixes[-1:] and not stream.codec):
        from .parquet import Parquet

        yield Parquet(stream.seekable(), stream.name, options, {})
    elif stream.magic.startswith(b"PK\x03\x04"):
        from .workbook import Workbook

        yield Workbook(stream, options)
    elif re.match(rb'\{\s*["}]', start) or ({".jsonl", ".ndjson"} & {*stream.suffixes} and start[:1] != b"["):
        from .jsonlines import JsonLines

        yield JsonLines(stream, options)
    elif re.match(rb'\[\s*\{\s*"', start):
        raise EspError(f"{stream.name} is a JSON array. Give one object per line, as from: jq -c '.[]'")
    else:
        from .delimited import Delimited

        yield Delimited(stream, options)
