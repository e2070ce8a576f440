"""What became of a log's rows: how many were scored, are waiting, or have an outcome and no score."""

import numpy as np

from ...account import Account
from ...options import Reading
from ...scoring.forecasts import Block
from ..formats.locations import Locator

_FEW_ROWS = 2  # a day's rows may all be gaps
_USUAL_SHARE = {"abstain": 0.1, "drop": 0.5, "error": 0}  # of known outcomes, that may go unscored in silence


class Census:
    """The census counts every block's rows, and warns at the end if many were of no use."""

    def __init__(self, account: Account, options: Reading, places: Locator) -> None:
        self.account, self.missing, self.places = account, options.missing, places
        self.scored = self.waiting = self.unscored = 0
        self._first_unscored = 0
        self._has_company = False  # whether two experts have spoken on one row
        self._speakers: set[int] = set()

    def count(self, block: Block) -> None:
        forecasts, rows = block.forecasts, block.series.rows
        if not self._has_company:
            self._look_for_company(block)
        scored = rows if forecasts.scored is None else int(np.count_nonzero(forecasts.scored))
        self.scored += scored
        if forecasts.scored is None or scored == rows:
            return
        rest = forecasts.take(~forecasts.scored)
        # Without an outcome column, a cell can be written only once the outcome is known.
        is_waiting = rest.gaps().all(axis=1) if rest.outcomes is None else rest.waiting()
        lost = rest.locations[~is_waiting]
        if len(lost) and not self.unscored:
            self._first_unscored = int(lost[0])
        self.unscored += len(lost)
        self.waiting += len(rest.locations) - len(lost)

    def _look_for_company(self, block: Block) -> None:
        for forecasts in (block.forecasts.take(slice(1)), block.forecasts):  # the first row usually settles it
            spoke = ~forecasts.gaps()
            self._has_company = bool((spoke.sum(axis=1) > 1).any())
            if self._has_company:
                return
        self._speakers.update(np.unique(block.expert_indices[block.series.sums(spoke) > 0]).tolist())

    def describe(self) -> str:
        return f"rows: {self.scored:,} to score, {self.waiting:,} waiting, {self.unscored:,} known but unscored"

    def check_unscored(self, is_part: bool) -> None:
        """A cluster's task has only a part of the log, so its counts would mislead."""
        known = self.scored + self.unscored
        if self.unscored <= max(_FEW_ROWS, _USUAL_SHARE[self.missing] * known):
            return
        cause = "no expert has a whole forecast on them. Check --experts and --exclude"
        if self.missing == "drop":
            cause = "--missing drop leaves out a row with any gap. Use --missing abstain, --exclude an expert"
        which = "many rows" if is_part else f"{self.unscored:,} of the {known:,} rows"
        first = "" if is_part else f" The first is {self.places.describe(self._first_unscored)}."
        self.account.doubt(
            f"{which} with a known outcome are not scored, because {cause}, or drop those rows with --where.{first}"
        )

    def check_company(self) -> None:
        if len(self._speakers) > 1 and not self._has_company and self.scored > _FEW_ROWS:
            self.account.doubt(
                "no row has more than one expert, so nothing is combined. Put the forecasts of one outcome on one "
                "row, or read a line per expert with --names-from and a --time that they share. To score one "
                "expert alone, name it in --experts."
            )
