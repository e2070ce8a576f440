"""Forecasts of amounts: which columns are whose quantiles, and at which levels."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence

from ...errors import EspError, listed, quoted
from ...options import Reading, as_level
from ..values import names
from .experts import chosen_experts
from .level_names import meanings, quantiles_among
from .sample import Sample

ColumnsByLevel = dict[str, str]  # one expert's columns
Source = Callable[[str], str]  # This gives the name of the input that has a column, for a message.


def quantile_columns(columns: Sequence[str]) -> dict[str, ColumnsByLevel]:
    """Returns the experts whose quantiles are among these columns, each with its column for each level."""
    experts: dict[str, ColumnsByLevel] = {}
    for column, meaning in meanings(dict.fromkeys(columns)).items():
        if meaning.level is None or not meaning.is_quantile:
            continue
        by_level = experts.setdefault(meaning.expert, {})
        first = by_level.setdefault(as_level(meaning.level), column)
        if first != column:
            raise EspError(
                f"{listed([first, column])} are one expert's quantile at one level. If they are the same forecast, "
                "spell its level one way. If not, drop one with --exclude."
            )
    return experts


def look_like_quantiles(columns: Iterable[str]) -> bool:
    """Says whether some of these names are those of one expert's quantiles."""
    return bool(quantiles_among(columns))


def point_columns(
    candidates: Sequence[str], spare: Sequence[str], options: Reading, sample: Sample
) -> tuple[list[str], list[str]]:
    """Returns the candidate and spare columns for point forecasts, where the ends of intervals are only spare."""
    found = meanings(dict.fromkeys(candidates))
    interval_ends = dict.fromkeys(name for name, meaning in found.items() if meaning.is_interval_end)
    points = [name for name in candidates if name not in interval_ends]
    if interval_ends:
        sample.account.note(f"ends of intervals, which are no point forecasts: {listed(interval_ends)}")
    unwanted = names.excluded(points, options.exclude)
    quantiles = [] if options.experts else quantiles_among(name for name in points if name not in unwanted)
    if quantiles:
        sample.account.warn_once(
            "some names end in levels, as those of quantiles do, but each is read as a point forecast: "
            f"{listed(quantiles, 6)}. Use --as quantile, drop them with --exclude, or name the experts in --experts."
        )
    return points, [*spare, *interval_ends]


def pick_quantiles(
    candidates: Sequence[str], spare: Sequence[str], options: Reading, sample: Sample, source: Source
) -> tuple[tuple[str, ...], dict[str, list[str]]]:
    """Returns the levels in rising order, and the chosen experts, each with its column for each level."""
    is_long = bool(options.names_from)
    unwanted = names.excluded(candidates, options.exclude)
    kept = [name for name in candidates if name not in unwanted]
    default_experts = quantile_columns(kept)
    if is_long:
        # In a long table the spare names are those of a state's experts, which these lines may lack.
        possible_experts = {name: ColumnsByLevel() for name in spare} | default_experts
    else:
        possible_experts = quantile_columns([*kept, *spare])
    if not (options.experts and default_experts):
        _check_all_are_quantiles(kept, options, sample, source)

    chosen = chosen_experts(default_experts, possible_experts, candidates, spare, options, sample)
    experts = {name: possible_experts[name] for name in chosen}
    given_levels = {level for by_level in experts.values() for level in by_level}
    levels = tuple(sorted(options.levels or given_levels, key=float))
    may_lack_levels = sample.hints.experts if is_long else ()
    _check_levels(experts, levels, may_lack_levels, options, source)

    # For a level that an expert lacks, it gets a name that no column has.
    columns = {name: [experts[name].get(level, f"{name}\0{level}") for level in levels] for name in experts}
    return levels, columns


def _check_all_are_quantiles(columns: Sequence[str], options: Reading, sample: Sample, source: Source) -> None:
    """Refuses a column that is no quantile, unless it is an expert's point forecast, or --levels passes over it."""
    is_long = bool(options.names_from)
    found = meanings(dict.fromkeys(columns))
    points = [name for name, meaning in found.items() if meaning.level is None]
    if points:
        sample.account.note(f"point forecasts, which are no quantiles: {listed(points)}")
    extremes = [name for name, meaning in found.items() if meaning.level in (0, 1)]
    if extremes and not options.levels:
        levels = ",".join(_common_levels(quantile_columns(columns).values())) or "LEVELS"
        raise EspError(
            f"{source(extremes[0])}: {quoted(extremes[0])} shows no level between 0 and 1, but a minimum or a "
            f"maximum, which cannot be scored. Pick the other levels with --levels {levels}."
        )
    unused = [name for name in columns if name not in found]
    if not unused:
        return
    noun = "name" if is_long else "column"
    others = f", and nor do {listed(unused[1:], 5)}" if len(unused) > 1 else ""
    advice = "make the level the last of --names-from" if is_long else "name such columns A_0.1, A_p10 or A-lo-80"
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
    speakers = {name: by_level for name, by_level in experts.items() if by_level}
    expert = incomplete[0]
    missing = [level for level in levels if level not in experts[expert]]
    place = source(next(iter(experts[expert].values()), ""))
    problem = f"the expert {quoted(expert)} has no quantile at {', '.join(missing[:6])}"
    if options.levels:
        odd_experts = incomplete if len(incomplete) < len(experts) else []
        problem += ", which --levels names"
    else:
        odd_experts = _odd_experts(speakers)
        owner = next(name for name in speakers if missing[0] in speakers[name])
        if odd_experts and expert not in odd_experts:  # The fault is with whoever has the level.
            place = source(speakers[owner][missing[0]])
            problem = f"the expert {quoted(owner)} has a quantile at {missing[0]}, which most experts lack"
        else:
            problem += f", while {quoted(owner)} has one at {missing[0]}"

    remedies = []
    common_levels = _common_levels(speakers.values())
    if common_levels:
        remedies.append(f"pick the levels that all have with --levels {','.join(common_levels)}")
    if odd_experts:
        remedies.append(f"leave out {listed(odd_experts, 5)} with --exclude")
    remedy = ", or ".join(remedies) or "pick some experts with --experts, and their levels with --levels"
    raise EspError(f"{place}: {problem}. All need the same levels, so {remedy}.")


def _common_levels(experts: Collection[ColumnsByLevel]) -> list[str]:
    """Returns the levels that all these experts have, in rising order."""
    counts = Counter(level for by_level in experts for level in by_level)
    return sorted((level for level, count in counts.items() if count == len(experts)), key=float)


def _odd_experts(experts: dict[str, ColumnsByLevel]) -> list[str]:
    """Returns the experts whose levels are not those that most have. Without such a majority, nobody is odd."""
    counts = Counter(frozenset(by_level) for by_level in experts.values())
    ((usual_levels, count),) = counts.most_common(1)
    if 2 * count <= len(experts):
        return []
    return [name for name, by_level in experts.items() if by_level.keys() != usual_levels]
