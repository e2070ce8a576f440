"""A quick way through a cohort of one series, for a caller who has one row of probabilities at a time."""

import numpy as np

from ..engine import _kernel
from ..scoring.log_score import LogScore
from .cohort import Cohort

_ROOM = 1024  # rows for which the schedules are worked out in advance


class RowLearner:
    """Holds the cohort's weights in the kernel between rows. The cohort is up to date only after `save`."""

    def __init__(self, cohort: Cohort) -> None:
        self.cohort, self._saved = cohort, 0
        levels = [
            level.chain.row_by_row(state, np.array(level.inputs), level.has_safe, _ROOM)
            for level, state in zip(cohort.tree.submodels, cohort.chains, strict=True)
        ]
        totals = cohort.loss.parts, cohort.regrets.totals, cohort.regrets.gaps
        self._kernel = _kernel.RowLearner(levels, _ROOM, cohort.rule.scale.high, *totals)
        self.update, self.peek = self._kernel.update, self._kernel.peek

    @staticmethod
    def suits(cohort: Cohort) -> bool:
        """Whether a row's cells are its likelihoods, and the next rows need no check beyond the kernel's own."""
        rule, tree = cohort.rule, cohort.tree
        if not isinstance(rule, LogScore) or rule.to_logs is not None or rule.classes or rule.options.floor:
            return False
        if cohort.model.options.delay or cohort.added or len(tree.active_columns) < tree.columns:
            return False
        graphs = [level.chain.graph(1) for level in tree.submodels]
        room = min(cohort.binding.accurate_rows, *(graph.rows for graph in graphs)) - cohort.learned[0]
        is_ready = all(state.alive[0] and (state.joined is None or state.joined.all()) for state in cohort.chains)
        is_lenient = rule.options.missing == "abstain"
        return bool(room > _ROOM and is_ready and is_lenient and not any(graph.ml_conditioning for graph in graphs))

    @property
    def is_full(self) -> bool:
        return self._kernel.rows == _ROOM

    def save(self) -> None:
        cohort, new = self.cohort, self._kernel.rows - self._saved
        if new:
            self._kernel.save()
            for counts in (cohort.learned, cohort.regrets.scored, *(own.steps for own in cohort.chains)):
                counts += new
            self._saved += new
