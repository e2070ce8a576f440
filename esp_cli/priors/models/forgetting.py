import numpy as np

from ...engine.arrays import Floats
from ...engine.graph import Graph, arcs, connect
from ..parameters import Parameter, fraction
from ..rule import Rule


class Forgetting(Rule):
    """Bayes with the past discounted by a factor on each row: dynamic model averaging."""

    factor = Parameter(0.99, fraction)

    def graph(self, weights: Floats, rows: int) -> Graph:
        node = np.arange(len(weights), dtype=np.int32)
        links = connect(len(node), arcs(node, node, weights ** (1 - self.factor)))
        return Graph(len(node), emits=node, start=weights, arcs=links, power=self.factor)
