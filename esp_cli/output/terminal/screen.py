"""Lines of text on a terminal of any width, locale and taste in colour."""

import io
import locale
import os
import shutil
import sys
import textwrap
from typing import IO

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

_LEAST_WIDTH = 40
_WIDTH_WITHOUT_TERMINAL = 80


def is_ascii() -> bool:
    """Whether the terminal can be trusted only with ASCII.

    The encodings alone do not tell. Python writes UTF-8 even in the C locale, and unless LC_ALL says C, it swaps that
    locale for another.
    """
    asked_for_c_locale = os.environ.get("LANG") in ("C", "POSIX") and not os.environ.get("LC_ALL")
    if sys.flags.utf8_mode and asked_for_c_locale:
        return True
    encodings = (locale.getencoding(), sys.stdout.encoding)
    return not all("utf" in encoding.lower() for encoding in encodings)


def _wants_colour() -> bool:
    return not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


class Screen:
    """Writes lines within the width, characters and colours that the terminal allows. Styles have rich's names."""

    def __init__(self, sink: IO[bytes]) -> None:
        self.sink = sink
        self.is_ascii = is_ascii()
        self.ellipsis = "~" if self.is_ascii else "…"
        is_terminal = sink.isatty()
        self.width = max(shutil.get_terminal_size().columns, _LEAST_WIDTH) if is_terminal else _WIDTH_WITHOUT_TERMINAL
        self._console = Console(
            file=io.StringIO(),
            force_terminal=is_terminal,
            color_system="standard" if is_terminal and _wants_colour() else None,
            soft_wrap=True,
        )

    def escaped(self, text: str) -> str:
        """Spells out what the terminal cannot show, and the control characters in users' text, which it would obey."""
        return "".join(character if self._can_show(character) else ascii(character)[1:-1] for character in text)

    def _can_show(self, character: str) -> bool:
        return character.isprintable() and (character.isascii() or not self.is_ascii)

    def width_of(self, text: str) -> int:
        """How wide the text is on the screen, where some characters take two cells."""
        return cell_len(self.escaped(text))

    def fit(self, text: str, width: int, align_right: bool = False) -> str:
        """Pads or shortens text to a width. It cuts out the middle, as names that begin alike differ at their ends."""
        text = self.escaped(text)
        if cell_len(text) > width:
            end_width = (width - 1) // 2
            start = set_cell_size(text, width - 1 - end_width)
            reversed_end = set_cell_size(text[::-1], end_width)
            return start + self.ellipsis + reversed_end[::-1]
        padding = " " * (width - cell_len(text))
        return padding + text if align_right else text + padding

    def line(self, *pieces: str | tuple[str, str]) -> None:
        """Writes one line. Each piece is text, or text and its style. None of it is read as markup."""
        text = Text.assemble(*pieces)
        text.rstrip()
        with self._console.capture() as captured:
            self._console.print(text)
        self.sink.write(captured.get().encode())

    def paragraph(self, text: str, style: str = "", indent: str = "") -> None:
        """Writes text wrapped to the screen. Empty text writes nothing, not even a blank line."""
        # Names and options often have hyphens, and must stay whole.
        wrapper = textwrap.TextWrapper(self.width, indent, indent, break_on_hyphens=False)
        for line in wrapper.wrap(self.escaped(text)):
            self.line((line, style))
