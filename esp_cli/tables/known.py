"""What is known about a log from outside the rows at hand: from a state file, or from a survey of its files."""

from typing import Any, NamedTuple

Series = tuple[Any, ...]  # the values of the --by columns


class Shard(NamedTuple):
    """The part of a log that one task reads."""

    files: frozenset[int]
    series: frozenset[Series]
    names: tuple[Series, ...]  # in the long layout, the whole log's --names-from values and outcomes
    outcomes: tuple[str, ...]


class Known(NamedTuple):
    experts: tuple[str, ...] = ()  # so that a few new rows need not show these columns' roles again
    labels: tuple[str, ...] = ()
    shard: Shard | None = None
