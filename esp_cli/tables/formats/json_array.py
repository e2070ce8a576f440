"""A JSON array of objects. It is rewritten as JSON Lines while it is read, and so is never held whole."""

from collections.abc import Iterator

import numpy as np

from ...errors import EspError
from .jsonlines import JsonLines
from .records import Text

_QUOTE, _COMMA, _SPACE, _LINE_END = b'", \n'
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
_IS_MARK = np.isin(np.arange(256), list(b'[]{},"'))
_FLAT = bytes.maketrans(b"\r\n", b"  ")


class _ItemsAsLines(Text):
    """This text has each item of the array on a line of its own."""

    def _recoded(self, buffers: Iterator[bytes]) -> Iterator[bytes]:
        depth, is_quoted, is_closed, held = 0, False, False, b""
        for buffer in super()._recoded(buffers):
            data = (held + buffer).translate(_FLAT)
            # With its escapes masked, every quote begins or ends a string.
            masked = data.replace(b"\\\\", b"__").replace(b'\\"', b"__") if b"\\" in data else data
            data, held = (data[:-1], b"\\") if masked.endswith(b"\\") else (data, b"")
            codes = np.frombuffer(masked, np.uint8)
            at = np.flatnonzero(_IS_MARK[codes])
            inside = np.logical_xor.accumulate(np.append(is_quoted, codes[at] == _QUOTE))
            at = at[~inside[1:]]
            steps = _STEPS[codes[at]]
            depths = np.cumsum(np.append(depth, steps))
            ends = at[depths[1:] <= 0]
            if data[0 if is_closed else ends[0] + 1 if len(ends) else len(data) :].strip():
                raise EspError(
                    f"{self.stream.name} has more after the end of its JSON array. Give each array a file of its own."
                )
            lines = np.frombuffer(data, np.uint8).copy()
            lines[at[(depths[:-1] == 0) | (depths[1:] == 0) | ((depths[1:] == 1) & (codes[at] == _COMMA))]] = _SPACE
            depth, is_quoted, is_closed = int(depths[-1]), bool(inside[-1]), is_closed or bool(len(ends))
            yield np.insert(lines, at[(depths[1:] == 1) & (steps < 0)] + 1, _LINE_END).tobytes()
        if not is_closed:
            raise EspError(f"{self.stream.name} ends inside its JSON array, so it is truncated. Copy it again.")


class JsonArray(JsonLines):
    """This table is a JSON array with an object for each row."""

    line_word = "item"
    description = "JSON array"
    form = "The array must hold an object for each row"
    text_kind = _ItemsAsLines
