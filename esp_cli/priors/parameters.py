"""A model's parameters: their defaults, and how `key=value` text becomes a checked value."""

import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Parameter(Generic[T]):
    """A parameter is declared on a model's class. On an instance it reads as the value given, or else the default."""

    def __init__(self, default: T, parse: Callable[[str], T], options: tuple[str, ...] = ()) -> None:
        self.default, self.parse, self.options = default, parse, options

    def __get__(self, instance: object, owner: Any = None) -> T:
        return self.default


def fingerprint(numbers: object) -> str:
    """A short name for a file's parsed contents."""
    import hashlib

    return hashlib.sha256(repr(numbers).encode()).hexdigest()[:16]


def number(expected: str, allowed: Callable[[float], bool]) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and allowed(value)):
            raise ValueError(expected)
        return value

    return parse


fraction = number("a number from 0 to 1", lambda value: 0 <= value <= 1)
positive_fraction = number("a number above 0 and at most 1", lambda value: 0 < value <= 1)
tolerance = number("a number from 1e-14 to 0.1", lambda value: 1e-14 <= value <= 0.1)


def count(text: str) -> int:
    return int(number("a whole number of at least 1", lambda value: value >= 1 and value.is_integer())(text))


def choice(*options: str) -> Parameter[str]:
    """One of the options, by default the first."""

    def parse(text: str) -> str:
        if text not in options:
            raise ValueError("one of " + ", ".join(options))
        return text

    return Parameter(options[0], parse, options)
