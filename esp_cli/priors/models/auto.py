"""The model `auto`, which is a name for a nested spec."""

from typing import Any

from ..parameters import Parameter, choice, count
from ..prior import Prior

# A released recipe never changes. A better one gets the next number.
# Version 2 differs only in the steps that the rules for points and quantiles take around the model.
RECIPES = dict.fromkeys((1, 2), "switch(run-length(),decreasing-share(),past-share(),soft-bayes())")


class Auto(Prior):
    """A safe choice for any log: a switch over models that suit different kinds of change.

    Update: that of `switch`, whose experts are the four models in RECIPES.
    Bound: that of `switch` against each of them, plus that model's own.
    Source: the paper's "Recursive Combination". The choice of models is this project's.
    """

    cost = "nk log n"
    guarantee = "at most 3 bits against the best of its four models"
    pinned = ("version",)
    version = Parameter(max(RECIPES), count)
    method = choice("exact")

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        if self.version not in RECIPES:
            raise ValueError(f"the latest version of auto here is {max(RECIPES)}. Use that, or upgrade esp")

    def recipe(self) -> str:
        return RECIPES[self.version]
