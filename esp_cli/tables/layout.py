"""What the wide and the long layout share: reading rows, decoded ahead of their use."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ..engine.arrays import Floats, Integers
from ..engine.ragged import Array
from ..options import Reading
from ..scoring.choice import choose_rule
from ..scoring.rule import ScoringRule
from ..threads import ahead
from .batches import Batch
from .buffer import regrouped
from .checks.complements import ComplementWatch
from .checks.events import OutcomeWatch
from .rows import AMOUNT, RowReader, Rows
from .schema.experts import pick_experts
from .schema.outcomes import Outcomes
from .schema.roles import Roles
from .schema.sample import Sample
from .values.grouping import combined, groups
from .values.times import TimeColumn

_FEW_FILES = 16


class Layout:
    """Turns a log's rows or lines into batches."""

    experts: tuple[str, ...]
    rule: ScoringRule
    outcomes: Outcomes | None
    first_tie: int | None = None  # the place of a scored row that has the same time as the one before it
    has_spare_core = True  # while batches are being scored

    def __init__(self, sample: Sample, roles: Roles, options: Reading, numbers: Sequence[str], labelled: bool) -> None:
        """Without `labelled`, the labels that only the output would use are not even decoded."""
        self.roles, self.options, self.tables, self.shard = roles, options, sample.tables, sample.known.shard
        outcome = [] if roles.outcome is None else [roles.outcome]
        self.carried = [*roles.by, *roles.labels, *outcome] if labelled else [*roles.by, *roles.timing]
        texts = [*self.carried, *outcome, *roles.names_from]
        repeating = texts if roles.names_from else roles.by
        self.reader = RowReader(sample, numbers, texts, roles.filters, repeating, roles.derived)
        self.reader.amount = roles.outcome if options.is_amount else None
        self.locator = self.reader.locator
        self.is_live = any(table.is_live for table in self.tables) and not roles.time
        self.rows_read = 0
        self._is_whole_log = not (self.shard or sample.known.experts)
        self._outcomes, self._complements = (
            OutcomeWatch(options, sample.account),
            ComplementWatch(options, sample.account),
        )
        self.time_columns = {
            name: TimeColumn(
                options.date_format,
                sample.categories(name),
                sample.known.date_orders.get(name, ()),
                breaks_ties=name != roles.time[0],
            )
            for name in roles.time
        }

    @property
    def estimated_rows(self) -> int | None:
        sizes = [table.size for table in self.tables if table.size is not None]
        return sum(sizes) if len(sizes) == len(self.tables) else None

    def batches(self, whole: bool) -> Iterator[Batch]:
        """With `whole`, one batch that has all of every series."""
        raise NotImplementedError

    def read(self, least_cells: Callable[[], float]) -> Iterator[Rows]:
        chunks = self.reader.chunks(self.shard and self.shard.files)
        # A thread that waits on a pipe could not be stopped.
        may_run_ahead = not any(table.is_pipe or table.is_matrix for table in self.tables)
        runs_ahead = may_run_ahead and (self.has_spare_core or least_cells() == math.inf)
        if may_run_ahead and len(self.tables) > _FEW_FILES:
            from .gathering import alike_runs, joined

            runs = alike_runs(chunks, self.tables)
            chunks = map(joined, ahead(runs) if runs_ahead else runs)
        elif runs_ahead:
            chunks = ahead(chunks)

        def parts() -> Iterator[Rows]:
            yield from (self._kept(self.reader.rows(*chunk)) for chunk in chunks)
            if self.roles.derived:  # before the last rows are scored, since a failed join explains other errors
                self.roles.derived.finish()

        for rows in regrouped(parts(), least_cells, self.estimated_rows or 0):
            self.rows_read += len(rows.places)
            yield rows
        for watch in self.reader.watches:
            watch.finish()

    def _kept(self, rows: Rows) -> Rows:
        """What is held of a chunk's rows: on a cluster, only this task's series."""
        if self.shard is None or not len(rows.places):
            return rows
        codes, series = groups([rows.texts[name] for name in self.roles.by])
        return rows.take(np.flatnonzero(np.array([key in self.shard.series for key in series])[codes]))

    def times(self, rows: Rows) -> Integers:
        """A code for each row, ordered and equal as the --time columns are."""
        refuser = partial(self.locator.refuser, rows.places)
        return combined([column.keys(rows.texts[name], refuser(name)) for name, column in self.time_columns.items()])

    def source(self, sample: Sample, column: str) -> str:
        """Where an expert's column is first found."""
        return next((table for table in sample.tables if column in table.names), sample.tables[0]).name

    def choose_experts(self, columns: Sequence[str], spare: Sequence[str], sample: Sample) -> dict[str, list[str]]:
        """Settles the experts and the scoring rule, given the `outcomes`. Returns each expert's columns."""
        classes = self.outcomes.classes if self.outcomes else ()
        if self.options.as_ == "quantile":
            from .schema.levels import pick_quantiles

            classes, experts = pick_quantiles(columns, spare, self.options, sample, partial(self.source, sample))
        else:
            if self.options.as_ == "point":
                from .schema.levels import point_columns

                columns, spare = point_columns(columns, spare, self.options, sample)
            experts = pick_experts(columns, spare, self.outcomes, self.options, sample)
        self.experts, self.rule = tuple(experts), choose_rule(self.options, classes)
        return experts

    def decode_outcomes(self, rows: Rows) -> Array | None:
        """Each row's class or amount."""
        if AMOUNT in rows.texts:
            return np.asarray(rows.texts[AMOUNT].to_numpy())
        name, outcomes = self.roles.outcome, self.outcomes
        if name is None or outcomes is None:
            return None
        see = partial(self._outcomes.see, experts=self.experts)
        refuse = self.locator.refuser(rows.places, name)
        refuse = self.roles.derived.naming_its_file(refuse) if self.roles.derived else refuse
        return outcomes.decode(rows.texts[name], self.options.na, refuse, see)

    def doubt_complements(self, values: Floats, experts: Sequence[str]) -> None:
        if not self._outcomes.has_rivals:  # or their names have already given them away
            self._complements.see(values, experts)

    def warn_if_event_never_happened(self) -> None:
        if self._is_whole_log:
            self._outcomes.finish()
