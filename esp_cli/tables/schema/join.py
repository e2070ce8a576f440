"""Finds each row's line among the outcomes, by codes and without a loop over rows."""

from collections.abc import Mapping, Sequence
from typing import NoReturn

import numpy as np
import pyarrow as pa

from ...engine.arrays import Integers
from ...errors import EspError, listed, quoted
from ...options import Reading
from ..values import cells, names
from ..values.calendars import are_dates
from ..values.keys import Lookup
from ..values.times import natural_order
from .comparisons import not_a_number
from .join_keys import Pair, make_key, on_option
from .matches import Matches
from .outcome_file import OutcomeFile, Values
from .outcomes import as_event
from .sample import Sample


class Join:
    """A join numbers the distinct keys of the outcomes, and holds one line for each.

    A fault in the outcomes is refused only when a row needs that key, since a hub's file also serves other targets.
    """

    def __init__(
        self, sample: Sample, file: OutcomeFile, pairs: Sequence[Pair], values: Mapping[str, Values], options: Reading
    ) -> None:
        self.file, self.pairs, self.values, self._log_names = file, pairs, values, list(sample.names)
        self._keys, dated = zip(*(make_key(pair, sample, file, options) for pair in pairs), strict=True)
        self._options, self._has_dates = options, any(dated)
        self._steps, self.has_matched = list[Lookup](), False
        codes, count = self._keys[0].codes, self._keys[0].size
        for key in self._keys[1:]:
            self._steps.append(step := Lookup(both := codes * key.size + key.codes))
            codes, count = step.find(both), len(step.values)
        self._codes, is_named = codes, np.any([key.codes != 0 for key in self._keys], axis=0)
        is_kept = file.kept & is_named
        is_known = is_kept & np.all([own.is_known for own in values.values()], axis=0)
        # The last entry is for a row with no match.
        self._lines, self._faults = np.full((2, count + 1), -1)
        for lines in (np.flatnonzero(is_kept)[::-1], np.flatnonzero(is_known)[::-1]):  # the last write wins
            self._lines[codes[lines]] = lines
        for own in values.values():
            is_faulty = (is_kept & own.is_bad) | (is_known & (own.meanings != own.meanings[self._lines[codes]]))
            lines = np.flatnonzero(is_faulty)[::-1]
            self._faults[codes[lines]] = lines
        self._has_faults = bool((self._faults >= 0).any())
        self._is_listed = np.zeros(count + 1, bool)  # if only on a line that --where drops
        self._is_listed[codes[is_named]] = True
        times = [name.casefold() for name in names.items(options.time, sample.names)[:1]]
        clocks = [i for i, pair in enumerate(pairs) if pair.ours.casefold() in times]
        self._clock = next(iter([i for i, is_date in enumerate(dated) if is_date] + clocks), 0)
        latest = self._keys[self._clock].latest(self._keys[self._clock].codes[is_known])
        self._latest = latest if any(dated) or clocks else None
        self.matches = Matches(sample, file, pairs, self._lines >= 0, bool(options.names_from))

    def lines_of(self, columns: Mapping[str, pa.Array], notation: cells.Notation, counts: bool) -> Integers:
        """Each row's line, or -1. Rows that `counts` are the log's own, and the others only its sample."""
        found = [key.find(columns[pair.ours], notation) for key, pair in zip(self._keys, self.pairs, strict=True)]
        codes = found[0][1][found[0][0]]
        for step, key, (at, own, _) in zip(self._steps, self._keys[1:], found[1:], strict=True):
            # Any negative number is not found.
            codes = step.find(codes * key.size + np.where(own < 0, -(1 << 62), own)[at])
        if counts and self._has_faults:
            for code in codes[self._faults[codes] >= 0][:1]:
                self._refuse(int(self._lines[code]), int(self._faults[code]))
        at, _, times = found[self._clock]
        is_past = None if self._latest is None else (times < self._latest)[at]
        self.matches.see(columns, [bool((own > 0).any()) for _, own, _ in found])
        if counts:
            self.matches.count(columns, codes, ~self._is_listed[codes], is_past)
        lines: Integers = self._lines[codes]
        self.has_matched = self.has_matched or bool((lines >= 0).any())
        return lines

    def _refuse(self, first: int, second: int) -> NoReturn:
        file = self.file
        for name, own in self.values.items():
            if own.is_bad[second]:
                raise EspError(f"{file.describe(second, name)}: {not_a_number(file.cell(second, name), name)}")
        key = ", ".join(f"{pair.theirs} {quoted(file.written(first, pair.theirs))}" for pair in self.pairs)
        shown = "".join(
            f"\n  {file.describe(line)}: {quoted(','.join(file.written(line, name) for name in file.names), 300)}"
            for line in (first, second)
        )
        earlier, later = (quoted(",".join(file.written(i, name) for name in self.values)) for i in (first, second))
        raise EspError(
            f"{file.name} has two outcomes for {key}: {earlier} and {later}.{shown}\n{self._remedy(first, second)}"
        )

    def _remedy(self, first: int, second: int) -> str:
        file, said = self.file, {*self.values, *(pair.theirs for pair in self.pairs)}
        others = [n for n in file.names if n not in said and file.written(first, n) != file.written(second, n)]
        if not others:
            if file.table(first) is file.table(second):
                return "Nothing else tells the lines apart. Remove the wrong one."
            return (
                "Only their files tell the lines apart. Give one file or, if a column of the log says which is "
                f"meant, join on it too: {on_option([*self.pairs, Pair('COL', '@file')])}."
            )
        dated = [name for name in others if are_dates(file.cell(first, name), self._options.date_format)]
        name, outcome = (dated or others)[0], next(iter(self.values))
        differ = f"The lines differ in {listed([name, *(other for other in others if other != name)], 6)}."
        flags = {as_event(file.written(line, outcome)) for line in (first, second)}
        if name in names.items(self._options.names_from) and flags == {as_event("0"), as_event("1")}:
            return (
                f"{differ} If 1 marks the class that happened, give --where {quoted(f'{outcome}=1')} --outcome "
                f"{quoted(name)}. If the files hold several kinds of forecast, choose one with --where."
            )
        # Of several versions, the newest is most likely wanted.
        rivals = np.flatnonzero((self._codes == self._codes[first]) & file.kept)[-1000:]
        value = max((file.written(line, name) for line in rivals), key=natural_order)
        keep = f"--where {quoted(f'{name}={value}', 200)}"
        if dated and not self._has_dates:  # to keep one date would give that day's outcome to every day
            known_at = names.items(self._options.known_at, self._log_names)
            on = on_option([*self.pairs, Pair(known_at[0] if len(known_at) == 1 else "COL", name)])
            return (
                f"{differ} Join on that too, with the log's column for the date that is forecast: {on}. Only if the "
                f"lines are versions of one outcome, keep one with {keep}."
            )
        on = on_option([*self.pairs, Pair(name if name in self._log_names else "COL", name)])
        return (
            f"{differ} Keep one kind, as with {keep}. Or, if a column of the log says which is meant, join on it too: "
            f"{on}."
        )
