"""Update rules that have no hidden chain of experts, and so no prior on sequences."""

from .parameters import choice
from .prior import Prior


class UpdateRule(Prior):
    """A model that is defined by what it does to its weights after each row."""

    has_sequence_prior = False
    has_hidden_chain = False
    method = choice("exact")
