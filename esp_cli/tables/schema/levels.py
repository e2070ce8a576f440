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

_QUANTILE = re.compile(r"(?:(?P<expert>.*)_)?q?(?P<level>0?\.\d+|0,\d+|\d(?:\.\d+)?[eE]-\d+)")  # A_0.1 or A_q0.1
# Nixtla's libraries write the ends of an interval as A-lo-80 and A-hi-80.
_INTERVAL = re.compile(r"(?P<expert>.+)-(?P<end>lo|hi)-(?P<percent>\d\d?(?:\.\d+)?)")

ColumnsByLevel = dict[str, str]  # one expert's columns
Source = Callable[[str], str]  # This gives the name of the input that has a column, for a message.


def _parse_level(written: str) -> Decimal:
    """Reads a level without the noise of binary fractions, as in 0.30000000000000004 or a level kept as float32."""
    level = float(written.replace(",", "."))
    single = np.float32(level)
    was_single = float(single) == level or (0 < single < 1 and np.float32(f"{level:.5g}") == single)
    return Decimal(str(single) if was_single else f"{level:.15g}")


def _expert_and_level(column: str, experts_with_intervals: Collection[str]) -> tuple[str, Decimal] | None:
    """Returns the expert and the level that a column's name shows, if it does."""
    interval = _INTERVAL.fullmatch(column)
    if interval:
        percent = Decimal(interval["percent"])
        offset = percent if interval["end"] == "hi" else -percent
        return interval["expert"], (100 + offset) / 200
    expert = column.removesuffix("-median")
    if expert in experts_with_intervals:
        return expert, Decimal("0.5")
    quantile = _QUANTILE.fullmatch(column)
    if quantile:
        return quantile["expert"] or "forecast", _parse_level(quantile["level"])
    return None


def _quantile_columns(columns: Sequence[str]) -> dict[str, ColumnsByLevel]:
    """Returns the experts whose quantiles are among these columns, each with its column for each level."""
    intervals = [_INTERVAL.fullmatch(column) for column in columns]
    experts_with_intervals = {interval["expert"] for interval in intervals if interval}
    experts: dict[str, ColumnsByLevel] = {}
    for column in columns:
        parsed = _expert_and_level(column, experts_with_intervals)
        if parsed is None:
            continue
        expert, level = parsed
        if not 0 < level < 1:
            continue
        by_level = experts.setdefault(expert, {})
        first = by_level.setdefault(as_level(level), column)
        if first != column:
            raise EspError(
                f"{listed([first, column])} are one expert's quantile at one level. If they are the same forecast, "
                "spell its level one way. If not, drop one with --exclude."
            )
    return experts


def first_spellings(columns: Iterable[str]) -> dict[str, str]:
    """Maps each name to the first that has its expert and level. One file may write 0.1 where another has 0.100."""
    first_by_meaning: dict[tuple[str | None, Decimal], str] = {}
    spellings = {}
    for name in columns:
        quantile = _QUANTILE.fullmatch(name)
        if quantile:
            meaning = (quantile["expert"], _parse_level(quantile["level"]))
            spellings[name] = first_by_meaning.setdefault(meaning, name)
        else:
            spellings[name] = name
    return spellings


def look_like_quantiles(columns: Iterable[str]) -> bool:
    """Says whether two or more of these names are one expert's name followed by a level."""
    counts: Counter[str | None] = Counter()
    for column in columns:
        quantile = _QUANTILE.fullmatch(column)
        if quantile and _parse_level(quantile["level"]) < 1:
            counts[quantile["expert"]] += 1
    return any(count > 1 for count in counts.values())


def point_columns(
    candidates: Sequence[str], spare: Sequence[str], options: Reading, sample: Sample
) -> tuple[list[str], list[str]]:
    """Returns the candidate and spare columns for point forecasts, where the ends of intervals are only spare."""
    interval_ends = dict.fromkeys(filter(_INTERVAL.fullmatch, candidates))
    points = [name for name in candidates if name not in interval_ends]
    if interval_ends:
        sample.account.note(f"ends of intervals, which are no point forecasts: {listed(interval_ends)}")
    unwanted = names.excluded(points, options.exclude)
    if not options.experts and look_like_quantiles(name for name in points if name not in unwanted):
        sample.account.warn_once(
            "some names end in levels, as those of quantiles do, but each is read as a point forecast. Use --as "
            "quantile, or name the experts in --experts."
        )
    return points, [*spare, *interval_ends]


def pick_quantiles(
    candidates: Sequence[str], spare: Sequence[str], options: Reading, sample: Sample, source: Source
) -> tuple[tuple[str, ...], dict[str, list[str]]]:
    """Returns the levels in rising order, and the chosen experts, each with its column for each level."""
    is_long = bool(options.names_from)
    unwanted = names.excluded(candidates, options.exclude)
    kept = [name for name in candidates if name not in unwanted]
    default_experts = _quantile_columns(kept)
    if is_long:
        # In a long table the spare names are those of a state's experts, which these lines may lack.
        possible_experts = {name: ColumnsByLevel() for name in spare} | default_experts
    else:
        possible_experts = _quantile_columns([*kept, *spare])
    if not (options.experts and default_experts):
        _check_all_are_quantiles(kept, default_experts, is_long, source)

    chosen = chosen_experts(default_experts, possible_experts, candidates, spare, options, sample)
    experts = {name: possible_experts[name] for name in chosen}
    given_levels = {level for by_level in experts.values() for level in by_level}
    levels = tuple(sorted(options.levels or given_levels, key=float))
    may_lack_levels = sample.hints.experts if is_long else ()
    _check_levels(experts, levels, may_lack_levels, options, source)

    # For a level that an expert lacks, it gets a name that no column has.
    columns = {name: [experts[name].get(level, f"{name}\0{level}") for level in levels] for name in experts}
    return levels, columns


def _check_all_are_quantiles(
    columns: Sequence[str], experts: dict[str, ColumnsByLevel], is_long: bool, source: Source
) -> None:
    """Refuses any of the columns that is not a quantile of one of these experts."""
    used = {column for by_level in experts.values() for column in by_level.values()}
    unused = [name for name in columns if name not in used]
    if not unused:
        return
    noun = "name" if is_long else "column"
    others = f", and nor do {listed(unused[1:], 5)}" if len(unused) > 1 else ""
    advice = "make the level the last of --names-from" if is_long else "name such columns A_0.1, A_q0.1 or A-lo-80"
    option = "--where" if is_long else "--exclude"
    raise EspError(
        f"{source(unused[0])}, {noun} {quoted(unused[0])}: it shows no level between 0 and 1{others}. "
        f"For quantiles, {advice}. Drop what is no quantile with {option}."
    )


def _check_levels(
    experts: dict[str, ColumnsByLevel],
    levels: Sequence[str],
    may_lack_levels: Collection[str],
    options: Reading,
    source: Source,
) -> None:
    """Refuses an expert that lacks one of the levels, unless it is among those that may."""
    needed = set(levels)
    incomplete = [name for name in experts if name not in may_lack_levels and not needed <= experts[name].keys()]
    if not incomplete:
        return
    remedies = []
    common_levels = sorted(set.intersection(*map(set, experts.values())), key=float)
    if common_levels:
        remedies.append(f"pick the levels that all have with --levels {','.join(common_levels)}")
    if len(incomplete) < len(experts):
        remedies.append(f"leave out {listed(incomplete, 5)} with --exclude")
    remedy = ", or ".join(remedies) or "pick some experts with --experts, and their levels with --levels"

    expert = incomplete[0]
    missing = [level for level in levels if level not in experts[expert]]
    why_needed = "which --levels names" if options.levels else "which another expert has"
    first_column = next(iter(experts[expert].values()), "")
    raise EspError(
        f"{source(first_column)}: the expert {quoted(expert)} has no quantile at {', '.join(missing[:6])}, "
        f"{why_needed}. All need the same levels, so {remedy}."
    )
