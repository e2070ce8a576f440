"""Nested fields as columns called parent.child, where an option names them. Otherwise the parent is a label.

A parent is a column of structs or of JSON objects. Its fields are the values inside it, at any depth.
"""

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
from .table import Chunk, Table, all_names

_MAX_DEPTH = 32  # What lies deeper stays in its parent, as text.


def with_named_fields(tables: Sequence[Table], options: Reading) -> list[Table]:
    """Gives each table a column for each of its nested fields that the options name."""
    real_names = all_names(tables)
    parents = {name for table in tables for name in table.nested}
    mentioned_names = mentioned(options, real_names)
    # A name or a pattern that finds a real column keeps that meaning.
    patterns = [name for name in mentioned_names if "." in name and name not in real_names]
    if not options.names_from:
        for expert in items(options.experts, real_names):
            if expert in parents or ("." in expert and not matching(expert, real_names)):
                patterns += [expert, f"{expert}.*", f"{expert}_*"]  # An expert's classes or levels follow its name.

    prefixes = {_before_dot(pattern) for pattern in patterns}
    named_parents = set()
    for parent in parents:
        if any(matching(prefix, [_before_dot(parent)]) for prefix in prefixes):
            named_parents.add(parent)
    return [_with_fields(table, named_parents, patterns, mentioned_names) for table in tables]


def _before_dot(name: str) -> str:
    return name.partition(".")[0]


def _with_fields(
    table: Table, parents: Collection[str], patterns: Sequence[str], mentioned_names: Collection[str]
) -> Table:
    """Gives a table a column for each field of these parents that fits one of the patterns."""
    parent_of = _find_fields(table, [name for name in table.nested if name in parents])
    chosen = {field for pattern in patterns for field in matching(pattern, parent_of)}
    chosen -= set(table.names)
    chosen -= {field.rpartition(".")[0] for field in parent_of}  # An object looks like a field where it is null.
    return _Unnested(table, parent_of, chosen, mentioned_names) if chosen else table


def _find_fields(table: Table, parents: Sequence[str]) -> dict[str, str]:
    """Maps each field of these columns to its parent. A JSON file is read whole, since a field may appear anywhere."""
    if not parents:
        return {}
    parts: Iterable[Mapping[str, pa.Array]]
    if table.is_typed or table.is_pipe:
        parts = [table.sample()]
    else:
        parts = (chunk.columns for chunk in table.chunks([], parents))
    parent_of: dict[str, str] = {}
    for columns in parts:
        for parent in parents:
            parent_of |= dict.fromkeys(_fields(parent, columns[parent], wanted=()), parent)
            limits.check_width(len(parent_of), table.name)
    return parent_of


def _fields(parent: str, column: pa.Array, wanted: Collection[str]) -> dict[str, pa.Array | None]:
    """Maps every field of a column to its cells. A field that is not `wanted` may have None instead."""
    if cells.is_text(column.type):
        return _json_fields(parent, column, wanted)
    return dict(_struct_fields(parent, column))


def _struct_fields(name: str, column: pa.Array) -> Iterator[tuple[str, pa.Array]]:
    """Yields the dotted name and the cells of each field of a struct column, at any depth."""
    if not pa.types.is_struct(column.type):
        yield name, column
        return
    # Flattening makes the fields of a missing parent missing too.
    for field, child in zip(column.type, column.flatten(), strict=True):
        yield from _struct_fields(f"{name}.{field.name}", child)


def _json_fields(parent: str, column: pa.Array, wanted: Collection[str]) -> dict[str, pa.Array | None]:
    """Maps each field in a column of JSON text to its cells as text, or to None if it is not `wanted`."""
    fields: dict[str, list[str | None] | None] = {}
    for row, text in enumerate(column.to_pylist()):
        if not text or text[0] != "{":
            continue
        try:
            json_object = json.loads(text)
        except (ValueError, RecursionError):  # It is text that only begins as an object does.
            continue
        for name, value in _flattened(parent, json_object, _MAX_DEPTH):
            if name not in fields:
                fields[name] = [None] * len(column) if name in wanted else None
            texts = fields[name]
            if texts is not None and value is not None:
                texts[row] = value.encode(errors="replace").decode() if isinstance(value, str) else json.dumps(value)
    return {name: None if texts is None else pa.array(texts, pa.string()) for name, texts in fields.items()}


def _flattened(name: str, json_object: Mapping[str, Any], depth: int) -> Iterator[tuple[str, Any]]:
    """Yields the dotted name and the value of each field of an object, going down through `depth` more objects."""
    for key, value in json_object.items():
        if isinstance(value, dict) and depth:
            yield from _flattened(f"{name}.{key}", value, depth - 1)
        else:
            yield f"{name}.{key}", value


class _Unnested(Derived):
    """This table has some nested fields as columns. A parent that has nothing else to show is left out."""

    def __init__(
        self, inner: Table, parent_of: Mapping[str, str], chosen: set[str], mentioned_names: Collection[str]
    ) -> None:
        """`parent_of` maps every known field to its parent, and the `chosen` fields become columns."""
        super().__init__(inner)
        self._known_fields = parent_of.keys()
        self._parent_of = {field: parent for field, parent in parent_of.items() if field in chosen}
        parents_with_more = {parent for field, parent in parent_of.items() if field not in chosen}
        left_out = set(self._parent_of.values()) - parents_with_more - set(mentioned_names)

        fields_of: dict[str, list[str]] = {}
        for field, parent in self._parent_of.items():
            fields_of.setdefault(parent, []).append(field)
        names = []
        for name in inner.names:
            if name not in left_out:
                names.append(name)
            names += fields_of.get(name, [])
        self.set_names(names)

    def sample(self) -> Mapping[str, pa.Array]:
        columns = self.inner.sample()
        return {**columns, **self._field_columns(columns, self._parent_of, first_line=0)}

    def chunks(self, numbers: Sequence[str], texts: Sequence[str]) -> Iterator[Chunk]:
        names = [*numbers, *texts]
        fields = [name for name in names if name in self._parent_of]
        parents = [self._parent_of[field] for field in fields]
        inner_numbers = [name for name in numbers if name not in self._parent_of]
        plain_texts = [name for name in texts if name not in self._parent_of]
        inner_texts = list(dict.fromkeys([*plain_texts, *parents]))
        for chunk in self.inner.chunks(inner_numbers, inner_texts):
            first_line = int(chunk.lines[0]) if len(chunk.lines) else 0
            columns = {**chunk.columns, **self._field_columns(chunk.columns, fields, first_line)}
            yield Chunk({name: columns[name] for name in names}, chunk.lines)

    def _field_columns(
        self, columns: Mapping[str, pa.Array], fields: Iterable[str], first_line: int
    ) -> dict[str, pa.Array]:
        """Takes some fields out of their parents' `columns`. A field that these rows lack is all nulls."""
        wanted = {field: self._parent_of[field] for field in fields}
        present: dict[str, pa.Array | None] = {}
        for parent in set(wanted.values()):
            present |= _fields(parent, columns[parent], wanted)
        for field in present:
            if self._is_new(field):
                raise EspError(
                    f"{self.name}, from {self.line_word} {first_line}: the key {quoted(field)} was not in the first "
                    "rows of this pipe. Give every key in the first row, with null if need be, or read from a file."
                )
        absent = {
            field: pa.nulls(len(columns[parent]), pa.string())
            for field, parent in wanted.items()
            if field not in present
        }
        return absent | {field: column for field, column in present.items() if field in wanted}

    def _is_new(self, name: str) -> bool:
        """Whether a field is unknown. A name that is sometimes null and sometimes an object is no new field."""
        if name in self._known_fields or name in self.inner.names:
            return False
        return not any(field.startswith(f"{name}.") for field in self._known_fields)
