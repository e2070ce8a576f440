"""The first rows of a log, and what each column holds in them."""

from collections.abc import Sequence
from enum import Enum
from functools import cached_property

import numpy as np
import pyarrow as pa

from ...account import Account
from ...engine.arrays import Floats
from ..formats import limits
from ..formats.table import Table
from ..values import cells
from ..values.times import natural_order
from .hints import SchemaHints

_FILES_JUDGED_APART = 50
_PLACEHOLDER = r"[-–—.?*_ ]+"
_FAILED_NUMBER = r"#(DIV/0|VALUE|NUM|REF)!|(tensor|array|np\.float\d+)?[\[(]+-?\d*\.\d+(e-?\d+)?[\])]+"


class ColumnKind(Enum):
    """A column's kind says what its sampled cells hold."""

    TEXT = "text"
    NOTHING = "nothing"
    WHOLE = "whole numbers"
    FRACTIONS = "fractions"


def has_fractions(values: Floats) -> bool:
    return bool((np.floor(values) < values).any())


class Sample:
    """A sample holds each column's first cells. A column that first appears in a later file is sampled there."""

    def __init__(self, tables: Sequence[Table], known: SchemaHints, account: Account | None = None) -> None:
        self.tables, self.known, self.account = tables, known, account or Account()
        self.names = dict.fromkeys(name for table in tables for name in table.names)
        limits.check_width(len(self.names), "the log")
        self.index_names = {name for table in tables for name in table.index_names}
        self._holds: dict[str, ColumnKind] = {}

    @cached_property
    def parts(self) -> dict[str, list[tuple[Table, pa.Array]]]:
        parts: dict[str, list[tuple[Table, pa.Array]]] = {name: [] for name in self.names}
        rows = dict.fromkeys(self.names, 0)
        for table in self.tables:
            if short := [name for name in table.names if rows[name] < limits.SAMPLE_ROWS]:
                sampled = table.sample()
                for name in short:
                    parts[name].append((table, cells.groupable(sampled[name])))
                    rows[name] += len(sampled[name])
        return parts

    @cached_property
    def is_whole(self) -> bool:
        """Whether the log is so short that looking at all of it costs nothing."""
        rows = max(sum(len(column) for _, column in parts) for parts in self.parts.values())
        return rows < limits.sample_rows(len(self.names))

    def type(self, name: str) -> pa.DataType:
        """The type that the column is carried in: text, if the files differ."""
        types = {column.type for _, column in self.parts[name]} - {pa.null()}
        uniform = len(types) == 1 and len({table.is_typed for table in self.tables}) == 1
        return types.pop() if uniform and not any(map(pa.types.is_dictionary, types)) else pa.string()

    def categories(self, name: str) -> list[str] | None:
        """The order of a column of text that declares one, as a pandas Categorical may. A sorted one says nothing."""
        kinds = (column for _, column in self.parts[name] if pa.types.is_dictionary(column.type))
        orders = [c.dictionary.to_pylist() for c in kinds if c.type.ordered and cells.is_text(c.type)]
        declared = (order for order in orders if order not in (sorted(order), sorted(order, key=natural_order)))
        return max(declared, key=len, default=None)

    def texts(self, name: str) -> pa.Array:
        return pa.concat_arrays([cells.text(column) for _, column in self.parts[name]])

    def numbers(self, name: str) -> Floats:
        return np.concatenate([cells.numbers(column, table.notation)[0] for table, column in self.parts[name]])

    def holds(self, name: str) -> ColumnKind:
        if name not in self._holds:
            self._holds[name] = self._judge(name)
        return self._holds[name]

    def _judged_parts(self, name: str) -> list[tuple[Table, pa.Array]]:
        """Past the first files, those that are written alike are judged together, since each look has a fixed cost."""
        parts, alike = self.parts[name], dict[object, list[tuple[Table, pa.Array]]]()
        for table, column in parts[_FILES_JUDGED_APART:]:
            plain = cells.decoded(column)
            alike.setdefault((plain.type, table.notation, table.is_typed), []).append((table, plain))
        joined = [(own[0][0], pa.concat_arrays([column for _, column in own])) for own in alike.values()]
        return parts[:_FILES_JUDGED_APART] + joined

    def _judge(self, name: str) -> ColumnKind:
        numbers = words = 0
        fractions = is_code = has_text = False
        for table, column in self._judged_parts(name):
            if not (cells.is_number(column.type) or cells.is_text(column.type)):
                return ColumnKind.TEXT
            values, bad = cells.numbers(column, table.notation)
            numbers += len(values) - int(np.isnan(values).sum())
            fractions |= has_fractions(values)
            if bad is not None:  # numbers in the wrong notation are still no labels
                written = cells.text(column)
                unread = bad & (cells.looks_numeric(written) | cells.matches(written, _FAILED_NUMBER))
                fractions |= bool(unread.any())
                words += int((bad & ~unread & ~cells.matches(written, _PLACEHOLDER)).sum())
                has_text = True
            elif numbers and not fractions and cells.is_text(column.type):
                is_code |= table.is_typed or bool(cells.matches(cells.text(column), r"0\d+").any())
        if fractions:
            return ColumnKind.FRACTIONS
        if is_code or words > numbers or (has_text and not numbers):
            return ColumnKind.TEXT
        return ColumnKind.WHOLE if numbers else ColumnKind.NOTHING

    def written_as_floats(self, name: str) -> bool:
        return any(
            cells.matches(cells.text(column), ".*[.,].*").any()
            if cells.is_text(column.type)
            else pa.types.is_floating(column.type)
            for _, column in self.parts[name]
        )

    def has_fractions_later(self, name: str) -> bool:
        """Reads the whole column, if the input can be read twice."""
        tables = [table for table in self.tables if name in table.names and not table.is_pipe]
        chunks = ((table, chunk) for table in tables for chunk in table.chunks([name], []))
        return any(has_fractions(cells.numbers(chunk.columns[name], table.notation)[0]) for table, chunk in chunks)
