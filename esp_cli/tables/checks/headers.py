"""What the files of one log disagree about: columns that some of them lack, or call by another name."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ...errors import listed, quoted
from ...options import Reading
from ..formats.table import Table, joint_name
from ..schema.roles import Roles
from ..schema.sample import Sample
from ..values import cells, names


def check_headers(sample: Sample, roles: Roles, options: Reading, numbers: Sequence[str]) -> bool:
    """`numbers` are the columns read as cells. Returns whether the files' experts are in doubt."""
    tables = [table for table in sample.tables if table.names]
    if len({frozenset(table.names) for table in tables}) < 2:
        return False
    unused = set(sample.names) - {*numbers, *roles.named} - names.excluded(sample.names, options.exclude)
    needed, absent = _needed(roles, numbers), dict[tuple[Table, ...], list[str]]()
    for name in needed:
        if lacking := tuple(table for table in tables if name not in table.names):
            absent.setdefault(lacking, []).append(name)
    for lacking, (name, *more) in absent.items():
        option, effect = needed[name]
        alike = [other for other in lacking[0].names if _folded(other) == _folded(name)]
        remedy = f"Rename its {quoted(alike[0])}" if alike else "Add the column, even if it is empty"
        sample.account.doubt(
            f"{joint_name(lacking)}: there is no column {quoted(name)} for {option}, so {effect}. "
            f"{remedy}, or leave the file out.{f' It also lacks {listed(more)}.' if more else ''}"
        )
    if roles.names_from:
        return False
    for table in tables:
        has = set(table.names)
        if lacks := [name for name in numbers if name not in has]:
            sample.account.note(f"{table.name}: lacks {listed(lacks, len(lacks))}")
    if silent := [table for table in tables if set(table.names).isdisjoint(numbers)]:
        sample.account.doubt(
            f"{joint_name(silent)}: there is no column of any expert, so no row there is scored. Check the header and "
            "--experts, or leave the file out."
        )
        return True
    return any(_check_renaming(sample, options, pair, set(numbers), unused) for pair in pairwise(tables))


def _needed(roles: Roles, numbers: Sequence[str]) -> dict[str, tuple[str, str]]:
    """A missing time or name is refused on its own line, so those columns are not here."""
    needed = dict.fromkeys(roles.by, ("--by", "the rows there go to a series with no name"))
    for condition in roles.filters:
        if condition.value.lower() not in cells.missing_spellings(()):
            needed[condition.column] = "--where", f"{'every' if condition.operator == '!=' else 'no'} row there passes"
    if roles.derived:
        needed = dict.fromkeys(roles.derived.keys, ("--outcomes-from", "no row there finds its outcome")) | needed
        needed |= dict.fromkeys(roles.derived.compared, ("--outcome", "no row there is scored"))
    elif roles.outcome is not None:
        needed[roles.outcome] = "--outcome", "no row there is scored"
    if roles.names_from:
        needed[numbers[0]] = "--values-from", "no line there has a forecast"
    return needed


def _check_renaming(
    sample: Sample, options: Reading, pair: tuple[Table, Table], numbers: set[str], unused: set[str]
) -> bool:
    """Experts may come and go. One that goes just as another comes may only have been renamed."""
    before, after = pair
    gone, new = _only_in(before, after), _only_in(after, before)
    left, came = ([name for name in own if name in numbers] for own in (gone, new))
    if left and came and not options.experts:
        sample.account.doubt(
            f"{after.name} lacks {listed(left)} and brings {listed(came)}, which are read as different experts, each "
            "absent from the other's rows. If a column was renamed, give it one name. If the files forecast the "
            "same outcomes, join them side by side. Otherwise list the experts with --experts."
        )
        return True
    for table, lacked, others in ((after, left, new), (before, came, gone)):
        spelled = {_folded(other): other for other in others if other in unused}
        is_swap = len(gone) == len(new) == 1 and before.names.index(gone[0]) == after.names.index(new[0])
        for name in lacked:
            other = others[0] if is_swap and others[0] in unused else spelled.get(_folded(name))
            if other is not None:
                sample.account.doubt(
                    f"{table.name} lacks the expert's column {quoted(name)}, and its {quoted(other)} is not used. "
                    f"If they are one, give it one name. If not, add --exclude {quoted(other)}."
                )
                return True
    return False


def _only_in(table: Table, other: Table) -> list[str]:
    other_names = set(other.names)
    return [name for name in table.names if name not in other_names]


def _folded(name: str) -> str:
    return re.sub(r"[\s_.-]", "", name.casefold())
