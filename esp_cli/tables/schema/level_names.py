"""How the name of a column shows an expert and a quantile's level. It is always the expert's name and an ending."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

_HALF = Decimal("0.5")


def _fraction(written: str) -> Decimal:
    """Reads a level without the noise of binary fractions, as in 0.30000000000000004 or a level kept as float32."""
    level = float(written.replace(",", "."))
    single = np.float32(level)
    was_single = float(single) == level or (0 < single < 1 and np.float32(f"{level:.5g}") == single)
    return Decimal(str(single) if was_single else f"{level:.15g}")


def _percent(written: str) -> Decimal:
    return Decimal(written) / 100


class _Spelling(NamedTuple):
    """One way to write a level."""

    pattern: str  # of a whole name, with the groups `expert` and `number`
    level: Callable[[str], Decimal]  # from the number
    is_interval_end: bool = False
    is_doubtful: bool = False  # The number may be a quartile's or a model's, as in A_q1 or AR_p2.


_FRACTION = r"(?P<number>0?\.\d+|0,\d+|\d(?:\.\d+)?[eE]-\d+|0|1(?:[.,]0+)?)"
_PERCENT = r"(?P<number>\d\d?(?:\.\d+)?|100(?:\.0+)?)"
_WIDTH = r"(?P<number>\d\d?(?:\.\d+)?)"

# The first that fits a name counts.
_SPELLINGS = (
    _Spelling(rf"(?P<expert>.+)-lo-{_WIDTH}", lambda width: (1 - _percent(width)) / 2, is_interval_end=True),
    _Spelling(rf"(?P<expert>.+)-hi-{_WIDTH}", lambda width: (1 + _percent(width)) / 2, is_interval_end=True),
    _Spelling(rf"(?P<expert>.+)[_-]ql{_FRACTION}", _fraction),  # A_ql0.1 or A-ql0.1
    _Spelling(rf"(?P<expert>.+)-q-{_PERCENT}", _percent),  # A-q-10
    _Spelling(rf"(?:(?P<expert>.*)_)?q?{_FRACTION}", _fraction),  # A_0.1 or A_q0.1
    _Spelling(rf"(?:(?P<expert>.*)[_.-])?[pPqQ]{_PERCENT}", _percent, is_doubtful=True),  # A_p10 or A_q10
)
_PATTERNS = [re.compile(spelling.pattern) for spelling in _SPELLINGS]
_MEDIAN = "-median"


class Meaning(NamedTuple):
    """What a column's name says that it holds."""

    expert: str
    level: Decimal | None  # None for the expert's point forecast
    is_interval_end: bool = False

    @property
    def is_quantile(self) -> bool:
        """Whether it can be scored as a quantile, which a minimum, a maximum and a point forecast cannot."""
        return self.level is not None and 0 < self.level < 1


def meanings(columns: Collection[str]) -> dict[str, Meaning]:
    """Returns the meaning of each of these columns that belongs to an expert with quantiles, in the columns' order.

    A column with only the expert's name is its point forecast. Between the ends of intervals that is the median,
    unless another column is.
    """
    found = _numbered_meanings(columns)
    experts = {meaning.expert for meaning in found.values() if meaning.is_quantile}
    for name in columns:
        expert = name.removesuffix(_MEDIAN)
        if expert != name and (expert in experts or expert in columns):
            found[name] = Meaning(expert, _HALF)

    with_intervals = {meaning.expert for meaning in found.values() if meaning.is_interval_end}
    with_median = {meaning.expert for meaning in found.values() if meaning.level == _HALF}
    experts |= with_median
    for name in experts.intersection(columns):
        is_median = name in with_intervals and name not in with_median
        found[name] = Meaning(name, _HALF if is_median else None)
    return {name: found[name] for name in columns if name in found and found[name].expert in experts}


def _numbered_meanings(columns: Iterable[str]) -> dict[str, Meaning]:
    """Reads the names that end in a number. Doubtful ones count only for an expert whose numbers reach 50."""
    sure = {}
    doubtful = {}
    for name in columns:
        for spelling, pattern in zip(_SPELLINGS, _PATTERNS, strict=True):
            match = pattern.fullmatch(name)
            if match:
                level = spelling.level(match["number"])
                meaning = Meaning(match["expert"] or "forecast", level, spelling.is_interval_end)
                if spelling.is_doubtful:
                    doubtful[name] = meaning
                else:
                    sure[name] = meaning
                break
    in_percent = {expert for expert, level, _ in doubtful.values() if level and level >= _HALF}
    # An expert that has other levels spells them one way, so its p50 is something else.
    in_percent -= {meaning.expert for meaning in sure.values() if meaning.is_quantile}
    return sure | {name: meaning for name, meaning in doubtful.items() if meaning.expert in in_percent}


def first_spellings(columns: Collection[str]) -> dict[str, str]:
    """Maps each name to the first that has its expert and level. One file may write 0.1 where another has 0.100."""
    first_by_meaning: dict[Meaning, str] = {}
    spellings = {name: name for name in columns}
    for name, meaning in _numbered_meanings(columns).items():
        if meaning.is_quantile:
            spellings[name] = first_by_meaning.setdefault(meaning, name)
    return spellings


def quantiles_among(columns: Iterable[str]) -> list[str]:
    """Returns the names that show a level, of each expert that has several such, or a median and a point forecast."""
    found = meanings(dict.fromkeys(columns))
    quantiles = {name: meaning.expert for name, meaning in found.items() if meaning.is_quantile}
    counts = Counter(quantiles.values())
    # One number alone may be a model's setting, as in ses and ses_0.5.
    return [name for name, expert in quantiles.items() if counts[expert] > 1 or name.endswith(_MEDIAN)]
