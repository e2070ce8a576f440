"""Nested models, as a tree of submodels. A plain model is a tree of one.

Each submodel is a `Chain`, a hidden Markov model whose experts may be other submodels. Probabilities are *packed*:
one that is below 1e-300 is stored as its logarithm (see arrays.py). A forward pass can record snapshots of the
weights as it goes, and a *slot* is an index into those (see timing.py).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from . import _kernel
from .arrays import Flags, Floats, Integers, Likelihoods, unpacked
from .chain import Chain, ChainState
from .ragged import Array, Stacks
from .timing import Rounds, Timing


class Submodel(NamedTuple):
    """One chain of a tree, with what it combines."""

    chain: Chain
    inputs: tuple[int, ...]  # Each is a column of the block or, counting on after those, an earlier submodel.
    has_safe: bool = False  # The last input is a safe expert, which speaks only when another does.
    joining_priors: Floats | None = None  # The inputs' prior weights, if they join when they first speak.
    key: object = None  # This is equal for submodels of different trees that would give the same numbers.


class SubmodelPass(NamedTuple):
    """The result of one submodel's forward pass over a block."""

    probability: Floats  # [learned row], packed
    recorded: Floats | None  # The snapshots, if they were asked for.
    fatal_slots: Array | None  # [series]: the slot of the step that had probability 0. None if there was none.

    @property
    def snapshots(self) -> Floats:
        """Packed weights [slot, input], with NaN for an input that has not joined."""
        assert self.recorded is not None
        return self.recorded


class Mixture(NamedTuple):
    """Some rows, forecast with given weights."""

    probability: Floats  # [row], packed
    weights: list[Floats]  # For each submodel, [row, input].


class Tree:
    """The submodels of a nested model, over a block's columns."""

    def __init__(self, columns: int, submodels: Sequence[Submodel]) -> None:
        """`submodels` lists children before their parents, and the outermost model last."""
        self.columns = columns
        self.submodels = submodels
        self._every_column = tuple(range(columns))
        active: set[int] = set()
        for submodel in submodels:
            active.update(submodel.inputs[:-1] if submodel.has_safe else submodel.inputs)
        # The model has a forecast for a row if any of these columns has.
        self.active_columns = tuple(sorted(active.intersection(self._every_column)))

    def inputs(self, submodel: Submodel, likelihoods: Likelihoods, below: Sequence[Floats]) -> Likelihoods:
        """The likelihoods [row, input] that a submodel sees, given the packed probabilities of those `below` it."""
        if submodel.inputs == self._every_column and not submodel.has_safe:
            return likelihoods
        by_input = [likelihoods.cells[:, i] if i < self.columns else below[i - self.columns] for i in submodel.inputs]
        cells = np.array(by_input).T
        if submodel.has_safe:
            others_are_silent = np.isnan(cells[:, :-1]).all(axis=1)
            cells[others_are_silent, -1] = np.nan
        return Likelihoods(cells, likelihoods.shift)

    def forward(
        self,
        states: Sequence[ChainState],
        likelihoods: Likelihoods,
        timing: Timing,
        learned_before: Integers,
        memories: Sequence[Stacks] | None,
        shared: dict[object, SubmodelPass],
    ) -> list[SubmodelPass]:
        """Advances every submodel. Snapshots are recorded only if there are `memories`, one for each submodel.

        `learned_before` [series] counts each series' scored rows before this block.
        A submodel that another tree has left in `shared` is not run again, and so its own state falls behind.
        """
        learned = likelihoods.take(timing.learned)
        passes: list[SubmodelPass] = []
        for number, submodel in enumerate(self.submodels):
            if submodel.key in shared:
                passes.append(shared[submodel.key])
                continue
            seen = self.inputs(submodel, learned, [earlier.probability for earlier in passes])
            memory = memories[number] if memories else None
            passes.append(_forward_pass(submodel.chain, states[number], seen, timing, learned_before, memory))
        for submodel, forward_pass in zip(self.submodels, passes, strict=True):
            shared[submodel.key] = forward_pass
        return passes

    def mix(
        self,
        passes: Sequence[SubmodelPass],
        likelihoods: Likelihoods,
        timing: Timing,
        slots: Integers,
        filtered: bool = False,
    ) -> Mixture:
        """Forecasts each row from its slot, and learns nothing.

        The weights are those that were used, renormalised over the speakers, or else those `filtered` by the row.
        """
        probabilities: list[Floats] = []
        weights_by_submodel: list[Floats] = []
        for submodel, forward_pass in zip(self.submodels, passes, strict=True):
            cells = self.inputs(submodel, likelihoods, probabilities).cells
            weights = np.empty((len(slots), len(submodel.inputs)))
            snapshots = forward_pass.snapshots
            if filtered:
                probability = _kernel.blend(snapshots, slots, cells, None, weights, submodel.joining_priors)
            else:
                probability = _kernel.blend(snapshots, slots, cells, weights, None, submodel.joining_priors)
            if forward_pass.fatal_slots is not None:
                # Multiplying keeps the NaN of a row on which nobody spoke.
                probability[slots > timing.series.repeat(forward_pass.fatal_slots)] *= 0
            probabilities.append(probability)
            weights_by_submodel.append(weights)
        return Mixture(probabilities[-1], weights_by_submodel)

    def weights_at(self, passes: Sequence[SubmodelPass], slots: Integers, speaks: Flags | None) -> list[Floats]:
        """Each submodel's weights [slot, input] as if all spoke.

        Under --joining, "all" are those who had joined by the slot, and those that `speaks` [slot, column] names.
        """
        weights_by_submodel = []
        for submodel, forward_pass in zip(self.submodels, passes, strict=True):
            weights = unpacked(forward_pass.snapshots[slots])
            if submodel.joining_priors is not None:
                _give_entry_weights(weights, submodel.joining_priors)
            weights_by_submodel.append(weights)
        self.keep_joined(weights_by_submodel, passes, slots, speaks)
        return weights_by_submodel

    def weights_among(self, passes: Sequence[SubmodelPass], slots: Integers, speaks: Flags) -> Floats:
        """The weights [slot, column] that a row with these speakers would be forecast with, however light they are."""
        cells = np.where(speaks, 1.0, np.nan)
        weights_by_submodel = []
        for submodel, forward_pass in zip(self.submodels, passes, strict=True):
            weights = np.empty((len(slots), len(submodel.inputs)))
            seen = cells[:, submodel.inputs].copy()
            probability = _kernel.blend(forward_pass.snapshots, slots, seen, weights, None, submodel.joining_priors)
            cells = np.column_stack([cells, probability])
            weights_by_submodel.append(weights)
        return self.flatten(weights_by_submodel)

    def keep_joined(
        self, weights_by_submodel: list[Floats], passes: Sequence[SubmodelPass], slots: Integers, speaks: Flags | None
    ) -> None:
        """Under --joining, renormalises in place over those who had joined, and the speakers [slot, column]."""
        if self.submodels[-1].joining_priors is None:
            return
        source_speaks = np.zeros((len(slots), self.columns + len(self.submodels)), bool)
        if speaks is not None:
            source_speaks[:, : self.columns] = speaks
        for number, (submodel, weights) in enumerate(zip(self.submodels, weights_by_submodel, strict=True)):
            input_speaks = source_speaks[:, submodel.inputs]
            source_speaks[:, self.columns + number] = input_speaks.any(axis=1)
            is_outside = np.isnan(passes[number].snapshots[slots])
            rows = is_outside.any(axis=1)
            kept = np.where(is_outside[rows] & ~input_speaks[rows], 0, weights[rows])
            weights[rows] = kept / np.maximum(kept.sum(axis=1, keepdims=True), np.finfo(float).tiny)

    def flatten(self, weights_by_submodel: Sequence[Floats]) -> Floats:
        """Each column's weight [row, column]: the sum, over the ways down to it, of the product of the weights."""
        if len(self.submodels) == 1 and self.submodels[0].inputs == self._every_column:
            return weights_by_submodel[0]
        shares = np.zeros((len(weights_by_submodel[-1]), self.columns + len(self.submodels)))
        shares[:, -1] = 1
        for number in reversed(range(len(self.submodels))):
            inputs = np.array(self.submodels[number].inputs)
            _kernel.add_shares(shares, weights_by_submodel[number], inputs, self.columns + number)
        return shares[:, : self.columns]


def _give_entry_weights(weights: Floats, prior_weights: Floats) -> None:
    """Replaces the NaN of each input that has not joined by the weight that it would enter with."""
    is_outside = np.isnan(weights)
    if is_outside.any():
        joined_weight = np.where(is_outside, 0, prior_weights).sum(axis=1, keepdims=True)
        np.copyto(weights, prior_weights / np.where(joined_weight, joined_weight, 1), where=is_outside)


def _forward_pass(
    chain: Chain,
    state: ChainState,
    likelihoods: Likelihoods,
    timing: Timing,
    learned_before: Integers,
    memory: Stacks | None,
) -> SubmodelPass:
    if isinstance(timing, Rounds):
        assert memory
        return _forward_pass_in_rounds(chain, state, likelihoods, timing, memory)
    members = timing.members
    snapshots = None
    if memory is None:
        probability = chain.forward(state, members, timing.scored_by_series, likelihoods)
    else:
        snapshots = timing.new_snapshots(memory)
        probability = chain.forward(state, members, timing.scored_by_series, likelihoods, snapshots, timing.first_slots)
        timing.remember(snapshots, memory)
    is_alive = state.alive[members]
    if is_alive.all():
        return SubmodelPass(probability, snapshots, None)
    # A submodel takes no step after a row of probability 0, which may have been in an earlier block.
    fatal_slots = timing.first_slots + (state.steps[members] - learned_before)
    return SubmodelPass(probability, snapshots, np.where(is_alive, timing.last_slots, fatal_slots))


def _forward_pass_in_rounds(
    chain: Chain, state: ChainState, likelihoods: Likelihoods, timing: Rounds, memory: Stacks
) -> SubmodelPass:
    snapshots = timing.new_snapshots(memory)
    probability, fatal_slots = chain.forward_rounds(state, timing, likelihoods, snapshots)
    timing.remember(snapshots, memory)
    return SubmodelPass(probability, snapshots, fatal_slots if np.isfinite(fatal_slots).any() else None)


def credited_logs(likelihoods: Likelihoods, model_probability: Callable[[], Floats]) -> tuple[Floats, Flags]:
    """Returns the log likelihoods [row, input] with their gaps filled in, and a mask of those gaps.

    A missing forecast gets the model's log likelihood, or 0 if all the row's are missing.
    `model_probability` may run a forward pass, so it is called only if there are gaps.
    """
    logs = likelihoods.logs()
    gaps = np.isnan(likelihoods.cells)
    if gaps.any():
        probability = model_probability()
        model_logs = np.where(np.isnan(probability), 0, -likelihoods.losses(probability))
        np.copyto(logs, model_logs[:, None], where=gaps)
    return logs, gaps
