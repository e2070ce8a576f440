"""The long layout: a line per expert and time."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats, Integers
from ..engine.ragged import Array
from ..errors import quoted
from ..options import Reading
from ..scoring.choice import choose_rule
from ..scoring.forecasts import Block, is_unknown
from .batches import Batch
from .checks.check import LogFacts, PivotedLines
from .clashes import check_per_columns, clashing_pair, most_exact_copies, refuse_clash
from .formats.locations import LINE_BITS
from .formats.mentions import has_authors
from .layout import Layout, choose_experts, first_file_with, has_classes
from .line_names import NameParts, cuts_before_last_part, may_be_a_name, name_parts, nameless_lines, with_borrowed_names
from .own_columns import agreed_values
from .pivot import Pivot
from .rounds import blanks
from .rows import AMOUNT, Rows
from .schema.classes import Peek, find_outcomes, stated_outcomes
from .schema.outcomes import dropping
from .schema.roles import Roles, check_names
from .schema.sample import Sample
from .values import cells
from .values.grouping import combined_codes, first_rows, group_rows, group_rows_by_key

_MANY_LINES = 100_000


class Long(Layout):
    """The long layout reads everything at once, because any line may bring a new expert or an earlier time.

    A line's name is its --names-from values, joined. It is what the line's column would be called in a wide log.
    """

    def __init__(self, sample: Sample, roles: Roles, options: Reading, labelled: bool, is_copied: bool = False) -> None:
        check_names(roles.candidates, sample, options)
        facts = LogFacts(sample, roles, options, roles.candidates, are_experts_guessed=False)
        super().__init__(facts, labelled, is_copied)
        self.is_live = False
        self._batches: list[Batch] = []
        self._first_locations: dict[str, int] = {}  # of each name, for messages about quantiles
        self._levels = options.levels or tuple(sample.hints.levels)

        # These three stand only if there are no lines.
        self.outcomes = stated_outcomes(options) if has_classes(options) else None
        self.experts = ()
        self.rule = choose_rule(options, self.outcomes.classes if self.outcomes else self._levels)

        for all_lines in self.read(lambda: math.inf):
            if len(all_lines.locations) > _MANY_LINES:
                pa.default_memory_pool().release_unused()  # The pivot's arrays cannot reuse what the decoding took.
            lines = self._with_names(self._with_one_spelling(all_lines))
            if not len(lines.locations):
                continue
            lines, line_columns = self._choose_experts(lines)
            if len(line_columns):
                self._batches.append(self._batch(lines, line_columns))

    def batches(self, whole: bool, has_spare_core: bool) -> Iterator[Batch]:
        return iter(self._batches)

    def _with_one_spelling(self, lines: Rows) -> Rows:
        """Spells equal --by, --per and `agreed` values alike, if each expert wrote its files or a join matched them."""
        if all(table.is_typed for table in self.tables):  # Stored text is meant as it is.
            return lines
        join_keys = self.roles.derived.keys if self.roles.derived else []
        saved_keys = dict(zip(self.roles.by, self.sample.hints.keys, strict=False))
        for name in dict.fromkeys([*self.roles.by, *self.roles.per, *self.agreed]):
            if name in join_keys or has_authors(self.options):
                from .values.keys import one_spelling

                find_files = None if name in join_keys else partial(np.right_shift, lines.locations, LINE_BITS)
                column = one_spelling(lines.texts[name], find_files, saved_keys.get(name, ()), self.options)
                if column is not lines.texts[name]:
                    self.sample.account.note(
                        f"the column {quoted(name)}: values such as 1, 1.0 and 01 are read as one."
                    )
                    lines = lines.with_texts({name: column})
        return lines

    def _with_names(self, lines: Rows) -> Rows:
        """Settles the lines that have neither a name nor a value. A whole log of them is left to be refused."""
        hints = self.sample.hints
        is_nameless = nameless_lines(lines, self.roles, self.options, hints.state_experts)
        if is_nameless is None:
            return lines
        if is_nameless.all() and not (hints.experts or self.shard):
            return lines
        self.sample.account.note("lines with neither a name nor a value are read as no expert's.")
        return with_borrowed_names(lines, is_nameless, self.roles, self.options)

    def _choose_experts(self, lines: Rows) -> tuple[Rows, Integers]:
        """Settles the outcomes, the experts and the rule.

        Returns the chosen experts' lines, and each one's column: expert · classes + class.
        """
        name_codes, parts, log_parts = self._read_names(lines)
        names = list(map("_".join, parts))
        log_names = list(map("_".join, log_parts))
        self.parts_of_name = dict(zip(log_names, log_parts, strict=True))
        if self.options.as_ == "quantile":
            names, log_names = self._with_one_level_spelling(lines, name_codes, names, log_names)
        self._find_classes(lines, log_names, log_parts, lambda name: lines.values[name_codes == names.index(name), 0])
        options = self.options._replace(levels=self._levels)
        earlier_experts = self.sample.hints.experts  # --experts may name one that these lines lack.
        expert_columns, self.rule = choose_experts(
            log_names, earlier_experts, self.outcomes, self.sample, options, self._source_of
        )
        self.experts = tuple(expert_columns)
        self.expert_columns = expert_columns

        chosen_names = [name for columns in expert_columns.values() for name in columns]
        column_by_name = {name: column for column, name in enumerate(chosen_names)}
        column_by_code = np.array([column_by_name.get(name, -1) for name in names], np.int32)
        if (column_by_code == np.arange(len(names))).all():
            return lines, name_codes
        line_columns = column_by_code[name_codes]
        if (column_by_code >= 0).all():
            return lines, line_columns
        if self.options.as_ == "quantile" and self.sample.hints.levels:
            from .checks.other_levels import warn_of_other_levels

            warn_of_other_levels(names, self.experts, self._levels, self.options, self.sample.account, self._source_of)
        chosen = np.flatnonzero(line_columns >= 0)
        return self._with_shared_outcomes(lines).take(chosen), line_columns[chosen]

    def _read_names(self, lines: Rows) -> tuple[Integers, list[NameParts], list[NameParts]]:
        """Returns a code for each line's name, each code's name, and the names of the whole log.

        On a cluster, the whole log has names that these lines lack.
        """
        names_from = self.roles.names_from
        codes, keys = group_rows_by_key([lines.texts[column] for column in names_from])
        types = [self.reader.types[column] for column in names_from]
        names = name_parts(keys, types)
        for code, parts in enumerate(names):
            if not "".join(parts).strip("_"):
                refuse = self.locator.refuser(lines.locations, names_from[0])
                nameless = np.flatnonzero(codes == code)
                line = int(nameless[np.isnan(lines.values[nameless, 0]).argmin()])  # One with a value is to blame.
                refuse(line, f"the expert's name is missing. Fill it in, or add {dropping(names_from[0], '')}.")
        if not self.shard:
            return codes, names, names
        own_names = set(names)
        log_names = name_parts(self.shard.names, types)
        return codes, names, [parts for parts in log_names if parts in own_names or may_be_a_name(parts, self.options)]

    def _with_one_level_spelling(
        self, lines: Rows, codes: Integers, names: Sequence[str], log_names: Sequence[str]
    ) -> tuple[list[str], list[str]]:
        """Returns each code's name and the names of the whole log, with one spelling for each quantile."""
        from .schema.level_names import first_spellings

        spellings = first_spellings(log_names)
        first_lines = first_rows(codes, len(names))
        self._first_locations = dict(zip(names, lines.locations[first_lines], strict=True))
        return [spellings[name] for name in names], list(dict.fromkeys(spellings.values()))

    def _source_of(self, name: str) -> str:
        """Says for a message where a name is first found."""
        location = self._first_locations.get(name)
        return first_file_with(self.sample, name) if location is None else self.locator.describe(location)

    def _find_classes(self, lines: Rows, log_names: Sequence[str], log_parts: Sequence[NameParts], peek: Peek) -> None:
        """Settles `outcomes` from the outcomes and the names that occur, unless it is known to be binary."""
        column = self.roles.outcome
        if not self.outcomes or column is None or self.sample.hints.is_binary:
            return
        occurring = pa.array(self.shard.outcomes, pa.string()) if self.shard else lines.texts[column]
        source = f"{self.tables[0].name}, column {quoted(column)}"
        cuts = cuts_before_last_part(log_parts)
        self.outcomes = find_outcomes(occurring, log_names, None, self.options, source, cuts)
        # Before the first outcome, only the values' sums can show classes.
        needs_sums = cuts and not (self.outcomes.classes or self.outcomes.event or self.shard)
        if needs_sums and blanks([occurring], self.options.na).all():
            self.outcomes = find_outcomes(occurring, log_names, peek, self.options, source, cuts)

    def _with_shared_outcomes(self, lines: Rows) -> Rows:
        """Copies each row's outcome to its lines that have none. Only an expert who is left out may have given it."""
        outcomes = self.decode_outcomes(lines)
        column = self.roles.outcome
        if outcomes is None or column is None:
            return lines
        is_known = ~is_unknown(outcomes)
        if is_known.all():
            return lines
        line_rows = combined_codes([*self._series_codes(lines), self._row_keys(lines)])
        row_sources = first_rows(line_rows, int(line_rows.max()) + 1)
        row_sources[line_rows[is_known]] = np.flatnonzero(is_known)
        sources = np.where(is_known, np.arange(len(line_rows)), row_sources[line_rows])
        shared = {name: lines.texts[name].take(sources) for name in (column, AMOUNT) if name in lines.texts}
        return lines.with_texts(shared)

    def _series_codes(self, lines: Rows) -> list[Integers]:
        """Returns the lines' codes in each --by column."""
        return [cells.encode(lines.texts[name])[0] for name in self.roles.by]

    def _row_keys(self, lines: Rows) -> Integers:
        """Returns a code for each line, ordered and equal as its time is, and then as its known-at time is."""
        times = self.times(lines)
        columns = [name for name in self.roles.known_at if name not in self.roles.time]
        if not columns:
            return times
        is_given = ~blanks([lines.texts[name] for name in columns], self.options.na)
        if not is_given.any():
            return times
        if is_given.all():
            return combined_codes([times, *self._known_at_keys(lines, columns)])

        blank = len(times)  # a code that is later than any other
        given_codes = combined_codes(self._known_at_keys(lines.take(np.flatnonzero(is_given)), columns))
        known_at = np.full(len(times), blank)
        known_at[is_given] = given_codes
        # A blank line belongs to the only row of its series and time, if there is just one.
        group = combined_codes([*self._series_codes(lines), times])
        group_count = group.max() + 1
        earliest = np.full(group_count, blank)
        latest = np.full(group_count, -1)
        np.minimum.at(earliest, group[is_given], known_at[is_given])
        np.maximum.at(latest, group[is_given], known_at[is_given])
        has_one_row = earliest[group] == latest[group]
        return combined_codes([times, np.where(has_one_row, earliest[group], known_at)])

    def _known_at_keys(self, lines: Rows, columns: Sequence[str]) -> list[Array]:
        """Returns sort keys for these --known-at columns. Each is read as the --time column that it goes with."""
        time_of = dict(zip(self.roles.known_at, self.roles.time, strict=False))
        return [
            self.time_columns[time_of[name]].keys(lines.texts[name], self.locator.refuser(lines.locations, name))
            for name in columns
        ]

    def _batch(self, lines: Rows, line_columns: Integers) -> Batch:
        """Pivots the lines into a batch, which has a block for each number of experts that a series has."""
        if self.roles.by:
            line_series, keys = group_rows([lines.texts[name] for name in self.roles.by])
            series_count = len(keys[0])
        else:
            line_series = np.zeros(len(line_columns), np.int32)
            keys = []
            series_count = 1
        row_keys = self._row_keys(lines)
        pivot = Pivot(line_series, series_count, row_keys, line_columns, self._columns_per_expert)
        flat_cells = self._scatter(lines, pivot)
        row_lines, outcomes = self._row_lines_and_outcomes(lines, pivot)
        if self.reader.origins:
            self.reader.origins.pivot(lines.locations, lines.locations[row_lines[pivot.line_rows]])
        blocks = [
            self._block(ids, pivot, flat_cells, outcomes, lines, row_lines) for ids in pivot.series_of_each_width()
        ]
        check_per_columns(lines, pivot.line_rows, row_lines, self.roles, self.locator)
        labels = self._row_labels(lines, pivot, row_lines)
        pivoted = PivotedLines(labels, pivot.rows, pivot.line_rows, line_columns, self._columns_per_expert)
        for check in self.checks:
            check.see_pivot(pivoted)
        return Batch(len(row_lines), labels, blocks, keys, times=row_keys[row_lines])

    @property
    def _columns_per_expert(self) -> int:
        return len(self.rule.classes) or 1

    def _scatter(self, lines: Rows, pivot: Pivot) -> Floats:
        """Puts each line's value in its cell of the pivot's flat array. Lines may repeat a value, but not differ."""
        line_values = lines.values[:, 0]
        spoke = ~np.isnan(line_values)
        speaking = slice(None) if spoke.all() else spoke
        flat_cells = np.full(pivot.cell_count, np.nan)
        flat_cells[pivot.line_cells[speaking]] = line_values[speaking]
        filled_cells = pivot.cell_count - np.count_nonzero(np.isnan(flat_cells))
        if filled_cells < np.count_nonzero(spoke):
            clashes = spoke & (flat_cells[pivot.line_cells] != line_values)
            if clashes.any():
                pair = clashing_pair(pivot.line_cells, spoke, clashes)
                refuse_clash(lines, pair, None, self.roles, self.locator)
        return flat_cells

    def _row_lines_and_outcomes(self, lines: Rows, pivot: Pivot) -> tuple[Integers, Array | None]:
        """Returns the line that stands for each row, and each row's outcome.

        That line is the row's first with an outcome, so that the row's labels show it, or else simply its first.
        """
        row_lines = first_rows(pivot.line_rows, pivot.rows.rows)
        line_outcomes = self.decode_outcomes(lines)
        if line_outcomes is None:
            return row_lines, None
        is_known = ~is_unknown(line_outcomes)
        backwards = np.flatnonzero(is_known)[::-1]  # The last write wins.
        row_lines[pivot.line_rows[backwards]] = backwards
        outcomes = line_outcomes[row_lines]
        clashes = is_known & (outcomes[pivot.line_rows] != line_outcomes)
        if clashes.any() and self.options.is_amount:
            row_lines, clashes = most_exact_copies(line_outcomes, pivot.line_rows, row_lines)
            outcomes = line_outcomes[row_lines]
        if clashes.any():
            pair = clashing_pair(pivot.line_rows, is_known, clashes)
            refuse_clash(lines, pair, self.roles.outcome, self.roles, self.locator)
        return row_lines, outcomes

    def _block(
        self, ids: Integers, pivot: Pivot, flat_cells: Floats, outcomes: Array | None, lines: Rows, row_lines: Integers
    ) -> Block:
        """Makes the block of the series `ids`, which have one number of experts."""
        series, rows = pivot.rows.take(ids)
        matrix = pivot.matrix(flat_cells, ids)
        expert_indices = pivot.expert_indices(ids)
        locations = lines.locations[row_lines[rows]]

        def describe_cell(row: int, column: int) -> str:
            line = pivot.line_at(ids, row, column)
            location = locations[row] if line is None else lines.locations[line]
            expert = self.experts[expert_indices[series.owners[row], column // self._columns_per_expert]]
            return f"{self.locator.describe(location, self.roles.candidates[0])}, expert {quoted(expert)}"

        forecasts = self.rule.read(matrix, None if outcomes is None else outcomes[rows], locations, describe_cell)
        block = Block(ids, self.experts, expert_indices, series, rows, forecasts)
        for check in self.checks:
            check.see_block(block, matrix)
        return block

    def _row_labels(self, lines: Rows, pivot: Pivot, row_lines: Integers) -> dict[str, pa.Array]:
        """Takes each row's labels from the line that stands for it. A blank known-at time comes from another line."""
        taken = [name for name in self.carried if name not in self.agreed]
        labels = {name: cells.decoded(lines.texts[name].take(row_lines)) for name in taken}
        for name in self.agreed:
            labels[name] = agreed_values(lines, name, pivot.line_rows, len(row_lines), self.tables)
        for name in self.roles.known_at:
            if blanks([labels[name]], self.options.na).any():
                given_lines = np.flatnonzero(~blanks([lines.texts[name]], self.options.na))
                sources = row_lines.copy()
                sources[pivot.line_rows[given_lines]] = given_lines
                labels[name] = cells.decoded(lines.texts[name].take(sources))
        return labels
