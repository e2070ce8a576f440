"""Checks that follow a wide log to its last row, because its first rows may not show what a column holds.

Each names the few columns that it has doubts about, so that no others are decoded for its sake.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from ...engine.arrays import Floats, Integers
from ...errors import listed, quoted
from ...options import Reading
from ..formats.table import Table
from ..schema.roles import Roles, is_counter
from ..schema.sample import ColumnKind, Sample, has_fractions
from ..values import cells, names
from ..values.grouping import groups, sorting
from ..values.times import first_step_back
from .shape import long_layout_advice

_SUMMARY_WORDS = ("total", "totals", "grand total", "subtotal", "sum", "mean", "average")
_SUMMARY_SPELLINGS = [
    form(word) + end
    for word in _SUMMARY_WORDS
    for form in (str.lower, str.upper, str.title, str.capitalize)
    for end in ("", ":", " :", " ")
]
_GLANCE = 64  # rows
_FEW_VALUES = 8
_SHORT_TEXT = 40  # bytes
_LEADING_LABELS = 3
_FRACTION_MARKS = r".*([.,]\d|%|\d[eE]-).*"

Files = Sequence[tuple[Table, slice]]  # each with its rows


class Watch:
    """A watch is a check that sees every row that passes --where, in the files' order."""

    columns: Sequence[str] = ()  # those that it still needs decoded

    def see(self, table: Table, columns: Mapping[str, pa.Array], values: Floats) -> None:
        raise NotImplementedError

    def see_several(self, files: Files, columns: Mapping[str, pa.Array], values: Floats) -> None:
        """For the joined rows of small files. This suits a watch that names no file."""
        self.see(files[0][0], columns, values)

    def _see_each(self, files: Files, columns: Mapping[str, pa.Array], values: Floats) -> None:
        for table, rows in files:
            self.see(table, {name: column[rows] for name, column in columns.items()}, values[rows])

    def finish(self) -> None:
        """After the last row."""


def watches(sample: Sample, roles: Roles, options: Reading, columns: Sequence[str], may_count: bool) -> list[Watch]:
    """`columns` hold the experts' cells. With `may_count`, nothing but their numbers says that they do."""
    if sample.tables[0].is_matrix and not roles.labels:  # looking at its sample would copy every column
        return []
    texts = [name for name in roles.labels if cells.is_text(sample.parts[name][0][1].type)]
    short = [name for name in texts if sample.is_whole or _is_short(sample.parts[name][0][1])]
    leading = short if sample.is_whole else short[:_LEADING_LABELS]
    found: list[Watch] = [TotalRows(sample, roles, leading), LateForecasts(sample, roles, options, texts, leading)]
    if not (roles.time or long_layout_advice(sample, roles, options)):  # --time alone would not mend a long table
        found.append(DateOrder(sample, roles, options, short))
    if may_count and not sample.tables[0].is_matrix:
        found.append(LateCounts(sample, options, columns))
    return found


def _is_short(column: pa.Array) -> bool:
    first = cells.text(column[:_GLANCE]).to_pylist()
    return sum(len(text or "") for text in first) <= _SHORT_TEXT * len(first)


class TotalRows(Watch):
    """This watch looks for rows of totals.

    A word such as Total may be an ordinary label. It is suspect at a file's end, or among dates and numbers.
    """

    def __init__(self, sample: Sample, roles: Roles, labels: Sequence[str]) -> None:
        self.sample, chosen = sample, {condition.column for condition in roles.filters if condition.equal}
        self.columns = [name for name in labels if name not in chosen]
        self._rows = Counter[Table]()
        self._found: dict[tuple[str, str], list[tuple[Table, int]]] = {}  # a word's first two rows in each chunk

    def see(self, table: Table, columns: Mapping[str, pa.Array], values: Floats) -> None:
        for name in self.columns:
            if name in columns and cells.is_text((column := columns[name]).type):
                rows = _summary_rows(column)
                if len(rows):
                    codes, words = cells.encode(column.take(rows))
                    for code, word in enumerate(words.to_pylist()):
                        first = rows[codes == code][:2] + self._rows[table]
                        self._found.setdefault((name, word), []).extend((table, int(row)) for row in first)
        self._rows[table] += len(values)

    def see_several(self, files: Files, columns: Mapping[str, pa.Array], values: Floats) -> None:
        if any(len(_summary_rows(columns[name])) for name in self.columns if name in columns):
            self._see_each(files, columns, values)
        else:
            self._rows.update({table: rows.stop - rows.start for table, rows in files})

    def finish(self) -> None:
        words = Counter(name for name, _ in self._found)
        for (name, word), places in self._found.items():
            is_last = all(0 < row >= self._rows[table] - words[name] for table, row in places)
            if is_last or cells.matches(self.sample.texts(name), r".*\d.*").mean() > 0.5:
                self.sample.account.doubt(
                    f"the row {quoted(word)} is scored like any other. To drop it, add --where "
                    f"{quoted(f'{name}!={word}')}."
                )


def _summary_rows(column: pa.Array) -> Integers:
    import pyarrow.compute as pc

    # Dates and numbers have no byte as high as a letter's, which is far cheaper to see than a word.
    has_no_letters = column.type == pa.string() and _highest_byte(column) < ord("A")
    if has_no_letters or (pa.types.is_dictionary(column.type) and not len(_summary_rows(column.dictionary))):
        return np.zeros(0, np.int64)
    return np.flatnonzero(cells.flags(pc.is_in(cells.text(column), pa.array(_SUMMARY_SPELLINGS))))


def _highest_byte(strings: pa.Array) -> int:
    return int(np.frombuffer(cells.content(strings)[1], np.uint8).max(initial=0)) if len(strings) else 0


class LateForecasts(Watch):
    """This watch looks for forecasts in a column taken for a label, as it began with a placeholder such as a dash."""

    def __init__(
        self, sample: Sample, roles: Roles, options: Reading, texts: Sequence[str], decoded: Sequence[str]
    ) -> None:
        self.sample = sample
        free = set(roles.spare) - sample.index_names - {condition.column for condition in roles.filters}
        if options.experts:
            free &= {name for item in names.items(options.experts) for name in names.matching(item, sample.names)}
        open_ = [name for name in texts if name in free and not is_counter(name)]
        self._repeating = {name for name in open_ if len(sample.texts(name).unique()) <= _FEW_VALUES}
        self.columns = [name for name in open_ if name in self._repeating or name in decoded]

    def see(self, table: Table, columns: Mapping[str, pa.Array], values: Floats) -> None:
        for name in [name for name in self.columns if name in columns]:
            distinct = (columns[name] if name in self._repeating else columns[name][-_GLANCE:]).unique()
            distinct = cells.decoded(distinct)
            if cells.is_text(distinct.type):  # parsing is dear, and a fraction has one of these marks
                distinct = distinct.filter(cells.matches(distinct, _FRACTION_MARKS))
            if len(distinct) and (cells.is_text(distinct.type) or cells.is_number(distinct.type)):
                numbers = cells.numbers(distinct, table.notation)[0]
                if has_fractions(numbers):
                    self._warn(name, table, numbers[np.floor(numbers) < numbers][0])

    def see_several(self, files: Files, columns: Mapping[str, pa.Array], values: Floats) -> None:
        watched = (cells.text(columns[name].unique()) for name in self.columns if name in columns)
        if any(cells.matches(distinct, _FRACTION_MARKS).any() for distinct in watched):
            self._see_each(files, columns, values)

    def _warn(self, name: str, table: Table, number: float) -> None:
        self.columns = [other for other in self.columns if other != name]
        first = self.sample.texts(name)
        words = first.filter(~cells.is_missing(first, table.notation.na) & ~cells.looks_numeric(first)).unique()
        blanks = " ".join(f"--na={quoted(word)}" for word in words[:_FEW_VALUES].to_pylist())
        self.sample.account.doubt(
            f"the column {quoted(name)} began as text and is only a label, but {table.name} later has numbers such "
            f"as {number:.6g} in it. If it is an expert, declare that text missing with {blanks or '--na'}. "
            f"If not, add --keep {quoted(name)}."
        )


class LateCounts(Watch):
    """This watch follows experts whose first rows had no fractions, since each may be an outcome or a counter."""

    def __init__(self, sample: Sample, options: Reading, numbers: Sequence[str]) -> None:
        self.account, self._has_outcome = sample.account, options.outcome is not None
        no_fractions = {i: name for i, name in enumerate(numbers) if sample.holds(name) is not ColumnKind.FRACTIONS}
        self._has_fractions = len(no_fractions) < len(numbers)
        self._whole = {i: name for i, name in no_fractions.items() if name not in sample.known.numbers}
        self._ranges = dict.fromkeys(self._whole, (math.inf, -math.inf))

    def see(self, table: Table, columns: Mapping[str, pa.Array], values: Floats) -> None:
        for i in list(self._whole):
            if has_fractions(own := values[:, i]):
                self._has_fractions = True
                del self._whole[i]
            else:
                low, high = self._ranges[i]
                self._ranges[i] = np.fmin.reduce(own, initial=low), np.fmax.reduce(own, initial=high)

    def _may_be_a_count(self, low: float, high: float) -> bool:
        is_certain = low >= 0 and high <= 1 and (self._has_outcome or low == high)
        return 0 < high < math.inf and low > -math.inf and not is_certain

    def finish(self) -> None:
        if empty := [name for i, name in self._whole.items() if self._ranges[i][0] > self._ranges[i][1]]:
            self.account.note(f"empty on every row: {listed(empty, len(empty))}")
        suspects = [name for i, name in self._whole.items() if self._may_be_a_count(*self._ranges[i])]
        if suspects and self._has_fractions:
            self.account.doubt(
                f"scored as an expert, but with only whole numbers, as an outcome or a counter has: "
                f"{listed(suspects)}. Name it in --outcome, --keep or --exclude, or list the experts with --experts."
            )


class DateOrder(Watch):
    """This watch warns once every column of dates has run backwards within a series, since any may be the time."""

    def __init__(self, sample: Sample, roles: Roles, options: Reading, texts: Sequence[str]) -> None:
        self.account, self.by, self.date_format = sample.account, roles.by, options.date_format
        firsts = {name: sample.parts[name][0][1][:_GLANCE] for name in roles.labels}
        dates = [name for name, first in firsts.items() if cells.is_moment(first.type) or name in texts]
        self.columns = [name for name in dates if self._begins_with_dates(firsts[name])]
        self._backwards: dict[str, str] = {}
        # For each column of dates: the last row of each series so far, and then the chunks not yet looked at.
        self._held: dict[str, list[list[pa.Array]]] = {name: [] for name in self.columns}

    def _begins_with_dates(self, first: pa.Array) -> bool:
        return any(first_step_back(part, None, self.date_format) is not None for part in (first, first[:2]))

    def see(self, table: Table, columns: Mapping[str, pa.Array], values: Floats) -> None:
        for name in self.columns:
            if all(key in columns for key in (name, *self.by)):
                held = self._held[name]
                held.append([cells.decoded(columns[key]) for key in (name, *self.by)])
                # Waiting for as many rows as there are series keeps the cost linear.
                if len(held) == 1 or sum(len(part[0]) for part in held[1:]) >= len(held[0][0]):
                    self._look(name)

    def finish(self) -> None:
        for name in self.columns:
            if self._held[name][1:]:
                self._look(name)

    def _look(self, name: str) -> None:
        dates, *keys = map(_joined, zip(*self._held[name], strict=True))
        series, last = None, np.array([len(dates) - 1])
        if keys:
            series, distinct = groups(keys)
            last = np.empty(len(distinct), np.int64)
            last[series] = np.arange(len(series))
        self._held[name] = [[column.take(last) if keys else column[-1:] for column in (dates, *keys)]]
        step = None if _rises_as_iso_text(dates, series) else first_step_back(dates, series, self.date_format)
        if step is None or step < 0:
            return
        self._backwards[name] = cells.text(dates[step : step + 1])[0].as_py()
        self.columns = [other for other in self.columns if other != name]
        if not self.columns:
            name = next(iter(self._held))
            self.account.doubt(
                f"the dates in column {quoted(name)} run backwards, first at {quoted(self._backwards[name])}, and "
                f"rows are scored in file order. To score them in date order, add --time {quoted(name)}."
            )


def _joined(parts: Sequence[pa.Array]) -> pa.Array:
    return pa.concat_arrays(parts if len({part.type for part in parts}) == 1 else list(map(cells.text, parts)))


def _rises_as_iso_text(dates: pa.Array, series: Integers | None) -> bool:
    """Such dates sort as their text does, and comparing is far cheaper than parsing."""
    if not cells.is_text(dates.type) or dates.null_count:
        return False
    import pyarrow.compute as pc

    if not cells.matches(dates[-_GLANCE:], r"\d{4}-\d\d-\d\d([ T][\d:.]+Z?)?").all():
        return False
    if series is not None and (order := sorting([series])) is not None:
        dates, series = dates.take(order), series[order]
    falls = cells.flags(pc.less(dates[1:], dates[:-1]))
    return not (falls if series is None else falls & (np.diff(series) == 0)).any()
