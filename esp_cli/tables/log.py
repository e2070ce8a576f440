"""A forecast log, from its files to its batches."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import pyarrow as pa

from ..account import Account
from ..errors import EspError, listed, quoted
from ..options import POINT_FORECASTS, Reading
from .batches import Batch
from .checks.census import Census
from .checks.giveaways import check_point_forecasts
from .checks.headers import check_headers
from .checks.idle_options import check_date_format, check_options, outcome_trials
from .checks.shape import amounts_advice, check_for_an_outcome, long_layout_advice
from .formats.opening import check_settings, open_tables
from .formats.table import joint_name
from .layout import Layout
from .schema.hints import SchemaHints
from .schema.roles import assign
from .schema.sample import Sample
from .series_index import SeriesIndex


class Log:
    """A log is all the inputs of a run. It opens them, settles what each column is for, and yields batches."""

    def __init__(self, data: Any, options: Reading, known: SchemaHints, labelled: bool, live: bool) -> None:
        """With `live`, a pipe's rows are passed on as they arrive."""
        self.account = Account()
        self.tables = open_tables(data, options, live and not options.time, self.account)
        self.name = joint_name(self.tables)
        if options.outcomes_from is None:
            check_settings(self.tables, options, self.account)
        for table in [table for table in self.tables if table.names] or self.tables:
            table.expect([*known.labels, *known.numbers])
        sample = Sample(self.tables, known, self.account)
        if not sample.names:
            raise EspError(f"{self.name} is empty. Give a table with a column per expert and a row per outcome.")
        self._sample, self.options = sample, options
        for table in self.tables if self.tables[1:] else ():
            self.account.note(f"{table.name}: {table.description}")
        check_options(sample, options)
        self._given_roles = roles = assign(sample, options)
        self.layout: Layout
        with self._advising():
            if roles.names_from:
                from .long import Long

                self.layout = Long(sample, roles, options, labelled)
            else:
                from .wide import Wide

                self.layout = Wide(sample, roles, options, labelled)
        self.roles, self.experts, self.rule = self.layout.roles, self.layout.experts, self.layout.rule
        self.locator, self.types = self.layout.locator, self.layout.reader.types
        self.series = SeriesIndex([self.types[name] for name in self.roles.by])
        self._census = Census(self.account, options, self.locator)
        self._note_columns()
        self._are_experts_in_doubt = check_headers(sample, self.roles, options, self.layout.reader.numbers)

    @contextmanager
    def _advising(self) -> Iterator[None]:
        """A table that is read as another kind fails in many ways, and their own remedies lead astray."""
        try:
            yield
        except EspError as error:
            if advice := long_layout_advice(self._sample, self._given_roles, self.options):
                error.args = (f"{error}\nBut first, the table looks long. {advice}",)
            elif advice := amounts_advice(self._sample, self._given_roles, self.options):
                problem = str(error).replace(f" {POINT_FORECASTS}", "")  # the advice says it better
                error.args = (f"{problem}\nBut first, {advice}",)
            raise

    def _note_columns(self) -> None:
        roles, numbers = self.roles, self.layout.reader.numbers
        parts = {
            "cells": numbers,
            "experts' names": roles.names_from,
            "outcome": [] if roles.outcome is None else [roles.outcome],
            "the comparison": roles.derived.compared if roles.derived else [],
            "finding outcomes": roles.derived.keys if roles.derived else [],
            "series": roles.by,
            "time": roles.time,
            "--known-at": roles.known_at,
            "labels": [name for name in roles.labels if name not in roles.timing],
            "--where": list(dict.fromkeys(condition.column for condition in roles.filters)),
        }
        used = {name for own in parts.values() for name in own}
        parts["nothing"] = [name for name in self._sample.names if name not in used]
        for role, own in parts.items():
            if own:
                self.account.note(f"columns used for {role}: {listed(own, len(own))}")

    @property
    def rows_read(self) -> int:
        return self.layout.rows_read

    def is_streaming(self) -> bool:
        return self.layout.is_live and any(table.has_paused() for table in self.tables)

    def empty_batch(self) -> Batch:
        return Batch(0, {name: pa.array([], self.types[name]) for name in self.layout.carried}, [])

    def batches(self, whole: bool = False, may_be_empty: bool = False) -> Iterator[Batch]:
        with self._advising():
            for number, batch in enumerate(self.layout.batches(whole)):
                if not number:  # not sooner, so that a refusal comes alone
                    self._check_shape(batch)
                if self.roles.known_at:
                    from .rounds import with_known_at

                    batch, _ = with_known_at(batch, self.layout)
                ids = self.series.ids(batch.keys)
                for block in batch.blocks:
                    self._census.count(block)
                yield batch._replace(blocks=[block._replace(ids=ids[block.ids]) for block in batch.blocks], keys=())
        self.series.warn_of_lookalikes()
        self.layout.warn_if_event_never_happened()
        if not (self.rows_read or may_be_empty or self.layout.shard):
            self._refuse_no_rows()
        self._close_account()

    def doubt_ties(self) -> None:
        """For a run in which each row learns from those before it."""
        if (place := self.layout.first_tie) is not None:
            where = "a row has" if self.layout.shard else f"{self.locator.describe(place)} has"
            self.account.doubt(
                f"{where} the same time as another scored row of its series, and learns from that one's outcome. "
                f"If their outcomes come together, add --known-at {quoted(','.join(self.roles.time))}. If each is "
                "known before the next forecast, add --delay 0."
            )

    def _check_shape(self, first: Batch) -> None:
        sample, options = self._sample, self.options
        check_point_forecasts(max(first.blocks, key=lambda block: block.series.rows), options, self.name)
        check_date_format(sample, self.roles, options)
        if advice := long_layout_advice(sample, self._given_roles, options):
            self.account.doubt(
                f"{self.name} looks long, but is read as wide, with the experts {listed(self.experts)}. {advice} "
                "If not, name its series in --by, or its experts in --experts."
            )
        else:
            check_for_an_outcome(sample, self.roles, options, self.layout.reader.numbers)

    def _refuse_no_rows(self) -> NoReturn:
        if not self.layout.reader.filtered:
            may_lack_header = "header" in self.tables[0].settings
            remedy = "If its first line is data, add --no-header." if may_lack_header else "Check how it was written."
            raise EspError(f"{self.name} has no rows of data. {remedy}")
        for trial in self.layout.reader.trials:
            if trial.condition.equal and not trial.has_matched:
                remedy = trial.remedy() or f"Its values are {listed(trial.values) or 'all missing'}."
                raise EspError(f"no row of {self.name} passes --where: {trial.absence()}. {remedy}")
        raise EspError(f"no row of {self.name} passes --where. Check its values; all of them must hold.")

    def _close_account(self) -> None:
        reader, known = self.layout.reader, self._sample.known
        self._census.check_unscored(is_part=known.shard is not None)
        if known.shard is not None:  # the rest takes the whole log to judge
            return
        if not (self._are_experts_in_doubt or known.experts):
            self._census.check_company()
        for trial in (*reader.trials, *outcome_trials(self.roles)):
            if remedy := trial.remedy():
                effect = "keeps no row" if trial.condition.equal else "drops no row"
                self.account.doubt(f"--where {effect}: {trial.absence()}. {remedy} Mend it, or leave it out.")
            elif not trial.has_matched:
                self.account.note(f"--where: {trial.absence()}")
        if reader.trials:
            self.account.note(f"dropped by --where: {reader.filtered:,}")
        self.account.note(self._census.describe())

    def describe(self) -> str:
        """How the input was read, for -v: a summary, and then the account so far, an entry to a line."""
        labels = f"; labels {listed(self.roles.labels)}" if self.roles.labels else ""
        summary = (
            f"{self.name}: {self.tables[0].description}; experts {listed(self.experts)}{labels}; "
            f"cells read as {self.rule.describe()}"
        )
        return "\n".join([summary, *self.account.entries, *self.rule.remarks()])
