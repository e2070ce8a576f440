"""What is known about a log from outside the rows at hand: from a state file, or from a survey of its files."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..values.grouping import SeriesKey


class Shard(NamedTuple):
    """A shard is the part of a log that one task on a cluster reads."""

    files: frozenset[int]
    series: frozenset[SeriesKey]
    names: tuple[SeriesKey, ...]  # in the long layout, the --names-from values of the whole log
    outcomes: tuple[str, ...]  # in the long layout, the outcomes of the whole log


class SchemaHints(NamedTuple):
    """The hints say what is known of a log's columns, where the rows at hand may be too few to show it."""

    experts: Sequence[str] = ()
    numbers: Sequence[str] = ()  # the columns that are known to hold experts' cells
    labels: Sequence[str] = ()  # the columns that are known to be read as text
    date_orders: Mapping[str, Sequence[str]] = {}  # for each --time column, the orders that fit its other dates
    levels: Sequence[str] = ()  # a state's quantile levels, which the new rows of a long table may not all have
    keys: Sequence[Sequence[str | None]] = ()  # [--by column][series]: a state's keys, as it spells them
    state_experts: Sequence[str] = ()  # A state's experts. Unlike `experts`, they are also given for a whole log.
    given_classes: Sequence[str] | None = None  # --classes in the order given, since a state puts them in its own
    is_binary: bool = False  # In a few rows, experts m0 and m1 may sum to 1 by chance, as two classes would.
    is_future: bool = False  # Whether this is the file of --predict, whose outcomes are all taken to be unknown.
    shard: Shard | None = None
    keeps_origins: bool = False  # whether the results will be put back in the input's order
