"""What became of a log's rows: how many were scored, are waiting, or have an outcome and no score."""

import numpy as np

from ..options import Reading
from .account import Account
from .batches import Block
from .outcomes import UNKNOWN
from .rows import Places

_FEW_ROWS = 2  # a day's rows may all be gaps
_USUAL_SHARE = {"abstain": 0.1, "drop": 0.5, "error": 0}  # of known outcomes, that may go unscored in silence


class Census:
    def __init__(self, account: Account, options: Reading, places: Places) -> None:
        self.account, self.missing, self.places = account, options.missing, places
        self.scored = self.waiting = self.unscored = 0
        self._first_unscored = 0
        self._has_company = False  # whether two experts have spoken on one row
        self._speakers: set[str] = set()

    def count(self, block: Block) -> None:
        evidence = block.evidence
        rows = len(evidence.cells)
        if not self._has_company:
            spoke = ~np.isnan(evidence.cells[:1] if evidence.scored is None else evidence.cells)
            self._has_company = bool((spoke.sum(axis=1) > 1).any())
            self._speakers.update(block.experts[i] for i in np.flatnonzero(spoke.any(axis=0)))
        scored = rows if evidence.scored is None else int(np.count_nonzero(evidence.scored))
        self.scored += scored
        if evidence.scored is None or scored == rows:
            return
        rest = np.flatnonzero(~evidence.scored)
        if evidence.outcomes is None:  # a cell can be written only once the outcome is known
            lost = rest[~np.isnan(evidence.cells[rest]).all(axis=1)]
        else:
            lost = rest[evidence.outcomes[rest] != UNKNOWN]
        if len(lost) and not self.unscored:
            self._first_unscored = int(evidence.places[lost[0]])
        self.unscored += len(lost)
        self.waiting += len(rest) - len(lost)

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
