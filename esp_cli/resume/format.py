"""A state as bytes. docs/dev/state-format.md is the specification, and tests/data/states holds every version."""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np

from ..engine.state import Arrays
from ..errors import EspError
from .version_1 import upgraded

VERSION = 3
_STORED_TYPES = {"f": "<f8", "i": "<i8", "u": "<u8"}  # by NumPy's letter for a kind of number
_ALIGNMENT = 8
_DIGEST_BYTES = 32

Texts = list[list[str | None]]  # [column][row]


class JournalEntry(TypedDict):
    """Describes the rows that a commit adds to an appended output. The checksums are CRC-32."""

    start: int  # the rows' offset in the output
    before: int  # the checksum of the output's tail before that offset
    checksum: int  # of the rows
    replaces: bool  # whether the rows replace the whole output


class AppendedOutput(TypedDict):
    """Describes the file that a state appends to, as it is once the latest commit's rows are copied."""

    size: int
    tail: int  # the checksum of the file's tail
    journal: JournalEntry
    style: str
    columns: list[str]


class PlainOutput(TypedDict):
    """Describes a file from a plain -o that has all the scored rows, and that --append may therefore continue."""

    rows: int
    size: int
    tail: int  # the checksum of the file's tail


class Saved(NamedTuple):
    """All that a state holds. The fields are the keys of its header, and so they keep their names."""

    settings: dict[str, Any]  # the options that the numbers depend on
    model: str  # as it was typed
    pins: dict[str, Any]  # the model's defaults that are fixed for this state
    experts: list[str]
    cohorts: list[Arrays]
    numbers: Sequence[str] = ()  # the columns that were read as numbers
    labels: Sequence[str] = ()  # the columns that were read as text
    classes: Sequence[str] = ()
    keys: Texts = []  # noqa: RUF012 - the --by values of each series
    times: dict[str, Any] | None = None  # see RememberedTimes
    rounds: Texts = []  # noqa: RUF012 - see RoundTimes
    retired: Sequence[str] = ()  # the experts whose absence has been reported
    style: str = ""  # the command, units and format of the last run's output
    output: AppendedOutput | None = None
    written: PlainOutput | None = None
    date_orders: Mapping[str, Sequence[str]] = {}  # per --time column, the orders of day, month and year that fit
    has_line_ends: bool = False  # whether, in some run, every text input ended its last line

    @property
    def scored_rows(self) -> int:
        return sum(int(arrays["scored"].sum()) for arrays in self.cohorts)


def encode(saved: Saved) -> Iterator[bytes | memoryview]:
    """Gives a state's bytes in pieces, so that a large state is not copied."""
    header = _encode_header(saved)
    digest = hashlib.sha256(header)
    yield header
    for arrays in saved.cohorts:
        for array in arrays.values():
            stored = np.ascontiguousarray(array, _STORED_TYPES[array.dtype.kind])
            piece = stored.reshape(-1).view(np.uint8).data
            digest.update(piece)
            yield piece
    yield digest.digest()


def _encode_header(saved: Saved) -> bytes:
    """Returns a state's first two lines, padded so that the arrays after them are aligned."""
    fields = saved._asdict()
    fields["cohorts"] = [_array_layout(arrays) for arrays in saved.cohorts]
    text = f"esp-state {VERSION}\n{json.dumps(fields, separators=(',', ':'))}"
    padding = " " * (-(len(text) + 1) % _ALIGNMENT)
    return f"{text}{padding}\n".encode()


def _array_layout(arrays: Arrays) -> list[list[Any]]:
    """Lists each array's name, type and shape, for the header."""
    return [[name, array.dtype.kind, array.shape] for name, array in arrays.items()]


def damaged(name: object, how: str) -> EspError:
    """Returns the error for a state that cannot be read."""
    return EspError(
        f"the state {name} is damaged: {how}. It is left as it is. Restore it from a backup, or move it away "
        "and run once on the whole log with --rebuild."
    )


def decode(content: bytearray, name: object) -> Saved:
    """Reads a state of any released version. Errors call it by `name`.

    The arrays are views of the content where they can be, and so they change it as they are updated.
    """
    first_line = re.match(rb"esp-state (\d{1,9})\n", content)
    if not first_line:
        raise damaged(name, "it does not begin as a state file does")
    version = int(first_line[1])
    if version > VERSION:
        raise EspError(
            f"the state {name} has format version {version}, which is newer than this esp's {VERSION}. "
            "It is left as it is. Upgrade esp."
        )
    digest = hashlib.sha256(memoryview(content)[:-_DIGEST_BYTES]).digest()
    if digest != content[-_DIGEST_BYTES:]:
        raise damaged(name, "its checksum does not match")
    try:
        return _decode_fields(content, first_line.end(), version)
    except (ValueError, KeyError, TypeError, IndexError):
        raise damaged(name, "its contents do not follow the format") from None


def _decode_fields(content: bytearray, header_start: int, version: int) -> Saved:
    header_stop = content.find(b"\n", header_start) + 1
    header = json.loads(content[header_start:header_stop])
    reader = _ArrayReader(content, header_stop)
    if version == 1:
        series_arrays = [reader.read(series["arrays"]) for series in header["series"]]
        return Saved(**upgraded(header, series_arrays))
    header["cohorts"] = [reader.read(layout) for layout in header["cohorts"]]
    return Saved(**header)


class _ArrayReader:
    """Reads the arrays that follow a state's header, one after another."""

    def __init__(self, content: bytearray, offset: int) -> None:
        self._content = content
        self._offset = offset

    def read(self, layout: list[Any]) -> Arrays:
        """Reads the next arrays, given each one's name, type and shape."""
        arrays = {}
        for name, type_letter, shape in layout:
            stored = np.frombuffer(self._content, _STORED_TYPES[type_letter], math.prod(shape), self._offset)
            self._offset += stored.nbytes
            # This copies only an array that is not aligned, or not in this machine's byte order.
            arrays[name] = np.require(stored, f"={type_letter}8", "A").reshape(shape)
        return arrays
