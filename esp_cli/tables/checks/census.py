"""What became of a log's rows: whether they were scored, and whether any had several forecasts to combine."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from ...scoring.forecasts import Block
from ..formats.locations import Locator
from .check import Check, LogEnd, LogFacts
from .headers import RenamedExperts
from .split_rounds import SplitRounds

_FEW_ROWS = 2  # a day's rows may all be gaps
_USUAL_SHARE = {"abstain": 0.1, "drop": 0.5, "error": 0}  # of known outcomes, that may go unscored in silence


class Census(Check):
    """Counts the rows that are scored, waiting, or unscored despite a known outcome, and warns of many of the last."""

    def start(self) -> None:
        self._scored = 0
        self._waiting = 0
        self._unscored = 0
        self._first_unscored_location = 0

    def see_batch(self, blocks: Sequence[Block], labels: Mapping[str, pa.Array]) -> None:
        for block in blocks:
            self._count(block)

    def _count(self, block: Block) -> None:
        forecasts = block.forecasts
        scored = _count_scored(block)
        self._scored += scored
        if forecasts.scored is None or scored == block.series.rows:
            return
        rest = forecasts.take(~forecasts.scored)
        # Without an outcome column, a cell can be written only once the outcome is known.
        is_waiting = rest.gaps().all(axis=1) if rest.outcomes is None else rest.waiting()
        unscored_locations = rest.locations[~is_waiting]
        if len(unscored_locations) and not self._unscored:
            self._first_unscored_location = int(unscored_locations[0])
        self._unscored += len(unscored_locations)
        self._waiting += len(rest.locations) - len(unscored_locations)

    def finish(self, end: LogEnd) -> None:
        known = self._scored + self._unscored
        if self._unscored <= max(_FEW_ROWS, _USUAL_SHARE[self.options.missing] * known):
            return
        if self.options.missing == "drop":
            cause = "--missing drop leaves out a row with any gap. Use --missing abstain, --exclude an expert"
        else:
            cause = "no expert has a whole forecast on them. Check --experts and --exclude"
        if self.is_shard:  # The counts of a part of the log would mislead.
            which = "many rows"
            first = ""
        else:
            which = f"{self._unscored:,} of the {known:,} rows"
            first = f" The first is {Locator(self.sample.tables).describe(self._first_unscored_location)}."
        self.warn(
            f"{which} with a known outcome are not scored, because {cause}, or drop those rows with --where.{first}"
        )

    def sum_up(self) -> None:
        if not self.is_shard:
            self.note(
                f"rows: {self._scored:,} to score, {self._waiting:,} waiting, {self._unscored:,} known but unscored"
            )


class ExpertsNeverOverlap(Check):
    """Warns if there are several experts, but no two of them ever speak on one row."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        """It takes the whole log to judge, which neither a cluster's task nor a resumed run need have."""
        return log.sample.hints.shard is None and not log.sample.hints.experts

    def start(self) -> None:
        self._has_overlap = False
        self._speakers: set[int] = set()
        self._scored = 0

    def see_batch(self, blocks: Sequence[Block], labels: Mapping[str, pa.Array]) -> None:
        for block in blocks:
            if not self._has_overlap:
                self._look_for_overlap(block)

    def _look_for_overlap(self, block: Block) -> None:
        first_row = block.forecasts.take(slice(1))  # It usually settles the matter.
        for forecasts in (first_row, block.forecasts):
            spoke = ~forecasts.gaps()
            if (spoke.sum(axis=1) > 1).any():
                self._has_overlap = True
                return
        spoke_in_series = block.series.sums(spoke) > 0
        self._speakers.update(np.unique(block.expert_indices[spoke_in_series]).tolist())
        self._scored += _count_scored(block)

    def finish(self, end: LogEnd) -> None:
        if self._has_overlap or self.warned & {RenamedExperts, SplitRounds}:
            return
        if len(self._speakers) > 1 and self._scored > _FEW_ROWS:
            self.warn(
                "no row has more than one expert, so nothing is combined. Put the forecasts of one outcome on one "
                "row, or read a line per expert with --names-from and a --time that they share. To score one "
                "expert alone, name it in --experts."
            )


def _count_scored(block: Block) -> int:
    is_scored = block.forecasts.scored
    return block.series.rows if is_scored is None else int(np.count_nonzero(is_scored))
