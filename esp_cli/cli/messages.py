"""Writes the program's errors, warnings and remarks to stderr."""

import sys
import warnings

from ..errors import EspWarning


def say(message: str) -> None:
    """Prints a message on stderr. Control characters from a file's name or text are escaped, to spare the terminal."""
    print("".join(_escaped(character) for character in message), file=sys.stderr)


def _escaped(character: str) -> str:
    if character.isprintable() or character == "\n":
        return character
    return ascii(character)[1:-1]


def show_warnings(quiet: bool) -> None:
    """Makes each distinct warning one plain line on stderr. If `quiet`, esp's own warnings are dropped."""
    said = set()

    def show(message: Warning | str, *details: object, **more_details: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"esp: warning: {message}")

    warnings.simplefilter("ignore" if quiet else "always", EspWarning)
    warnings.showwarning = show


def silence_libraries() -> None:
    """Dask logs a traceback for a failure that then gets a plain message, and matplotlib logs its housekeeping."""
    import logging  # It is slow to load, and only those two use it.

    logging.disable()
