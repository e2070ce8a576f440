"""Which columns are experts, which are labels, and which say where a row belongs."""

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...errors import EspError, UsageError, listed, quoted
from ...options import Reading
from ..values import cells, names
from .filters import Filter, parse_filter
from .sample import ColumnKind, Sample

if TYPE_CHECKING:
    from .derived_outcome import DerivedOutcome
    from .join import Join

_COUNTERS = {"t", "time", "step", "row", "id", "index", "year", "month", "week", "day", "epoch", "position"}
_CLOCKS = {"ds", "cutoff", "horizon"}  # among amounts, nothing else would give these away
_LOSS_WORDS = re.compile(r"(log)?loss(es)?|nll|brier(score)?|crps|errors?")


class Roles(NamedTuple):
    """The roles say what each column of a log is for."""

    by: list[str]
    time: list[str]
    known_at: list[str]  # to be compared with as many leading --time columns
    labels: list[str]  # in the file's order, with the time and without the outcome
    outcome: str | None
    names_from: list[str]
    filters: list[Filter]
    candidates: list[str]  # the columns that may hold experts' cells
    spare: list[str]  # labels that --experts may still name
    named: frozenset[str]  # the columns to which an option other than --experts gives a role
    derived: "DerivedOutcome | None" = None  # makes the outcome's column, if the log has none

    @property
    def timing(self) -> list[str]:
        """The columns of --time and --known-at, each once."""
        return list(dict.fromkeys([*self.time, *self.known_at]))

    @property
    def join(self) -> "Join | None":
        return self.derived.join if self.derived else None

    @property
    def all_filters(self) -> list[Filter]:
        """With those that apply only to the file of outcomes."""
        theirs = self.join.file.filters if self.join else []
        ours = {own.spelled for own in self.filters}
        return [*self.filters, *(own for own in theirs if own.spelled not in ours)]


def assign(sample: Sample, options: Reading) -> Roles:
    """A derived outcome is also added to the sample."""
    known = dict(sample.names)
    by, time, known_at, keep, names_from = (
        names.columns(option, given, known)
        for option, given in [
            ("--by", options.by),
            ("--time", options.time),
            ("--known-at", options.known_at),
            ("--keep", options.keep),
            ("--names-from", options.names_from),
        ]
    )
    values = _single("--values-from", options.values_from, sample)
    derived, filters = _sources(sample, options, [*names_from, *values], [*by, *time, *known_at, *keep])
    outcome = [derived.name] if derived else _single("--outcome", options.outcome, sample)
    sources, compared = (derived.sources, derived.compared) if derived else ([], [])
    if len(known_at) > len(time):
        raise UsageError("--known-at has more columns than --time, with whose leading ones it is compared. Drop some.")
    structural = [*by, *dict.fromkeys([*time, *known_at]), *names_from, *outcome, *values]
    for name in structural:
        if structural.count(name) > 1 or (name in values and name in sources):
            raise UsageError(f"the column {quoted(name)} is given two roles. Name it in one option only.")
    carried = {*time, *known_at, *keep} - {*by, *outcome}
    candidates, spare = values, []
    if not values:
        left_out = names.excluded(known, options.exclude) | {*structural, *keep, *compared}
        left_out |= set(derived.brought if derived else ())
        conditions = {condition.column for condition in filters}
        fixed = {f.column for f in filters if f.equal and f.value.lower() not in cells.missing_spellings(())}
        free = [name for name in known if name not in left_out]
        counters = conditions | {name for name in free if options.is_amount and name.lower() in _CLOCKS}
        spare = [name for name in free if name in fixed or _is_label(name, sample, name in counters)]
        carried |= {*spare, *(name for name in sources if name in free)}
        carried |= set(compared) - names.excluded(known, options.exclude) - set(by)
        candidates = [name for name in free if name not in carried]
    labels = [name for name in known if name in carried]
    named = frozenset([*structural, *keep, *sources, *(condition.column for condition in filters)])
    if derived:
        derived.add_to(sample)
    only = outcome[0] if outcome else None
    return Roles(by, time, known_at, labels, only, names_from, filters, candidates, spare, named, derived)


def _sources(
    sample: Sample, options: Reading, barred: list[str], labels: list[str]
) -> tuple["DerivedOutcome | None", list[Filter]]:
    """How the outcome is made, and the log's filters. A tidy run loads none of the modules for either."""
    if options.outcomes_from is not None or re.search("[<>]", options.outcome or ""):
        from .derived_outcome import derive

        derived, filters = derive(sample, options, barred, labels)
    else:
        derived, filters = None, [parse_filter(condition, sample.names) for condition in options.where]
    if any(own.is_ordered for own in filters):
        from .thresholds import calendar_of, fitted

        filters = [fitted(own, calendar_of(own.column, sample, options)) if own.is_ordered else own for own in filters]
    return derived, filters


def _single(option: str, name: str | None, sample: Sample) -> list[str]:
    try:
        found = names.columns(option, () if name is None else (name,), sample.names)
    except UsageError as error:
        if option != "--outcome":
            raise
        raise UsageError(f"{error} If the outcomes are in another file, add --outcomes-from FILE.") from None
    if len(found) != (name is not None):
        raise UsageError(f"{option} takes one column.")
    return found


def _is_label(name: str, sample: Sample, may_count: bool) -> bool:
    if name in sample.known.labels or name in sample.known.numbers:
        return name in sample.known.labels
    if sample.tables[0].is_matrix:
        return may_count and sample.holds(name) is ColumnKind.WHOLE
    if name in sample.index_names or sample.holds(name) is ColumnKind.TEXT:
        return True
    return sample.holds(name) is ColumnKind.WHOLE and (is_counter(name) or may_count)


def is_counter(name: str) -> bool:
    return name.lower() in _COUNTERS or name.lower().endswith("_id")


def check_names(columns: list[str], sample: Sample, options: Reading) -> None:
    if options.as_ is None:
        for name in columns:
            words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)
            if any(_LOSS_WORDS.fullmatch(word.lower()) for word in words):
                raise EspError(
                    f"{_place(name, sample)}: the name suggests losses, and read as probabilities the worst expert "
                    "would win. Say what the cells are: --as logloss, --as loss --eta auto, or --as prob."
                )


def check_for_counts(columns: list[str], sample: Sample, options: Reading) -> None:
    if sample.tables[0].is_matrix or not any(sample.holds(name) is ColumnKind.FRACTIONS for name in columns):
        return
    whole = [
        name for name in columns if sample.holds(name) is ColumnKind.WHOLE and _may_be_a_count(name, sample, options)
    ]
    if suspect := next((name for name in whole if not sample.has_fractions_later(name)), None):
        values = sample.numbers(suspect)
        others = f" So do {listed(name for name in whole if name != suspect)}." if len(whole) > 1 else ""
        raise EspError(
            f"{_place(suspect, sample)}: holds only whole numbers, such as '{values[np.isfinite(values)][0]:.15g}', "
            f"so it may be an outcome or a counter.{others} If one of them is the outcome, give --outcome first. "
            "Name counters in --keep or --exclude. If it is an expert, list the experts with --experts."
        )


def _may_be_a_count(name: str, sample: Sample, options: Reading) -> bool:
    values = sample.numbers(name)
    distinct = set(values[~np.isnan(values)].tolist())
    if name in sample.known.numbers or np.isinf(values).any() or (options.outcome is not None and distinct <= {0, 1}):
        return False
    # Floats that are all 1.0, all 0.0 or all below 0 are an expert's.
    return not (sample.written_as_floats(name) and (distinct in ({0}, {1}) or (max(distinct) <= 0 > min(distinct))))


def _place(name: str, sample: Sample) -> str:
    table = next(table for table in sample.tables if name in table.names)
    return f"{table.name}{table.header_place}, column {quoted(name)}"
