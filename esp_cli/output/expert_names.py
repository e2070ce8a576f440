"""How one more expert is named in a log's layout: its columns in a wide log, or its lines' names in a long one."""

from collections.abc import Mapping, Sequence

from ..errors import UsageError, quoted
from ..tables.line_names import NameParts
from ..tables.log import Log
from ..tables.values import cells

_SEPARATORS = ("_", ".", ":")


def wide_names(log: Log, name: str) -> dict[str, int]:
    """Returns the expert's columns, spelled and ordered as the first expert's are, each with the index of its cell."""
    expert, columns = next(iter(log.layout.expert_columns.items()))
    names = []
    for column, ending in zip(columns, _endings(log, expert, columns), strict=True):
        needs_separator = ending == column and not ending.startswith(_SEPARATORS)
        names.append(f"{name}_{ending}" if needs_separator else name + ending)
    if log.options.as_ == "quantile":
        names = _readable_quantiles(names, name, log.rule.classes)
    position_of = {column: position for position, column in enumerate(log.layout.sample.names)}
    in_order = sorted(range(len(columns)), key=lambda cell: position_of[columns[cell]])
    intervals = {name + ending: cell for cell, ending in enumerate(_interval_endings(log), start=len(columns))}
    return {names[cell]: cell for cell in in_order} | intervals


def long_names(log: Log, name: str) -> list[NameParts]:
    """Returns the expert's --names-from values for each of its cells. If no expert has every cell, there are none."""
    parts_of = log.layout.parts_of_name
    complete = {
        expert: columns
        for expert, columns in log.layout.expert_columns.items()
        if all(column in parts_of for column in columns)
    }
    if not complete:
        return []
    expert, columns = next(iter(complete.items()))
    all_names = [parts_of[first] for first, *_ in complete.values()]
    names = []
    for column, ending in zip(columns, _endings(log, expert, columns), strict=True):
        remainders = _remainders(parts_of[column], len(column) - len(ending))
        naming = _naming_parts(list(remainders), all_names)
        names.append(_renamed(parts_of[column], name, naming, remainders))
    for ending in _interval_endings(log):
        parts = list(names[0])
        parts[naming[-1]] += ending
        names.append(tuple(parts))
    return names


def _endings(log: Log, expert: str, columns: Sequence[str]) -> list[str]:
    """Returns what follows the expert's name in each of its columns. That is all of it if the column names nobody."""
    if log.options.as_ == "quantile" or not log.rule.classes:
        return [column.removeprefix(expert) for column in columns]
    prefix = columns[0].removesuffix(log.rule.classes[0])
    separator = prefix[-1] if prefix.endswith(_SEPARATORS) else ""
    return [separator + class_name for class_name in log.rule.classes]


def _interval_endings(log: Log) -> list[str]:
    return [f"_{level}" for level in log.options.levels] if log.rule.interval_names else []


def _readable_quantiles(columns: list[str], name: str, levels: Sequence[str]) -> list[str]:
    """Returns the columns if they would be read at these levels, and otherwise plainer ones.

    Some spellings need their neighbours, which --levels may have left out: A is a median only beside A-lo-80.
    """
    from ..tables.schema.levels import quantile_columns

    for spelled in (columns, [f"{name}_{level}" for level in levels]):
        if quantile_columns(spelled) == {name: dict(zip(levels, spelled, strict=True))}:
            return spelled
    raise UsageError(f"--as-expert: columns that begin with {quoted(name)} would be misread. Choose another name.")


def _remainders(parts: NameParts, expert_length: int) -> dict[int, str]:
    """For each part that holds some of the expert's name, returns what follows that name in it, such as a level."""
    remainders = {}
    start = 0
    for index, part in enumerate(parts):
        if start < expert_length or start == expert_length == len(part) == 0:
            remainders[index] = part[expert_length - start :]
        start += len(part) + 1
    return remainders


def _naming_parts(indices: Sequence[int], all_names: Sequence[NameParts]) -> Sequence[int]:
    """Returns those of these parts that tell the experts apart, or else the first. The others say what is forecast."""
    missing = cells.missing_spellings(())

    def differs(index: int) -> bool:
        values = {parts[index] for parts in all_names}
        return len({"" if value.lower() in missing else value for value in values}) > 1

    return [index for index in indices if differs(index)] or indices[:1]


def _renamed(parts: NameParts, name: str, naming: Sequence[int], remainders: Mapping[int, str]) -> NameParts:
    """Puts the name in the `naming` parts. Several share it at its underscores if they can, or else each has it all."""
    pieces = name.split("_", len(naming) - 1)
    if len(pieces) < len(naming):
        pieces = [name] * len(naming)
    renamed = list(parts)
    for index, piece in zip(naming, pieces, strict=False):
        renamed[index] = piece + remainders[index]
    return tuple(renamed)
