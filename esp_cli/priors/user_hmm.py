"""The model behind @FILE.toml."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..engine.arrays import Floats
from ..engine.decoding import Decoded
from ..engine.graph import SILENT, Graph, arcs, connect, homogeneous
from ..engine.ragged import Ragged
from ..errors import quoted
from .hmm_file import Hmm
from .prior import NoExactMap, Prior

Onward = dict[int, tuple[float, bool]]  # per emitting state: its probability, and whether several paths lead there


class UserHmm(Prior):
    """Any finite HMM with silent states."""

    hmm: Hmm

    def default_children(self) -> list[str]:
        return list(dict.fromkeys(expert for expert in self.hmm.experts if expert is not None))

    def node_names(self) -> Sequence[str]:
        return self.hmm.names

    def graph(self, weights: Floats, rows: int, more: Iterable[tuple[int, int, float]] = ()) -> Graph:
        hmm, column = self.hmm, {name: i for i, name in enumerate(self.default_children())}
        emits = np.array([SILENT if expert is None else column[expert] for expert in hmm.experts], np.int32)
        start = np.zeros(len(emits))
        for state, chance in hmm.start:
            start[state] = chance
        own = ((state, to, chance) for state, out in enumerate(hmm.arcs) for to, chance in out)
        return homogeneous(len(column), emits, start, connect(len(emits), arcs(*zip(*own, *more, strict=True))))

    def most_probable(self, logs: Floats, series: Ragged, weights: Floats) -> Decoded:
        """Exact if the next expert always decides the next emitting state.

        Several silent paths may lead there. An arc that carries their sum then outweighs each of them.
        """
        hmm, beyond = self.hmm, dict[int, Onward]()

        def onward(out: Iterable[tuple[int, float]]) -> Onward:
            reached: Onward = {}
            for to, chance in out:
                for state, (further, several) in beyond.get(to, {to: (1.0, False)}).items():
                    reached[state] = reached.get(state, (0,))[0] + chance * further, several or state in reached
            return reached

        for state in reversed(range(len(hmm.names))):
            if hmm.experts[state] is None:
                beyond[state] = onward(hmm.arcs[state])
        sums, seen = [], set[int]()
        waiting: list[int | None] = [None]  # the start
        while waiting:
            source = waiting.pop()
            reached = onward(hmm.start if source is None else hmm.arcs[source])
            self._check_unambiguous(reached)
            sums += [
                (source, to, chance) for to, (chance, several) in reached.items() if several and source is not None
            ]
            waiting += sorted(reached.keys() - seen)
            seen |= reached.keys()
        return self.unambiguous_path(logs, series, weights, self.graph(weights, series.longest, sums))

    def _check_unambiguous(self, reached: Onward) -> None:
        by_expert: dict[str | None, int] = {}
        for state in reached:
            if (other := by_expert.setdefault(self.hmm.experts[state], state)) != state:
                raise NoExactMap(
                    f"it is ambiguous, since the states {quoted(self.hmm.names[other])} and "
                    f"{quoted(self.hmm.names[state])} can follow the same past with the same expert"
                )
