"""Which files of a folder make up its log."""

import os
from pathlib import Path

from ..errors import EspError
from .account import Account
from .streams import reading


def folder_files(folder: str, account: Account) -> list[tuple[str, dict[str, str | None]]]:
    """The folder's data files with the columns that their paths give them, part-2 before part-10."""
    from urllib.parse import unquote

    from .times import natural_order

    def fail(error: OSError) -> None:
        raise error

    found = []
    with reading(folder):
        for parent, folders, files in os.walk(folder, onerror=fail, followlinks=True):
            folders[:] = [name for name in folders if not name.startswith(".") and ("=" in name or name[0] != "_")]
            pairs = [part.split("=", 1) for part in Path(parent).relative_to(folder).parts if "=" in part]
            keys = {unquote(k): None if v == "__HIVE_DEFAULT_PARTITION__" else unquote(v) for k, v in pairs}
            paths = [Path(parent, name) for name in files if not name.startswith((".", "_"))]
            found += [(str(path), keys) for path in paths if path.suffix.lower() in (".parquet", ".pq", ".parq", "")]
    if not found:
        raise EspError(f"the folder {folder} has no Parquet files. To read other files, list them: {folder}/*.csv")
    return sorted(found, key=lambda entry: natural_order(entry[0]))
