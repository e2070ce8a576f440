"""--joining: a cohort's state, made to fit more experts. Each newcomer has been absent so far."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..engine.arrays import Integers
from ..engine.ragged import Array
from .cohort import Cohort
from .state import RECENT, take_members


def carry_over(old: Cohort, members: Integers, new: Cohort) -> None:
    """Gives the new cohort the state of these members. Each of its expert_indices begins with the old one."""
    for level, chain in zip(old.tree.submodels, old.chains, strict=True):
        chain.make_room(len(level.chain.graph(1).emits))
    arrays, names = {name: own.copy() for name, own in take_members(old.state(), members).items()}, new.columns_of(0)
    columns, width = [*range(old.expert_indices.shape[1]), *map(names.index, old.added)], len(names)

    def widen(name: str, axis: int, places: Sequence[int], size: int, fill: Any) -> None:
        if name in arrays:
            arrays[name] = _spread(arrays[name], axis, places, size, fill)

    widen("speakers", 1, columns, width, 0)
    widen("gaps", 1, columns, width, arrays["scored"][:, None])
    if old.rule.is_log_score:  # an abstainer's product is the model's, which comes last
        widen("regrets", 1, [*columns, width], width + 1, arrays["regrets"][:, -1:])
    else:
        widen("regrets", 1, columns, width, 0)
    hedged = [0, *(column + 1 for column in columns)]  # see scoring/hedging.py
    widen("hedge", 3, hedged, width + 1, np.array([[1], [0], [0]]))
    widen("round", 1, hedged, width + 1, 0)
    widen(f"{RECENT}.hedge", 1, hedged, width + 1, 1)
    for i, (was, level) in enumerate(zip(old.tree.submodels, new.tree.submodels, strict=True)):
        place = {source: at for at, source in enumerate(level.inputs)}
        sources = (columns[j] if j < len(columns) else j - len(columns) + width for j in was.inputs)
        inputs, size, graph = np.array([place[source] for source in sources]), len(place), level.chain.graph(1)
        assert graph.joining
        nodes = (size * np.arange(len(graph.joining.enter))[:, None] + inputs).ravel().tolist()
        arrays[f"mass{i}"] = _spread(arrays[f"mass{i}"][:, : len(nodes)], 1, nodes, len(graph.emits), (0, -np.inf))
        widen(f"joined{i}", 1, inputs.tolist(), size, 0)
        widen(f"{RECENT}.weights{i}", 1, inputs.tolist(), size, np.nan)
        if (rounds := arrays.get(f"rounds{i}")) is not None:
            widen(f"rounds{i}", 1, [0, 1, *(inputs + 2).tolist()], size + 2, rounds[:, 1:2])
    new.restore(arrays)
    new.rows, new.waiting = old.rows[members], old.waiting[members]


def _spread(array: Array, axis: int, places: Sequence[int], size: int, fill: Any) -> Array:
    wider = np.empty((*array.shape[:axis], size, *array.shape[axis + 1 :]), array.dtype)
    wider[...] = fill
    wider.swapaxes(0, axis)[list(places)] = array.swapaxes(0, axis)
    return wider
