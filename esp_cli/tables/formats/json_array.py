"""A JSON array of objects. It is rewritten as JSON Lines while it is read, and so is never held whole."""

from collections.abc import Iterator

import numpy as np

from ...engine.arrays import Integers
from ...errors import EspError
from .jsonlines import JsonLines
from .pieces import Text

# These two are indexed by a byte.
_IS_PUNCTUATION = np.isin(np.arange(256), list(b'[]{},"'))
_DEPTH_CHANGE = np.zeros(256, np.int8)
_DEPTH_CHANGE[list(b"[{")] = 1
_DEPTH_CHANGE[list(b"]}")] = -1

_LINE_ENDS_TO_SPACES = bytes.maketrans(b"\r\n", b"  ")


class _Rewriter:
    """This class rewrites a JSON array, a buffer at a time, so that each item is on a line of its own."""

    def __init__(self, table_name: str) -> None:
        self.is_closed = False  # whether the array's last bracket has been seen
        self._table_name = table_name
        self._depth = 0  # 0 outside the array, 1 between its items, and more inside one
        self._is_in_string = False
        self._open_escape = b""  # a backslash at the end of the last buffer

    def rewrite(self, buffer: bytes) -> bytes:
        """Blanks the array's own brackets and commas in the next buffer, and ends a line after each item."""
        data, masked = self._mask_escapes(buffer)
        codes = np.frombuffer(masked, np.uint8)
        offsets = self._punctuation_outside_strings(codes)
        punctuation = codes[offsets]
        changes = _DEPTH_CHANGE[punctuation]
        depths = np.cumsum(np.append(self._depth, changes))
        depth_before = depths[:-1]
        depth_after = depths[1:]
        self._depth = int(depths[-1])
        self._watch_for_end(data, offsets[depth_after <= 0])

        is_outer_bracket = (depth_before == 0) | (depth_after == 0)
        is_between_items = (depth_after == 1) & (punctuation == ord(","))
        is_end_of_item = (depth_after == 1) & (changes < 0)
        rewritten = np.frombuffer(data, np.uint8).copy()
        rewritten[offsets[is_outer_bracket | is_between_items]] = ord(" ")
        return np.insert(rewritten, offsets[is_end_of_item] + 1, ord("\n")).tobytes()

    def _mask_escapes(self, buffer: bytes) -> tuple[bytes, bytes]:
        """Gives the buffer as one line, and a copy in which every quote begins or ends a string.

        A backslash at the end is held back until the next buffer shows what it escapes.
        """
        data = (self._open_escape + buffer).translate(_LINE_ENDS_TO_SPACES)
        masked = data
        if b"\\" in data:
            masked = data.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        self._open_escape = b"\\" if masked.endswith(b"\\") else b""
        return data.removesuffix(self._open_escape), masked

    def _punctuation_outside_strings(self, codes: np.ndarray) -> Integers:
        """The offsets of the brackets, commas and closing quotes that are not inside a string."""
        offsets = np.flatnonzero(_IS_PUNCTUATION[codes])
        is_quote = codes[offsets] == ord('"')
        is_in_string = np.logical_xor.accumulate(np.append(self._is_in_string, is_quote))
        self._is_in_string = bool(is_in_string[-1])
        return offsets[~is_in_string[1:]]

    def _watch_for_end(self, data: bytes, outside_offsets: Integers) -> None:
        """Notes the array's end, which is the first of `outside_offsets`, and refuses anything after it."""
        if self.is_closed:
            after_end = data
        elif len(outside_offsets):
            self.is_closed = True
            after_end = data[outside_offsets[0] + 1 :]
        else:
            return
        if after_end.strip():
            raise EspError(
                f"{self._table_name} has more after the end of its JSON array. Give each array a file of its own."
            )


class _ItemsAsLines(Text):
    """This text has each item of a JSON array on a line of its own."""

    def _recoded(self, buffers: Iterator[bytes]) -> Iterator[bytes]:
        rewriter = _Rewriter(self.stream.name)
        for buffer in super()._recoded(buffers):
            yield rewriter.rewrite(buffer)
        if not rewriter.is_closed:
            raise EspError(f"{self.stream.name} ends inside its JSON array, so it is truncated. Copy it again.")


class JsonArray(JsonLines):
    """This table is a JSON array with an object for each row."""

    line_word = "item"
    description = "JSON array"
    _expected_form = "The array must hold an object for each row"
    _text_class = _ItemsAsLines
    _is_written_by_lines = False
