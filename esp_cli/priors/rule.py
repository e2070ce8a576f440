"""Update rules that have no hidden chain of experts, and so no prior on sequences."""

from .parameters import choice
from .prior import Prior


class Rule(Prior):
    has_sequence_prior = has_hidden_chain = False
    method = choice("exact")
