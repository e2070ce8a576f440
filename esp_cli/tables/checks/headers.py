"""What the files of one log disagree about: columns that some of them lack, or call by another name."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ...errors import listed, quoted
from ..formats.table import Table, joint_name
from ..schema.sample import Sample
from ..values import cells, names
from .check import Check, LogFacts


class _Need(NamedTuple):
    """Why a file needs a column."""

    option: str
    effect_of_absence: str


class MissingColumns(Check):
    """Warns of files that lack a column which an option names."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        return _do_headers_differ(log.sample)

    def see_columns(self) -> None:
        tables = _tables_with_columns(self.sample)
        needs = self._needs()
        absent_from: dict[tuple[Table, ...], list[str]] = {}
        for name in needs:
            lacking = tuple(table for table in tables if name not in table.names)
            if lacking:
                absent_from.setdefault(lacking, []).append(name)
        for lacking, (name, *others) in absent_from.items():
            need = needs[name]
            alike = [other for other in lacking[0].names if _folded(other) == _folded(name)]
            remedy = f"Rename its {quoted(alike[0])}" if alike else "Add the column, even if it is empty"
            also = f" It also lacks {listed(others)}." if others else ""
            self.warn(
                f"{joint_name(lacking)}: there is no column {quoted(name)} for {need.option}, so "
                f"{need.effect_of_absence}. {remedy}, or leave the file out.{also}"
            )

    def _needs(self) -> dict[str, _Need]:
        """Returns the columns that every file needs. A missing time or name is refused on its line, so is not here."""
        roles = self.roles
        needs = dict.fromkeys(roles.by, _Need("--by", "the rows there go to a series with no name"))
        for condition in roles.filters:
            if condition.value.lower() not in cells.missing_spellings(()):
                how_many = "every" if condition.operator == "!=" else "no"
                in_log = [name for name in condition.columns if not roles.derived or name not in roles.derived.borrowed]
                needs |= dict.fromkeys(in_log, _Need("--where", f"{how_many} row there passes"))
        for_outcome = _Need("--outcome", "no row there is scored")
        if roles.derived:
            for_join = _Need("--outcomes-from", "no row there finds its outcome")
            needs = dict.fromkeys(roles.derived.keys, for_join) | needs
            needs |= dict.fromkeys(roles.derived.compared, for_outcome)
        elif roles.outcome is not None:
            needs[roles.outcome] = for_outcome
        if roles.names_from:
            needs[self.log.cell_columns[0]] = _Need("--values-from", "no line there has a forecast")
        return needs


class RenamedExperts(Check):
    """Experts may come and go between the files of a wide log. This check warns of one that may only be renamed."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        return not log.roles.names_from and _do_headers_differ(log.sample)

    def start(self) -> None:
        self._cell_columns = set(self.log.cell_columns)

    def see_columns(self) -> None:
        tables = _tables_with_columns(self.sample)
        for table in tables:
            present = set(table.names)
            absent = [name for name in self.log.cell_columns if name not in present]
            if absent:
                self.note(f"{table.name}: lacks {listed(absent, len(absent))}")

        without_experts = [table for table in tables if self._cell_columns.isdisjoint(table.names)]
        if without_experts:
            self.warn(
                f"{joint_name(without_experts)}: there is no column of any expert, so no row there is scored. Check "
                "the header and --experts, or leave the file out."
            )
            return

        excluded = names.excluded(self.sample.names, self.options.exclude)
        unused = set(self.sample.names) - self._cell_columns - self.roles.named - excluded
        for before, after in pairwise(tables):
            warning = self._sign_of_renaming(before, after, unused)
            if warning:
                self.warn(warning)
                return

    def _sign_of_renaming(self, before: Table, after: Table, unused: set[str]) -> str | None:
        """Returns a warning if an expert's column goes from one file to the next just as another column comes."""
        gone = _only_in(before, after)
        new = _only_in(after, before)
        gone_experts = [name for name in gone if name in self._cell_columns]
        new_experts = [name for name in new if name in self._cell_columns]
        if gone_experts and new_experts and not self.options.experts:
            return (
                f"{after.name} lacks {listed(gone_experts)} and brings {listed(new_experts)}, which are read as "
                "different experts, each absent from the other's rows. If a column was renamed, give it one name. If "
                "the files forecast the same outcomes, join them side by side. Otherwise list the experts with "
                "--experts."
            )
        is_swap = len(gone) == len(new) == 1 and before.names.index(gone[0]) == after.names.index(new[0])
        for table, absent_experts, extra_columns in ((after, gone_experts, new), (before, new_experts, gone)):
            candidates = [name for name in extra_columns if name in unused]
            renaming = _find_renaming(absent_experts, candidates, is_swap)
            if renaming:
                expert, other_name = renaming
                return (
                    f"{table.name} lacks the expert's column {quoted(expert)}, and its {quoted(other_name)} is not "
                    f"used. If they are one, give it one name. If not, add --exclude {quoted(other_name)}."
                )
        return None


def _find_renaming(experts: Sequence[str], candidates: Sequence[str], is_swap: bool) -> tuple[str, str] | None:
    """Pairs an absent expert with a column that is spelled much like it or, with `is_swap`, took its position."""
    if is_swap and experts and candidates:
        return experts[0], candidates[0]
    by_folded_name = {_folded(name): name for name in candidates}
    for expert in experts:
        if _folded(expert) in by_folded_name:
            return expert, by_folded_name[_folded(expert)]
    return None


def _tables_with_columns(sample: Sample) -> list[Table]:
    return [table for table in sample.tables if table.names]


def _do_headers_differ(sample: Sample) -> bool:
    return len({frozenset(table.names) for table in _tables_with_columns(sample)}) > 1


def _only_in(table: Table, other: Table) -> list[str]:
    other_names = set(other.names)
    return [name for name in table.names if name not in other_names]


def _folded(name: str) -> str:
    """Returns a name without its case and its separators."""
    return re.sub(r"[\s_.-]", "", name.casefold())
