"""Nested fields as columns called parent.child, where an option names them. Otherwise the parent is a label."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from ...errors import EspError, quoted
from ...options import Reading
from ..values import cells
from ..values.names import items, matching
from . import limits
from .derived import Derived
from .mentions import mentioned
from .table import Chunk, Table

_DEEPEST = 32  # what lies deeper stays in its parent, as text


def with_named_fields(tables: Sequence[Table], options: Reading) -> list[Table]:
    real = {name for table in tables for name in table.names}
    parents = {name for table in tables for name in table.nested}
    named = mentioned(options, real)
    experts = [] if options.names_from else items(options.experts, real)
    # A name or a pattern that finds a column today keeps that meaning.
    wanted = [name for name in named if "." in name and name not in real]
    for item in experts:
        if item in parents or ("." in item and not matching(item, real)):
            wanted += [item, f"{item}.*", f"{item}_*"]  # an expert's classes or levels follow its name
    heads = {item.partition(".")[0] for item in wanted}
    opened = {parent for parent in parents for head in heads if matching(head, [parent.partition(".")[0]])}

    def unnested(table: Table) -> Table:
        leaves = _all_leaves(table, [name for name in table.nested if name in opened])
        chosen = {name for item in wanted for name in matching(item, leaves)} - set(table.names)
        chosen -= {name.rpartition(".")[0] for name in leaves}  # an object that is null on some rows
        return _Unnested(table, leaves, chosen, named) if chosen else table

    return list(map(unnested, tables))


def _all_leaves(table: Table, parents: Sequence[str]) -> dict[str, str]:
    """Each field's parent. In a JSON file, a field may first appear anywhere."""
    if not parents:
        return {}
    is_sample_enough = table.is_typed or table.is_pipe
    parts = [table.sample()] if is_sample_enough else (chunk.columns for chunk in table.chunks([], parents))
    leaves: dict[str, str] = {}
    for part in parts:
        for parent in parents:
            leaves |= dict.fromkeys(_fields(parent, part[parent], ()), parent)
            limits.check_width(len(leaves), table.name)
    return leaves


def _fields(parent: str, column: pa.Array, wanted: Collection[str]) -> dict[str, pa.Array | None]:
    """All the fields under a column, with the cells of the wanted ones at least."""
    if not cells.is_text(column.type):
        return dict(_stored_fields(parent, column))
    found: dict[str, list[str | None] | None] = {}
    for row, written in enumerate(column.to_pylist()):
        try:
            value = json.loads(written) if written and written[0] == "{" else {}
        except (ValueError, RecursionError):  # it is text that only begins as an object does
            continue
        for name, cell in _json_fields(parent, value, _DEEPEST):
            if name not in found:
                found[name] = [None] * len(column) if name in wanted else None
            if (own := found[name]) and cell is not None:
                own[row] = cell.encode(errors="replace").decode() if isinstance(cell, str) else json.dumps(cell)
    return {name: own and pa.array(own, pa.string()) for name, own in found.items()}


def _stored_fields(name: str, column: pa.Array) -> Iterator[tuple[str, pa.Array]]:
    if not pa.types.is_struct(column.type):
        yield name, column
        return
    for field, child in zip(column.type, column.flatten(), strict=True):  # a missing parent's fields are missing too
        yield from _stored_fields(f"{name}.{field.name}", child)


def _json_fields(name: str, value: Mapping[str, Any], depth: int) -> Iterator[tuple[str, Any]]:
    for key, child in value.items():
        if isinstance(child, dict) and depth:
            yield from _json_fields(f"{name}.{key}", child, depth - 1)
        else:
            yield f"{name}.{key}", child


class _Unnested(Derived):
    """This table has some nested fields as columns. A parent that has nothing else to show is left out."""

    def __init__(self, inner: Table, leaves: Mapping[str, str], chosen: set[str], named: Collection[str]) -> None:
        super().__init__(inner)
        self.leaves = leaves
        self.parents = {name: parent for name, parent in leaves.items() if name in chosen}
        spent = set(self.parents.values()) - {leaves[name] for name in leaves.keys() - chosen} - set(named)
        own: dict[str, list[str]] = {name: [] if name in spent else [name] for name in inner.names}
        for name, parent in self.parents.items():
            own[parent].append(name)
        self.set_names([name for names in own.values() for name in names])

    def _added(self, columns: Mapping[str, pa.Array], names: Iterable[str], line: int = 0) -> dict[str, pa.Array]:
        wanted = {name: self.parents[name] for name in names if name in self.parents}
        found: dict[str, pa.Array | None] = {}
        for parent in set(wanted.values()):
            found |= _fields(parent, columns[parent], wanted)
        # A name that is sometimes null and sometimes an object is no new field.
        if late := [name for name in found if name not in self.leaves and not self._has_fields(name)]:
            raise EspError(
                f"{self.name}, from {self.line_word} {line}: the key {quoted(late[0])} was not in the first rows of "
                "this pipe. Give every key in the first row, with null if need be, or read from a file."
            )
        blank = {name: pa.nulls(len(columns[p]), pa.string()) for name, p in wanted.items() if name not in found}
        return blank | {name: column for name, column in found.items() if name in wanted}

    def _has_fields(self, name: str) -> bool:
        return name in self.inner.names or any(leaf.startswith(f"{name}.") for leaf in self.leaves)

    def sample(self) -> Mapping[str, pa.Array]:
        columns = self.inner.sample()
        return {**columns, **self._added(columns, self.parents)}

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        names = [*numbers, *texts]
        parents = [self.parents[name] for name in names if name in self.parents]
        numbers, texts = ([name for name in own if name not in self.parents] for own in (numbers, texts))
        for chunk in self.inner.chunks(numbers, list(dict.fromkeys([*texts, *parents]))):
            columns = {**chunk.columns, **self._added(chunk.columns, names, int(chunk.lines[:1].sum()))}
            yield Chunk({name: columns[name] for name in names}, chunk.lines)
