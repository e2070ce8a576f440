"""What goes to stderr."""

import logging
import sys
import warnings

from ..errors import EspWarning


def say(message: str) -> None:
    """A file's name or text can hold control characters, which must not reach the terminal."""
    print("".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in message), file=sys.stderr)


def show_warnings(quiet: bool) -> None:
    said = set()

    def show(message: Warning | str, *details: object, **more: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"esp: warning: {message}")

    warnings.simplefilter("ignore" if quiet else "always", EspWarning)
    warnings.showwarning = show
    logging.disable()  # Dask logs a traceback for a failure that then gets a plain message
