"""All the series of a log under one model, seated in cohorts."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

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


class Part(NamedTuple):
    """The rows of a batch that one cohort follows."""

    cohort: Cohort
    members: Integers  # [series of the block]
    block: Block


def runs(keys: Integers) -> list[Integers]:
    """The places of each distinct key, or distinct row of keys, in order of first appearance."""
    if keys.ndim > 1:
        keys = keys[:, (keys != keys[:1]).any(axis=0)]
        keys = np.unique(keys, axis=0, return_inverse=True)[1].ravel() if keys.size else np.zeros(len(keys), int)
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []
    return sorted(groups, key=lambda group: group[0])


class CohortPlanner:
    """Decides which series can share a cohort under some models, and keeps each cohort to a bounded size."""

    def __init__(self, models: Sequence[Model], rule: ScoringRule, jobs: int = 1) -> None:
        self.models, self.rule, self.jobs = models, rule, jobs
        self.knows_lengths = False  # whether a series' first block has all its rows
        self._names: tuple[str, ...] = ()

    def know(self, names: tuple[str, ...]) -> dict[str, None]:
        """Takes the log's experts, and returns them in a form that is quick to search."""
        if names is not self._names or not names:
            mentions = set().union(*(model.mentions() for model in self.models))
            self._names, self._known = names, dict.fromkeys(names)
            self._is_mentioned = np.array([name in mentions for name in names], bool)
        return self._known

    def bind(self, model: Model, names: tuple[str, ...], cast: Integers, rows: int) -> Binding:
        experts = tuple(names[expert] for expert in cast.tolist())
        return model.bind(experts, self.know(names), rows if self.knows_lengths else None)

    def groups(self, names: tuple[str, ...], expert_indices: Integers, lengths: Integers) -> Iterator[Integers]:
        """Divides series, which have these experts [series, expert] and numbers of rows, into cohorts."""
        self.know(names)
        sizes = [model.size_classes(lengths) for model in self.models if self.knows_lengths]
        mentioned = (
            [np.where(self._is_mentioned[expert_indices], expert_indices, -1)] if self._is_mentioned.any() else []
        )
        cells = lengths * expert_indices.shape[1]
        most_cells = min(_CELLS_PER_COHORT, int(cells.sum()) // (_COHORTS_PER_JOB * (self.jobs - 1) or 1) + 1)
        for alike in runs(np.column_stack([0 * lengths, *sizes, *mentioned])):
            if len(alike) == 1:
                yield alike
                continue
            nodes = self._nodes(names, expert_indices[alike[0]], int(lengths[alike].max()))
            shares = np.maximum(cells[alike] / most_cells, nodes / _NODES_PER_COHORT)
            yield from np.split(alike, np.flatnonzero(np.diff((np.cumsum(shares) - shares).astype(int))) + 1)

    def _nodes(self, names: tuple[str, ...], cast: Integers, rows: int) -> int:
        with suppress(UsageError):  # a graph that is past its budget is refused if and when it is run
            levels = (level for model in self.models for level in self.bind(model, names, cast, rows).tree.submodels)
            return sum(len(level.chain.graph(rows).emits) for level in levels)
        return _NODES_PER_COHORT

    def cohort(self, model: Model, names: tuple[str, ...], expert_indices: Integers, lengths: Integers) -> Cohort:
        """For one of the groups."""
        return Cohort(
            model, self.rule, self.bind(model, names, expert_indices[0], int(lengths.max())), names, expert_indices
        )

    def blocks(self, blocks: Sequence[Block]) -> list[Block]:
        """The same rows, with a block for each group."""
        return [b.take(group) for b in blocks for group in self.groups(b.names, b.expert_indices, b.series.lengths)]


class Panel:
    """Owns every series' cohort, with or without --state."""

    def __init__(self, planner: CohortPlanner) -> None:
        self.planner, self.model = planner, planner.models[0]
        self.clear()

    def clear(self) -> None:
        self.cohorts: list[Cohort] = []
        self._ids: list[Integers] = []  # per cohort, the series that each member was given to
        self._homes = np.zeros((0, 2), np.int64)  # per series: its cohort's number, or -1, and its member

    def homes(self, ids: Integers) -> Integers:
        """For each series, its cohort's number, or -1 if it has none, and its member."""
        if (missing := int(ids.max(initial=-1)) + 1 - len(self._homes)) > 0:
            self._homes = np.vstack([self._homes, np.full((missing + len(self._homes), 2), -1)])
        return self._homes[ids].T

    def start_series(
        self, ids: Integers, names: tuple[str, ...], expert_indices: Integers, lengths: Integers
    ) -> list[tuple[Cohort, Integers]]:
        """Starts these series afresh, and returns their cohorts, each with the places among `ids` of its series."""
        self.homes(ids)
        made = []
        for group in self.planner.groups(names, expert_indices, lengths):
            made.append((self.planner.cohort(self.model, names, expert_indices[group], lengths[group]), group))
            self._homes[ids[group], 0], self._homes[ids[group], 1] = len(self.cohorts), np.arange(len(group))
            self.cohorts.append(made[-1][0])
            self._ids.append(ids[group])
        return made

    def parts(self, blocks: Sequence[Block]) -> list[Part]:
        """Shares a batch's rows out among the cohorts, after planner any series that are new."""
        parts = []
        for block in blocks:
            numbers, members = self.homes(block.ids)
            if len(new := np.flatnonzero(numbers < 0)):
                self.start_series(block.ids[new], block.names, block.expert_indices[new], block.series.lengths[new])
                numbers, members = self.homes(block.ids)
            if len(numbers) == 1 or numbers.min() == numbers.max():
                parts.append(Part(self.cohorts[numbers[0]], np.ascontiguousarray(members), block))
            else:
                parts += [Part(self.cohorts[numbers[own[0]]], members[own], block.take(own)) for own in runs(numbers)]
        return parts

    def memberships(self) -> Iterator[tuple[Cohort, Integers, Integers]]:
        """Each cohort, with those of its members whose series have not moved on, and those series."""
        for number, (cohort, ids) in enumerate(zip(self.cohorts, self._ids, strict=True)):
            if len(members := np.flatnonzero(self._homes[ids, 0] == number)):
                yield cohort, members, ids[members]
