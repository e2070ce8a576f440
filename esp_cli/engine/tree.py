"""Recursive combination: chains whose experts may be other chains. A plain model is a tree of one level."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from . import _kernel
from .arrays import Flags, Floats, Integers, Likelihoods, unpacked
from .chain import Chain, ChainState
from .ragged import Array, Stacks
from .timing import Rounds, Timing


class Submodel(NamedTuple):
    """One chain of a tree."""

    chain: Chain
    inputs: tuple[int, ...]  # a column of the block or, counting on after those, an earlier level
    has_safe: bool = False  # the last input is a safe expert, which speaks only when another does
    joining: Floats | None = None  # the inputs' prior weights, if they join when they first speak
    key: object = None  # equal for levels of different trees that would give the same numbers


class SubmodelPass(NamedTuple):
    """What one level made of a block."""

    probability: Floats  # packed, per learned row
    table: Floats | None  # [slot, input]: packed weights; see timing.py
    fatal_slots: Array | None  # per series, the slot of the step that had probability 0; None if all are alive


class Mixture(NamedTuple):
    """Rows forecast with given weights."""

    probability: Floats  # packed, per row
    weights: list[Floats]  # per level: [row, input]


class Tree:
    """Levels over a block's columns."""

    def __init__(self, columns: int, levels: Sequence[Submodel]) -> None:
        """`levels` lists children before their parents, and the top last."""
        self.columns, self.submodels = columns, levels
        self._every_column = tuple(range(columns))
        voices = {i for level in levels for i in level.inputs[: len(level.inputs) - level.has_safe]}
        self.active_columns = tuple(
            sorted(voices.intersection(self._every_column))
        )  # the columns that can make it speak

    def inputs(self, level: Submodel, block: Likelihoods, below: Sequence[Floats]) -> Likelihoods:
        """What the level sees, given the packed probabilities of the levels before it."""
        if level.inputs == self._every_column and not level.has_safe:
            return block
        cells = np.array([block.cells[:, i] if i < self.columns else below[i - self.columns] for i in level.inputs]).T
        if level.has_safe:
            cells[np.isnan(cells[:, :-1]).all(axis=1), -1] = np.nan
        return Likelihoods(cells, block.shift)

    def forward(
        self,
        states: Sequence[ChainState],
        block: Likelihoods,
        timing: Timing,
        memories: Sequence[Stacks] | None,
        shared: dict[object, SubmodelPass],
    ) -> list[SubmodelPass]:
        """Advances every level. Tables are made only if there are `memories`, one per level.

        A level that another tree has left in `shared` is not run again, and so its own state falls behind.
        """
        lessons, passes = block.take(timing.learned), list[SubmodelPass]()
        for i, (level, state) in enumerate(zip(self.submodels, states, strict=True)):
            if (done := shared.get(level.key)) is None:
                seen = self.inputs(level, lessons, [earlier.probability for earlier in passes])
                done = _pass(level.chain, state, seen, timing, memories[i] if memories else None)
            passes.append(done)
        shared.update((level.key, done) for level, done in zip(self.submodels, passes, strict=True))
        return passes

    def mix(
        self,
        passes: Sequence[SubmodelPass],
        block: Likelihoods,
        timing: Timing,
        slots: Integers,
        filtered: bool = False,
    ) -> Mixture:
        """Forecasts each row from its slot, and learns nothing.

        The weights are those used, renormalised over who spoke, or else those `filtered` by the row.
        """
        below, weights = list[Floats](), list[Floats]()
        for level, done in zip(self.submodels, passes, strict=True):
            assert done.table is not None
            weights.append(own := np.empty((len(slots), len(level.inputs))))
            used, after = (None, own) if filtered else (own, None)
            below.append(
                _kernel.blend(done.table, slots, self.inputs(level, block, below).cells, used, after, level.joining)
            )
            if done.fatal_slots is not None:
                below[-1][slots > timing.series.repeat(done.fatal_slots)] *= 0
        return Mixture(below[-1], weights)

    def weights_at(self, passes: Sequence[SubmodelPass], slots: Integers, speaks: Flags | None) -> list[Floats]:
        """Per level, the weights [slot, input] as if all spoke. Under joining, that is all who are `among_joined`."""
        weights = []
        for level, done in zip(self.submodels, passes, strict=True):
            assert done.table is not None
            weights.append(own := unpacked(done.table[slots]))
            if level.joining is not None and (is_outside := np.isnan(own)).any():
                joined_weight = np.where(is_outside, 0, level.joining).sum(axis=1, keepdims=True)
                np.copyto(own, level.joining / np.where(joined_weight, joined_weight, 1), where=is_outside)
        return self.among_joined(weights, passes, slots, speaks)

    def weights_among(self, passes: Sequence[SubmodelPass], slots: Integers, speaks: Flags) -> Floats:
        """The weights [slot, column] that a row with these speakers would be forecast with, however light they are."""
        cells, weights = np.where(speaks, 1.0, np.nan), list[Floats]()
        for level, done in zip(self.submodels, passes, strict=True):
            assert done.table is not None
            weights.append(own := np.empty((len(slots), len(level.inputs))))
            heard = _kernel.blend(done.table, slots, cells[:, level.inputs].copy(), own, None, level.joining)
            cells = np.column_stack([cells, heard])
        return self.flatten(weights)

    def among_joined(
        self, weights: list[Floats], passes: Sequence[SubmodelPass], slots: Integers, speaks: Flags | None
    ) -> list[Floats]:
        """Renormalises over those who had joined at each slot, and those who `speak` [slot, column], in place."""
        if self.submodels[-1].joining is None:
            return weights
        voices = np.zeros((len(slots), self.columns + len(self.submodels)), bool)
        voices[:, : self.columns] = False if speaks is None else speaks
        for i, (level, done, own) in enumerate(zip(self.submodels, passes, weights, strict=True)):
            assert done.table is not None
            heard, is_outside = voices[:, level.inputs], np.isnan(done.table[slots])
            voices[:, self.columns + i], rows = heard.any(axis=1), is_outside.any(axis=1)
            kept = np.where(is_outside[rows] & ~heard[rows], 0, own[rows])
            own[rows] = kept / np.maximum(kept.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        return weights

    def flatten(self, weights: Sequence[Floats]) -> Floats:
        """A column's weight: the sum, over the ways down to it, of the product of the levels' weights."""
        if len(self.submodels) == 1 and self.submodels[0].inputs == self._every_column:
            return weights[0]
        shares = np.zeros((len(weights[-1]), self.columns + len(self.submodels)))
        shares[:, -1] = 1
        for i in reversed(range(len(self.submodels))):
            _kernel.add_shares(shares, weights[i], np.array(self.submodels[i].inputs), self.columns + i)
        return shares[:, : self.columns]


def _pass(chain: Chain, state: ChainState, lessons: Likelihoods, timing: Timing, memory: Stacks | None) -> SubmodelPass:
    if isinstance(timing, Rounds):
        assert memory
        full = timing.new_snapshots(memory)
        learned, fatal = chain.forward_rounds(state, timing, lessons, full)
        timing.remember(full, memory)
        return SubmodelPass(learned, full, fatal if np.isfinite(fatal).any() else None)
    members = timing.members
    steps, alive = state.steps[members], state.alive[members]
    if memory is None:
        table, probability = None, chain.forward(state, members, timing.scored_by_series, lessons)
    else:
        table = timing.new_snapshots(memory)
        probability = chain.forward(state, members, timing.scored_by_series, lessons, table, timing.first_slots)
        timing.remember(table, memory)
    if state.alive[members].all():
        return SubmodelPass(probability, table, None)
    fatal_slots = timing.first_slots + state.steps[members] - steps + alive - 1
    return SubmodelPass(probability, table, np.where(state.alive[members], timing.last_slots, fatal_slots))


def credited_logs(seen: Likelihoods, forward: Callable[[], Floats]) -> tuple[Floats, Flags]:
    """A level's log likelihoods with the gaps filled in (0 where nobody spoke), and where the gaps were.

    `forward` gives the level's probabilities, and is called only if there are gaps.
    """
    logs, gaps = seen.logs(), np.isnan(seen.cells)
    if gaps.any():
        probability = forward()
        np.copyto(logs, np.where(np.isnan(probability), 0, -seen.losses(probability))[:, None], where=gaps)
    return logs, gaps
