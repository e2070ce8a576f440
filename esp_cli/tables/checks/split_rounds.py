"""Teams that send their forecasts of one outcome on different days, and so never share a row."""

import numpy as np

from ...engine.arrays import Integers
from ...errors import listed, quoted
from ..values import cells
from ..values.grouping import combined_codes
from .check import Check, LogFacts, PivotedLines

_FEW_ROUNDS = 2
_MOST_ROUNDS = 200
_USUAL_REPEATS = 1.1  # rows per expert and round, since a few teams send a forecast again


class SplitRounds(Check):
    """Warns if the rows that share an outcome have different experts. At several horizons, the experts would repeat."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        """The outcomes must be joined on the --known-at columns, and not on the time."""
        roles = log.roles
        if not (roles.names_from and roles.known_at and roles.derived):
            return False
        keys = set(roles.derived.keys)
        return keys.issuperset(roles.known_at) and keys.isdisjoint(roles.time)

    def see_pivot(self, lines: PivotedLines) -> None:
        known_at_codes = [cells.encode(lines.labels[name])[0] for name in self.roles.known_at]
        row_rounds = combined_codes([lines.series.owners, *known_at_codes])
        rounds_of_several_rows = np.flatnonzero(np.bincount(row_rounds) > 1)[:_MOST_ROUNDS]
        if len(rounds_of_several_rows) <= _FEW_ROUNDS:
            return
        is_row_examined = np.isin(row_rounds, rounds_of_several_rows)
        examined_lines = np.flatnonzero(is_row_examined[lines.line_rows])
        rows = lines.line_rows[examined_lines]
        experts = lines.line_columns[examined_lines] // lines.columns_per_expert
        if _count_pairs(rows, experts) <= _USUAL_REPEATS * _count_pairs(row_rounds[rows], experts):
            self.warn(
                f"experts who forecast the same outcome differ in {listed(self.roles.time)}, so they are on different "
                "rows, are not combined, and the outcome is scored on each. To combine them, give --time "
                f"{quoted(','.join(self.roles.known_at))}, and --delay N in place of --known-at if N more forecasts "
                "are made before an outcome comes."
            )


def _count_pairs(first: Integers, second: Integers) -> int:
    """Counts the distinct pairs of codes."""
    return int(combined_codes([first, second]).max()) + 1
