"""The file of --predict: rows that are laid out as a log's are, but may lack whatever tells of their outcomes."""

from collections.abc import Collection, Iterable
from typing import Any, NoReturn

import numpy as np

from ..errors import EspError, listed, quoted
from ..options import Reading
from .batches import Batch
from .formats.table import PART, Table, all_names, joint_name
from .log import Log
from .schema.filters import Filter
from .schema.hints import SchemaHints
from .schema.roles import Roles, assign
from .schema.sample import Sample
from .values import names


class FutureLog(Log):
    """Reads rows that come after a log's, with the roles, classes and levels that the log has settled.

    It has no outcome among its roles. A column of outcomes is a mere label, so that nothing can learn from it.
    """

    def __init__(self, data: Any, past: Log, keeps_origins: bool, is_copied: bool) -> None:
        """The `past` must have been read to its end, since any of its dates may settle their form."""
        self._past = past
        hints = _hints(past, keeps_origins)
        super().__init__(data, _with_classes(past), hints, labelled=True, live=False, is_copied=is_copied)

    def _check_tables(self, tables: list[Table]) -> None:
        if PART not in self._past.roles.names_from:
            return
        columns = all_names(tables)
        for name in names.items(self._past.roles.candidates, columns):
            if columns and not names.same_name(name, columns):
                _refuse_absent(joint_name(tables), name, "--values-from", tables[0].names)

    def _take_sample(self, hints: SchemaHints) -> Sample:
        # A table that was told to expect the log's labels would make up those that it lacks.
        sample = super()._take_sample(hints._replace(labels=(), numbers=()))
        return Sample(sample.tables, hints, self.account)

    def _present(self, columns: Iterable[str]) -> list[str]:
        """Those of the log's columns that this file has, as it spells them."""
        found = [names.same_name(name, self._sample.names) for name in columns]
        return list(dict.fromkeys(matches[0] for matches in found if len(matches) == 1))

    def _assign_roles(self) -> Roles:
        self._check_columns()
        past = self._past.roles
        time = self._present(past.time)
        known_at = self._present(past.known_at) if past.names_from else []
        if len(time) < len(past.time) or len(known_at) < len(past.known_at):
            # These still tell a long table's rows apart, though they cannot be paired with the times.
            time = list(dict.fromkeys([*time, *known_at]))
            known_at = []
        forecast_columns = {*past.names_from, *self._past.layout.reader.numbers}
        outcomes = [name for name in _outcome_columns(past) if name not in forecast_columns]
        unwanted = names.excluded(outcomes, self.options.exclude) - {past.outcome}
        labels = self._present(name for name in [*past.labels, *outcomes] if name not in unwanted)
        reading = self.options._replace(
            outcome=None,
            outcomes_from=None,
            on=(),
            time=_as_option(time),
            known_at=_as_option(known_at),
            keep=_as_option(labels),
            where=tuple(condition.spelled for condition in past.filters if self._applies(condition)),
        )
        return assign(self._sample, reading)

    def _check_columns(self) -> None:
        """Refuses a file that lacks a column without which its rows cannot be placed."""
        past = self._past.roles
        values_from = past.candidates if past.names_from else []
        if PART in past.names_from and PART not in self._sample.names:
            raise EspError(
                f"{self.name} has plain numbers in {listed(values_from)}, where the log has a value for each of "
                f"{listed(self._past.rule.classes)}. Write them as the log does."
            )
        for option, columns in ("--by", past.by), ("--names-from", past.names_from), ("--values-from", values_from):
            for name in columns:
                if not self._present([name]):
                    _refuse_absent(self.name, name, option, self._sample.names)
        table = self.tables[0]
        past_names = self._past.tables[0].names
        without_outcome = [name for name in past_names if name != past.outcome]
        if not table.has_names and table.names not in (past_names, without_outcome):
            raise EspError(
                f"{self.name} has no header, so its columns {listed(table.names)} cannot be matched with the log's, "
                f"which are {listed(past_names)}. Give both a header, or else the same columns."
            )

    def _applies(self, condition: Filter) -> bool:
        """Whether a condition of --where picks among these rows too. One on the time or the outcome cuts the log."""
        past = self._past.roles
        is_on_time = condition.other_column is None and condition.column in (*past.time[:1], *past.known_at[:1])
        is_on_outcome = bool(set(_outcome_columns(past)) & set(condition.columns))
        has_columns = len(self._present(condition.columns)) == len(condition.columns)
        return has_columns and not (is_on_time or is_on_outcome)

    def all_rows(self) -> Batch:
        """Reads the whole file. Without a --time column, its rows keep their order."""
        batches = list(self.batches(whole=True, rank_times=lambda batch: batch))
        if not batches or all(block.forecasts.gaps().all() for block in batches[0].blocks):
            each = f", with all of {listed(self.rule.classes)}" if self.rule.classes else ""
            raise EspError(
                f"{self.name} has no forecast to combine. --predict needs one by any of {listed(self._past.experts)}"
                f"{each}."
            )
        (batch,) = batches
        return batch if self._present(self._past.roles.time) else _in_file_order(batch)

    def _refuse_no_rows(self) -> NoReturn:
        if not self.roles.filters:
            super()._refuse_no_rows()
        conditions = listed(condition.spelled for condition in self.roles.filters)
        raise EspError(
            f"{self.name} has no row that passes --where {conditions}. A condition picks among the rows of --predict "
            "too, unless it is on the outcome or on the first column of --time or --known-at. If it is meant to cut "
            "the log's history, name its column first in --time."
        )


def _refuse_absent(file: str, column: str, option: str, columns: Collection[str]) -> NoReturn:
    raise EspError(
        f"{file} has no column {quoted(column)}, which {option} names. Add it, since --predict takes the log's layout. "
        f"Its columns are {listed(columns)}."
    )


def _as_option(columns: Iterable[str]) -> tuple[str, ...]:
    """Spells names so that an option takes each one whole."""
    return tuple(name if '"' in name else f'"{name}"' for name in columns)


def _outcome_columns(roles: Roles) -> list[str]:
    """The columns that hold a log's outcome, or that it is made from."""
    sources = [*roles.derived.compared, *roles.derived.brought] if roles.derived else []
    return [] if roles.outcome is None else [roles.outcome, *sources]


def _with_classes(past: Log) -> Reading:
    """The log's options, with the classes or levels that its rows have shown."""
    classes = past.rule.classes
    if past.options.as_ == "quantile":
        return past.options._replace(levels=past.given_levels or classes)
    if classes:
        return past.options._replace(classes=_as_option(classes))
    return past.options


def _hints(past: Log, keeps_origins: bool) -> SchemaHints:
    """What the log knows of its columns, with what any state has told it."""
    earlier = past.layout.sample.hints
    return SchemaHints(
        experts=past.experts,
        numbers=[*past.layout.reader.numbers, *earlier.numbers],
        labels=[*past.roles.labels, *past.roles.names_from, *earlier.labels],
        date_orders={name: list(column.orders) for name, column in past.layout.time_columns.items()},
        state_experts=past.experts,
        given_classes=earlier.given_classes,
        is_future=True,
        keeps_origins=keeps_origins,
    )


def _in_file_order(batch: Batch) -> Batch:
    """The batch with its rows in the order of their first lines."""
    order = np.argsort(batch.locations(), kind="stable")
    if (np.diff(order) > 0).all():
        return batch
    new_positions = np.argsort(order)
    labels = {name: column.take(order) for name, column in batch.labels.items()}
    blocks = [block._replace(rows=new_positions[block.rows]) for block in batch.blocks]
    return batch._replace(labels=labels, blocks=blocks)
