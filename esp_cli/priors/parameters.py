"""A model's parameters: their defaults, and how `key=value` text becomes a checked value.

A parser takes the value's text. If that will not do, it raises a ValueError whose text completes "must be ...".
"""

import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Parameter(Generic[T]):
    """A parameter, declared on a model's class. On an instance it reads as the value given, or else the default."""

    def __init__(self, default: T, parse: Callable[[str], T], options: tuple[str, ...] = ()) -> None:
        """`options` lists the allowed words of a `choice`."""
        self.default = default
        self.parse = parse
        self.options = options

    def __get__(self, instance: object, owner: Any = None) -> T:
        # A value that was given is in the instance's own dictionary, which Python looks at first.
        return self.default


def fingerprint(contents: object) -> str:
    """Returns a short hash of a file's parsed contents, which stands for the file in a model's definition."""
    import hashlib  # It is slow to import, and only models that name a file need it.

    return hashlib.sha256(repr(contents).encode()).hexdigest()[:16]


def number(expected: str, is_allowed: Callable[[float], bool]) -> Callable[[str], float]:
    """Returns a parser of the finite numbers that `is_allowed` accepts and `expected` describes."""

    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            raise ValueError(expected) from None
        if not (math.isfinite(value) and is_allowed(value)):
            raise ValueError(expected)
        return value

    return parse


fraction = number("a number from 0 to 1", lambda value: 0 <= value <= 1)
positive_fraction = number("a number above 0 and at most 1", lambda value: 0 < value <= 1)
tolerance = number("a number from 1e-14 to 0.1", lambda value: 1e-14 <= value <= 0.1)
_whole_number = number("a whole number of at least 1", lambda value: value >= 1 and value.is_integer())


def count(text: str) -> int:
    """Parses a whole number of at least 1, which may be written like 1e6."""
    return int(_whole_number(text))


def choice(*options: str) -> Parameter[str]:
    """Returns a parameter that takes one of these words, and by default the first."""

    def parse(text: str) -> str:
        if text not in options:
            raise ValueError("one of " + ", ".join(options))
        return text

    return Parameter(options[0], parse, options)
