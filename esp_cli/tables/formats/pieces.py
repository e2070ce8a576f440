"""Text as UTF-8, in pieces of whole records. A record is a line, or several if a quoted field spans them."""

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

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_USUAL_SEPARATORS = b",;\t|"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """This codec error handler reads a byte that is not UTF-8 as Windows-1252, or failing that as Latin-1."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    character = byte.decode("cp1252", "ignore") or byte.decode("latin-1")
    return character, error.start + 1


codecs.register_error("esp.windows-1252", _as_windows_1252)


class Piece(NamedTuple):
    """A piece is a stretch of UTF-8 text that holds whole records."""

    data: bytes
    line: int  # the number of its first line
    breaks: int  # how many line ends it holds
    has_quoted_breaks: bool = True  # False if it surely has none, which lets Arrow parse it faster

    def is_blank(self, separators: bytes = b"") -> bool:
        """Whether it has only spaces, line ends and these separators. The first bytes usually show that it has more."""
        filler = b" \t\r\n" + separators
        return not self.data[:64].translate(None, filler) and not self.data.translate(None, filler)


class Text:
    """This class recodes a stream as UTF-8, and cuts it into pieces.

    `separators` are the bytes that may precede a quoted field, inside which a line end does not end the record.
    With None, every line is a record.
    """

    def __init__(
        self, stream: Stream, encoding: str | None, account: Account, separators: bytes | None = _USUAL_SEPARATORS
    ) -> None:
        self.stream = stream
        self.encoding = encoding or _evident_encoding(stream.magic)
        self.has_line_end: bool | None = None  # whether its last line does, once a text with lines is read to its end
        self.last_line = 0  # the number of that line
        self._account = account
        self._separators = separators
        self._has_guessed_code_page = False
        # A pipe can be read only once, so the pieces that `head` takes from it are kept for `pieces`.
        self._pipe_head: list[Piece] = []
        self._pipe_rest = None if stream.rereadable else self._read()
        try:
            "x".encode(self.encoding or "utf-8")
        except LookupError:
            raise UsageError(f"there is no encoding {quoted(encoding)}. Try utf-8, utf-16 or cp1252.") from None

    def use_delimiter(self, delimiter: str) -> None:
        """Narrows the separators to the table's delimiter, once that is known."""
        self._separators = delimiter.encode()

    def head(self, lines: int, live_lines: int = 1) -> Piece:
        """Gives at least the first `lines` lines, if there are so many. A live pipe need only send `live_lines`."""
        wanted_lines = live_lines if self.stream.live else lines
        if self._pipe_rest:
            return _extend_head(self._pipe_head, self._pipe_rest, wanted_lines)
        with closing(self._read()) as pieces:
            return _extend_head([], pieces, wanted_lines)

    def quick_head(self) -> Piece | None:
        """Gives the first lines of a plain ASCII file at far less cost than `head`, and None for any other input."""
        start = self.stream.take_start()
        if self.encoding or not start.isascii() or b"\0" in start:
            return None
        data = start[: start.rfind(b"\n") + 1]
        if not data:
            return None
        record_count = len(record_ends(data, _USUAL_SEPARATORS)) if b'"' in data else None
        return self._piece(data, 1, record_count)

    def pieces(self) -> Iterator[Piece]:
        """Gives the whole text, from its first line."""
        self.stream.settle()
        if self._pipe_rest:
            return chain(self._pipe_head, self._pipe_rest)
        return self._read()

    def split(self, piece: Piece, columns: int) -> Iterator[Piece]:
        """Cuts a piece into parts of a bounded number of cells.

        Short records under many columns take far more memory as a table than as text.
        """
        if piece.is_blank(self._separators or b""):
            # One line stands for them all. With none, a thread that reads ahead would never pause to be stopped.
            yield Piece(b"\n", piece.line, breaks=1, has_quoted_breaks=False)
            return
        rows_per_part = max(limits.PIECE_CELLS // max(columns, 1), 1)
        if piece.breaks <= rows_per_part:
            yield piece
            return
        ends = record_ends(piece.data, self._separators) if self._separators else line_ends(piece.data)
        cuts = ends[rows_per_part - 1 : -1 : rows_per_part]
        line = piece.line
        for start, stop in pairwise([0, *cuts, len(piece.data)]):
            data = piece.data[start:stop]
            breaks = _count_breaks(data)
            yield Piece(data, line, breaks, piece.has_quoted_breaks)
            line += breaks

    def _read(self) -> Generator[Piece, None, None]:
        """Reads the stream from its start, and yields a piece for each buffer that completes a record."""
        line = 1
        unfinished = b""  # the start of a record whose end has not arrived
        is_old_mac: bool | None = None  # whether lines end in a lone \r, once the first line end has shown it
        with closing(self.stream.buffers()) as buffers:
            for buffer in self._recoded(buffers):
                if line == 1 and not unfinished:
                    buffer = buffer.removeprefix(codecs.BOM_UTF8)
                if is_old_mac is None:
                    is_old_mac = _has_old_mac_line_ends(unfinished, buffer)
                    if is_old_mac:
                        unfinished = unfinished.replace(b"\r", b"\n")
                self._refuse_nul(unfinished, buffer, line)
                if is_old_mac:
                    buffer = buffer.replace(b"\r", b"\n")

                data = unfinished + buffer
                last_end, record_count = self._find_last_record_end(data, line)
                unfinished = data[last_end:]
                if last_end:
                    piece = self._piece(data[:last_end], line, record_count)
                    yield piece
                    line += piece.breaks
        self._refuse_open_quote(unfinished, line)
        self._note_last_line(unfinished, line)
        if unfinished:
            yield self._piece(unfinished, line, record_count=0)

    def _note_last_line(self, unfinished: bytes, line: int) -> None:
        """Notes how the text ends. `unfinished` is what follows its last whole record, and begins on `line`."""
        if unfinished.strip():
            self.has_line_end = unfinished.endswith(b"\r")
            self.last_line = line + unfinished.count(b"\n")
        elif line > 1:
            self.has_line_end = True
            self.last_line = line - 1

    def _find_last_record_end(self, data: bytes, line: int) -> tuple[int, int | None]:
        """Gives the offset after the last whole record, and the number of records if quotes made it count them.

        It refuses a first record that is too long. The later ones are bounded by the size of a buffer.
        """
        if b'"' in data and self._separators:
            ends = record_ends(data, self._separators)
            record_count = len(ends)
            first_end = int(ends[0]) if record_count else 0
            last_end = int(ends[-1]) if record_count else 0
        else:
            record_count = None
            first_end = data.find(b"\n") + 1
            last_end = data.rfind(b"\n") + 1
        first_length = first_end or len(data)
        if first_length > limits.MAX_LINE_BYTES:
            raise EspError(
                f"{self.stream.name}, line {line}: longer than the limit of {limits.MAX_LINE_BYTES >> 20} "
                "MiB. Look for a quote that is never closed, or for missing line ends."
            )
        return last_end, record_count

    def _refuse_nul(self, unfinished: bytes, buffer: bytes, line: int) -> None:
        """Refuses a buffer with a NUL byte. It follows the `unfinished` record, which begins on `line`."""
        if b"\0" in buffer:
            bad_line = line + unfinished.count(b"\n") + buffer.count(b"\n", 0, buffer.index(0))
            raise EspError(
                f"{self.stream.name}, line {bad_line}: found a NUL byte, so this is corrupt or not text. Export it "
                "again as CSV, Parquet, JSON Lines or xlsx, or name its encoding with --encoding."
            )

    def _refuse_open_quote(self, last_record: bytes, line: int) -> None:
        if self._separators and len(record_ends(last_record + b"\n", self._separators)) == 0:
            start = last_record[:80].decode(errors="replace")
            raise EspError(
                f"{self.stream.name}, line {line}: the quote in {quoted(start)} is never "
                "closed, so the file may be truncated. Copy it again, or close the quote."
            )

    def _recoded(self, buffers: Iterator[bytes]) -> Iterator[bytes]:
        """Converts the buffers from the text's encoding to UTF-8. Without a known encoding, they pass unchanged."""
        if self.encoding is None:
            yield from buffers
            return
        decoder = codecs.getincrementaldecoder(self.encoding)()
        line = 1
        try:
            for buffer in buffers:
                recoded = decoder.decode(buffer).encode()
                yield recoded
                line += recoded.count(b"\n")
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].count(b"\n")
            raise EspError(
                f"{self.stream.name}, line {line}: not valid {self.encoding}, so it is truncated or in another "
                "encoding. Name the right one with --encoding."
            ) from None

    def _piece(self, data: bytes, line: int, record_count: int | None) -> Piece:
        """Makes a piece of valid UTF-8. `record_count` is None if the data have no quotes."""
        if not data.isascii():
            data = self._as_valid_utf8(data, line)
            # Files that were joined end to end each bring their own byte-order mark.
            data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        breaks = _count_breaks(data)
        has_quoted_breaks = record_count is not None and record_count != breaks
        return Piece(data, line, breaks, has_quoted_breaks)

    def _as_valid_utf8(self, data: bytes, line: int) -> bytes:
        """Reads any bytes that are not UTF-8 as Windows-1252, with a warning the first time."""
        try:
            data.decode()
        except UnicodeDecodeError as error:
            if not self._has_guessed_code_page:
                self._has_guessed_code_page = True
                bad_line = line + data.count(b"\n", 0, error.start)
                self._account.warn_once(
                    f"{self.stream.name}, line {bad_line}: not UTF-8, so read as Windows-1252. "
                    "If names or labels look wrong, give --encoding."
                )
            return data.decode(errors="esp.windows-1252").encode()
        return data


def _extend_head(head: list[Piece], rest: Iterator[Piece], lines: int) -> Piece:
    """Moves pieces from `rest` to `head` until it has that many lines or grows too large, and gives them joined."""
    breaks = sum(piece.breaks for piece in head)
    size = sum(len(piece.data) for piece in head)
    while breaks < lines and size <= 4 * limits.MAX_LINE_BYTES:
        piece = next(rest, None)
        if piece is None:
            break
        head.append(piece)
        breaks += piece.breaks
        size += len(piece.data)
    data = b"".join(piece.data for piece in head)
    return Piece(data, 1, breaks, any(piece.has_quoted_breaks for piece in head))


def _evident_encoding(start: bytes) -> str | None:
    """The encoding that a text's first bytes show, by a byte-order mark or by the zeros of UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    even_bytes = start[:64:2]
    odd_bytes = start[1:64:2]
    if _is_mostly_latin(low_bytes=even_bytes, high_bytes=odd_bytes):
        return "utf-16-le"
    if _is_mostly_latin(low_bytes=odd_bytes, high_bytes=even_bytes):
        return "utf-16-be"
    return None


def _is_mostly_latin(low_bytes: bytes, high_bytes: bytes) -> bool:
    """Whether these are the halves of UTF-16 characters, most of which fit in one byte."""
    return 0 not in low_bytes and high_bytes.count(0) > len(high_bytes) / 2


def _has_old_mac_line_ends(unfinished: bytes, buffer: bytes) -> bool | None:
    """Whether a text's lines end in a lone carriage return. None if no line end has shown it yet."""
    first_end = re.search(rb"\r[^\r]|\n", unfinished + buffer[: 1 << 20])
    if first_end is None:
        return None
    return b"\n" not in first_end[0] and b"\n" not in buffer


def _count_breaks(data: bytes) -> int:
    # This is several times faster than bytes.count.
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def line_breaks(data: bytes) -> Integers:
    """The offset of each line end."""
    return np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))


def line_ends(data: bytes) -> Integers:
    """The offset just after each line end."""
    return line_breaks(data) + 1


def record_ends(data: bytes, separators: bytes) -> Integers:
    """The offset just after each line end that is not inside a quoted field."""
    return np.frombuffer(_scan.record_ends(data, separators, _count_breaks(data)), np.int64)
