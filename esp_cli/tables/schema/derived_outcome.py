"""An outcome that is no column of the log, but is added to each chunk: a comparison, another file's column, or both.

Everything after that treats it as it would a column that was read.
"""

from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ...errors import UsageError, listed
from ...options import Reading
from ..formats.table import Table
from ..values import ordering
from ..values.times import Refuse
from .comparisons import Comparison, not_a_number, parse_outcome
from .filters import Filter, parse_filter
from .sample import Sample

if TYPE_CHECKING:
    from .join import Join
    from .outcome_file import OutcomeFile


class DerivedOutcome:
    """This class makes the outcome's column, which is called `name`, from the log's columns in `sources`."""

    def __init__(self, name: str, comparison: Comparison | None, join: "Join | None") -> None:
        self.name, self.comparison, self.join = name, comparison, join
        self.brought = list(join.values) if join else []  # the outcomes' columns
        self.compared = [own for own in comparison.columns if own not in self.brought] if comparison else []
        self.keys = [pair.ours for pair in join.pairs] if join else []
        self.sources = list(dict.fromkeys([*self.keys, *self.compared]))

    def column(
        self, columns: Mapping[str, pa.Array], table: Table, refuser: Callable[[str], Refuse] | None
    ) -> pa.Array:
        """Without a `refuser` the rows are only a sample, and --where may yet drop those that are at fault."""
        numbers = {}
        if self.join:
            lines = self.join.lines_of(columns, table.notation, counts=refuser is not None)
            if not self.comparison:
                return self.join.values[self.brought[0]].cells.take(pa.array(lines, mask=lines < 0))
            numbers = {name: np.where(lines < 0, np.nan, own.meanings[lines]) for name, own in self.join.values.items()}
        assert self.comparison
        for name in self.compared:
            numbers[name], bad = ordering.as_written(columns[name], table.notation)
            if refuser and bad is not None:
                refuser(name)(row := int(bad.argmax()), not_a_number(columns[name][row : row + 1], name))
        return self.comparison.of(numbers)

    def add_to(self, sample: Sample) -> None:
        sampled = {name: dict(sample.parts[name]) for name in self.sources}
        tables = [table for table in sampled[self.sources[0]] if all(table in own for own in sampled.values())]
        parts = [(t, self.column({name: own[t] for name, own in sampled.items()}, t, None)) for t in tables]
        is_whole = sample.is_whole and not any(table.is_pipe for table in sample.tables)
        if self.join and is_whole and not self.join.has_matched:  # now, before an error about classes misleads
            self.join.matches.refuse_none()
        sample.names[self.name], sample.parts[self.name] = None, parts or [(sample.tables[0], pa.nulls(0))]

    def naming_its_file(self, refuse: Refuse) -> Refuse:
        """A message gives the row's place in the log, where a joined outcome is not to be found."""
        origin = f"from {self.join.file.name}, " if self.join else ""
        return lambda row, problem: refuse(row, origin + problem)

    def finish(self) -> None:
        if self.join:
            self.join.matches.finish()


def derive(
    sample: Sample, options: Reading, barred: Collection[str], labels: Collection[str]
) -> tuple[DerivedOutcome | None, list[Filter]]:
    """Also returns the log's filters. The `barred` columns give names or cells, and the `labels` have other roles."""
    assert options.outcome is not None
    if options.outcomes_from is None:
        outcome = parse_outcome(options.outcome, sample.names)
        filters = [parse_filter(condition, sample.names) for condition in options.where]
        return DerivedOutcome(outcome.name, outcome, None) if isinstance(outcome, Comparison) else None, filters
    from .outcome_file import OutcomeFile

    return _joined(sample, OutcomeFile(sample, options), options, barred, labels)


def _joined(
    sample: Sample, file: "OutcomeFile", options: Reading, barred: Collection[str], labels: Collection[str]
) -> tuple[DerivedOutcome, list[Filter]]:
    from .join import Join
    from .join_keys import shared_pairs, stated_pairs

    known = dict.fromkeys([*file.names, *sample.names])
    outcome = _outcome(options.outcome or "", file, known)
    comparison = outcome if isinstance(outcome, Comparison) else None
    brought = [name for name in (comparison.columns if comparison else [str(outcome)]) if name in file.names]
    # In obs>threshold, a threshold that both sides have is a key.
    brought = [name for name in brought if name not in sample.names] or brought
    pairs = stated_pairs(sample, file, options)
    used = {*barred, *labels, *(pair.ours for pair in pairs)}
    replaced = {name for name in brought if name not in used}
    # A name that --on pairs with another means something else in each file.
    crossed = {name for pair in pairs if pair.ours != pair.theirs for name in pair if name in sample.names}
    filters = [parse_filter(condition, known) for condition in options.where]
    ours = [own for own in filters if own.column in sample.names and own.column not in replaced]
    file.keep(
        [own for own in filters if own.column in file.names and own.column not in crossed], [f.column for f in ours]
    )
    compared = comparison.columns if comparison else []
    pairs = pairs or shared_pairs(sample, file, options, {*barred, *brought}, {*labels, *compared})
    values = {name: (file.numbers if comparison or options.is_amount else file.classes)(name) for name in brought}
    name = comparison.name if comparison else brought[0]
    while name in used:
        name = f"observed_{name}"
    dropped = f", of which {np.count_nonzero(file.kept):,} pass --where" if file.filters else ""
    sample.account.note(f"outcomes from {file.name}: {file.size:,} lines{dropped}; joined on {listed(pairs, 100)}")
    if stale := [own for own in brought if own in replaced and own in sample.names]:
        sample.account.note(f"taken from {file.name}, and not from the log: {listed(stale)}")
    return DerivedOutcome(name, comparison, Join(sample, file, pairs, values, options)), ours


def _outcome(text: str, file: "OutcomeFile", known: Collection[str]) -> str | Comparison:
    try:
        return parse_outcome(text, file.names)
    except UsageError as error:
        outcome = parse_outcome(text, known) if ordering.splits(text) else None
        if isinstance(outcome, Comparison) and any(name in file.names for name in outcome.columns):
            return outcome
        raise UsageError(f"{error} With --outcomes-from, --outcome names a column of {file.name}.") from None
