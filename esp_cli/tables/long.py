"""The long layout: a line per expert and time, pivoted without a loop over lines."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, Integers, spans
from ..engine.ragged import Array, Ragged
from ..errors import EspError, listed, quoted
from ..options import Reading
from ..scoring.choice import choose_rule
from ..scoring.forecasts import Block, is_unknown
from .batches import Batch
from .formats.locations import LINE_BITS
from .formats.mentions import has_authors
from .layout import Layout
from .rounds import blanks
from .rows import AMOUNT, Rows
from .schema.classes import find_outcomes, stated_outcomes
from .schema.outcomes import dropping
from .schema.roles import Roles, check_names
from .schema.sample import Sample
from .values import cells
from .values.grouping import SeriesKey, combined, compact, first_rows, grouped, groups

_CASTS_DOUBTED = 16


class Long(Layout):
    """Reads everything at once, because any line may bring a new expert or an earlier time."""

    def __init__(self, sample: Sample, roles: Roles, options: Reading, labelled: bool) -> None:
        check_names(roles.candidates, sample, options)
        super().__init__(sample, roles, options, roles.candidates, labelled)
        self.is_live, self._batches, self._first_places = False, list[Batch](), dict[str, int]()
        self.outcomes = None if roles.outcome is None or options.is_amount else stated_outcomes(options)
        classes = self.outcomes.classes if self.outcomes else options.levels
        self.experts, self.rule = (), choose_rule(options, classes)  # unless there are lines
        for lines in self.read(lambda: math.inf):
            chosen, columns = self._choose_experts(self._with_one_spelling(lines, sample), sample)
            if len(columns):
                self._batches.append(self._pivot(chosen, columns, sample))

    def batches(self, whole: bool) -> Iterator[Batch]:
        return iter(self._batches)

    def source(self, sample: Sample, column: str) -> str:
        place = self._first_places.get(column)
        return super().source(sample, column) if place is None else self.locator.describe(place)

    def _with_one_spelling(self, lines: Rows, sample: Sample) -> Rows:
        """Where each expert wrote its own files, or a join has found two spellings equal, they are one series."""
        keys = self.roles.derived.keys if self.roles.derived else []
        if all(table.is_typed for table in self.tables):  # stored text is meant as it is
            return lines
        for name in self.roles.by:
            if name in keys or has_authors(self.options):
                from .values.keys import one_spelling

                find_files = None if name in keys else partial(np.right_shift, lines.places, LINE_BITS)
                column = one_spelling(lines.texts[name], find_files, self.options)
                if column is not lines.texts[name]:
                    sample.account.note(f"the column {quoted(name)}: values such as 1, 1.0 and 01 are read as one.")
                    lines = lines._replace(texts=lines.texts | {name: column})
        return lines

    def _choose_experts(self, lines: Rows, sample: Sample) -> tuple[Rows, Integers]:
        """Returns the chosen experts' lines, and for each its column: expert · classes + class."""
        roles = self.roles
        codes, keys = groups([lines.texts[name] for name in roles.names_from])
        types = [self.reader.types[name] for name in roles.names_from]
        names = _joined_names(keys, types)
        for code, name in enumerate(names):
            if not name.strip("_"):
                problem = f"the expert's name is missing. Fill it in, or add {dropping(roles.names_from[0], '')}."
                self.locator.refuser(lines.places, roles.names_from[0])(int((codes == code).argmax()), problem)
        every_name = _joined_names(self.shard.names, types) if self.shard else names
        if self.options.as_ == "quantile":
            from .schema.levels import first_spellings

            spelled = first_spellings(every_name)
            self._first_places = dict(zip(names, lines.places[first_rows(codes, len(names))], strict=True))
            names, every_name = [spelled[name] for name in names], list(dict.fromkeys(spelled.values()))
        if self.outcomes and roles.outcome is not None and not sample.known.is_binary:
            seen = pa.array(self.shard.outcomes, pa.string()) if self.shard else lines.texts[roles.outcome]
            place = f"{sample.tables[0].name}, column {quoted(roles.outcome)}"
            self.outcomes = find_outcomes(seen, every_name, None, self.options, place)
        earlier = sample.known.experts  # --experts may name one that these lines lack
        experts = self.choose_experts(every_name, earlier, sample)
        place_of = {name: i for i, name in enumerate(name for own in experts.values() for name in own)}
        column_of = np.array([place_of.get(name, -1) for name in names], np.int32)
        columns = codes if (column_of == np.arange(len(names))).all() else column_of[codes]
        if (column_of < 0).any():
            chosen = np.flatnonzero(columns >= 0)
            return self._with_shared_outcomes(lines).take(chosen), columns[chosen]
        return lines, columns

    def _with_shared_outcomes(self, lines: Rows) -> Rows:
        """An outcome belongs to its time, and may be written only on the line of an expert who is left out."""
        given, name = self.decode_outcomes(lines), self.roles.outcome
        if given is None or name is None or (known := ~is_unknown(given)).all():
            return lines
        series = [cells.encode(lines.texts[key])[0] for key in self.roles.by]
        row = combined([*series, self._row_keys(lines)])
        source = first_rows(row, int(row.max()) + 1)
        source[row[known]] = np.flatnonzero(known)
        taken = np.where(known, np.arange(len(row)), source[row])
        shared = {key: lines.texts[key].take(taken) for key in (name, AMOUNT) if key in lines.texts}
        return lines._replace(texts=lines.texts | shared)

    def _row_keys(self, lines: Rows) -> Integers:
        """A code for each line, ordered and equal as its time is, and then as its known-at time is."""
        times, columns = self.times(lines), [name for name in self.roles.known_at if name not in self.roles.time]
        if not columns:
            return times
        given = ~blanks([lines.texts[name] for name in columns], self.options.na)
        if not given.any():
            return times
        rows = lines if (is_full := given.all()) else lines.take(np.flatnonzero(given))
        pairs = dict(zip(self.roles.known_at, self.roles.time, strict=False))
        keys = [
            self.time_columns[pairs[name]].keys(rows.texts[name], self.locator.refuser(rows.places, name))
            for name in columns
        ]
        if is_full:
            return combined([times, *keys])
        known_at = np.full(len(times), len(times))
        known_at[given] = combined(keys)
        # A blank line belongs to its time's only row, if there is just one.
        group = combined([*(cells.encode(lines.texts[name])[0] for name in self.roles.by), times])
        low, high = np.full((2, group.max() + 1), [[len(times)], [-1]])
        np.minimum.at(low, group[given], known_at[given])
        np.maximum.at(high, group[given], known_at[given])
        return combined([times, np.where(low[group] == high[group], low[group], known_at)])

    def _pivot(self, lines: Rows, columns: Integers, sample: Sample) -> Batch:
        """Lays each series' matrix of cells in one flat array, with the series of one width side by side."""
        roles, classes = self.roles, len(self.rule.classes) or 1
        by = [lines.texts[name] for name in roles.by]
        owner, keys = grouped(by) if by else (np.zeros(len(columns), np.int32), [])
        count = len(keys[0]) if by else 1
        row, _, rows = _within(owner, count, self._row_keys(lines))
        member, experts, members = _within(owner, count, columns // classes if classes > 1 else columns)
        widths, by_width = members.lengths * classes, np.argsort(members.lengths, kind="stable")
        matrices, matrix_starts = Ragged.of((rows.lengths * widths)[by_width]), np.empty(count, np.int64)
        matrix_starts[by_width] = matrices.starts
        row_starts = rows.repeat(matrix_starts) + rows.positions * rows.repeat(widths)
        member_starts = members.positions * classes
        cell = member if matrices.rows < 2**31 else member.astype(np.int64)  # fresh memory is most of the cost here
        for span in spans(len(cell), 1 << 15):
            cell[span] = row_starts.take(row[span]) + member_starts.take(member[span]) + columns[span] % classes
        values = self._scatter(lines, cell, matrices.rows)
        first = first_rows(row, rows.rows)
        outcomes = self._row_outcomes(lines, row, first)
        if self.reader.origins:
            self.reader.origins.pivot(lines.places, lines.places[first[row]])

        def block(ids: Integers) -> Block:
            (series, own), start, width = rows.take(ids), matrix_starts[ids[0]], widths[ids[0]]
            matrix = values[start : start + series.rows * width].reshape(series.rows, width)
            expert_indices, places = experts[members.take(ids)[1]].reshape(len(ids), -1), lines.places[first[own]]

            def locate(at: int, column: int) -> str:
                found, name = np.flatnonzero(cell == start + at * width + column), roles.candidates[0]
                place = self.locator.describe(lines.places[found[0]] if len(found) else places[at], name)
                return f"{place}, expert {quoted(self.experts[expert_indices[series.owners[at], column // classes]])}"

            forecasts = self.rule.read(matrix, None if outcomes is None else outcomes[own], places, locate)
            self._doubt_casts(matrix, series, expert_indices)
            return Block(ids, self.experts, expert_indices, series, own, forecasts)

        blocks = list(map(block, np.split(by_width, np.flatnonzero(np.diff(widths[by_width])) + 1)))
        labels = {name: cells.decoded(lines.texts[name].take(first)) for name in self.carried}
        for name in roles.known_at:  # some of a row's lines may leave it blank
            if blanks([labels[name]], self.options.na).any():
                source, given = first.copy(), np.flatnonzero(~blanks([lines.texts[name]], self.options.na))
                source[row[given]] = given
                labels[name] = cells.decoded(lines.texts[name].take(source))
        if roles.known_at and roles.derived and set(roles.time).isdisjoint(roles.derived.keys):
            from .checks.split_rounds import check_split_rounds

            check_split_rounds(roles, labels, rows.owners, row, columns // classes, sample.account)
        return Batch(len(first), labels, blocks, keys)

    def _doubt_casts(self, matrix: Floats, series: Ragged, expert_indices: Integers) -> None:
        """Looks at the neighbouring series with equal experts among which each expert first appears."""
        edges = np.flatnonzero(
            np.concatenate([[True], (expert_indices[1:] != expert_indices[:-1]).any(axis=1), [True]])
        )
        firsts = np.unique(expert_indices[edges[:-1]], return_index=True)[1] // expert_indices.shape[1]
        for run in np.unique(firsts)[:_CASTS_DOUBTED]:
            own = matrix[series.edges[edges[run]] : series.edges[edges[run + 1]]]
            self.doubt_complements(own, [self.experts[expert] for expert in expert_indices[edges[run]]])

    def _scatter(self, lines: Rows, cell: Integers, size: int) -> Floats:
        given, values = lines.values[:, 0], np.full(size, np.nan)
        spoke = ~np.isnan(given)
        at, said = (cell, given) if spoke.all() else (cell[spoke], given[spoke])
        values[at] = said
        if size - np.count_nonzero(np.isnan(values)) < len(at):
            clashes = spoke & (values[cell] != given)
            if clashes.any():
                self._refuse_clash(lines, cell, spoke & (given == values[cell]), int(clashes.argmax()), None)
        return values

    def _row_outcomes(self, lines: Rows, row: Integers, first: Integers) -> Array | None:
        """Also points `first` at a line that has the outcome, so that the row's labels show it."""
        given = self.decode_outcomes(lines)
        if given is None:
            return None
        known = ~is_unknown(given)
        at = np.flatnonzero(known)[::-1]
        first[row[at]] = at
        outcomes = given[first]
        clashes = known & (outcomes[row] != given)
        if clashes.any():
            self._refuse_clash(lines, row, known & ~clashes, int(clashes.argmax()), self.roles.outcome)
        return outcomes

    def _refuse_clash(self, lines: Rows, key: Integers, kept: np.ndarray, line: int, outcome: str | None) -> NoReturn:
        other, line = sorted([line, int((kept & (key == key[line])).argmax())])
        later, earlier = (quoted(lines.texts[outcome][i] if outcome else lines.values[i, 0]) for i in (line, other))
        what = "outcome for the same time" if outcome else "value for the same expert and time"
        differing = self._differing(lines.places[[other, line]], outcome)
        hint = f" The lines also differ in {listed(differing)}." if differing else ""
        raise EspError(
            f"{self.locator.describe(lines.places[line], outcome or self.roles.candidates[0])}: {later} differs from "
            f"{earlier}, the {what} at {self.locator.describe(lines.places[other])}.{hint} Choose one kind of line, "
            "such as one horizon, with --where COL=VALUE, or score each kind apart with --by COL. Add a column to "
            "--time only if it marks another outcome, and to --names-from only if it marks another expert or a class."
        )

    def _differing(self, places: Integers, outcome: str | None) -> list[str]:
        """The other columns in which two lines differ, if their files can be read again."""
        found = []
        for place in places:
            table, line = self.locator.locate(place)
            for chunk in () if table.is_pipe else table.chunks([], table.names):
                if len(at := np.flatnonzero(chunk.lines == line)):
                    found.append({name: cells.text(own[at[0] :][:1]) for name, own in chunk.columns.items()})
                    break
        if len(found) < 2:
            return []
        said = {outcome, *self.roles.candidates, *self.roles.names_from, *self.roles.time}
        return [name for name, cell in found[0].items() if name not in said and cell != found[1].get(name, cell)]


def _spelled(values: Sequence[Any], kind: pa.DataType) -> list[str | None]:
    if cells.is_time(kind):  # keys hold times as counts, and a name should not depend on their unit
        times = pa.array(values, kind)
        try:
            values = times.to_pylist()
        except (ValueError, OverflowError):
            return list(cells.text(times).to_pylist())
    if all(type(value) is int for value in values):  # they may not fit the type that Arrow would guess
        return list(map(str, values))
    return list(cells.text(pa.array(values)).to_pylist())


def _joined_names(keys: Sequence[SeriesKey], types: Sequence[pa.DataType]) -> list[str]:
    spelled = list(map(_spelled, zip(*keys, strict=True), types))
    return ["_".join(part or "" for part in parts) for parts in zip(*spelled, strict=True)]


def _within(series: Integers, count: int, codes: Integers) -> tuple[Integers, Integers, Ragged]:
    """Numbers the distinct (series, code) pairs: each line's pair, each pair's code, and the pairs by series."""
    span = int(codes.max()) + 1
    keys = np.multiply(series, span, dtype=np.int32 if count * span < 2**31 else np.int64)
    keys += codes
    pair, distinct = compact(keys)
    return pair, distinct % span, Ragged(np.searchsorted(distinct, np.arange(count + 1) * span))
