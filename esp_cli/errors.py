"""Errors and warnings for what goes wrong through no fault of the program, and helpers that word them.

Each message says what to do about the problem.
"""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

# A warning is never blamed on these. contextlib's frames lie between the package's own.
_INNER_PACKAGES = ("esp_cli", "contextlib")

# These are context variables so that a run on one thread does not affect a run on another.
_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)
_reword: ContextVar[Callable[[str], str]] = ContextVar("wording", default=str)
_caller: ContextVar[FrameType | None] = ContextVar("caller", default=None)


class EspError(Exception):
    """Bad data, or a file that cannot be read or written."""

    exit_code = 1


class UsageError(EspError, ValueError):
    """Options that are wrong, or that do not go together."""

    exit_code = 2


class RowError(EspError):
    """A fault in one row. It carries the row's location, which the caller spells out as a file and a line."""

    def __init__(self, location: int, problem: str) -> None:
        super().__init__(problem)
        self.location = location


class StateLocked(EspError):
    """Another run holds the state."""

    exit_code = 75


class EspWarning(UserWarning):
    """The run goes on, but its result may not be what was meant."""


def warn(message: str) -> None:
    """Gives an EspWarning at the line that called the package. Inside `collected_warnings`, it goes to that list."""
    reword = _reword.get()
    message = reword(message)
    collected = _collected.get()
    if collected is not None:
        collected.append(message)
        return
    caller = _caller.get() or _nearest_outer_frame()
    module = caller.f_globals.get("__name__", "<string>")
    already_shown = caller.f_globals.setdefault("__warningregistry__", {})
    warnings.warn_explicit(message, EspWarning, caller.f_code.co_filename, caller.f_lineno, module, already_shown)


def _nearest_outer_frame() -> FrameType:
    """Returns the frame from which this thread entered the package."""
    frame = sys._getframe(1)
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] in _INNER_PACKAGES:
        frame = frame.f_back
    return frame


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gathers this thread's warnings in a list, so that a task in another process can hand them to its caller."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


@contextmanager
def reworded_warnings(reword: Callable[[str], str]) -> Iterator[None]:
    """Passes each warning of one call from Python through `reword`, and points it at that call.

    The caller is noted here, because it is not on the stack of a thread that works for the call.
    """
    reword_token = _reword.set(reword)
    caller_token = _caller.set(_nearest_outer_frame())
    try:
        yield
    finally:
        _caller.reset(caller_token)
        _reword.reset(reword_token)


def quoted(text: object, limit: int = 60) -> str:
    """Puts a user's text in quotes, escaped so that it is safe to print, and cut after `limit` characters."""
    shown = str(text)
    if len(shown) > limit:
        shown = shown[:limit] + "..."
    return repr(shown)


def listed(names: Iterable[object], limit: int = 12) -> str:
    """Quotes the first `limit` names, with commas between them, and counts the rest."""
    quoted_names = [quoted(name) for name in names]
    text = ", ".join(quoted_names[:limit])
    if len(quoted_names) > limit:
        text += f" and {len(quoted_names) - limit} more"
    return text


def counted(number: int, noun: str) -> str:
    """Puts a number before a noun, as in "1 row" and "2,000 rows"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def suggestion(name: str, known: Iterable[str]) -> str:
    """Returns a sentence that offers the known name nearest to a mistyped one, or else lists the known names."""
    import difflib  # It is slow to load, and only a mistake needs it.

    known_names = list(known)
    if not known_names:
        return "There are none."
    by_lower_case = {known_name.lower(): known_name for known_name in known_names}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {quoted(by_lower_case[nearest[0]])}?"
    return f"Choose from {listed(known_names, 20)}."
