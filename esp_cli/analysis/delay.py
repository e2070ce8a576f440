"""--delay: each row is forecast with the weights from some scored rows before it."""

from collections.abc import Sequence

import numpy as np

from ..engine.arrays import Floats, Integers
from ..engine.tree import Tree
from .scores import Scores


class Delay:
    def __init__(self, rows: int, tree: Tree) -> None:
        self.rows = rows
        self.recent = [np.empty((0, len(level.inputs))) for level in tree.levels]  # the last `rows` weights
        self.waiting = 0  # rows without an outcome since the last scored one

    def weights(self, scores: Scores, learned: Sequence[Floats]) -> list[Floats]:
        """Per level, those for each row, given those before each scored row and after the last."""
        lag = np.maximum(self.rows - self._queue(scores), 0)
        at = np.maximum(len(self.recent[0]) + scores.scored_before - lag, 0)
        known = [np.vstack(pair) for pair in zip(self.recent, learned, strict=True)]
        self.recent = [level[:-1][-self.rows :].copy() for level in known]
        return [level[at] for level in known]

    def next_weights(self) -> list[Floats] | None:
        """None if the next row does not lag."""
        lag = min(max(self.rows - self.waiting, 0), len(self.recent[0]))
        return [recent[-lag:][:1] for recent in self.recent] if lag else None

    def _queue(self, scores: Scores) -> Integers:
        """For each waiting row, how many wait ahead of it: they will be scored first, so it lags less."""
        evidence = scores.evidence
        if evidence.outcomes is None:
            return np.zeros(scores.size, int)
        waits = (evidence.outcomes < 0) & scores.tree.speaks(evidence.cells)
        so_far = self.waiting + np.cumsum(waits if evidence.absent is None else waits + evidence.absent)
        in_line = so_far - np.maximum.accumulate(np.where(scores.is_scored, so_far, 0))
        self.waiting = int(in_line[-1])
        return np.asarray(in_line - waits)
