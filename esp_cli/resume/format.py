"""A state as bytes. docs/state-format.md is the specification, and tests/data/states holds every version."""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import EspError
from ..online.state import Arrays

VERSION = 2
_TYPES = {"f": "<f8", "i": "<i8", "u": "<u8"}
_DIGEST_BYTES = 32

Texts = list[list[str | None]]  # [column][row]


class Saved(NamedTuple):
    """All that a state holds. The fields are the keys of its header."""

    settings: dict[str, Any]
    model: str  # as it was typed
    pins: dict[str, Any]
    experts: list[str]
    cohorts: list[Arrays]
    numbers: Sequence[str] = ()
    labels: Sequence[str] = ()
    classes: Sequence[str] = ()
    keys: Texts = []  # noqa: RUF012 - the --by values of each series
    times: dict[str, Any] | None = None  # see RememberedTimes
    rounds: Texts = []  # noqa: RUF012 - see RoundTimes
    retired: Sequence[str] = ()  # the experts whose absence has been reported
    style: str = ""  # what the rows of the last run's output meant
    output: dict[str, Any] | None = None
    written: dict[str, int] | None = None  # a plain -o file that has the scored rows, which --append may continue
    date_orders: Mapping[str, Sequence[str]] = {}

    @property
    def scored_rows(self) -> int:
        return sum(int(arrays["scored"].sum()) for arrays in self.cohorts)


def encode(saved: Saved) -> Iterator[bytes | memoryview]:
    """In pieces, so that a large state is not copied."""
    cohorts = [[[name, a.dtype.kind, a.shape] for name, a in arrays.items()] for arrays in saved.cohorts]
    header = f"esp-state {VERSION}\n{json.dumps(saved._asdict() | {'cohorts': cohorts}, separators=(',', ':'))}"
    digest = hashlib.sha256(start := (header + " " * (-(len(header) + 1) % 8) + "\n").encode())
    yield start
    for array in (array for arrays in saved.cohorts for array in arrays.values()):
        digest.update(piece := np.ascontiguousarray(array, _TYPES[array.dtype.kind]).reshape(-1).view(np.uint8).data)
        yield piece
    yield digest.digest()


def damaged(name: object, how: str) -> EspError:
    return EspError(
        f"the state {name} is damaged: {how}. It is left as it is. Restore it from a backup, or move it away "
        "and run once on the whole log with --rebuild."
    )


def decode(content: bytearray, name: object) -> Saved:
    """The arrays are views of the content where they can be, and so change it as they are updated."""
    start = re.match(rb"esp-state (\d{1,9})\n", content)
    if not start:
        raise damaged(name, "it does not begin as a state file does")
    if (version := int(start[1])) > VERSION:
        raise EspError(
            f"the state {name} has format version {version}, which is newer than this esp's {VERSION}. "
            "It is left as it is. Upgrade esp."
        )
    if hashlib.sha256(memoryview(content)[:-_DIGEST_BYTES]).digest() != content[-_DIGEST_BYTES:]:
        raise damaged(name, "its checksum does not match")

    at = content.find(b"\n", start.end()) + 1

    def arrays(described: list[Any]) -> Arrays:
        nonlocal at
        found = {}
        for label, kind, shape in described:
            stored = np.frombuffer(content, _TYPES[kind], math.prod(shape), at)
            found[label], at = np.require(stored, f"={kind}8", "A").reshape(shape), at + stored.nbytes
        return found

    try:
        header = json.loads(content[start.end() : at])
        if version == 1:
            from .version_1 import upgraded

            return Saved(**upgraded(header, [arrays(series["arrays"]) for series in header["series"]]))
        return Saved(**header | {"cohorts": list(map(arrays, header["cohorts"]))})
    except (ValueError, KeyError, TypeError, IndexError):
        raise damaged(name, "its contents do not follow the format") from None
