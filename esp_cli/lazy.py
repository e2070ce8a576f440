"""A property that is worked out once."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """Decorates a method as a property whose value is computed at its first use, and then kept.

    functools.cached_property does that too, but in Python 3.11 it locks the whole class, so --jobs would take turns.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self.compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        value = self.compute(instance)
        # The instance's attribute hides this descriptor, so later uses do not come here.
        vars(instance)[self.compute.__name__] = value
        return value
