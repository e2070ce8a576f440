"""The model `forgetting`, which raises the posterior to a power after each row."""

from ...engine.arrays import Floats
from ...engine.graph import Graph, tempered
from ..parameters import Parameter, fraction
from ..update_rule import UpdateRule


class Forgetting(UpdateRule):
    """Bayes with the past discounted by a factor on each row: dynamic model averaging.

    Update: x ∝ v^factor · w^(1-factor).
    Bound: none proven.
    Source: Raftery, Kárný and Ettler, *Online Prediction Under Model Uncertainty via Dynamic Model Averaging* (2010).
    """

    factor = Parameter(0.99, fraction)

    def graph(self, weights: Floats, rows: int) -> Graph:
        return tempered(weights, self.factor)
