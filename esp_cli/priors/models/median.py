"""The model `median`, which the rules for points and quantiles carry out themselves."""

from ..parameters import choice
from .fixed_mix import FixedMix


class Median(FixedMix):
    """For points and quantiles: the experts' median at each level. It has no weights, and cannot be nested.

    The engine runs it as a model that never learns, only to count its rows.
    """

    guarantee = "none"
    method = choice("exact")
    has_weights = False
