"""The options as Python keywords: their types, their help, and messages that name them instead of flags."""

from .hints import CombinerKeywords, CommandKeywords, Kind, StateKeywords, TableKeywords, documented
from .rewording import in_python_terms, reworded

__all__ = [
    "CombinerKeywords",
    "CommandKeywords",
    "Kind",
    "StateKeywords",
    "TableKeywords",
    "documented",
    "in_python_terms",
    "reworded",
]

CombinerKeywords.__module__ = __name__  # help(Combiner) shows this path in the signature.
