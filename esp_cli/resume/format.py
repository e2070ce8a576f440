"""A state as bytes. docs/state-format.md is the specification, and tests/data/states holds every version."""

import hashlib
import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import EspError

VERSION = 1
_TYPES = {"f": "<f8", "i": "<i8", "u": "<u8"}
_DIGEST_BYTES = 32

Arrays = dict[str, np.ndarray]


class SeriesRecord(NamedTuple):
    key: list[str | None]
    experts: list[str]
    last_time: list[str] | None
    waiting_times: list[list[str]]  # of the unscored rows after the last scored one
    arrays: Arrays

    @property
    def scored_rows(self) -> int:
        return int(self.arrays["rows"][1])


class Saved(NamedTuple):
    settings: dict[str, Any]
    model: str  # as it was typed
    pins: dict[str, Any]
    experts: list[str]
    numbers: list[str]
    labels: list[str]
    classes: list[str]
    series: list[SeriesRecord]
    style: str  # what the rows of the last run's output meant
    output: dict[str, Any] | None
    written: dict[str, int] | None = None  # a plain -o file that has the scored rows, which --append may continue
    date_orders: Mapping[str, Sequence[str]] = {}


def encode(saved: Saved) -> bytes:
    def described(record: SeriesRecord) -> dict[str, Any]:
        return record._asdict() | {"arrays": [[name, a.dtype.kind, a.shape] for name, a in record.arrays.items()]}

    header = json.dumps(saved._asdict() | {"series": list(map(described, saved.series))}, separators=(",", ":"))
    numbers = (a.astype(_TYPES[a.dtype.kind]).tobytes() for record in saved.series for a in record.arrays.values())
    content = b"".join([f"esp-state {VERSION}\n{header}\n".encode(), *numbers])
    return content + hashlib.sha256(content).digest()


def damaged(name: object, how: str) -> EspError:
    return EspError(
        f"the state {name} is damaged: {how}. It is left as it is. Restore it from a backup, or move it away "
        "and run once on the whole log with --rebuild."
    )


def decode(content: bytes, name: object) -> Saved:
    start = re.match(rb"esp-state (\d{1,9})\n", content)
    if not start:
        raise damaged(name, "it does not begin as a state file does")
    if int(start[1]) > VERSION:
        raise EspError(
            f"the state {name} has format version {int(start[1])}, which is newer than this esp's {VERSION}. "
            "It is left as it is. Upgrade esp."
        )
    if hashlib.sha256(content[:-_DIGEST_BYTES]).digest() != content[-_DIGEST_BYTES:]:
        raise damaged(name, "its checksum does not match")
    try:
        at = content.index(b"\n", start.end()) + 1
        header, series = json.loads(content[start.end() : at]), []
        for record in header["series"]:
            arrays = {}
            for label, kind, shape in record["arrays"]:
                stored = np.frombuffer(content, _TYPES[kind], math.prod(shape), at)
                arrays[label], at = stored.astype(f"={kind}8").reshape(shape), at + stored.nbytes
            series.append(SeriesRecord(**record | {"arrays": arrays}))
        return Saved(**header | {"series": series})
    except (ValueError, KeyError, TypeError):
        raise damaged(name, "its contents do not follow the format") from None
