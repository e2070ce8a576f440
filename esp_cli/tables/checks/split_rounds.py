"""Teams that send their forecasts of one outcome on different days, and so never share a row."""

import numpy as np

from ...engine.arrays import Floats, Integers
from ...errors import listed
from ...scoring.forecasts import Block
from ..values import cells
from ..values.grouping import combined_codes
from ..values.times import written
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

    def see_block(self, block: Block, values: Floats) -> None:
        self._experts = block.names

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
            self._warn(lines, rows, experts, row_rounds)

    def _warn(self, lines: PivotedLines, rows: Integers, experts: Integers, row_rounds: Integers) -> None:
        """Names the experts of a round's emptiest row. `rows` and `experts` have an entry for each examined line.

        Ordering by the outcome's time would join the rows, but would let them learn from outcomes still to come.
        """
        is_in_round = row_rounds[rows] == row_rounds[rows].min()
        round_rows, line_counts = np.unique(rows[is_in_round], return_counts=True)
        usual_row, *_, odd_row = round_rows[np.argsort(-line_counts, kind="stable")]
        odd_experts = [self._experts[expert] for expert in np.unique(experts[rows == odd_row])]
        odd_time, usual_time = (written(lines.labels, self.roles.time, row) for row in (odd_row, usual_row))
        self.warn(
            f"experts who forecast the same outcome differ in {listed(self.roles.time)}, so they are on different "
            f"rows, are not combined, and the outcome is scored on each. The first is {odd_time} for "
            f"{listed(odd_experts)}, where others have {usual_time}. Give each round's forecasts one time, such as "
            "its deadline, or leave the odd ones out with --where or --exclude. Keep --known-at as it is."
        )


def _count_pairs(first: Integers, second: Integers) -> int:
    """Counts the distinct pairs of codes."""
    return int(combined_codes([first, second]).max()) + 1
