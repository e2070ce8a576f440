"""Signs that a log has another shape than the options say: a long layout, or an outcome that was not named."""

import re
from collections.abc import Collection, Sequence

import pyarrow as pa

from ...errors import listed, quoted
from ...options import Reading
from ..schema.roles import Roles, is_counter
from ..schema.sample import ColumnKind, Sample, has_fractions
from ..values import cells, names
from ..values.grouping import groups

_WHO = re.compile(
    r"(model|expert|forecaster|predictor|method|algorithm|pollster|bookmaker|variable)([ _.]?(name|id))?|id", re.I
)
_WHEN = re.compile(r"date|time|day|week|month|quarter|year", re.I)
_WHAT_HAPPENED = re.compile(r"outcome|result|truth|actual|observed|winner|won|y(_true)?", re.I)
_ANSWERS = ({"true", "false"}, {"yes", "no"})
_PAIRS = ({"1", "0"}, {"y", "n"}, {"t", "f"}, {"w", "l"}, {"win", "loss"}, {"win", "lose"}, {"won", "lost"})
_MOST_CLASSES = 10


def long_layout_advice(sample: Sample, roles: Roles, options: Reading) -> str | None:
    """The options to add, if the log seems to have a line per expert and time."""
    if roles.names_from or options.experts or sample.tables[0].is_matrix:
        return None
    values = [name for name in roles.candidates if sample.holds(name) is ColumnKind.FRACTIONS]
    free = [name for name in roles.spare if name not in {condition.column for condition in roles.filters}]
    named = [name for name in (*free, *roles.candidates) if _WHO.fullmatch(name) and name not in values]
    others = [name for name in free if len(values) == 1 and not _is_time(sample, name) and name not in named]
    if not (values and (named or others)):
        return None
    times = roles.time or [name for name in sample.names if name in free and _is_time(sample, name)] or free
    for who in [*named, *others][:5]:
        is_sure = who in named and (who.lower() != "id" or len(values) == 1)
        for when in [name for name in times if name != who][:3]:
            if (is_sure or who in others) and _is_crossed(sample, who, when, is_sure, len(values)):
                cell = quoted(values[0]) if len(values) == 1 else f"COL (one of {listed(values, 4)})"
                time = "" if roles.time else f" --time {quoted(when)}"
                return f"If each line is one expert's, add --names-from {quoted(who)} --values-from {cell}{time}."
    return None


def _is_time(sample: Sample, name: str) -> bool:
    if name.lower().endswith("id"):
        return False
    first = sample.parts[name][0][1][:20]
    return bool(is_counter(name) or _WHEN.search(name) or cells.matches(cells.text(first), r"\d+[-/.]\w.*").any())


def _is_crossed(sample: Sample, who: str, when: str, is_sure: bool, values: int) -> bool:
    """Whether times recur under several names. Unless the column's own name is a sign, nearly all must."""
    both = [sample.texts(who), sample.texts(when)]
    rows = min(map(len, both))
    if not rows:
        return False
    experts, times = (len(column[:rows].unique()) for column in both)
    pairs = len(groups([column[:rows] for column in both])[1])
    if who.lower() == "id":  # as often a row's own number
        return pairs >= 1.5 * max(experts, times)
    if is_sure:  # a log that is sorted by expert may show only the first
        return pairs > times or (experts == values == 1 and not sample.is_whole)
    return min(experts, times) > 1 and pairs == rows and pairs >= 0.75 * experts * times and pairs > times


def amounts_advice(sample: Sample, roles: Roles, options: Reading) -> str | None:
    """The option to add, if cells that are read as probabilities seem to forecast a number."""
    if options.as_ not in (None, "prob") or options.event or options.classes or roles.outcome is None:
        return None
    if sample.holds(roles.outcome) is ColumnKind.TEXT or not roles.candidates:
        return None
    outcomes, *forecasts = (sample.numbers(name) for name in (roles.outcome, *roles.candidates[:100]))
    are_amounts = has_fractions(2 * outcomes) or any(((own < 0) | (own > 1)).any() for own in forecasts)
    if not (are_amounts and ((outcomes != 0) & (outcomes != 1) & (outcomes != 0.5) & (outcomes == outcomes)).any()):
        return None
    from ..schema.levels import look_like_quantiles

    kind = "quantile" if look_like_quantiles(roles.candidates) or roles.names_from[1:] else "point"
    return f"the outcome holds numbers. If the cells forecast those, add --as {kind}."


def check_for_an_outcome(sample: Sample, roles: Roles, options: Reading, numbers: Sequence[str]) -> None:
    """Forecasts of an event read just as well as the probabilities of what happened, and give another loss."""
    if options.outcome is not None or options.as_ is not None or sample.tables[0].is_matrix:
        return
    settled = {*numbers, *roles.named, *sample.index_names} | names.excluded(sample.names, options.exclude)
    unread = [name for name in sample.names if name not in settled and not is_counter(name)]
    if suspects := [name for name in unread if _is_like_an_outcome(sample, name, numbers)]:
        first = quoted(suspects[0])
        others, which = (f" So could {listed(suspects[1:])}.", "COL") if suspects[1:] else ("", first)
        sample.account.doubt(
            f"the column {first} could be an outcome, but the cells are read as the probability given to what "
            f"happened.{others} If they forecast it, add --outcome {which}. If not, add --as prob."
        )


def _is_like_an_outcome(sample: Sample, name: str, numbers: Collection[str]) -> bool:
    if pa.types.is_temporal(sample.parts[name][0][1].type) or sample.holds(name) is ColumnKind.FRACTIONS:
        return False
    if len(distinct := sample.texts(name).unique()) > _MOST_CLASSES:
        return False
    written = distinct.filter(~cells.is_missing(distinct, sample.tables[0].notation.na)).to_pylist()
    values = {value.strip().lower().removesuffix(".0") for value in written}
    if not values:
        return False
    if any(values <= pair or pair <= values for pair in _ANSWERS) or values in _PAIRS:
        return True
    is_text = sample.holds(name) is ColumnKind.TEXT
    are_classes = is_text and all(any(column.endswith(value) for column in numbers) for value in written)
    is_scored = all(name in column for column in numbers)  # as prob_observed is, beside observed
    return len(values) > 1 and bool(are_classes or (_WHAT_HAPPENED.fullmatch(name) and not is_scored))
