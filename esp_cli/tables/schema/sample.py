"""The first rows of a log, and what each column holds in them."""

import re
from collections.abc import Sequence
from enum import Enum
from functools import cached_property

import numpy as np
import pyarrow as pa

from ...account import Account
from ...engine.arrays import Floats
from ...errors import quoted
from ..formats import limits
from ..formats.table import Table
from ..values import cells
from ..values.times import natural_order
from .hints import SchemaHints

_FILES_JUDGED_APART = 50
_PLACEHOLDER = r"[-–—.?*_ ]+"  # what people write for no value
# A spreadsheet's error, or a number that was printed inside its container, stands where a number was meant.
_FAILED_NUMBER = r"#(DIV/0|VALUE|NUM|REF)!|(tensor|array|np\.float\d+)?[\[(]+-?\d*\.\d+(e-?\d+)?[\])]+"
_INTERVAL = r"[(\[].+, .+[)\]]"  # as pandas.cut names its bands

Part = tuple[Table, pa.Array]  # a table, and its first cells of one column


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

    def __init__(self, tables: Sequence[Table], hints: SchemaHints, account: Account | None = None) -> None:
        self.tables = tables
        self.hints = hints
        self.account = account or Account()
        self.names = dict.fromkeys(name for table in tables for name in table.names)  # an ordered set
        limits.check_width(len(self.names), "the log")
        self.index_names = {name for table in tables for name in table.index_names}
        self._kinds: dict[str, ColumnKind] = {}
        self._ordered_categories: dict[str, list[pa.Array]] = {}  # of each column, from the tables that have some

    @cached_property
    def parts(self) -> dict[str, list[Part]]:
        """The first cells of each column, from as many tables as it takes to have enough."""
        parts: dict[str, list[Part]] = {name: [] for name in self.names}
        row_counts = dict.fromkeys(self.names, 0)
        for table in self.tables:
            short_columns = [name for name in table.names if row_counts[name] < limits.SAMPLE_ROWS]
            if not short_columns:
                continue
            sampled = table.sample()
            for name in short_columns:
                column = sampled[name]
                if _is_ordered(column.type):
                    self._ordered_categories.setdefault(name, []).append(column.dictionary)
                parts[name].append((table, cells.groupable(column)))
                row_counts[name] += len(column)
        return parts

    @cached_property
    def is_whole(self) -> bool:
        """Whether the log is so short that looking at all of it costs nothing."""
        row_counts = [sum(map(len, self._columns(name))) for name in self.parts]
        return max(row_counts) < limits.sample_rows(len(self.names))

    def add_column(self, name: str, parts: list[Part]) -> None:
        """Adds a column that is made rather than read, such as a derived outcome."""
        self.parts[name] = parts
        self.names[name] = None

    def _columns(self, name: str) -> list[pa.Array]:
        """Returns a column's first cells, as one array for each table."""
        return [column for _, column in self.parts[name]]

    def type(self, name: str) -> pa.DataType:
        """Returns the type that a column is carried in, which is text if the files differ."""
        types = {column.type for column in self._columns(name)} - {pa.null()}
        if len(types) != 1 or len({table.is_typed for table in self.tables}) != 1:
            return pa.string()
        only_type = types.pop()
        return pa.string() if pa.types.is_dictionary(only_type) else only_type

    def categories(self, name: str) -> list[str] | None:
        """Returns the order that a --time column declares, as a pandas Categorical or a Polars Enum may."""
        for table, column in self.parts[name]:
            self._doubt_lost_order(table, name, column)
        orders = map(_telling_order, self._ordered_categories.get(name, ()))
        return max(orders, key=len, default=None) or None

    def _doubt_lost_order(self, table: Table, name: str, column: pa.Array) -> None:
        """Warns if a file lost a column's declared order, unless its values first appear in rising order."""
        is_plain_number = cells.is_number(column.type) and not pa.types.is_dictionary(column.type)
        if not (is_plain_number and _is_ordered(table.types.get(name, column.type))):
            return
        _, distinct = cells.encode(column)
        values = distinct.drop_null().to_pylist()
        if values != sorted(values):
            self.account.warn_once(
                f"the column {quoted(name)} was saved as ordered categories, but Parquet does not keep the order of "
                "categories that are numbers, so its times are sorted by size. If that is right, save it as plain "
                "numbers. Otherwise save the categories as text, or the table as Feather."
            )

    def texts(self, name: str) -> pa.Array:
        """Returns a column's first cells as strings."""
        return pa.concat_arrays([cells.text(column) for column in self._columns(name)])

    def numbers(self, name: str) -> Floats:
        """Returns a column's first cells as floats, with NaN where one is missing or is no number."""
        return np.concatenate([cells.numbers(column, table.notation)[0] for table, column in self.parts[name]])

    def holds(self, name: str) -> ColumnKind:
        """Returns what a column's first cells hold."""
        if name not in self._kinds:
            self._kinds[name] = _judge_kind(_with_later_parts_joined(self.parts[name]))
        return self._kinds[name]

    def written_as_floats(self, name: str) -> bool:
        """Says whether some file stores a column as floats, or writes one of its first cells with a decimal mark."""
        for column in self._columns(name):
            if pa.types.is_floating(column.type):
                return True
            if cells.is_text(column.type) and cells.matches(cells.text(column), ".*[.,].*").any():
                return True
        return False

    def has_fractions_later(self, name: str) -> bool:
        """Says whether a column has a fraction anywhere. It reads all of the inputs that can be read twice."""
        for table in self.tables:
            if name not in table.names or table.is_pipe:
                continue
            for chunk in table.chunks([name], []):
                values, _ = cells.numbers(chunk.columns[name], table.notation)
                if has_fractions(values):
                    return True
        return False


def _is_ordered(arrow_type: pa.DataType) -> bool:
    return bool(pa.types.is_dictionary(arrow_type) and arrow_type.ordered)


def _telling_order(categories: pa.Array) -> list[str]:
    """Spells ordered categories. Gives none if they are merely sorted, since that is what they get by default."""
    if pa.types.is_null(categories.type) or pa.types.is_nested(categories.type):
        return []
    order = [text for text in cells.text(categories).to_pylist() if text is not None]
    if cells.is_number(categories.type) or cells.is_time(categories.type):
        stored = cells.ticks(categories) if cells.is_time(categories.type) else categories
        values = stored.drop_null().to_pylist()
        is_sorted = values == sorted(values)
    elif all(re.fullmatch(_INTERVAL, text) for text in order):
        is_sorted = False  # Their text would be sorted without regard to signs and fractions.
    else:
        is_sorted = order in (sorted(order), sorted(order, key=natural_order))
    return [] if is_sorted else order


def _with_later_parts_joined(parts: list[Part]) -> list[Part]:
    """Past the first files, joins the parts that are written alike, since judging a part has a fixed cost."""
    alike: dict[object, tuple[Table, list[pa.Array]]] = {}
    for table, column in parts[_FILES_JUDGED_APART:]:
        plain = cells.decoded(column)
        style = (plain.type, table.notation, table.is_typed)
        _, columns = alike.setdefault(style, (table, []))
        columns.append(plain)
    joined = [(table, pa.concat_arrays(columns)) for table, columns in alike.values()]
    return parts[:_FILES_JUDGED_APART] + joined


def _judge_kind(parts: list[Part]) -> ColumnKind:
    """Decides what a column holds, from its first cells."""
    number_count = 0
    word_count = 0
    any_fractions = False
    any_bad_cells = False
    holds_codes = False  # Codes are digits that are stored as text, or that have leading zeros.
    for table, column in parts:
        if not (cells.is_number(column.type) or cells.is_text(column.type)):
            return ColumnKind.TEXT
        values, is_bad = cells.numbers(column, table.notation)
        number_count += len(values) - int(np.isnan(values).sum())
        any_fractions |= has_fractions(values)
        if is_bad is not None:
            any_bad_cells = True
            written = cells.text(column)
            # Numbers in the wrong notation are still no labels.
            is_unread_number = is_bad & (cells.looks_numeric(written) | cells.matches(written, _FAILED_NUMBER))
            any_fractions |= bool(is_unread_number.any())
            is_word = is_bad & ~is_unread_number & ~cells.matches(written, _PLACEHOLDER)
            word_count += int(is_word.sum())
        elif number_count and not any_fractions and cells.is_text(column.type):
            holds_codes |= table.is_typed or bool(cells.matches(cells.text(column), r"0\d+").any())
    if any_fractions:
        return ColumnKind.FRACTIONS
    if holds_codes or word_count > number_count or (any_bad_cells and not number_count):
        return ColumnKind.TEXT
    return ColumnKind.WHOLE if number_count else ColumnKind.NOTHING
