"""A zip archive that holds one table."""

import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import PurePosixPath
from typing import IO

from ...errors import EspError, listed
from . import limits
from .folders import is_passed_over
from .streams import Stream, reading

_OFFICE = {"[Content_Types].xml", "content.xml", "xl/workbook.bin"}
_UNPACK = "Unpack it, and give the folder or list its files."


@contextmanager
def _opened(source: str | IO[bytes], name: str) -> Iterator[zipfile.ZipFile]:
    with reading(name):
        try:
            with zipfile.ZipFile(source) as archive:
                yield archive
        except (zipfile.BadZipFile, EOFError, ValueError, NotImplementedError) as error:
            raise OSError(str(error) or "it ends early") from None


def only_member(source: str | IO[bytes], name: str) -> "Member | None":
    """None if the archive is a workbook."""
    with _opened(source, name) as archive:
        members = archive.infolist()
    if _OFFICE & {member.filename for member in members}:
        return None
    tables = [member for member in members if _may_be_table(member.filename)]
    if len(tables) != 1:
        held = f"{len(tables):,} files: {listed([member.filename for member in tables], 5)}" if tables else "no table"
        # Files are read one below another, whereas the arrays of an .npz stand side by side.
        are_arrays = tables and all(member.filename.endswith(".npy") for member in tables)
        remedy = "Save the arrays as the columns of one, with numpy.column_stack." if are_arrays else _UNPACK
        raise EspError(f"{name} is a zip archive of {held}. {remedy}")
    if tables[0].flag_bits & 1:
        raise EspError(f"{name} is a zip archive with a password. {_UNPACK}")
    # For the other methods, zipfile unpacks without bound before it looks at the declared size.
    if tables[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise EspError(f"{name} is a zip archive that is packed by another method than deflate. {_UNPACK}")
    return Member(source, name, tables[0])


def _may_be_table(member: str) -> bool:
    path = PurePosixPath(member)
    return not (member.endswith("/") or "__MACOSX" in path.parts or is_passed_over(path.name))


class Member(Stream):
    """This stream gives the bytes of an archive's one table, as they are unpacked."""

    def __init__(self, source: str | IO[bytes], name: str, member: zipfile.ZipInfo) -> None:
        self._source, self._member = source, member
        self.name, self.path, self.codec, self.size = name, member.filename, "zip", member.file_size
        self.rereadable, self.live, self.has_paused = True, False, False
        with closing(self.buffers()) as buffers:
            self.magic = next(buffers, b"")[:4096]

    def buffers(self) -> Generator[bytes, None, None]:
        with _opened(self._source, self.name) as archive, archive.open(self._member) as content:
            while buffer := content.read(limits.PIECE_BYTES):
                yield buffer
