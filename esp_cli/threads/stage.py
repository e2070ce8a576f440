"""The unit of work that --jobs shares out."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

Result = TypeVar("Result")
Tasks = Sequence[tuple[Any, ...]]


class Stage(NamedTuple, Generic[Result]):
    """Some calls of one function, which may run at the same time, and whose results are joined into one."""

    work: Callable[..., Any]
    tasks: Tasks  # the arguments of each call
    join: Callable[[list[Any]], Result]  # takes the calls' results, in order
