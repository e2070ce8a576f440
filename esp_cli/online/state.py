"""A cohort's state as named arrays, which can be cut and joined by member.

Each array has an entry per member, with two exceptions. Those whose names begin with `recent.` have as many entries
for a member as the array `recent` says. And a `mass` array may have any number of nodes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..engine.arrays import Integers
from ..engine.ragged import Ragged

Arrays = dict[str, np.ndarray[Any, Any]]
RECENT = "recent"


def _is_stacked(name: str) -> bool:
    return name.startswith(f"{RECENT}.")


def take_members(arrays: Arrays, members: Integers) -> Arrays:
    """Neighbouring members come as views, so that a large state is not copied."""
    own = Ragged.of(np.ones(len(arrays[RECENT]), int)).take(members)[1]
    stacked = Ragged.of(arrays[RECENT]).take(members)[1]
    return {name: array[stacked if _is_stacked(name) else own] for name, array in arrays.items()}


def join_members(states: Sequence[Arrays]) -> Arrays:
    if len(states) == 1:
        return states[0]
    joined: Arrays = {}
    for name in states[0]:
        parts = [state[name] for state in states]
        if name.startswith("mass"):
            edges = Ragged.of([len(part) for part in parts])
            joined[name] = np.full((edges.rows, max(part.shape[1] for part in parts), 2), (0.0, -np.inf))
            for span, part in zip(edges.spans(), parts, strict=True):
                joined[name][span, : part.shape[1]] = part
        else:
            joined[name] = np.concatenate(parts)
    return joined


def check_fit(arrays: Arrays, fresh: Arrays) -> None:
    """Raises ValueError unless the arrays have the names, types and shapes of a fresh cohort's."""
    for name, model in fresh.items():
        stored, shape = arrays.get(name), list(model.shape)
        if stored is None or stored.dtype != model.dtype or stored.ndim != model.ndim:
            raise ValueError(name)
        if name.startswith("mass"):
            shape[1] = stored.shape[1]
        if _is_stacked(name):
            shape[0] = int(arrays[RECENT].sum())
        if list(stored.shape) != shape:
            raise ValueError(name)
