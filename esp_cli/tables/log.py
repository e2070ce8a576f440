"""A forecast log, from its files to its batches."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import takewhile
from typing import Any, NoReturn

import pyarrow as pa

from ..account import Account
from ..errors import EspError, listed, quoted
from ..options import POINT_FORECASTS, Reading
from .batches import Batch
from .checks.check import LogEnd
from .checks.foresight import Foresight
from .checks.idle_options import check_options
from .checks.shape import amounts_advice, is_time, long_layout_advice
from .formats.opening import check_settings, open_tables
from .formats.several_cells import Known, with_single_cells
from .formats.table import Table, joint_name
from .layout import Layout, Outsider
from .outsider import with_outsider_apart
from .rounds import with_known_at
from .schema.hints import SchemaHints
from .schema.roles import Roles, assign
from .schema.sample import Sample
from .series_index import SeriesIndex
from .wide import Wide


class Log:
    """A log is all the inputs of a run. It opens them, settles what each column is for, and yields batches."""

    def __init__(
        self,
        data: Any,
        options: Reading,
        hints: SchemaHints,
        labelled: bool,
        live: bool,
        has_spare_core: bool = True,
        is_copied: bool = False,
    ) -> None:
        """With `labelled`, batches carry the labels for the output. With `live`, a pipe's rows come as they arrive.

        If a core is spare while batches are being scored, a thread decodes the next ones. If the output `is_copied`
        from the input's shape, batches carry all that it takes to write a line of the input.
        """
        self._has_spare_core = has_spare_core
        self.account = Account()
        tables = open_tables(data, options, live and not options.time, self.account)
        known = Known(hints.given_classes, hints.numbers, hints.labels, hints.levels)
        self.given_levels = options.levels  # in the order of a list's values, whereas self.options has them rising
        self._check_tables(tables)
        self.tables, options = with_single_cells(tables, options, known)
        self.options = options
        self.name = joint_name(self.tables)
        if options.outcomes_from is None and not hints.is_future:  # Otherwise a setting may be meant for another file.
            check_settings(self.tables, options, self.account)
        self._sample = self._take_sample(hints)
        check_options(self._sample, options)

        roles = self._assign_roles()
        layout_class: Callable[[Sample, Roles, Reading, bool, bool], Layout] = Wide
        if roles.names_from:
            from .long import Long

            layout_class = Long
        with self._advising(roles):
            self.layout = layout_class(self._sample, roles, options, labelled, is_copied)
        self.roles = self.layout.roles
        self.experts = self.layout.experts
        self.outsider: str | None = None  # An expert that is read only for `compare --against`.
        if self.experts and isinstance(self.experts[-1], Outsider):
            self.outsider = str(self.experts[-1])
            self.experts = self.experts[:-1]
        self.rule = self.layout.rule
        self.locator = self.layout.locator
        self.types = self.layout.reader.types
        self.series = SeriesIndex([self.types[name] for name in self.roles.by])

        self._note_columns()
        for check in self.layout.checks:
            check.see_columns()

    def _check_tables(self, tables: list[Table]) -> None:
        """Lets a subclass refuse the tables as they are stored, before any cells on a line are taken apart."""

    def _take_sample(self, hints: SchemaHints) -> Sample:
        tables_with_columns = [table for table in self.tables if table.names]
        for table in tables_with_columns or self.tables:
            table.expect([*hints.labels, *hints.numbers])
        sample = Sample(self.tables, hints, self.account)
        if not sample.names:
            raise EspError(f"{self.name} is empty. Give a table with a column per expert and a row per outcome.")
        if len(self.tables) > 1:
            for table in self.tables:
                self.account.note(f"{table.name}: {table.description}")
        return sample

    def _assign_roles(self) -> Roles:
        return assign(self._sample, self.options)

    @contextmanager
    def _advising(self, roles: Roles) -> Iterator[None]:
        """Adds advice to an error, if the table seems to be long or to hold amounts.

        A table that is read as another kind fails in many ways, and their own remedies lead astray.
        """
        try:
            yield
        except EspError as error:
            if advice := long_layout_advice(self._sample, roles, self.options):
                error.args = (f"{error}\nBut first, the table looks long. {advice}",)
            elif advice := amounts_advice(self._sample, roles, self.options):
                problem = str(error).replace(f" {POINT_FORECASTS}", "")  # The advice says it better.
                error.args = (f"{problem}\nBut first, {advice}",)
            raise

    def _note_columns(self) -> None:
        """Records for -v what each column is used for."""
        roles = self.roles
        columns_by_use = {
            "cells": self.layout.reader.numbers,
            "experts' names": roles.names_from,
            "outcome": [] if roles.outcome is None else [roles.outcome],
            "the comparison": roles.derived.compared if roles.derived else [],
            "finding outcomes": roles.derived.keys if roles.derived else [],
            "series": roles.by,
            "time": roles.time,
            "--known-at": roles.known_at,
            "labels": [name for name in roles.labels if name not in roles.timing],
            "--where": list(dict.fromkeys(name for condition in roles.filters for name in condition.columns)),
        }
        used = {name for columns in columns_by_use.values() for name in columns}
        columns_by_use["nothing"] = [name for name in self._sample.names if name not in used]
        for use, columns in columns_by_use.items():
            if columns:
                self.account.note(f"columns used for {use}: {listed(columns, len(columns))}")

    @property
    def rows_read(self) -> int:
        return self.layout.rows_read

    def is_streaming(self) -> bool:
        """Says whether rows come from a live pipe that has kept the reader waiting, and so may never end."""
        return self.layout.is_live and any(table.has_paused() for table in self.tables)

    def empty_batch(self) -> Batch:
        """Returns a batch that has the log's labels, and no rows."""
        labels = {name: pa.array([], self.types[name]) for name in self.layout.carried}
        return Batch(0, labels, [])

    def use_experts(self, experts: Iterable[str]) -> None:
        """Replaces the input's experts by a state's, which may be more and in another order."""
        self.experts = tuple(experts)

    def batches(
        self, whole: bool = False, may_be_empty: bool = False, rank_times: Callable[[Batch], Batch] | None = None
    ) -> Iterator[Batch]:
        """Yields the log's batches. With `whole` there is only one. A log without rows is refused, unless it may be.

        Under --known-at, a state gives `rank_times` to rank each batch's times together with those that it has kept.
        """
        checks = self.layout.checks
        with self._advising(self.roles):
            for number, batch in enumerate(self.layout.batches(whole, self._has_spare_core)):
                if number == 0:
                    for check in checks:
                        check.see_first_batch(batch.blocks, self.experts)
                if self.roles.known_at:
                    batch = rank_times(batch) if rank_times else with_known_at(batch, self.layout)[0]
                batch = self._with_series_ids(batch)
                if self.outsider is not None:
                    batch = with_outsider_apart(batch, self.rule)
                for check in checks:
                    check.see_batch(batch.blocks, batch.labels)
                yield batch

        lacks_rows = not (self.rows_read or may_be_empty or self.layout.shard)
        for check in checks:
            check.finish(LogEnd(self.series.keys, lacks_rows))
        if lacks_rows:
            self._refuse_no_rows()
        for check in checks:
            check.sum_up()

    def _with_series_ids(self, batch: Batch) -> Batch:
        """Replaces the batch's own numbering of its series with the log's."""
        ids = self.series.ids(batch.keys)
        blocks = [block._replace(ids=ids[block.ids]) for block in batch.blocks]
        return batch._replace(blocks=blocks, keys=())

    def _refuse_no_rows(self) -> NoReturn:
        may_lack_header = "header" in self.tables[0].settings
        remedy = "If its first line is data, add --no-header." if may_lack_header else "Check how it was written."
        raise EspError(f"{self.name} has no rows of data. {remedy}")

    def warn_of_tied_times(self) -> None:
        """Warns of rows that may learn from an outcome too soon. A run calls this for each batch that it learns from.

        Labels may show that they do. Otherwise the sign is that scored rows share a time.
        """
        checks = self.layout.checks
        for check in checks:
            check.see_online_learning()
        location = self.layout.first_tie
        if location is None or any(Foresight in check.warned for check in checks):
            return
        which = "a row" if self.layout.shard else self.locator.describe(location)
        # Rows that differ only in a column that breaks ties, such as a league, must not learn from each other either.
        first, *others = self.roles.time
        known_at = [first, *takewhile(partial(is_time, self._sample), others)]
        self.account.warn_once(
            f"{which} has the same time as another scored row of its series, and learns from that one's outcome. "
            f"If their outcomes come together, add --known-at {quoted(','.join(known_at))}, or the column that "
            "says when they come if that is after the next time. If each is known before the next forecast, add "
            "--delay 0."
        )

    def describe(self) -> str:
        """Says how the input was read, for -v: a summary, and then the account so far, an entry to a line."""
        labels = f"; labels {listed(self.roles.labels)}" if self.roles.labels else ""
        summary = (
            f"{self.name}: {self.tables[0].description}; experts {listed(self.experts)}{labels}; "
            f"cells read as {self.rule.describe()}"
        )
        return "\n".join([summary, *self.account.entries, *self.rule.remarks()])
