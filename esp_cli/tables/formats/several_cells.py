"""Finds out whether a log has several of an expert's cells on a line: in a list, an object or several columns.

The rest of the reader then sees an ordinary wide or long table. The wrappers that show it one are in unfolded.py,
which an ordinary log does not import.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from ...errors import UsageError, listed, quoted
from ...options import Reading
from ..values import cells, names
from .mentions import mentioned
from .table import PART, Table, all_names


class Known(NamedTuple):
    """What is known of the cells apart from the rows at hand and the options, which a state may have filled in."""

    given_classes: Sequence[str] | None = None  # --classes as it was typed, if a state may have reordered it
    numbers: Sequence[str] = ()  # a state's columns of cells
    labels: Sequence[str] = ()  # a state's other columns
    levels: Sequence[str] = ()  # a state's quantile levels


def with_single_cells(tables: list[Table], options: Reading, known: Known) -> tuple[list[Table], Reading]:
    """Returns tables that have one number in each cell, and the options that read them."""
    if options.values_from is not None:
        tables, options = _as_long(tables, options, known)
    elif options.experts:
        tables, options = _as_wide(tables, options, known)
    return tables, options.with_rising_levels()


def _as_wide(tables: list[Table], options: Reading, known: Known) -> tuple[list[Table], Reading]:
    """Gives each list that --experts names a column for each of its values."""
    real_names = all_names(tables)
    named = [name for item in names.items(options.experts, real_names) for name in names.same_name(item, real_names)]
    first_cells = {name: _first_cell(tables, name, options, reads_on=False) for name in named}
    shapes = {_shape_of(cell) for cell in first_cells.values() if cell is not None}
    if not named or (shapes and list not in shapes):
        return tables, options

    first_cells = {name: _first_cell(tables, name, options, reads_on=True) for name in named}
    lists = [name for name, cell in first_cells.items() if cell is not None and _shape_of(cell) is list]
    blank = [name for name, cell in first_cells.items() if cell is None]
    own_columns = real_names - set(named)
    if not lists:
        # Nobody has spoken yet, so only the options can show that the cells are lists.
        has_stated_parts = options.levels if options.as_ == "quantile" else options.classes and options.event is None
        prefixes = tuple(f"{name}{separator}" for name in named for separator in "_.:-")
        if blank != named or not has_stated_parts or any(column.startswith(prefixes) for column in own_columns):
            return tables, options

    from .unfolded import Spread

    parts = _parts_of_list(first_cells[lists[0]] if lists else None, options, known)
    # An expert that has columns of its own keeps them, and its list stays a label.
    sources = [name for name in [*lists, *blank] if not _has_columns(name, parts, own_columns)]
    if not sources:
        return tables, options
    options = _with_classes(options, parts, f"{tables[0].name}: the lists in {listed(sources)}")
    return [Spread(table, sources, parts) if table.names else table for table in tables], options


def _has_columns(expert: str, parts: Sequence[str], columns: Collection[str]) -> bool:
    """Says whether an expert has a column for each part, spelled as a wide table would."""
    prefixes = [expert + separator for separator in ("", *"_.:")]
    return bool(parts) and any(all(prefix + part in columns for part in parts) for prefix in prefixes)


def _as_long(tables: list[Table], options: Reading, known: Known) -> tuple[list[Table], Reading]:
    """Gives each of a line's cells a line of its own, whose class or level is the last of --names-from."""
    real_names = all_names(tables)
    names_from = tuple(dict.fromkeys([*options.names_from, PART]))
    was_unfolded = PART in known.labels
    if not real_names:
        if was_unfolded:
            options = options._replace(names_from=names_from, values_from=known.numbers[0])
        return tables, options
    given = [options.values_from or ""]
    if len(names.items(given, real_names)) > 1:
        sources = list(dict.fromkeys(names.columns("--values-from", given, real_names)))
    else:
        sources = [name for item in names.items(given, real_names) for name in names.same_name(item, real_names)]
        if len(sources) != 1:  # The roles refuse it, unless a state expects the column.
            return tables, options._replace(names_from=names_from) if was_unfolded else options

    example = None
    if len(sources) == 1:
        example = _first_cell(tables, sources[0], options, reads_on=True)
        is_unfolded = was_unfolded if example is None else _shape_of(example) is not None
        if not is_unfolded:
            return tables, options

    from .containers import object_keys
    from .unfolded import StackedColumns, StackedLists, StackedObjects

    stacked_class: type[StackedColumns | StackedLists | StackedObjects]
    if len(sources) > 1:
        stacked_class = StackedColumns
        parts = sources
    elif example is not None and _shape_of(example) is dict:
        stacked_class = StackedObjects
        samples = [table.sample()[sources[0]] for table in tables if sources[0] in table.names]
        parts = names.items(options.classes) or object_keys([example, *samples])
    else:
        stacked_class = StackedLists
        parts = _parts_of_list(example, options, known)

    with_other_role = mentioned(options._replace(values_from=None), real_names).intersection(sources)
    if with_other_role:
        raise UsageError(f"the column {quoted(min(with_other_role))} is given two roles. Name it in one option only.")
    options = _with_classes(options, parts, f"{tables[0].name}: the cells in {listed(sources)}")
    options = options._replace(names_from=names_from, values_from=",".join(sources))
    return [stacked_class(table, sources, parts, options) if table.names else table for table in tables], options


def _first_cell(tables: Sequence[Table], name: str, options: Reading, reads_on: bool) -> pa.Array | None:
    """Returns a column's first cell that is no gap, as an array. Only with `reads_on` is it sought past the samples."""
    gaps = cells.missing_spellings(options.na)
    may_mix_kinds = options.where and options.values_from and not (options.classes or options.levels)
    for column in _first_columns(tables, name, reads_on):
        if column.null_count == len(column):
            continue
        for row, cell in enumerate(column):
            is_gap = not cell.is_valid or (cells.is_text(column.type) and _stripped(cell.as_py()).lower() in gaps)
            if is_gap:
                continue
            first = column[row : row + 1]
            if may_mix_kinds and cells.is_text(column.type) and _shape_of(first):
                # Among numbers, a list is on a line of another kind, which --where is there to drop.
                is_number = cells.looks_numeric(cells.text(column))
                if is_number.any():
                    return column.slice(int(is_number.argmax()), 1)
            return first
    return None


def _stripped(text: Any) -> str:
    return str(text or "").strip()


def _first_columns(tables: Sequence[Table], name: str, reads_on: bool) -> Iterator[pa.Array]:
    """Yields a column's first cells from each table, and with `reads_on` all its cells."""
    for table in tables:
        if name not in table.names:
            continue
        stored_type = table.types.get(name, pa.null())
        if table.is_matrix or (cells.is_number(stored_type) and stored_type != pa.null()):
            yield pa.array([0.0])  # The type shows a plain number, so nothing need be read.
        yield table.sample()[name]
        if reads_on and not table.is_pipe:
            yield from (chunk.columns[name] for chunk in table.chunks([], [name]))


def _shape_of(cell: pa.Array) -> type | None:
    """Says whether the one cell of an array is a `list` or a `dict`, stored as such or written as text."""
    if cells.is_text(cell.type):
        return {"[": list, "(": list, "{": dict}.get(_stripped(cell[0].as_py())[:1])
    stored_type = getattr(cell.type, "storage_type", cell.type)
    if pa.types.is_struct(stored_type) or pa.types.is_map(stored_type):
        return dict
    return list if pa.types.is_nested(stored_type) and not pa.types.is_union(stored_type) else None


def _parts_of_list(example: pa.Array | None, options: Reading, known: Known) -> list[str]:
    """Returns the classes or levels of a list's values, in order."""
    if options.as_ == "quantile":
        return list(options.levels or (known.levels if example is None else ()))
    given_classes = options.classes if known.given_classes is None else known.given_classes
    if example is None:
        return names.items(given_classes or options.classes)
    from .containers import list_length

    if given_classes:
        return names.items(given_classes)
    known_classes = names.items(options.classes)
    numbered = [str(index) for index in range(len(known_classes) or list_length(example))]
    if known_classes and set(known_classes) != set(numbered):
        raise UsageError(
            f"a list does not show which of its values is for which of the classes {listed(known_classes)}. Give "
            "those, in the lists' order, in --classes."
        )
    return numbered


def _with_classes(options: Reading, parts: Sequence[str], subject: str) -> Reading:
    """Makes the parts the classes, unless they are levels or others are stated. Refuses options that want one cell."""
    if options.as_ == "quantile":
        if not parts:
            raise UsageError(f"{subject} do not show their levels. Give those, in their order, in --levels.")
        return options
    several = f"{subject} are a forecast of each class or level"
    if options.outcome is None:
        raise UsageError(f"{several}. Name the column that says what happened in --outcome.")
    if options.as_ == "point":
        raise UsageError(f"{several}, but a point is one number. Use --as quantile, or give a column of points.")
    if options.event is not None:
        raise UsageError(f"{several}, and not of one event. Leave --event out.")
    if len(parts) < 2:
        raise UsageError(f"{subject} show fewer than two classes. Give a value for every class, or plain numbers.")
    return options._replace(classes=options.classes or tuple(f'"{part}"' for part in parts))
