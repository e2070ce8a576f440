"""The model behind @FILE.toml."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Floats
from ..engine.decoding import Decoded
from ..engine.graph import SILENT, Graph, arcs, connect, homogeneous
from ..engine.ragged import Ragged
from ..errors import quoted
from .hmm_file import Distribution, Hmm
from .prior import NoExactMap, Prior

Arc = tuple[int, int, float]  # source, target and probability


class _Arrival(NamedTuple):
    """How an emitting state is reached from some other state, through any number of silent ones."""

    chance: float  # summed over all the paths
    has_several_paths: bool


_Arrivals = dict[int, _Arrival]  # by emitting state


class UserHmm(Prior):
    """Any finite HMM with silent states."""

    hmm: Hmm

    def default_children(self) -> list[str]:
        return list(dict.fromkeys(expert for expert in self.hmm.experts if expert is not None))

    def node_names(self) -> Sequence[str]:
        return self.hmm.names

    def graph(self, weights: Floats, rows: int) -> Graph:
        return self._graph_with(extra_arcs=[])

    def _graph_with(self, extra_arcs: list[Arc]) -> Graph:
        column_of = {name: column for column, name in enumerate(self.default_children())}
        emits = np.array([SILENT if expert is None else column_of[expert] for expert in self.hmm.experts], np.int32)
        start = np.zeros(len(emits))
        for state, chance in self.hmm.start:
            start[state] = chance
        file_arcs = []
        for source, following in enumerate(self.hmm.arcs):
            file_arcs += [(source, target, chance) for target, chance in following]
        sources, targets, chances = zip(*file_arcs, *extra_arcs, strict=True)
        links = connect(len(emits), arcs(sources, targets, chances))
        return homogeneous(len(column_of), emits, start, links)

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        """Finds the MAP sequences, provided that the next expert always decides the next emitting state.

        Several silent paths may lead to that state. An extra arc that carries their sum then outweighs each of them.
        """
        return self.unambiguous_path(logs, series, weights, self._graph_with(self._summing_arcs()))

    def _summing_arcs(self) -> list[Arc]:
        """Returns an arc for each pair of emitting states that several silent paths connect.

        It visits every state that the start can reach, and raises NoExactMap if what follows one is ambiguous.
        """
        hmm = self.hmm
        after_silent: dict[int, _Arrivals] = {}
        for state in reversed(range(len(hmm.names))):  # A silent state leads only to silent ones with higher numbers.
            if hmm.experts[state] is None:
                after_silent[state] = _arrivals(hmm.arcs[state], after_silent)

        first_states = _arrivals(hmm.start, after_silent)
        self._check_unambiguous(first_states)
        seen = set(first_states)
        to_visit = sorted(seen)
        summing_arcs = []
        while to_visit:
            source = to_visit.pop()
            arrivals = _arrivals(hmm.arcs[source], after_silent)
            self._check_unambiguous(arrivals)
            for target, arrival in arrivals.items():
                if arrival.has_several_paths:
                    summing_arcs.append((source, target, arrival.chance))
            to_visit += sorted(arrivals.keys() - seen)
            seen.update(arrivals)
        return summing_arcs

    def _check_unambiguous(self, next_states: Iterable[int]) -> None:
        """Raises NoExactMap if two of the states that can come next have the same expert."""
        state_of_expert: dict[str | None, int] = {}
        for state in next_states:
            expert = self.hmm.experts[state]
            if expert in state_of_expert:
                raise NoExactMap(
                    f"it is ambiguous, since the states {quoted(self.hmm.names[state_of_expert[expert]])} and "
                    f"{quoted(self.hmm.names[state])} can follow the same past with the same expert"
                )
            state_of_expert[expert] = state


def _arrivals(following: Distribution, after_silent: dict[int, _Arrivals]) -> _Arrivals:
    """Follows some arcs on to emitting states. `after_silent` says where each silent state leads."""
    arrivals: _Arrivals = {}
    direct = _Arrival(1.0, has_several_paths=False)
    for target, chance in following:
        onward = after_silent.get(target, {target: direct})
        for state, (onward_chance, has_several_paths) in onward.items():
            path_chance = chance * onward_chance
            if state in arrivals:
                arrivals[state] = _Arrival(arrivals[state].chance + path_chance, has_several_paths=True)
            else:
                arrivals[state] = _Arrival(path_chance, has_several_paths)
    return arrivals
