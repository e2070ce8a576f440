"""What can go wrong through no fault of the program. Each message says what to do about it."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)
_wording: ContextVar[Callable[[str], str]] = ContextVar("wording", default=str)


class EspError(Exception):
    """Bad data, or a file that cannot be read or written."""

    exit_code = 1


class UsageError(EspError, ValueError):
    """Options that are wrong, or that do not go together."""

    exit_code = 2


class RowError(EspError):
    """A fault in one row, which only the caller can name by its file and line."""

    def __init__(self, location: int, problem: str) -> None:
        super().__init__(problem)
        self.location = location


class StateLocked(EspError):
    """Another run holds the state."""

    exit_code = 75


class EspWarning(UserWarning):
    """The run goes on, but its result may not be what was meant."""


def warn(message: str) -> None:
    message = _wording.get()(message)
    if (collected := _collected.get()) is not None:
        collected.append(message)
    else:
        warnings.warn(message, EspWarning, stacklevel=2)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """For a task in another process, whose warnings belong with the caller. Safe beside other threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


@contextmanager
def reworded_warnings(reword: Callable[[str], str]) -> Iterator[None]:
    """Passes each warning through `reword`. Safe beside other threads."""
    token = _wording.set(reword)
    try:
        yield
    finally:
        _wording.reset(token)


def quoted(text: object, limit: int = 60) -> str:
    """Users' text, made short and safe to print."""
    written = str(text)
    return repr(written if len(written) <= limit else written[:limit] + "...")


def listed(names: Iterable[object], limit: int = 12) -> str:
    shown = [quoted(name) for name in names]
    return ", ".join(shown[:limit]) + (f" and {len(shown) - limit} more" if len(shown) > limit else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    import difflib

    names = list(known)
    by_case = {other.lower(): other for other in names}
    nearest = difflib.get_close_matches(name.lower(), by_case, n=1)
    if nearest:
        return f"Did you mean {quoted(by_case[nearest[0]])}?"
    return f"Choose from {listed(names, 20)}." if names else "There are none."
