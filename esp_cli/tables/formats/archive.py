"""A zip archive that holds one table."""

import os
import zipfile
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import PurePosixPath
from typing import IO

from ...errors import EspError, listed
from . import limits
from .folders import is_hidden, is_passed_over
from .streams import MAGIC_BYTES, Stream, reading

_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml", "xl/workbook.bin"}
_ENCRYPTED_FLAG = 1
_UNPACK = "Unpack it, and give the folder or list its files."


class ZippedFile(Stream):
    """This stream gives the bytes of one file in a zip archive, as they are unpacked."""

    def __init__(self, source: str | IO[bytes], name: str, entry: zipfile.ZipInfo) -> None:
        self._source = source
        self._entry = entry
        self.name = name
        self.path = entry.filename
        self.codec = "zip"
        self.size = entry.file_size
        with closing(self.buffers()) as buffers:
            self.magic = next(buffers, b"")[:MAGIC_BYTES]

    def buffers(self) -> Generator[bytes, None, None]:
        with _open_archive(self._source, self.name) as archive, archive.open(self._entry) as content:
            while buffer := content.read(limits.PIECE_BYTES):
                yield buffer


def zipped_table(source: str | IO[bytes], name: str) -> ZippedFile | None:
    """Gives the one table in a zip archive, or None if the archive is a workbook. Any other archive is refused."""
    with _open_archive(source, name) as archive:
        entries = archive.infolist()
    if any(entry.filename in _WORKBOOK_PARTS for entry in entries):
        return None
    tables = [entry for entry in entries if _may_be_table(entry.filename)]
    tables = _outside_hidden_folders(tables) or tables
    if len(tables) != 1:
        raise _not_one_table(name, [entry.filename for entry in tables])
    table = tables[0]
    if table.flag_bits & _ENCRYPTED_FLAG:
        raise EspError(f"{name} is a zip archive with a password. {_UNPACK}")
    # For the other methods, zipfile unpacks without bound before it looks at the declared size.
    if table.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise EspError(f"{name} is a zip archive that is packed by another method than deflate. {_UNPACK}")
    return ZippedFile(source, name, table)


def _not_one_table(name: str, files: Sequence[str]) -> EspError:
    if not files:
        return EspError(f"{name} is a zip archive of no table. {_UNPACK}")
    # Files are read one below another, whereas the arrays of an .npz stand side by side.
    are_arrays = all(file.endswith(".npy") for file in files)
    remedy = "Save the arrays as the columns of one, with numpy.column_stack." if are_arrays else _UNPACK
    return EspError(f"{name} is a zip archive of {len(files):,} files: {listed(files, 5)}. {remedy}")


def _may_be_table(filename: str) -> bool:
    path = PurePosixPath(filename)
    is_folder = filename.endswith("/")
    return not (is_folder or "__MACOSX" in path.parts or is_passed_over(path.name))


def _outside_hidden_folders(entries: Sequence[zipfile.ZipInfo]) -> list[zipfile.ZipInfo]:
    """Drops the entries in hidden subfolders. The folder that holds them all may have any name, as one on disk may."""
    folders = [PurePosixPath(entry.filename.replace("\\", "/")).parent.parts for entry in entries]
    shared_depth = len(os.path.commonprefix(folders))  # noqa: RUF071 - these are tuples of names
    return [
        entry for entry, parts in zip(entries, folders, strict=True) if not any(map(is_hidden, parts[shared_depth:]))
    ]


@contextmanager
def _open_archive(source: str | IO[bytes], name: str) -> Iterator[zipfile.ZipFile]:
    """Opens a zip archive, and reports any damage that shows while it is open."""
    with reading(name):
        try:
            with zipfile.ZipFile(source) as archive:
                yield archive
        except (zipfile.BadZipFile, EOFError, ValueError, NotImplementedError) as error:
            raise OSError(str(error) or "it ends early") from None
