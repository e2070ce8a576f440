"""A quick way through a cohort of one series, for a caller who has one row of probabilities at a time."""

import numpy as np

from ..engine import _kernel
from ..scoring.log_score import LogScore
from .cohort import Cohort

_ROOM = 1024  # The schedules are worked out in advance for so many rows.


class RowLearner:
    """Holds the cohort's weights in the kernel between rows. The cohort is up to date only after `save`."""

    def __init__(self, cohort: Cohort) -> None:
        self._cohort = cohort
        self._saved_rows = 0
        steppers = [
            submodel.chain.row_by_row(state, np.array(submodel.inputs), submodel.has_safe, _ROOM)
            for submodel, state in zip(cohort.tree.submodels, cohort.chains, strict=True)
        ]
        loss = cohort.totals.loss
        regrets = cohort.totals.regrets
        highest_cell = cohort.rule.scale.high
        self._kernel = _kernel.RowLearner(steppers, _ROOM, highest_cell, loss.parts, regrets.totals, regrets.gaps)
        # Each of these returns None for a row that must take the cohort's general way.
        self.update = self._kernel.update
        self.peek = self._kernel.peek

    @staticmethod
    def suits(cohort: Cohort) -> bool:
        """Whether a row's cells are its likelihoods, and the next rows need no check beyond the kernel's own."""
        return _has_plain_cells(cohort) and _has_plain_model(cohort)

    @property
    def is_full(self) -> bool:
        return self._kernel.rows == _ROOM

    def save(self) -> None:
        new_rows = self._kernel.rows - self._saved_rows
        if new_rows:
            self._kernel.save()
            self._cohort.count_learned_rows(new_rows)
            self._saved_rows += new_rows


def _has_plain_cells(cohort: Cohort) -> bool:
    rule = cohort.rule
    if not isinstance(rule, LogScore) or rule.log_factor is not None or rule.classes:
        return False
    return not rule.options.floor and rule.options.missing == "abstain" and not cohort.steps


def _has_plain_model(cohort: Cohort) -> bool:
    tree = cohort.tree
    if cohort.model.options.delay or cohort.added_columns or len(tree.active_columns) < tree.columns:
        return False
    graphs = [submodel.chain.graph(1) for submodel in tree.submodels]
    if any(graph.ml_conditioning for graph in graphs):
        return False
    for state in cohort.chains:
        if not state.alive[0] or (state.joined is not None and not state.joined.all()):
            return False
    most_rows = min(cohort.binding.accurate_rows, *(graph.rows for graph in graphs))
    return bool(most_rows - cohort.learned_rows[0] > _ROOM)
