"""What the rows of a log found in --outcomes-from, and the error to give if they found nothing."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags, Integers
from ...errors import EspError, listed, quoted
from ...options import Reading
from ..values import cells, names
from .hints import SchemaHints
from .join_keys import Pair, on_option
from .outcome_file import OutcomeFile


class RowMatches(NamedTuple):
    """What some rows of the log found among the outcomes. Each array has an entry per row."""

    columns: Mapping[str, pa.Array]  # the rows' keys
    key_codes: Integers  # the number of the key among those of the outcomes, or -1
    lines: Integers  # the line of the outcomes, or -1
    is_matched: Flags  # it has a line
    is_unlisted: Flags  # its key is on no line at all, not even one that --where drops
    is_past: Flags | None  # it is older than the newest outcome; None if no key is a time
    is_newest: Flags | None  # it has a time, and is not past
    is_early: Flags  # it is later than every outcome, so its own has yet to come


class Matches:
    """This class counts the rows that found a line of the outcomes, and explains why none did."""

    def __init__(
        self, file: OutcomeFile, pairs: Sequence[Pair], timeless: Sequence[Pair], known: SchemaHints, options: Reading
    ) -> None:
        """`pairs` are the key columns, and `timeless` those of them that hold no times."""
        self.rows = 0  # of the log, after --where
        self.matched_rows = 0  # of those rows, the ones that have a line
        self.has_any = False  # whether any row has a line, if only in the sample
        self._file = file
        self._pairs = pairs
        self._timeless = timeless
        self._known = known
        self._options = options
        self._early_rows = 0  # of `rows`
        self._has_early_row = False  # if only in the sample
        self._first_key = ""  # as the log writes it
        self._overlapping: set[Pair] = set()  # the key columns that have some value on both sides

    def record(self, matches: RowMatches, overlapping: Sequence[Pair], is_sample: bool) -> None:
        """Counts some rows, unless they are only the sample's. `overlapping` are the keys that found some value."""
        self._overlapping.update(overlapping)
        if not len(matches.lines):
            return
        matched = int(np.count_nonzero(matches.is_matched))
        self.has_any = self.has_any or matched > 0
        early = int(np.count_nonzero(matches.is_early))
        self._has_early_row = self._has_early_row or early > 0
        # The sample's first row is the example until a row has passed --where.
        is_first_kept = not is_sample and not self.rows
        if is_first_kept or not self._first_key:
            self._first_key = self.spell_key(matches.columns, 0)
        if not is_sample:
            self.rows += len(matches.lines)
            self.matched_rows += matched
            self._early_rows += early

    @property
    def may_all_wait(self) -> bool:
        """Whether the rows have no match only because they are later than every outcome, as in a first round."""
        # Of the sample's rows, --where may yet drop the others.
        are_early = self._early_rows == self.rows if self.rows else self._has_early_row
        return are_early and (not self._file.size or self._overlapping.issuperset(self._timeless))

    @property
    def _are_classes_unknown(self) -> bool:
        """Whether only outcomes could show if a long log's last --names-from column holds classes."""
        options = self._options
        is_stated = options.is_amount or options.classes or options.event is not None
        return len(names.items(options.names_from)) > 1 and not is_stated

    def spell_key(self, columns: Mapping[str, pa.Array], row: int) -> str:
        """Spells out the key of one row of the log, for a message."""
        keys = [pair.ours for pair in self._pairs]
        values = [cells.text(columns[name][row : row + 1])[0].as_py() for name in keys]
        return _spelled(keys, values)

    def refuse_none(self) -> None:
        """Refuses a log that has no match. A first round may all be waiting, as may new rows or a cluster's task."""
        if self._first_key and not (self._known.experts or self._known.shard) and (complaint := self.complaint()):
            raise EspError(complaint)

    def doubt_of_waiting(self) -> str:
        """Returns the warning for a log whose rows are all later than the outcomes."""
        return (
            f"{self._file.name} has no outcome as late as any row of the log, so nothing is scored or learned. If "
            "some have come, give --outcomes-from a newer file."
        )

    def complaint(self) -> str:
        """Returns the error for a log in which no row has a match, or "" if its rows may all wait."""
        file = self._file
        if self.may_all_wait and not self._are_classes_unknown:
            return ""
        if self.may_all_wait:
            return (
                f"{file.name} has no outcome for the log yet, so nothing shows its classes. List them in --classes "
                "or, if the cells are the chances of one outcome, name it with --event."
            )
        keys = [pair.theirs for pair in self._pairs]
        first_line = int(file.kept.argmax())
        example = _spelled(keys, [file.written(first_line, name) for name in keys])
        overlapping = [pair for pair in self._pairs if pair in self._overlapping]
        disjoint = [pair.ours for pair in self._pairs if pair not in self._overlapping]
        cause = f" No value of {listed(disjoint)} is on both sides." if disjoint else ""
        if overlapping and disjoint:
            write = f"If that is no key, give {on_option(overlapping)}. Otherwise write"
        else:
            write = "Write"
        where = " Check --where too." if file.filters else ""
        return (
            f"no row of the log has a match in {file.name}. The log begins with {self._first_key}, and the outcomes "
            f"with {example}.{cause} {write} the keys alike, or pair other columns with --on COL=THEIRS.{where}"
        )


def _spelled(keys: Sequence[str], values: Sequence[str | None]) -> str:
    return ", ".join(f"{name} {quoted(value or '')}" for name, value in zip(keys, values, strict=True))
