"""Text as UTF-8, in pieces that end where a record ends."""

import codecs
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from ...account import Account
from ...engine.arrays import Integers
from ...errors import EspError, UsageError, quoted
from . import _scan, limits
from .streams import Stream

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = b",;\t|"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.start + 1]
    return stray.decode("cp1252", "ignore") or stray.decode("latin-1"), error.start + 1


codecs.register_error("esp.windows-1252", _as_windows_1252)


class Piece(NamedTuple):
    """A piece is a stretch of UTF-8 text that holds whole records."""

    data: bytes
    line: int  # the number of its first line
    breaks: int  # how many line ends it holds
    has_quoted_breaks: bool = True  # False if it surely has none, which lets Arrow parse it faster


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", start[1:64:2], start[:64:2]), ("utf-16-be", start[:64:2], start[1:64:2])):
        if 0 not in low and high.count(0) > len(high) / 2:
            return encoding
    return None


class Text:
    """This class recodes a stream as UTF-8, and cuts it into pieces.

    `separators` may precede a quoted field, inside which a line end does not end the record.
    """

    def __init__(
        self, stream: Stream, encoding: str | None, account: Account, separators: bytes | None = _SEPARATORS
    ) -> None:
        self.stream, self.account, self.separators = stream, account, separators
        self.encoding = encoding or _marked_encoding(stream.magic)
        self._guessed_code_page = False
        self._head: list[Piece] = []
        self._rest = None if stream.rereadable else self._read()
        try:
            b"".decode(self.encoding or "utf-8"), "x".encode(self.encoding or "utf-8")
        except LookupError:
            raise UsageError(f"there is no encoding {quoted(encoding)}. Try utf-8, utf-16 or cp1252.") from None

    def head(self, lines: int, least: int = 2) -> Piece:
        """About that many lines or more, if there are. A live pipe is waited for until it has sent `least`."""
        head = self._head if self._rest else []
        pieces = self._rest or self._read()
        while (held := sum(piece.breaks for piece in head)) < (least if self.stream.live else lines):
            if sum(len(piece.data) for piece in head) > 4 * limits.MAX_LINE_BYTES or not (piece := next(pieces, None)):
                break
            head.append(piece)
        if not self._rest:
            pieces.close()
        return Piece(b"".join(piece.data for piece in head), 1, held, any(piece.has_quoted_breaks for piece in head))

    def glance(self) -> Piece | None:
        """The first lines of a plain ASCII file, at far less cost than a whole piece."""
        data = self.stream.start()
        if self.encoding or not data.isascii() or b"\0" in data or not (data := data[: data.rfind(b"\n") + 1]):
            return None
        return self._piece(data, 1, len(record_ends(data, _SEPARATORS)) if b'"' in data else None)

    def pieces(self) -> Iterator[Piece]:
        self.stream.settle()
        return chain(self._head, self._rest) if self._rest else self._read()

    def split(self, piece: Piece, columns: int) -> Iterator[Piece]:
        """Short records under many columns take far more memory as a table than as text, so they come in parts."""
        rows = max(limits.PIECE_CELLS // max(columns, 1), 1)
        if piece.breaks <= rows:
            yield piece
            return
        ends = record_ends(piece.data, self.separators) if self.separators else line_ends(piece.data)
        line = piece.line
        for start, stop in pairwise([0, *ends[rows - 1 : -1 : rows], len(piece.data)]):
            data = piece.data[start:stop]
            yield (part := Piece(data, line, _count_breaks(data), piece.has_quoted_breaks))
            line += part.breaks

    def _read(self) -> Generator[Piece, None, None]:
        line, held, old_mac = 1, b"", None
        with closing(self.stream.buffers()) as buffers:
            for buffer in self._recoded(buffers):
                buffer = buffer.removeprefix(codecs.BOM_UTF8) if line == 1 and not held else buffer
                if old_mac is None and (first := re.search(rb"\r[^\r]|\n", held + buffer[: 1 << 20])):
                    old_mac = b"\n" not in first[0] and b"\n" not in buffer
                    held = held.replace(b"\r", b"\n") if old_mac else held
                if b"\0" in buffer:
                    at = line + (held + buffer[: buffer.index(0)]).count(b"\n")
                    raise EspError(
                        f"{self.stream.name}, line {at}: found a NUL byte, so this is corrupt or not text. Export it "
                        "again as CSV, Parquet, JSON Lines or xlsx, or name its encoding with --encoding."
                    )
                data = held + (buffer.replace(b"\r", b"\n") if old_mac else buffer)
                records = None
                if b'"' in data and self.separators:
                    records = len(ends := record_ends(data, self.separators))
                    first_end, cut = (int(ends[0]), int(ends[-1])) if len(ends) else (len(data), 0)
                else:
                    first_end, cut = data.find(b"\n") + 1 or len(data), data.rfind(b"\n") + 1
                if first_end > limits.MAX_LINE_BYTES:
                    raise EspError(
                        f"{self.stream.name}, line {line}: longer than the limit of {limits.MAX_LINE_BYTES >> 20} "
                        "MiB. Look for a quote that is never closed, or for missing line ends."
                    )
                held = data[cut:]
                if cut:
                    yield (piece := self._piece(data[:cut], line, records))
                    line += piece.breaks
        if self.separators and not len(record_ends(held + b"\n", self.separators)):
            raise EspError(
                f"{self.stream.name}, line {line}: the quote in {quoted(held[:80].decode(errors='replace'))} is never "
                "closed, so the file may be truncated. Copy it again, or close the quote."
            )
        if held:
            yield self._piece(held, line, records=0)

    def _recoded(self, buffers: Iterator[bytes]) -> Iterator[bytes]:
        if self.encoding is None:
            yield from buffers
            return
        decoder, lines = codecs.getincrementaldecoder(self.encoding)(), 1
        try:
            for buffer in buffers:
                yield (recoded := decoder.decode(buffer).encode())
                lines += recoded.count(b"\n")
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                lines += error.object[: error.start].count(b"\n")
            raise EspError(
                f"{self.stream.name}, line {lines}: not valid {self.encoding}, so it is truncated or in another "
                "encoding. Name the right one with --encoding."
            ) from None

    def _piece(self, data: bytes, line: int, records: int | None = None) -> Piece:
        """`records` is their number, if quotes made it necessary to count them."""
        if not data.isascii():
            # Files that were joined end to end each bring their own byte-order mark.
            data = self._valid(data, line).removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        breaks = _count_breaks(data)
        return Piece(data, line, breaks, records not in (None, breaks))

    def _valid(self, data: bytes, line: int) -> bytes:
        try:
            data.decode()
        except UnicodeDecodeError as error:
            if not self._guessed_code_page:
                self._guessed_code_page, at = True, line + data.count(b"\n", 0, error.start)
                self.account.doubt(
                    f"{self.stream.name}, line {at}: not UTF-8, so read as Windows-1252. "
                    "If names or labels look wrong, give --encoding."
                )
            return data.decode(errors="esp.windows-1252").encode()
        return data


def _count_breaks(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))  # several times faster than bytes.count


def line_ends(data: bytes) -> Integers:
    return np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1


def record_ends(data: bytes, separators: bytes) -> Integers:
    """The positions just after each line end that is not inside a quoted field."""
    return np.frombuffer(_scan.record_ends(data, separators, _count_breaks(data)), np.int64)
