"""The model `expert`, which lets a single expert stand wherever a model can."""

from .bayes import Bayes


class Expert(Bayes):
    """One fixed expert, as in expert(NAME).

    Update: none, since the expert has all the weight.
    Bound: 0 against that expert.
    Source: `bayes` over one expert.
    """

    cost = "n"
    guarantee = "0 against that expert"

    def check_children(self, count: int) -> None:
        if count != 1:
            raise ValueError("expert takes exactly one name, as in expert(A)")
