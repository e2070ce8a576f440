"""Which columns are experts, which are labels, and which say where a row belongs."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from ...errors import EspError, UsageError, listed, quoted
from ...options import Reading
from ..values import cells, names
from .filters import Filter, parse_filter
from .sample import ColumnKind, Sample

if TYPE_CHECKING:
    from .derived_outcome import DerivedOutcome
    from .join import Join

_COUNTER_NAMES = {"t", "time", "step", "row", "id", "index", "year", "month", "week", "day", "epoch", "position"}
_TIMING_NAMES = {"ds", "cutoff", "horizon"}  # Among forecasts of amounts, only their names mark these as labels.
_LOSS_WORDS = re.compile(r"(log)?loss(es)?|nll|brier(score)?|crps|errors?")


class Roles(NamedTuple):
    """The roles say what each column of a log is for."""

    by: list[str]
    time: list[str]
    known_at: list[str]  # These are compared with as many leading --time columns.
    per: list[str]  # the columns for whose values `compare` makes a ranking each
    labels: list[str]  # the columns that are carried to the output, in the file's order, with the time but no outcome
    outcome: str | None
    names_from: list[str]
    filters: list[Filter]
    candidates: list[str]  # the columns that may hold experts' cells
    spare: list[str]  # the labels that --experts may still name
    named: frozenset[str]  # the columns to which an option other than --experts gives a role
    derived: "DerivedOutcome | None" = None  # This makes the outcome's column, if the log has none.

    @property
    def timing(self) -> list[str]:
        """The columns of --time and --known-at, each once."""
        return list(dict.fromkeys([*self.time, *self.known_at]))

    @property
    def join(self) -> "Join | None":
        """The join to the file of --outcomes-from, if there is one."""
        return self.derived.join if self.derived else None

    @property
    def all_filters(self) -> list[Filter]:
        """The log's filters, and then those that apply only to the file of outcomes."""
        file_filters = self.join.file.filters if self.join else []
        log_conditions = {condition.spelled for condition in self.filters}
        return self.filters + [condition for condition in file_filters if condition.spelled not in log_conditions]


def assign(sample: Sample, options: Reading) -> Roles:
    """Settles each column's role from the options and the first rows. A derived outcome is added to the sample."""
    by = names.columns("--by", options.by, sample.names)
    time = names.columns("--time", options.time, sample.names)
    known_at = _known_at_in_log(sample, options)
    per = list(dict.fromkeys(names.columns("--per", options.ranked_per, sample.names)))
    keep = [*names.columns("--keep", options.keep, sample.names), *per]
    names_from = names.columns("--names-from", options.names_from, sample.names)
    values_from = _at_most_one_column("--values-from", options.values_from, sample)
    derived, filters = _derived_outcome_and_filters(
        sample, options, forecast_columns=[*names_from, *values_from], labels=[*by, *time, *known_at, *keep]
    )
    outcome = [derived.name] if derived else _at_most_one_column("--outcome", options.outcome, sample)
    outcome_sources = derived.sources if derived else []
    if derived:
        known_at = names.columns("--known-at", options.known_at, [*sample.names, *derived.known_at])

    if len(known_at) > len(time):
        raise UsageError("--known-at has more columns than --time, with whose leading ones it is compared. Drop some.")
    timing = dict.fromkeys([*time, *known_at])
    structural = [*by, *timing, *names_from, *outcome, *values_from]
    for name in structural:
        if structural.count(name) > 1 or (name in values_from and name in outcome_sources):
            raise UsageError(f"the column {quoted(name)} is given two roles. Name it in one option only.")

    labels = {*timing, *keep} - {*by, *outcome}
    if values_from:
        candidates = values_from
        spare = []
    else:
        # In the wide layout, each column that no option names is either a label or a candidate.
        unwanted = names.excluded(sample.names, options.exclude)
        taken = {*unwanted, *structural, *keep}
        if derived:
            taken.update(derived.compared, derived.brought)
            labels |= set(derived.compared) - unwanted - set(by)
        free = [name for name in sample.names if name not in taken]
        spare = _likely_labels(free, filters, sample, options)
        labels.update(spare)
        labels.update(name for name in outcome_sources if name in free)
        candidates = [name for name in free if name not in labels]

    if derived:
        derived.add_to(sample)
    filtered = [name for condition in filters for name in condition.columns]
    return Roles(
        by=by,
        time=time,
        known_at=known_at,
        per=per,
        labels=[name for name in sample.names if name in labels],
        outcome=outcome[0] if outcome else None,
        names_from=names_from,
        filters=filters,
        candidates=candidates,
        spare=spare,
        named=frozenset([*structural, *keep, *outcome_sources, *filtered]),
        derived=derived,
    )


def _known_at_in_log(sample: Sample, options: Reading) -> list[str]:
    """Returns the log's columns of --known-at. With --outcomes-from, the others may be that file's."""
    if options.outcomes_from is None:
        return names.columns("--known-at", options.known_at, sample.names)
    given = names.items(options.known_at, sample.names)
    return [column for name in given for column in names.same_name(name, sample.names)]


def _derived_outcome_and_filters(
    sample: Sample, options: Reading, forecast_columns: list[str], labels: list[str]
) -> tuple["DerivedOutcome | None", list[Filter]]:
    """Returns how the outcome is made, unless it is simply a column, and the log's filters.

    A tidy run starts sooner without the modules for derived outcomes and thresholds, so they are imported late.
    """
    if options.outcomes_from is not None or re.search("[<>]", options.outcome or ""):
        from .derived_outcome import derive

        derived, filters = derive(sample, options, forecast_columns, labels)
    else:
        derived = None
        filters = [parse_filter(condition, sample.names) for condition in options.where]
    return derived, [_with_test(condition, sample, derived, options) for condition in filters]


def _with_test(condition: Filter, sample: Sample, derived: "DerivedOutcome | None", options: Reading) -> Filter:
    """Gives a filter its test for the log's column, if it compares by size."""
    if not condition.is_ordered:
        return condition
    from .thresholds import calendar_of, fitted, read_log_column

    if condition.other_column is None:
        return fitted(condition, calendar_of(condition.column, sample, options))
    from .two_columns import fitted_to_columns

    def read_column(name: str) -> Iterator[pa.Array]:
        if derived and name in derived.borrowed:
            return iter([derived.borrowed[name]])
        return read_log_column(sample, name)

    return fitted_to_columns(condition, sample.tables[0].name, read_column, options.date_format)


def _at_most_one_column(option: str, name: str | None, sample: Sample) -> list[str]:
    """Returns a list of the one column that an option names, or an empty list if the option is not given."""
    if name is None:
        return []
    try:
        columns = names.columns(option, [name], sample.names)
    except UsageError as error:
        if option != "--outcome":
            raise
        raise UsageError(f"{error} If the outcomes are in another file, add --outcomes-from FILE.") from None
    if len(columns) != 1:
        raise UsageError(f"{option} takes one column.")
    return columns


def _likely_labels(columns: list[str], filters: list[Filter], sample: Sample, options: Reading) -> list[str]:
    """Returns those of the columns that seem to hold labels, or that --where holds to one value."""
    missing = cells.missing_spellings(())
    constant = {
        condition.column for condition in filters if condition.is_equality and condition.value.lower() not in missing
    }
    possible_counters = {name for condition in filters for name in condition.columns}
    if options.is_amount:
        possible_counters.update(name for name in columns if name.lower() in _TIMING_NAMES)
    return [name for name in columns if name in constant or _is_label(name, sample, name in possible_counters)]


def _is_label(name: str, sample: Sample, may_be_counter: bool) -> bool:
    """Says whether a column is a label: it holds text, or is an index, or holds whole numbers that seem to count."""
    if name in sample.hints.labels:
        return True
    if name in sample.hints.numbers:
        return False
    if sample.tables[0].is_matrix:
        return may_be_counter and sample.holds(name) is ColumnKind.WHOLE
    if name in sample.index_names or sample.holds(name) is ColumnKind.TEXT:
        return True
    return sample.holds(name) is ColumnKind.WHOLE and (is_counter(name) or may_be_counter)


def is_counter(name: str) -> bool:
    """Says whether a name is usual for a column that counts or identifies rows."""
    return name.lower() in _COUNTER_NAMES or name.lower().endswith("_id")


def check_names(columns: list[str], sample: Sample, options: Reading) -> None:
    """Refuses a column whose name suggests losses, unless --as says what the cells are."""
    if options.as_ is not None:
        return
    for name in columns:
        words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)  # This also splits camelCase.
        if any(_LOSS_WORDS.fullmatch(word.lower()) for word in words):
            raise EspError(
                f"{_describe_column(name, sample)}: the name suggests losses, and read as probabilities the worst "
                "expert would win. Say what the cells are: --as logloss, --as loss --eta auto, or --as prob."
            )


def refuse_counts_among_forecasts(columns: list[str], sample: Sample, options: Reading) -> None:
    """Refuses a column of whole numbers among columns of fractions, since it may be an outcome or a counter."""
    if sample.tables[0].is_matrix or not any(sample.holds(name) is ColumnKind.FRACTIONS for name in columns):
        return
    suspects = [name for name in columns if _may_be_a_count(name, sample, options)]
    for suspect in suspects:
        if sample.has_fractions_later(suspect):
            continue
        values = sample.numbers(suspect)
        example = values[np.isfinite(values)][0]
        others = [name for name in suspects if name != suspect]
        likewise = f" The same goes for {listed(others)}." if others else ""
        raise EspError(
            f"{_describe_column(suspect, sample)}: holds only whole numbers, such as '{example:.15g}', "
            f"so it may be an outcome or a counter.{likewise} If one of them is the outcome, give --outcome first. "
            "Name counters in --keep or --exclude. If it is an expert, list the experts with --experts."
        )


def _may_be_a_count(name: str, sample: Sample, options: Reading) -> bool:
    """Says whether a column's first cells are whole numbers, with nothing to show that they are an expert's."""
    if sample.holds(name) is not ColumnKind.WHOLE or name in sample.hints.numbers:
        return False
    values = sample.numbers(name)
    distinct = set(values[~np.isnan(values)].tolist())
    if np.isinf(values).any() or (options.outcome is not None and distinct <= {0, 1}):
        return False
    if not sample.written_as_floats(name):
        return True
    # Floats that are all 1.0, all 0.0 or all at most 0 are an expert's.
    return distinct != {1} and max(distinct) > 0


def _describe_column(name: str, sample: Sample) -> str:
    """Returns the start of a message about a column: the first file that has it, the header's line, and its name."""
    table = next(table for table in sample.tables if name in table.names)
    return f"{table.name}{table.header_position}, column {quoted(name)}"
