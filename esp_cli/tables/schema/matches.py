"""How a join went. Rows at the end of a log may well be waiting, but many gaps before that suggest a wrong key."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from ...engine.arrays import Flags, Integers
from ...errors import EspError, listed, quoted
from ..values import cells
from .join_keys import Pair, on_option
from .outcome_file import OutcomeFile
from .sample import Sample

_FEW_ROWS = 2
_USUAL_SHARE = 0.1  # of the rows, that may be passed over in silence
_USUAL_SHARE_OF_LINES = 0.5  # where each expert's waiting lines may come before the next expert's first


class Matches:
    """This class counts the rows that found a line of the outcomes, and those that should have."""

    def __init__(
        self, sample: Sample, file: OutcomeFile, pairs: Sequence[Pair], has_line: Flags, is_long: bool
    ) -> None:
        """`has_line` says which keys have a line that passes --where."""
        self.account, self.known, self.file, self.pairs = sample.account, sample.known, file, pairs
        self._has_line, self._is_used, self._is_long = has_line, np.zeros(len(has_line), bool), is_long
        self.rows = self.found = 0
        self._passed_over = self._strays = 0
        self._is_by_time = False
        self._first = self._first_stray = ""  # keys, as the log writes them
        self._have_met = [False] * len(pairs)

    def see(self, columns: Mapping[str, pa.Array], have_met: Sequence[bool]) -> None:
        """`have_met` says of each key column whether some value of these rows is among the outcomes'."""
        self._have_met = [any(both) for both in zip(self._have_met, have_met, strict=True)]
        if not self._first and len(columns[self.pairs[0].ours]):
            self._first = self._key(columns, 0)

    def count(self, columns: Mapping[str, pa.Array], codes: Integers, is_stray: Flags, is_past: Flags | None) -> None:
        """`is_past` says which rows are older than the newest outcome. Without it, the log's order must do."""
        is_found = self._has_line[codes]
        if not self.rows and len(codes):
            self._first = self._key(columns, 0)
        self._is_used[codes] = True
        self.rows, self.found = self.rows + len(codes), self.found + int(np.count_nonzero(is_found))
        if is_past is not None:
            is_stray, self._is_by_time = is_stray & is_past, True
            self._passed_over += int(np.count_nonzero(is_stray))
        elif is_found.any():
            self._passed_over = self._strays + int(np.count_nonzero(is_stray[: np.flatnonzero(is_found)[-1]]))
        self._strays += int(np.count_nonzero(is_stray))
        if not self._first_stray and is_stray.any():
            self._first_stray = self._key(columns, int(is_stray.argmax()))

    def _key(self, columns: Mapping[str, pa.Array], row: int) -> str:
        written = (cells.text(columns[pair.ours][row : row + 1])[0].as_py() for pair in self.pairs)
        return self._spelled([pair.ours for pair in self.pairs], list(written))

    def _spelled(self, names: Sequence[str], values: Sequence[str | None]) -> str:
        return ", ".join(f"{name} {quoted(value or '')}" for name, value in zip(names, values, strict=True))

    def refuse_none(self) -> None:
        """A few new rows may all be waiting, and so may a cluster's task's."""
        if self._first and not (self.known.experts or self.known.shard):
            raise EspError(self.complaint())

    def complaint(self) -> str:
        theirs, line = [pair.theirs for pair in self.pairs], int(self.file.kept.argmax())
        example = self._spelled(theirs, [self.file.written(line, name) for name in theirs])
        good = [pair for pair, has_met in zip(self.pairs, self._have_met, strict=True) if has_met]
        apart = [pair.ours for pair in self.pairs if pair not in good]
        cause = f" No value of {listed(apart)} is on both sides." if apart else ""
        fewer = f"If that is no key, give {on_option(good)}. Otherwise write" if good and apart else "Write"
        where = " Check --where too." if self.file.filters else ""
        return (
            f"no row of the log has a match in {self.file.name}. The log begins with {self._first}, and the outcomes "
            f"with {example}.{cause} {fewer} the keys alike, or pair other columns with --on COL=THEIRS.{where}"
        )

    def finish(self) -> None:
        """After the last row."""
        if self.rows and not self.found:
            self.refuse_none()
        unit, is_part = "lines" if self._is_long else "rows", self.known.shard is not None
        unused = int(np.count_nonzero(self._has_line & ~self._is_used))
        share = _USUAL_SHARE_OF_LINES if self._is_long and not self._is_by_time else _USUAL_SHARE
        if self._passed_over > max(_FEW_ROWS, share * self.rows) and (self._is_by_time or unused):
            # A cluster's task has only a part of the log, so its counts would mislead.
            which = f"many {unit}" if is_part else f"{self._passed_over:,} of the {self.rows:,} {unit}"
            first = "" if is_part else f" The first has {self._first_stray}."
            self.account.doubt(
                f"{which} of the log have no match in {self.file.name}, although it has later outcomes, and are not "
                f"scored.{first} Write the keys alike, choose them with --on, or drop those {unit} with --where."
            )
        if not is_part:
            self.account.note(
                f"{unit} with a match in {self.file.name}: {self.found:,} of {self.rows:,}; "
                f"outcomes that no row asked for: {unused:,}"
            )
