"""The names of a long log's lines, and the lines that have an outcome but neither a name nor a forecast."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags
from ..options import Reading
from .rounds import blanks
from .rows import Rows
from .schema.classes import Cut
from .schema.roles import Roles
from .values import cells
from .values.grouping import SeriesKey, first_rows, group_rows

NameParts = tuple[str, ...]  # a line's --names-from values, as text


def name_parts(keys: Sequence[SeriesKey], types: Sequence[pa.DataType]) -> list[NameParts]:
    """Spells each set of --names-from values. `types` has the type of each --names-from column."""
    columns = zip(*keys, strict=True)
    spelled_columns = [_spelled(values, arrow_type) for values, arrow_type in zip(columns, types, strict=False)]
    return [tuple(part or "" for part in parts) for parts in zip(*spelled_columns, strict=True)]


def _spelled(values: Sequence[Any], arrow_type: pa.DataType) -> list[str | None]:
    """Returns the values of one --names-from column as text."""
    if cells.is_time(arrow_type):  # Keys hold times as counts, and a name should not depend on their unit.
        times = pa.array(values, arrow_type)
        try:
            values = times.to_pylist()
        except (ValueError, OverflowError):
            return list(cells.text(times).to_pylist())
    if all(type(value) is int for value in values):  # They may not fit the type that Arrow would guess.
        return [str(value) for value in values]
    return list(cells.text(pa.array(values)).to_pylist())


def cuts_before_last_part(names: Sequence[NameParts]) -> list[Cut]:
    """Cuts each name of several parts before its last, which may be a class with underscores of its own."""
    return [("_".join(parts[:-1]), parts[-1]) for parts in names if len(parts) > 1 and parts[-1]]


def may_be_a_name(parts: NameParts, options: Reading) -> bool:
    """Says whether these values could name a forecast, where its lines are not at hand. One expert may be called NA."""
    if len(parts) == 1:
        return bool(parts[0])
    missing = cells.missing_spellings(options.na)
    are_missing = [part.lower() in missing for part in parts]
    return not (are_missing[-1] if options.as_ == "quantile" else all(are_missing))


def nameless_lines(lines: Rows, roles: Roles, options: Reading, state_experts: Collection[str]) -> Flags | None:
    """Flags the lines that lack a part of their name and a value, as a full join leaves them. Gives None if none does.

    A word such as "none" is a name after all if some line has a value for it, or if a state has it as an expert.
    """
    has_value = ~np.isnan(lines.values[:, 0])
    if has_value.all():
        return None
    is_nameless = np.zeros(len(has_value), bool)
    for name in roles.names_from:
        codes, distinct = cells.encode(lines.texts[name])
        is_gap = np.array(blanks([distinct], options.na))
        if is_gap.any():
            whole_names = ["_".join([text or ""] * len(roles.names_from)) for text in cells.text(distinct).to_pylist()]
            is_gap &= np.array([whole_name not in state_experts for whole_name in whole_names])
            is_gap[codes[has_value]] = False
            is_nameless |= is_gap[codes]
    return is_nameless if is_nameless.any() else None


def with_borrowed_names(lines: Rows, is_nameless: Flags, roles: Roles, options: Reading) -> Rows:
    """Makes each nameless line a gap of its series' first expert, so that it brings its row and outcome but no expert.

    A nameless line is dropped if it has no time, or if its series has no expert.
    """
    line_count = len(is_nameless)
    line_series = np.zeros(line_count, np.int32)
    if roles.by:
        line_series, _ = group_rows([lines.texts[name] for name in roles.by])
    series_count = int(line_series.max()) + 1
    named_lines = np.flatnonzero(~is_nameless)
    has_expert = np.bincount(line_series[named_lines], minlength=series_count) > 0
    has_row = has_expert[line_series]
    for name in roles.time:
        has_row &= ~blanks([lines.texts[name]], options.na)

    borrowers = np.flatnonzero(is_nameless & has_row)
    first_named = first_rows(line_series[named_lines], series_count)
    sources = np.arange(line_count)
    sources[borrowers] = named_lines[first_named[line_series[borrowers]]]
    names = {name: lines.texts[name].take(sources) for name in roles.names_from}
    return lines.with_texts(names).take(np.flatnonzero(~is_nameless | has_row))
