"""A model as it is laid over one series' experts. binder.py makes these records from a spec."""

from typing import NamedTuple

import numpy as np

from ..engine.arrays import Flags, Floats
from ..engine.chain import Chain
from ..engine.tree import Tree
from .prior import Prior

SAFE = "safe"  # the name of a constant safe expert


class Component(NamedTuple):
    """One submodel of a nested model, with the names and the prior that the engine's `Submodel` does without."""

    name: str
    prior: Prior
    weights: Floats  # [child]: prior weights that sum to 1. There is none for the safe expert of `Prior.takes_safe`
    children: tuple["Child", ...]
    has_safe: bool  # whether the last child is the safe expert
    chain: Chain
    guarded: str | None  # the expert that it stands for, if --guard made it

    @property
    def child_names(self) -> list[str]:
        return [child_name(child) for child in self.children]


Child = Component | str  # a str is an expert's name


def child_name(child: Child) -> str:
    return child if isinstance(child, str) else child.name


class Binding(NamedTuple):
    """A model laid over one series' experts, and so ready to run."""

    columns: tuple[str, ...]  # the series' experts, and then any others that the model names
    components: list[Component]  # one for each submodel of the tree: children before their parents, and the top last
    tree: Tree
    accurate_rows: float  # up to this many rows, every grid of rates keeps within its tolerance
    weighted: set[str]  # the children whose --prior-weights count in some submodel

    def has_prior_weight(self) -> Flags:
        """Says for each column whether the top submodel can give it any weight, directly or through others."""
        column_count = len(self.columns)
        is_reached = np.zeros(column_count + len(self.components), bool)  # the columns, and then the submodels
        is_reached[-1] = True
        for index in reversed(range(len(self.components))):
            component = self.components[index]
            has_weight = component.weights > 0
            if component.prior.takes_safe:
                has_weight = np.append(has_weight, True)
            inputs = np.array(self.tree.submodels[index].inputs)
            is_reached[inputs[has_weight]] |= is_reached[column_count + index]
        return is_reached[:column_count]

    def child_columns(self, component: Component) -> list[int]:
        """Returns each child's column, or -1 for a model. A guard has the column of the expert that it guards."""
        column_of = {name: column for column, name in enumerate(self.columns)}
        experts = [child if isinstance(child, str) else child.guarded for child in component.children]
        return [-1 if expert is None else column_of[expert] for expert in experts]
