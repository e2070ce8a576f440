"""The protocol between the reader and its checks."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags, Floats, Integers
from ...engine.ragged import Ragged
from ...options import Reading
from ...scoring.forecasts import Block
from ..formats.locations import LINE_BITS
from ..formats.table import Table
from ..schema.roles import Roles
from ..schema.sample import Sample
from ..values.grouping import SeriesKey

if TYPE_CHECKING:
    from ..schema.matches import RowMatches


class LogFacts(NamedTuple):
    """What is known about a log before its rows are read. Every check is made from these facts."""

    sample: Sample
    roles: Roles
    options: Reading
    cell_columns: Sequence[str]  # the columns that are read as the experts' cells
    are_experts_guessed: bool  # the columns pass for experts only because they hold numbers


class Verdict(NamedTuple):
    """What one --where condition made of a chunk."""

    column: pa.Array  # the cells that it judged
    passes: Flags  # [row]


class KeptRows(NamedTuple):
    """The rows of a chunk that passed --where. There is at least one, and they may come from several small files."""

    tables: Sequence[Table]  # all of the log's
    columns: Mapping[str, pa.Array]  # those that were decoded, which include each check's `columns`
    values: Floats  # [row, cell column]
    locations: Integers  # [row], rising
    matches: "RowMatches | None" = None  # what the rows found in --outcomes-from

    @property
    def first_table(self) -> Table:
        return self.tables[self._table_number(0)]

    @property
    def is_one_file(self) -> bool:
        return self._table_number(0) == self._table_number(-1)

    def file_spans(self) -> list[tuple[Table, slice]]:
        """Returns each file that has some of these rows, with the rows that it has."""
        first = self._table_number(0)
        last = self._table_number(-1)
        file_starts = np.arange(first, last + 2) << LINE_BITS
        edges = np.searchsorted(self.locations, file_starts).tolist()
        return [
            (self.tables[number], slice(start, stop))
            for number, (start, stop) in enumerate(pairwise(edges), first)
            if start < stop
        ]

    def by_file(self) -> Iterator["KeptRows"]:
        """Yields the rows a file at a time, for a check that names files. Split rows have no `matches`."""
        if self.is_one_file:
            yield self
            return
        for _, span in self.file_spans():
            columns = {name: column[span] for name, column in self.columns.items()}
            yield KeptRows(self.tables, columns, self.values[span], self.locations[span])

    def _table_number(self, row: int) -> int:
        return int(self.locations[row]) >> LINE_BITS


class PivotedLines(NamedTuple):
    """How the lines of a long log became rows."""

    labels: Mapping[str, pa.Array]  # [row]
    series: Ragged  # which rows each series has
    line_rows: Integers  # [line]: the row that each line went into
    line_columns: Integers  # [line]: expert · columns_per_expert + class, where expert indexes the log's experts
    columns_per_expert: int


class LogEnd(NamedTuple):
    """What is known about a log only after its last batch."""

    series: Collection[SeriesKey]  # with those of a state
    lacks_rows: bool  # no row was read although the run needs some, so the log is about to be refused


class Check:
    """A check watches a log being read. A subclass overrides the hooks for the stages that it cares about.

    The hooks are below in the order of a row's way through the reader. A wide log goes through them a batch at a
    time. A long log is read and pivoted as it is opened, so its `see_columns` comes only after `see_pivot`.
    """

    columns: Sequence[str] = ()  # those that `see_rows` needs decoded, even if nothing else does

    def __init__(self, log: LogFacts, warned: set[type["Check"]]) -> None:
        """The checks of one log share the set `warned`, so that one can keep quiet after another has warned."""
        self.log = log
        self.sample = log.sample
        self.roles = log.roles
        self.options = log.options
        self.warned = warned
        self.start()

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        """Says whether the check is worth making for this log."""
        return True

    def start(self) -> None:
        """Sets up what the check remembers between hooks."""

    def see_columns(self) -> None:
        """Is called once, when the columns' roles and the experts are settled."""

    def see_where(self, verdicts: Sequence[Verdict], passes: Flags) -> None:
        """Sees a chunk as read: a verdict for each of `roles.filters`, and the rows that pass them all."""

    def see_rows(self, rows: KeptRows) -> None:
        """Sees the rows that a chunk keeps, in the files' order. A plain matrix in memory skips this stage."""

    def after_last_chunk(self) -> None:
        """Is called before the last rows become a batch, for a fault that would explain errors in them."""

    def see_outcomes(self, classes: Mapping[str, int], experts: Sequence[str]) -> None:
        """Sees the class that each distinct outcome of a batch was read as. Amounts skip this stage."""

    def see_block(self, block: Block, values: Floats) -> None:
        """Sees a block that the scoring rule has just accepted, and the cells [row, column] that it was made from."""

    def see_pivot(self, lines: PivotedLines) -> None:
        """Sees how the lines of a long log became rows."""

    def see_first_batch(self, blocks: Sequence[Block], experts: Sequence[str]) -> None:
        """Sees the first batch. A doubt about the sample belongs here, so that a refusal of the rows comes alone."""

    def see_batch(self, blocks: Sequence[Block], labels: Mapping[str, pa.Array]) -> None:
        """Sees each finished batch, with its series' ids and any --known-at ranks, before it is scored."""

    def see_online_learning(self) -> None:
        """Is called after `see_batch` if rows learn from earlier ones, on a state's first run and without --delay."""

    def finish(self, end: LogEnd) -> None:
        """Is called after the last batch."""

    def sum_up(self) -> None:
        """Is called after every check has finished, for a note that closes the account."""

    @property
    def is_shard(self) -> bool:
        """Whether this is a task on a cluster, which has only a part of the log."""
        return self.sample.hints.shard is not None

    def warn(self, sentence: str) -> None:
        """Warns of what may not have been meant. The sentence names the option that settles it."""
        self.warned.add(type(self))
        self.sample.account.warn_once(sentence)

    def note(self, sentence: str) -> None:
        """Records for -v what a user would expect."""
        self.sample.account.note(sentence)
