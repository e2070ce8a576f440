"""All the series of a log under one model, and the cohort that follows each."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Flags, Integers
from ..scoring.forecasts import Block
from .cohort import Cohort
from .planner import CohortPlanner, equal_groups

_NO_COHORT = -1


class Part(NamedTuple):
    """The rows of a batch that one cohort follows."""

    cohort: Cohort
    members: Integers  # For each series of the block, its index within the cohort.
    block: Block


class Membership(NamedTuple):
    """The series that one cohort follows."""

    cohort: Cohort
    members: Integers
    ids: Integers  # Those series' numbers in the log.


class Panel:
    """Owns the cohorts of a run, with or without --state."""

    def __init__(self, planner: CohortPlanner) -> None:
        self.planner = planner
        self.model = planner.models[0]
        self.clear()

    def clear(self) -> None:
        """Forgets every series."""
        self.cohorts: list[Cohort] = []
        self._ids_by_cohort: list[Integers] = []  # The series that each cohort began with.
        self._cohort_of = np.zeros(0, np.int64)  # [series]: an index into `cohorts`
        self._member_of = np.zeros(0, np.int64)  # [series]

    def _make_room(self, ids: Integers) -> None:
        needed = int(ids.max(initial=-1)) + 1
        held = len(self._cohort_of)
        if needed > held:
            added = np.full(needed, _NO_COHORT)  # This at least doubles the room.
            self._cohort_of = np.append(self._cohort_of, added)
            self._member_of = np.append(self._member_of, added)

    def has_started(self, ids: Integers) -> Flags:
        """Which of these series have a cohort."""
        self._make_room(ids)
        return np.asarray(self._cohort_of[ids] != _NO_COHORT)

    def start_series(
        self, ids: Integers, names: tuple[str, ...], expert_indices: Integers, lengths: Integers | None = None
    ) -> list[tuple[Cohort, Integers]]:
        """Starts these series afresh, and returns their cohorts, each with the indices into `ids` of its series.

        `lengths` are the series' rows in the batch at hand, if there is one.
        """
        self._make_room(ids)
        if lengths is None:
            lengths = np.ones(len(ids), int)
        started = []
        for group in self.planner.groups(names, expert_indices, lengths):
            cohort = self.planner.cohort(self.model, names, expert_indices[group], lengths[group])
            self._cohort_of[ids[group]] = len(self.cohorts)
            self._member_of[ids[group]] = np.arange(len(group))
            self.cohorts.append(cohort)
            self._ids_by_cohort.append(ids[group])
            started.append((cohort, group))
        return started

    def parts(self, blocks: Sequence[Block]) -> list[Part]:
        """Shares a batch's rows out among the cohorts, after starting any series that are new."""
        parts = []
        for block in blocks:
            new = np.flatnonzero(~self.has_started(block.ids))
            if len(new):
                self.start_series(block.ids[new], block.names, block.expert_indices[new], block.series.lengths[new])
            numbers = self._cohort_of[block.ids]
            members = self._member_of[block.ids]
            if len(numbers) == 1 or numbers.min() == numbers.max():
                parts.append(Part(self.cohorts[numbers[0]], members, block))
                continue
            for group in equal_groups(numbers):
                parts.append(Part(self.cohorts[numbers[group[0]]], members[group], block.take(group)))
        return parts

    def memberships(self) -> Iterator[Membership]:
        """Each cohort that still follows any series. Under --joining, a series may have moved on to a wider one."""
        for number, (cohort, ids) in enumerate(zip(self.cohorts, self._ids_by_cohort, strict=True)):
            members = np.flatnonzero(self._cohort_of[ids] == number)
            if len(members):
                yield Membership(cohort, members, ids[members])
