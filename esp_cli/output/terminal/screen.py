"""Lines of text on a terminal of any width, locale and taste in colour."""

import io
import locale
import math
import os
import shutil
import sys
import textwrap
from collections.abc import Sequence
from typing import IO, Any

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text


def written(values: Sequence[Any]) -> list[str]:
    """A column as text. Its numbers share their decimals: enough for six digits of the largest, up to four."""
    top = max((abs(value) for value in values if isinstance(value, float) and math.isfinite(value)), default=0)
    style = ".3g" if 0 < top < 1e-3 or top >= 1e12 else f"z.{min(max(6 - len(str(int(top))), 0), 4)}f"

    def cell(value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return "" if value is None else format(value, style) if isinstance(value, float) else str(value)

    return list(map(cell, values))


def is_ascii() -> bool:
    """Python writes UTF-8 even in the C locale, and unless LC_ALL says C, it swaps that locale for another."""
    was_swapped = sys.flags.utf8_mode and os.environ.get("LANG") in ("C", "POSIX") and not os.environ.get("LC_ALL")
    return bool(was_swapped) or not all("utf" in name.lower() for name in (locale.getencoding(), sys.stdout.encoding))


class Screen:
    """A screen writes lines within the width, characters and colours that the terminal allows."""

    def __init__(self, sink: IO[bytes]) -> None:
        self.sink = sink
        self.is_ascii = is_ascii()
        self.width = max(shutil.get_terminal_size().columns, 40) if sink.isatty() else 80
        self.ellipsis = "~" if self.is_ascii else "…"
        self._console = Console(
            file=io.StringIO(),
            force_terminal=sink.isatty(),
            color_system="standard" if sink.isatty() and _wants_colour() else None,
            soft_wrap=True,
        )

    def safe(self, text: str) -> str:
        """Users' text may hold control characters, which the terminal would obey."""
        return "".join(c if c.isprintable() and (c.isascii() or not self.is_ascii) else ascii(c)[1:-1] for c in text)

    def size(self, text: str) -> int:
        return cell_len(self.safe(text))

    def fit(self, text: str, width: int, right: bool = False) -> str:
        text = self.safe(text)
        if cell_len(text) > width:  # names that begin alike differ at their ends
            end = (width - 1) // 2
            return set_cell_size(text, width - 1 - end) + self.ellipsis + set_cell_size(text[::-1], end)[::-1]
        padding = " " * (width - cell_len(text))
        return padding + text if right else text + padding

    def line(self, *parts: str | tuple[str, str]) -> None:
        """Each part is text, or text and its style. None of it is read as markup."""
        text = Text.assemble(*parts)
        text.rstrip()
        with self._console.capture() as captured:
            self._console.print(text)
        self.sink.write(captured.get().encode())

    def paragraph(self, text: str, style: str = "", indent: str = "") -> None:
        for line in textwrap.wrap(self.safe(text), self.width, initial_indent=indent, subsequent_indent=indent):
            self.line((line, style))


def _wants_colour() -> bool:
    return not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
