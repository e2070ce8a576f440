"""The long layout: a line per expert and time, pivoted without a loop over lines."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, Integers, spans
from ..errors import EspError, listed, quoted
from ..options import Reading
from . import cells
from .batches import Batch, Block
from .classes import find_outcomes, stated_outcomes
from .codes import combined, compact, first_rows, groups
from .experts import pick_experts
from .known import Series
from .layout import Layout
from .outcomes import UNKNOWN, dropping
from .roles import Roles, check_names
from .rows import Rows
from .sample import Sample
from .scoring import Scoring


class Long(Layout):
    """Reads everything at once, because any line may bring a new expert or an earlier time."""

    def __init__(self, sample: Sample, roles: Roles, options: Reading, labelled: bool) -> None:
        check_names(roles.candidates, sample, options)
        super().__init__(sample, roles, options, roles.candidates, labelled)
        self.is_live, self._batches = False, list[Batch]()
        outcomes = None if roles.outcome is None else stated_outcomes(options)
        self.experts, self.scoring = (), Scoring(options, outcomes)  # unless there are lines
        for lines in self.read(lambda: math.inf):
            chosen, columns = self._choose_experts(lines, sample)
            if len(columns):
                self._batches.append(self._pivot(chosen, columns))

    def batches(self, whole: bool) -> Iterator[Batch]:
        return iter(self._batches)

    def _choose_experts(self, lines: Rows, sample: Sample) -> tuple[Rows, Integers]:
        """Returns the chosen experts' lines, and for each its column: expert · classes + class."""
        roles, outcomes = self.roles, None
        codes, keys = groups([lines.texts[name] for name in roles.names_from])
        types = [self.reader.types[name] for name in roles.names_from]
        names = _joined_names(keys, types)
        for code, name in enumerate(names):
            if not name.strip("_"):
                problem = f"the expert's name is missing. Fill it in, or add {dropping(roles.names_from[0], '')}."
                self.places.refuser(lines.places, roles.names_from[0])(int((codes == code).argmax()), problem)
        every_name = _joined_names(self.shard.names, types) if self.shard else names
        if roles.outcome is not None:
            seen = pa.array(self.shard.outcomes, pa.string()) if self.shard else lines.texts[roles.outcome]
            place = f"{sample.tables[0].name}, column {quoted(roles.outcome)}"
            outcomes = find_outcomes(seen, every_name, None, self.options, place)
        earlier = sample.known.experts  # --experts may name one that these lines lack
        experts = pick_experts(every_name, earlier, outcomes, self.options, sample)
        self.experts, self.scoring = tuple(experts), Scoring(self.options, outcomes)
        place_of = {name: i for i, name in enumerate(name for own in experts.values() for name in own)}
        column_of = np.array([place_of.get(name, -1) for name in names], np.int32)
        columns = codes if (column_of == np.arange(len(names))).all() else column_of[codes]
        if (column_of < 0).any():
            chosen = np.flatnonzero(columns >= 0)
            return self._with_shared_outcomes(lines).take(chosen), columns[chosen]
        return lines, columns

    def _with_shared_outcomes(self, lines: Rows) -> Rows:
        """An outcome belongs to its time, and may be written only on the line of an expert who is left out."""
        given, name = self.outcomes(lines), self.roles.outcome
        if given is None or name is None or (known := given != UNKNOWN).all():
            return lines
        series = [cells.encode(lines.texts[key])[0] for key in self.roles.by]
        row = combined([*series, self.times(lines)])
        source = first_rows(row, int(row.max()) + 1)
        source[row[known]] = np.flatnonzero(known)
        shared = lines.texts[name].take(np.where(known, np.arange(len(row)), source[row]))
        return lines._replace(texts=lines.texts | {name: shared})

    def _pivot(self, lines: Rows, columns: Integers) -> Batch:
        """Lays each series' matrix of cells after the last one's, in one flat array."""
        roles, width = self.roles, len(self.scoring.classes) or 1
        by = [lines.texts[name] for name in roles.by]
        series, keys = groups(by) if by else (np.zeros(len(columns), np.int32), [()])
        row, _, row_edges = _within(series, len(keys), self.times(lines))
        seat, experts, seat_edges = _within(series, len(keys), columns // width if width > 1 else columns)
        row_counts, widths = np.diff(row_edges), np.diff(seat_edges) * width
        row_starts = np.append(0, np.cumsum(np.repeat(widths, row_counts)))
        seat_starts = (np.arange(len(experts)) - np.repeat(seat_edges[:-1], np.diff(seat_edges))) * width
        cell = seat if row_starts[-1] < 2**31 else seat.astype(np.int64)  # fresh memory is most of the cost here
        for span in spans(len(cell), 1 << 15):
            cell[span] = row_starts.take(row[span]) + seat_starts.take(seat[span]) + columns[span] % width
        values = self._scatter(lines, cell, int(row_starts[-1]))
        first = first_rows(row, int(row_edges[-1]))
        outcomes = self._row_outcomes(lines, row, first)
        casts = [tuple(experts[start:stop].tolist()) for start, stop in pairwise(seat_edges)]
        blocks, edges, done = [], row_edges.tolist(), 0
        for cast, run in groupby(casts):  # neighbouring series with the same experts are scored together
            count, names = len(list(run)), tuple(self.experts[expert] for expert in cast)
            top, bottom = edges[done], edges[done + count]

            def locate(at: int, column: int, top: int = top, names: tuple[str, ...] = names) -> str:
                found = np.flatnonzero(cell == row_starts[top + at] + column)
                place = lines.places[found[0] if len(found) else first[top + at]]
                return f"{self.places.describe(place, roles.candidates[0])}, expert {quoted(names[column // width])}"

            matrix = values[row_starts[top] : row_starts[bottom]].reshape(bottom - top, -1)
            evidence = self.scoring.evidence(
                matrix,
                None if outcomes is None else outcomes[top:bottom],
                lines.places[first[top:bottom]],
                locate,
            )
            self.doubt_complements(matrix, names)
            for i in range(done, done + count):
                own = evidence.take(slice(edges[i] - top, edges[i + 1] - top))
                blocks.append(Block(keys[i], names, slice(edges[i], edges[i + 1]), own))
            done += count
        labels = {name: cells.decoded(lines.texts[name].take(first)) for name in self.carried}
        return Batch(len(first), labels, blocks)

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

    def _row_outcomes(self, lines: Rows, row: Integers, first: Integers) -> Integers | None:
        """Also points `first` at a line that has the outcome, so that the row's labels show it."""
        given = self.outcomes(lines)
        if given is None:
            return None
        known = given != UNKNOWN
        at = np.flatnonzero(known)[::-1]
        first[row[at]] = at
        outcomes = given[first]
        clashes = known & (outcomes[row] != given)
        if clashes.any():
            self._refuse_clash(lines, row, known & ~clashes, int(clashes.argmax()), self.roles.outcome)
        return outcomes

    def _refuse_clash(self, lines: Rows, key: Integers, kept: np.ndarray, line: int, outcome: str | None) -> NoReturn:
        other, line = sorted([line, int((kept & (key == key[line])).argmax())])
        ours, theirs = (quoted(lines.texts[outcome][i] if outcome else lines.values[i, 0]) for i in (line, other))
        what = "outcome for the same time" if outcome else "value for the same expert and time"
        differing = self._differing(lines.places[[other, line]], outcome)
        hint = f" The lines also differ in {listed(differing)}." if differing else ""
        raise EspError(
            f"{self.places.describe(lines.places[line], outcome or self.roles.candidates[0])}: {ours} differs from "
            f"{theirs}, the {what} at {self.places.describe(lines.places[other])}.{hint} Choose one kind of line, such "
            "as one horizon, with --where COL=VALUE, or score each kind apart with --by COL. Add a column to --time "
            "only if it marks another outcome, and to --names-from only if it marks another expert or a class."
        )

    def _differing(self, places: Integers, outcome: str | None) -> list[str]:
        """The other columns in which two lines differ, if their files can be read again."""
        found = []
        for place in places:
            table, line = self.places.locate(place)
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


def _joined_names(keys: Sequence[Series], types: Sequence[pa.DataType]) -> list[str]:
    spelled = list(map(_spelled, zip(*keys, strict=True), types))
    return ["_".join(part or "" for part in parts) for parts in zip(*spelled, strict=True)]


def _within(series: Integers, count: int, codes: Integers) -> tuple[Integers, Integers, Integers]:
    """Numbers the distinct (series, code) pairs: each line's pair, each pair's code, each series' first pair."""
    span = int(codes.max()) + 1
    keys = np.multiply(series, span, dtype=np.int32 if count * span < 2**31 else np.int64)
    keys += codes
    pair, distinct = compact(keys)
    return pair, distinct % span, np.searchsorted(distinct, np.arange(count + 1) * span)
