"""An outcome that is no column of the log, but is added to each chunk: a comparison, another file's column, or both.

Everything after that treats it as it would a column that was read. The modules for a join are imported only when
there is one, because they load pyarrow.compute.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ...errors import UsageError, listed, quoted
from ...options import Reading
from ..formats.table import Table
from ..values import cells, names, ordering
from ..values.times import Refuse
from .comparisons import Comparison, not_a_number, parse_outcome
from .filters import Filter, parse_filter
from .sample import Part, Sample

if TYPE_CHECKING:
    from .join import Join
    from .join_keys import Pair
    from .matches import RowMatches
    from .outcome_file import OutcomeFile


class DerivedOutcome:
    """This class makes the outcome's column, which is called `name`, from the log's columns in `sources`."""

    def __init__(
        self, name: str, comparison: Comparison | None, join: "Join | None", borrowed: Mapping[str, pa.Array] = {}
    ) -> None:
        """`borrowed` has the whole columns of the file of outcomes that --where compares with the log's."""
        self.borrowed = borrowed
        self.name = name
        self.comparison = comparison
        self.join = join
        self.brought = list(join.values) if join else []  # the columns that come from the file of outcomes
        self.known_at = list(join.known_at) if join else []  # those that come with them, for --known-at
        self.keys = [pair.ours for pair in join.pairs] if join else []  # the log's columns that the join is on
        operands = comparison.columns if comparison else []
        self.compared = [column for column in operands if column not in self.brought]  # the log's that are compared
        self.sources = list(dict.fromkeys([*self.keys, *self.compared]))

    def columns(
        self, sources: Mapping[str, pa.Array], table: Table, refuser: Callable[[str], Refuse] | None
    ) -> tuple[dict[str, pa.Array], "RowMatches | None"]:
        """Returns the columns that some rows of a table gain, and what the rows found in any join.

        `refuser` gives the way to refuse a cell of a column. Without one the rows are only a sample, and --where may
        yet drop those that are at fault.
        """
        outcomes, matches = self._outcomes(sources, table, refuser)
        gained = {self.name: outcomes}
        if self.join and matches:
            for name, times in self.join.known_at.items():
                gained[name] = times.cells.take(pa.array(matches.lines, mask=~matches.is_matched))
        return gained, matches

    def borrow(self, keys: Mapping[str, pa.Array], notation: cells.Notation) -> dict[str, pa.Array]:
        """Returns the cells of the `borrowed` columns for the rows that have these keys."""
        assert self.join
        lines = self.join.look_up(keys, notation)
        return {name: column.take(lines) for name, column in self.borrowed.items()}

    def _outcomes(
        self, columns: Mapping[str, pa.Array], table: Table, refuser: Callable[[str], Refuse] | None
    ) -> tuple[pa.Array, "RowMatches | None"]:
        matches = None
        operands = {}
        if self.join:
            matches = self.join.match(columns, table.notation, is_sample=refuser is None)
            lines = pa.array(matches.lines, mask=~matches.is_matched)
            if not self.comparison:
                return self.join.values[self.brought[0]].cells.take(lines), matches
            for name, values in self.join.values.items():
                operands[name] = values.cells.take(lines).to_numpy(zero_copy_only=False)
        assert self.comparison
        for name in self.compared:
            operands[name], is_bad = ordering.as_written(columns[name], table.notation)
            if refuser and is_bad is not None:
                row = int(is_bad.argmax())
                refuser(name)(row, not_a_number(columns[name][row : row + 1], name))
        return self.comparison.of(operands), matches

    def add_to(self, sample: Sample) -> None:
        """Adds the columns that rows gain to the sample, for each table that has all the sources."""
        sampled = {name: dict(sample.parts[name]) for name in self.sources}  # by column, and then by table
        parts: dict[str, list[Part]] = {name: [] for name in (self.name, *self.known_at)}
        for table in sampled[self.sources[0]]:
            if all(table in by_table for by_table in sampled.values()):
                columns = {name: by_table[table] for name, by_table in sampled.items()}
                gained, _ = self.columns(columns, table, refuser=None)
                for name, column in gained.items():
                    parts[name].append((table, column))
        is_whole_log = sample.is_whole and not any(table.is_pipe for table in sample.tables)
        if self.join and is_whole_log and not self.join.matches.has_any:
            self.join.matches.refuse_none()  # Any later, an error about classes would come first and mislead.
        for name, column_parts in parts.items():
            sample.add_column(name, column_parts or [(sample.tables[0], pa.nulls(0))])

    def naming_its_file(self, refuse: Refuse) -> Refuse:
        """Adds the file of outcomes to a refusal, which otherwise gives only the row's location in the log."""
        origin = f"from {self.join.file.name}, " if self.join else ""
        return lambda row, problem: refuse(row, origin + problem)


def derive(
    sample: Sample, options: Reading, barred: Collection[str], labels: Collection[str]
) -> tuple[DerivedOutcome | None, list[Filter]]:
    """Returns how the outcome is derived, or None if it is a column after all, and the filters that apply to the log.

    The `barred` columns give the experts' names or cells, and the `labels` have other roles.
    """
    assert options.outcome is not None
    if options.outcomes_from is not None:
        return _derive_by_join(sample, options, barred, labels)
    outcome = parse_outcome(options.outcome, sample.names)
    filters = [parse_filter(condition, sample.names) for condition in options.where]
    if isinstance(outcome, Comparison):
        return DerivedOutcome(outcome.name, outcome, None), filters
    return None, filters


def _derive_by_join(
    sample: Sample, options: Reading, barred: Collection[str], labels: Collection[str]
) -> tuple[DerivedOutcome, list[Filter]]:
    """Opens --outcomes-from, and settles its keys and which of its columns are brought into the log."""
    from .join import Join
    from .join_keys import shared_pairs, stated_pairs
    from .outcome_file import OutcomeFile

    file = OutcomeFile(sample, options)
    all_names = dict.fromkeys([*file.names, *sample.names])
    outcome = _parse_joined_outcome(options.outcome or "", file, all_names)
    comparison = outcome if isinstance(outcome, Comparison) else None
    compared = comparison.columns if comparison else []
    in_file = [name for name in compared or [str(outcome)] if name in file.names]
    # In obs>threshold, a threshold that both sides have is a key.
    brought = [name for name in in_file if name not in sample.names] or in_file

    pairs = stated_pairs(sample, file, options)
    has_role = {*barred, *labels, *(pair.ours for pair in pairs)}
    # The log may have a brought column too. Unless that has another role, the file's supersedes it.
    superseded = [name for name in brought if name in sample.names and name not in has_role]
    filters = [parse_filter(condition, all_names) for condition in options.where]
    in_log = set(sample.names) - set(superseded)
    file_filters = _file_filters(filters, file, pairs, sample)
    log_filters = [condition for condition in filters if in_log.issuperset(condition.columns)]
    file.keep(file_filters, [name for condition in log_filters for name in condition.columns])
    # A condition with a column from each side is judged on the log's rows, which borrow the other cell.
    spanning = [
        condition
        for condition in filters
        if condition.other_column is not None and condition not in (*log_filters, *file_filters)
    ]
    borrowed = {
        name: _comparable(file, name) for condition in spanning for name in condition.columns if name not in in_log
    }
    if not pairs:
        pairs = shared_pairs(sample, file, options, barred={*barred, *brought}, labels={*labels, *compared})

    read_column = file.numbers if comparison or options.is_amount else file.classes
    values = {name: read_column(name) for name in brought}
    known_at = {name: file.times(name) for name in _known_at_columns(sample, file, pairs, options)}
    outcome_name = comparison.name if comparison else brought[0]
    while outcome_name in has_role:
        outcome_name = f"observed_{outcome_name}"

    passing = f", of which {np.count_nonzero(file.kept):,} pass --where" if file.filters else ""
    sample.account.note(f"outcomes from {file.name}: {file.size:,} lines{passing}; joined on {listed(pairs, 100)}")
    if superseded:
        sample.account.note(f"taken from {file.name}, and not from the log: {listed(superseded)}")
    join = Join(sample, file, pairs, values, known_at, options)
    return DerivedOutcome(outcome_name, comparison, join, borrowed), log_filters + spanning


def _comparable(file: "OutcomeFile", name: str) -> pa.Array:
    """Returns a column of the file to compare with the log's. Numbers are read here, by the file's decimal mark."""
    numbers = file.numbers(name)
    has_fractions = (numbers.meanings % 1 > 0).any()
    return numbers.cells if has_fractions and not numbers.is_bad.any() else file.column(name)


def _known_at_columns(sample: Sample, file: "OutcomeFile", pairs: Sequence["Pair"], options: Reading) -> list[str]:
    """Returns the columns of --known-at that only the file of outcomes has."""
    given = names.items(options.known_at, [*sample.names, *file.names])
    missing = [f'"{name}"' for name in given if not names.same_name(name, sample.names)]
    columns = names.columns("--known-at", missing, dict.fromkeys([*sample.names, *file.names]))
    for pair in pairs:
        if pair.theirs in columns:  # A row that still waits has that time in the log only.
            raise UsageError(
                f"--known-at: {quoted(pair.theirs)} is a key, which the log calls {quoted(pair.ours)}. Give that name."
            )
    return columns


def _file_filters(
    filters: Sequence[Filter], file: "OutcomeFile", pairs: Sequence["Pair"], sample: Sample
) -> list[Filter]:
    """Returns the filters that apply to the file of outcomes."""
    # A name that --on pairs with another means something else in each file, and --where means the log's.
    renamed = {name for pair in pairs if pair.ours != pair.theirs for name in pair}
    applicable = set(file.names) - renamed.intersection(sample.names)
    return [condition for condition in filters if applicable.issuperset(condition.columns)]


def _parse_joined_outcome(text: str, file: "OutcomeFile", all_names: Collection[str]) -> str | Comparison:
    """Parses --outcome, which names a column of the file, or compares one with a value or a column of either side."""
    try:
        return parse_outcome(text, file.names)
    except UsageError as error:
        outcome = parse_outcome(text, all_names) if ordering.splits(text) else None
        if isinstance(outcome, Comparison) and any(name in file.names for name in outcome.columns):
            return outcome
        raise UsageError(f"{error} With --outcomes-from, --outcome names a column of {file.name}.") from None
