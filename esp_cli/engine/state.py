"""What a cohort has learned, as named arrays that can be saved, cut by series, joined and widened.

Each part of the learner is a `StateOwner`, which declares its arrays. docs/dev/state-format.md lists their names.
An array has an entry for each member of the cohort, with two exceptions, which their names give away:

- An array named `recent.*` has as many entries for each member as the array `recent` says.
- An array named `mass*` may have any number of nodes, since a graph can grow. Those that it lacks hold 0.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Integers
from .ragged import Array, Ragged, Stacks

Arrays = dict[str, Array]

RECENT = "recent"
COLUMNS = "columns"  # An expert axis over the cohort's columns. Each submodel has its own inputs and nodes.
NO_MASS = (0.0, -np.inf)  # The kernel stores a mass as a mantissa and an exponent, and this is 0.

_SMALL_COHORT_BYTES = 1 << 20


class ExpertAxis(NamedTuple):
    """The axis of an array that grows when an expert joins."""

    axis: int
    fill: Any  # A newcomer's entry, or a function that works it out from the state's arrays.
    over: str = COLUMNS
    leading: int = 0  # How many other entries come before the experts' own.
    trailing: int = 0


class ArraySpec(NamedTuple):
    """Declares one array of a state."""

    name: str  # This is stored in state files, so it never changes.
    attribute: str  # Its owner keeps the array here.
    expert_axis: ExpertAxis | None = None
    default: int | None = None  # If a saved state may lack the array, every entry then has this value.


class Moves(NamedTuple):
    """Where the entries of an expert axis go when experts join."""

    new_indices: Sequence[int]  # For each old entry.
    new_length: int


class StateOwner:
    """A part of the learner whose arrays belong in a state."""

    specs: Sequence[ArraySpec] = ()

    def arrays(self) -> Arrays:
        """Its arrays by their stored names. They are not copies."""
        return {spec.name: getattr(self, spec.attribute) for spec in self.specs}

    def restore(self, arrays: Arrays) -> None:
        """Takes over its own arrays from those of a whole state."""
        for spec in self.specs:
            setattr(self, spec.attribute, arrays[spec.name])


class RecentSlots(Stacks, StateOwner):
    """Each member's latest snapshots, from which a row whose outcome comes late may still be forecast."""

    def __init__(self, name: str, size: int, no_rows: Array, expert_axis: ExpertAxis | None = None) -> None:
        """For a cohort of `size` members. `no_rows` is an empty array with the shape and type of the snapshots."""
        super().__init__(np.zeros(size, np.int64), no_rows)
        self.specs = [ArraySpec(f"{RECENT}.{name}", "rows", expert_axis)]

    def restore(self, arrays: Arrays) -> None:
        super().restore(arrays)
        self.counts = arrays[RECENT].copy()

    def renumber(self, new_numbers: Integers) -> None:
        """For snapshots that are whole numbers: replaces each number i by new_numbers[i]."""
        self.rows = new_numbers[self.rows]


def _is_stacked(name: str) -> bool:
    return name.startswith(f"{RECENT}.")


def _has_nodes(name: str) -> bool:
    return name.startswith("mass")


def take_members(arrays: Arrays, members: Integers) -> Arrays:
    """The state of only these members. Consecutive ones come as views, which spares a large state a copy."""
    one_each = np.ones(len(arrays[RECENT]), int)
    _, entries = Ragged.of(one_each).take(members)
    _, stacked_entries = Ragged.of(arrays[RECENT]).take(members)
    return {name: array[stacked_entries if _is_stacked(name) else entries] for name, array in arrays.items()}


def merge_small(states: Sequence[Arrays]) -> list[Arrays]:
    """Joins the states of small cohorts that have the same shapes. Each run may otherwise leave one more of them."""
    groups: dict[object, list[Arrays]] = {}
    for number, arrays in enumerate(states):
        size = sum(array.nbytes for array in arrays.values())
        if size >= _SMALL_COHORT_BYTES:
            groups[number] = [arrays]
            continue
        shapes = frozenset((name, array.shape[1:]) for name, array in arrays.items() if not _has_nodes(name))
        # A series with few nodes should not be padded to the size of one with very many.
        size_class = (size // len(arrays[RECENT])).bit_length()
        groups.setdefault((shapes, size_class), []).append(arrays)
    return [_joined(group) for group in groups.values()]


def _joined(states: Sequence[Arrays]) -> Arrays:
    if len(states) == 1:
        return states[0]
    joined: Arrays = {}
    for name in states[0]:
        parts = [state[name] for state in states]
        if _has_nodes(name):
            nodes = max(part.shape[1] for part in parts)
            parts = [_with_nodes(part, nodes) for part in parts]
        joined[name] = np.concatenate(parts)
    return joined


def _with_nodes(mass: Array, nodes: int) -> Array:
    """An array [member, node, 2] with at least so many nodes."""
    size, held, _ = mass.shape
    if held >= nodes:
        return mass
    padded = np.full((size, nodes, 2), NO_MASS)
    padded[:, :held] = mass
    return padded


def checked_arrays(stored: Arrays, owners: Iterable[StateOwner]) -> Arrays:
    """The owners' arrays from a saved state. Raises ValueError unless their types and shapes are the owners' own."""
    arrays: Arrays = {}
    for owner in owners:
        current = owner.arrays()
        for spec in owner.specs:
            if spec.name in stored:
                _check_fit(spec.name, stored, current[spec.name])
                arrays[spec.name] = stored[spec.name]
            elif spec.default is not None:
                arrays[spec.name] = np.full_like(current[spec.name], spec.default)
            else:
                raise ValueError(spec.name)
    return arrays


def _check_fit(name: str, stored: Arrays, current: Array) -> None:
    array = stored[name]
    if array.dtype != current.dtype or array.ndim != current.ndim:
        raise ValueError(name)
    shape = list(current.shape)
    if _has_nodes(name):
        shape[1] = array.shape[1]
    if _is_stacked(name):
        shape[0] = int(stored[RECENT].sum())
    if list(array.shape) != shape:
        raise ValueError(name)


def widened(arrays: Arrays, specs: Iterable[ArraySpec], moves: Mapping[str, Moves]) -> Arrays:
    """A copy of a state with room for more experts. `moves` says how they grow, by `ExpertAxis.over`."""
    wider: Arrays = {}
    for spec in specs:
        array = arrays[spec.name]
        expert_axis = spec.expert_axis
        if expert_axis is None or expert_axis.over not in moves:
            wider[spec.name] = array.copy()
            continue
        move = moves[expert_axis.over]
        if _has_nodes(spec.name):
            array = _with_nodes(array, len(move.new_indices))[:, : len(move.new_indices)]
        fill: Callable[[Arrays], Array] | float = expert_axis.fill
        wider[spec.name] = _spread(array, expert_axis, move, fill(arrays) if callable(fill) else fill)
    return wider


def _spread(array: Array, expert_axis: ExpertAxis, move: Moves, fill: Array | float) -> Array:
    leading = expert_axis.leading
    experts_end = leading + move.new_length
    length = experts_end + expert_axis.trailing
    indices = [*range(leading), *(leading + index for index in move.new_indices), *range(experts_end, length)]
    shape = list(array.shape)
    shape[expert_axis.axis] = length
    wider = np.empty(shape, array.dtype)
    wider[...] = fill
    wider.swapaxes(0, expert_axis.axis)[indices] = array.swapaxes(0, expert_axis.axis)
    return wider
