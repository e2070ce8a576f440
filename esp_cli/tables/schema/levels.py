"""Forecasts of amounts: which columns are whose quantiles, and at which levels."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from decimal import Decimal

import numpy as np

from ...errors import EspError, listed, quoted
from ...options import Reading, as_level
from ..values import names
from .experts import chosen_experts
from .sample import Sample

_QUANTILE = re.compile(r"(?:(.*)_)?q?(0?\.\d+|0,\d+|\d(?:\.\d+)?[eE]-\d+)")
_INTERVAL = re.compile(r"(.+)-(lo|hi)-(\d\d?(?:\.\d+)?)")  # as Nixtla's libraries write them

Levels = dict[str, str]  # an expert's columns, by level


def _level(written: str) -> Decimal:
    """Without the noise of binary fractions, as in 0.30000000000000004, or in a level that was kept as float32."""
    level = float(written.replace(",", "."))
    single = np.float32(level)
    is_noise = float(single) == level or (0 < single < 1 and np.float32(f"{level:.5g}") == single)
    return Decimal(str(single) if is_noise else f"{level:.15g}")


def level_columns(columns: Iterable[str]) -> dict[str, Levels]:
    """The experts whose quantiles these columns are."""
    experts: dict[str, Levels] = {}

    def add(expert: str, level: Decimal, column: str) -> None:
        if 0 < level < 1 and (other := experts.setdefault(expert, {}).setdefault(as_level(level), column)) != column:
            raise EspError(
                f"{listed([other, column])} are one expert's quantile at one level. If they are the same forecast, "
                "spell its level one way. If not, drop one with --exclude."
            )

    columns = list(columns)
    with_intervals = {found[1] for column in columns if (found := _INTERVAL.fullmatch(column))}
    for column in columns:
        if found := _INTERVAL.fullmatch(column):
            add(found[1], (100 + Decimal(found[3]) * (1 if found[2] == "hi" else -1)) / 200, column)
        elif (expert := column.removesuffix("-median")) in with_intervals:
            add(expert, Decimal("0.5"), column)
        elif found := _QUANTILE.fullmatch(column):
            add(found[1] or "forecast", _level(found[2]), column)
    return experts


def first_spellings(columns: Iterable[str]) -> dict[str, str]:
    """For each name, the first that has its expert and level. One file may write 0.1 where another has 0.100."""
    firsts: dict[object, str] = {}
    matches = ((column, _QUANTILE.fullmatch(column)) for column in columns)
    return {name: firsts.setdefault((own[1], _level(own[2])) if own else name, name) for name, own in matches}


def look_like_quantiles(columns: Iterable[str]) -> bool:
    found = (match[1] for column in columns if (match := _QUANTILE.fullmatch(column)) and _level(match[2]) < 1)
    return max(Counter(found).values(), default=0) > 1


def point_columns(
    candidates: Sequence[str], spare: Sequence[str], options: Reading, sample: Sample
) -> tuple[list[str], list[str]]:
    """The same two, with the ends of intervals among the spare columns."""
    ends = dict.fromkeys(filter(_INTERVAL.fullmatch, candidates))
    points = [name for name in candidates if name not in ends]
    if ends:
        sample.account.note(f"ends of intervals, which are no point forecasts: {listed(ends)}")
    unwanted = names.excluded(points, options.exclude)
    if not options.experts and look_like_quantiles(name for name in points if name not in unwanted):
        sample.account.doubt(
            "some names end in levels, as those of quantiles do, but each is read as a point forecast. Use --as "
            "quantile, or name the experts in --experts."
        )
    return points, [*spare, *ends]


def pick_quantiles(
    candidates: Sequence[str], spare: Sequence[str], options: Reading, sample: Sample, source: Callable[[str], str]
) -> tuple[tuple[str, ...], dict[str, list[str]]]:
    """The levels, which rise, and the chosen experts, each with its column for each level."""
    unwanted = names.excluded(candidates, options.exclude)
    is_long, kept = bool(options.names_from), [name for name in candidates if name not in unwanted]
    usual = level_columns(kept)
    # In a long table the spare names are those of a state's experts, which these lines may lack.
    every = {name: Levels() for name in spare} | usual if is_long else level_columns([*kept, *spare])
    used = {column for own in usual.values() for column in own.values()}
    if (left := [name for name in kept if name not in used]) and not (options.experts and usual):
        what = "name" if is_long else "column"
        form = "make the level the last of --names-from" if is_long else "name such columns A_0.1, A_q0.1 or A-lo-80"
        raise EspError(
            f"{source(left[0])}, {what} {quoted(left[0])}: it shows no level between 0 and 1"
            + (f", and nor do {listed(left[1:], 5)}" if left[1:] else "")
            + f". For quantiles, {form}. Drop what is no quantile with {'--where' if is_long else '--exclude'}."
        )
    chosen = {name: every[name] for name in chosen_experts(usual, every, candidates, spare, options, sample)}
    levels = tuple(sorted(options.levels or {level for own in chosen.values() for level in own}, key=float))
    _check_levels(chosen, levels, sample.known.experts if is_long else (), options, source)
    return levels, {name: [own.get(level, f"{name}\0{level}") for level in levels] for name, own in chosen.items()}


def _check_levels(
    experts: dict[str, Levels],
    levels: Sequence[str],
    may_lack: Collection[str],
    options: Reading,
    source: Callable[[str], str],
) -> None:
    lacking = [name for name, own in experts.items() if name not in may_lack and not own.keys() >= set(levels)]
    if not lacking:
        return
    missing = [level for level in levels if level not in experts[lacking[0]]]
    common = sorted(set.intersection(*map(set, experts.values())), key=float)
    remedies = [f"pick the levels that all have with --levels {','.join(common)}"] * bool(common)
    remedies += [f"leave out {listed(lacking, 5)} with --exclude"] * (len(lacking) < len(experts))
    remedy = ", or ".join(remedies) or "pick some experts with --experts, and their levels with --levels"
    against = "which --levels names" if options.levels else "which another expert has"
    place = source(next(iter(experts[lacking[0]].values()), ""))
    raise EspError(
        f"{place}: the expert {quoted(lacking[0])} has no quantile at {', '.join(missing[:6])}, {against}. "
        f"All need the same levels, so {remedy}."
    )
