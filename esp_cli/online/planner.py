"""Decides which series can share a cohort, and keeps each cohort to a bounded size."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..engine.arrays import Integers
from ..errors import UsageError
from ..priors.binding import Binding
from ..priors.model import Model
from ..scoring.forecasts import Block
from ..scoring.rule import ScoringRule
from .cohort import Cohort

_CELLS_PER_COHORT = 1 << 18
_NODES_PER_COHORT = 1 << 20
_COHORTS_PER_JOB = 4


def equal_groups(keys: Integers) -> list[Integers]:
    """The indices that have each distinct key, or distinct row of keys, in the order of first appearance."""
    if not len(keys):
        return []
    if keys.ndim > 1:
        keys = _number_rows(keys)
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    return sorted(groups, key=lambda group: group[0])


def _number_rows(keys: Integers) -> Integers:
    """A number for each row, which equal rows share."""
    varying = keys[:, (keys != keys[:1]).any(axis=0)]
    if not varying.size:
        return np.zeros(len(keys), int)
    _, numbers = np.unique(varying, axis=0, return_inverse=True)
    return numbers.ravel()


class CohortPlanner:
    """Divides series into groups that can be one cohort under each of some models."""

    def __init__(self, models: Sequence[Model], rule: ScoringRule, jobs: int = 1) -> None:
        self.models = models
        self.knows_lengths = False
        self._rule = rule
        self._jobs = jobs
        self._names: tuple[str, ...] = ()
        self._known: dict[str, None] = {}  # This has the same names, and is quick to search.
        self._is_mentioned = np.zeros(0, bool)

    def expect_whole_series(self, is_whole: bool = True) -> None:
        """Says whether a series' first block will have all its rows, so that its graph can be sized for them."""
        self.knows_lengths = is_whole

    def _index(self, names: tuple[str, ...]) -> None:
        """Takes note of the log's experts. A state or --joining may add to them during a run."""
        if names is self._names:
            return
        mentioned = {name for model in self.models for name in model.special_names()}
        self._is_mentioned = np.array([name in mentioned for name in names], bool)
        self._known = dict.fromkeys(names)
        self._names = names

    def _bind(self, model: Model, names: tuple[str, ...], expert_indices: Integers, rows: int) -> Binding:
        self._index(names)
        experts = tuple(names[expert] for expert in expert_indices.tolist())
        return model.bind(experts, self._known, rows if self.knows_lengths else None)

    def groups(self, names: tuple[str, ...], expert_indices: Integers, lengths: Integers) -> Iterator[Integers]:
        """Divides series, which have these experts [series, expert] and numbers of rows, into cohorts."""
        cells = lengths * expert_indices.shape[1]
        cohorts_wanted = max(_COHORTS_PER_JOB * (self._jobs - 1), 1)
        most_cells = min(_CELLS_PER_COHORT, int(cells.sum()) // cohorts_wanted + 1)
        for alike in equal_groups(self._traits(names, expert_indices, lengths)):
            if len(alike) == 1:
                yield alike
                continue
            nodes = self._nodes(names, expert_indices[alike[0]], int(lengths[alike].max()))
            shares_of_a_cohort = np.maximum(cells[alike] / most_cells, nodes / _NODES_PER_COHORT)
            cohort_numbers = (np.cumsum(shares_of_a_cohort) - shares_of_a_cohort).astype(int)
            yield from np.split(alike, np.flatnonzero(np.diff(cohort_numbers)) + 1)

    def _traits(self, names: tuple[str, ...], expert_indices: Integers, lengths: Integers) -> Integers:
        """A row of numbers for each series. Those with equal rows can run the same graphs."""
        self._index(names)
        traits = [np.zeros_like(lengths)]
        if self.knows_lengths:
            traits += [model.size_classes(lengths) for model in self.models]
        if self._is_mentioned.any():  # Experts that no model names are interchangeable.
            traits.append(np.where(self._is_mentioned[expert_indices], expert_indices, -1))
        return np.column_stack(traits)

    def _nodes(self, names: tuple[str, ...], expert_indices: Integers, rows: int) -> int:
        """The size of all the models' graphs for one series."""
        nodes = 0
        try:
            for model in self.models:
                for submodel in self._bind(model, names, expert_indices, rows).tree.submodels:
                    nodes += len(submodel.chain.graph(rows).emits)
        except UsageError:  # A graph that is past its budget is refused if and when it is run.
            return _NODES_PER_COHORT
        return nodes

    def cohort(self, model: Model, names: tuple[str, ...], expert_indices: Integers, lengths: Integers) -> Cohort:
        """A fresh cohort for one of the groups."""
        binding = self._bind(model, names, expert_indices[0], int(lengths.max()))
        return Cohort(model, self._rule, binding, names, expert_indices)

    def blocks(self, blocks: Sequence[Block]) -> list[Block]:
        """The rows of these blocks, with a block for each group."""
        divided = []
        for block in blocks:
            for group in self.groups(block.names, block.expert_indices, block.series.lengths):
                divided.append(block.take(group))
        return divided
