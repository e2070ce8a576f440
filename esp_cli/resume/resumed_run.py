"""A run under --state: restores the series, decides whether to score the whole log again, and commits."""

from collections.abc import Callable, Iterator, Sequence
from typing import NoReturn

import numpy as np

from ..engine.arrays import Integers
from ..engine.state import Arrays
from ..errors import EspError, listed, quoted, warn
from ..online.panel import Panel
from ..options import Resuming
from ..priors.model import expert_children
from ..priors.spec import parse
from ..tables.batches import Batch
from ..tables.log import Log
from ..tables.schema.hints import SchemaHints
from ..tables.values import names
from .checkpoint import Checkpoints
from .format import AppendedOutput, PlainOutput, Saved, damaged
from .line_ends import all_lines_are_ended, warn_of_unended_lines
from .seen_rows import SeenRowFilter
from .session import Work
from .settings import differences, settings
from .store import Store
from .stored_keys import StoredKeys


class Changed(EspError):
    """The input, the options or the output no longer go with the state."""

    def __init__(self, what: str, remedy: str) -> None:
        super().__init__(f"{what}. {remedy}")
        self.what = what


class ResumedRun:
    """Carries a panel's series from a saved state, over the log's new rows, to the next state.

    `saved` and `scored_before` describe the state as the run found it, and commits do not change them. If --rebuild
    drops the state, they become None and 0.
    """

    def __init__(
        self, store: Store, options: Resuming, saved: Saved | None, hints: SchemaHints, log: Log, panel: Panel
    ) -> None:
        self.store = store
        self.options = options
        self.log = log
        self.saved = saved
        self.scored_before = saved.scored_rows if saved else 0
        self.appended_output = saved.output if saved else None  # This outlives a dropped state, as the file does.
        self.is_rebuilding = False
        self._hints = hints
        self._panel = panel
        self._model = panel.model
        self._signature_on_disk = _signature(saved) if saved else None
        self._had_line_ends = bool(saved and saved.has_line_ends)
        self._whole_log: list[Batch] | None = None
        self._start_afresh()

    def _start_afresh(self) -> None:
        """Forgets every series and its history."""
        self._panel.clear()
        self._checkpoints = Checkpoints(self._panel)
        self._filter = SeenRowFilter(self.log, self._checkpoints, self.options, self.refuse_change)
        self._keys = StoredKeys(self.log, self.refuse_change)
        self._retired_experts: list[str] = []

    # Changes that the state cannot follow

    def refuse_change(self, what: str, way_on: str = "") -> NoReturn:
        """Raises Changed. `way_on` is a remedy that keeps the history, if there is one."""
        if self.options.new_rows:
            rebuild = "run once on the whole log with --rebuild in place of --new-rows"
        else:
            rebuild = "add --rebuild"
        undo = f"{way_on}. Or undo" if way_on else "Undo"
        remedy = f"{undo} the change, or {rebuild} to score everything again."
        raise Changed(what, f"The state {self.store.name} is left as it is. {remedy}")

    def check_or_rebuild(self, check: Callable[[], None]) -> None:
        """Runs a check that may raise Changed. Under --rebuild, a change drops the state and is only a warning."""
        try:
            check()
        except Changed as change:
            if not self.options.rebuild:
                raise
            if self.scored_before and not self.log.rows_read:
                raise EspError(
                    f"{self.log.name} has no rows, so --rebuild would only wipe the {self.scored_before:,} that are "
                    f"scored. Check the log, or remove the state {self.store.name} to begin again."
                ) from None
            warn(f"scoring the whole log again, because {change.what}.")
            self._drop_state()

    def _drop_state(self) -> None:
        self.saved = None
        self.scored_before = 0
        self.is_rebuilding = True
        self._signature_on_disk = None
        self._start_afresh()
        self.log.use_experts(self.log.layout.experts)
        self._model.pin({})

    # Restoring

    def restore(self) -> None:
        """Checks the state against the log and the options, and puts its series in the panel."""
        if self.options.rebuild:
            # Whether to score everything again must be decided before anything is scored.
            self._whole_log = list(self.log.batches(whole=True, may_be_empty=True))
        if self.saved:
            self.check_or_rebuild(self._restore_saved)
        if self.saved and self._whole_log is not None:
            self.check_or_rebuild(self._check_whole_history)

    def _check_whole_history(self) -> None:
        """Checks all the log's old rows without scoring any. The pass that scores will check them again."""
        assert self._whole_log is not None
        for batch in self._whole_log:
            self._filter.find_old_rows(self._filter.round_times.ranked(batch))
        self._filter.check_all_seen()
        for checkpoint in self._checkpoints.values():
            checkpoint.start_checking()

    def _restore_saved(self) -> None:
        saved = self.saved
        assert saved
        if self.scored_before:
            self._model.pin(saved.pins)
            self._merge_experts(saved.experts)
        refused_changes, allowed_changes = self._changed_options(saved)
        if refused_changes:
            if self.scored_before:
                self.refuse_change(f"the options have changed: {refused_changes}")
            return  # A state with nothing scored has nothing to lose.
        if self.scored_before and self.options.new_rows:
            self._retired_experts = _absent_experts(saved.experts, self.log)
            newly_retired = [name for name in self._retired_experts if name not in saved.retired]
            _warn_of_allowed_changes(allowed_changes, newly_retired, self.log)
        try:
            self._restore_series(saved)
        except (ValueError, KeyError, IndexError):
            raise damaged(self.store.name, "its numbers do not fit its model") from None

    def _merge_experts(self, saved_experts: Sequence[str]) -> None:
        """Puts the log's experts in their saved order, with newcomers last, and checks that they may differ."""
        present_experts = self.log.experts
        self.log.use_experts(dict.fromkeys([*saved_experts, *present_experts]))
        if not self.log.roles.names_from:
            matcher = self._filter.expert_matcher
            matcher.check_experts(saved_experts, present_experts, "the experts", matcher.may_lack)

    def _changed_options(self, saved: Saved) -> tuple[str, str]:
        """Describes the changes that the state cannot follow, and those that it can. Either may be empty."""
        refused, allowed = differences(saved, settings(self.log, self._model), self.options.new_rows)
        saved_children = expert_children(parse(saved.model), self.log.experts)
        current_children = expert_children(self._model.spec, self.log.experts)
        if not refused and saved_children != current_children:
            refused = f"--model was {quoted(saved.model)} and is now {quoted(self._model.name)}"
        return refused, allowed

    def _restore_series(self, saved: Saved) -> None:
        """Restores the series that have scored rows, and under --new-rows also those that have only waiting rows."""
        series_count = sum(len(arrays["series"]) for arrays in saved.cohorts)
        is_wanted = np.zeros(series_count, bool)
        for arrays in saved.cohorts:
            is_wanted[arrays["series"]] = (arrays["scored"] > 0) | self.options.new_rows
        if not is_wanted.any():
            return
        ids = self._keys.restore(saved.keys, is_wanted)
        self._checkpoints.restore(saved.cohorts, ids, self.log.experts)
        if saved.rounds:
            self._filter.round_times.restore(saved.rounds)
        if saved.times:
            self._filter.remembered_times.restore(saved.times, ids)
        if not self.scored_before and not self.log.experts:
            self.log.use_experts(saved.experts)
        if self.options.new_rows:
            for arrays in saved.cohorts:
                self._start_unscored_series(arrays, ids)

    def _start_unscored_series(self, arrays: Arrays, ids: Integers) -> None:
        """Starts those series of a saved cohort that have no scored row, and so no history to restore."""
        unscored = np.flatnonzero(arrays["scored"] == 0)
        if not len(unscored):
            return
        experts = self.log.experts
        expert_indices = arrays["experts"][unscored]
        if not self.scored_before:  # The experts may all have changed.
            expert_indices = np.tile(np.arange(len(experts)), (len(unscored), 1))
        unscored_ids = ids[arrays["series"][unscored]]
        self._panel.start_series(unscored_ids, experts, expert_indices)

    # Scoring and committing

    def work(self, whole: bool) -> Iterator[Work]:
        """Gives the rows that the state has not scored, in at least one batch. With `whole`, in exactly one."""
        rank_times = self._filter.round_times.ranked
        if self._whole_log is None:
            batches = self.log.batches(whole, may_be_empty=True, rank_times=rank_times)
        else:  # It was read before the state's times were restored.
            batches = map(rank_times, self._whole_log)
        is_log_empty = True
        for batch in batches:
            is_log_empty = False
            yield self._filter.take_new_rows(batch)
        self._filter.finish()
        # A program that has never ended its last line is taken to write that way.
        if self._had_line_ends or not self.scored_before:
            warn_of_unended_lines(self.log)
        if is_log_empty:
            yield Work(self.log.empty_batch(), [])

    @property
    def scored_so_far(self) -> int:
        """The number of rows that this run and the earlier ones have scored."""
        return sum(int(cohort.totals.regrets.scored[members].sum()) for cohort, members, _ in self._panel.memberships())

    @property
    def is_history_checked(self) -> bool:
        """Whether the input has come past all history, so that a commit can hide no change."""
        if self.options.new_rows:
            return True
        return all((checkpoint.rows_seen >= checkpoint.rows).all() for checkpoint in self._checkpoints.values())

    def commit(
        self, style: str = "", appended_output: AppendedOutput | None = None, plain_output: PlainOutput | None = None
    ) -> None:
        """Replaces the state, if it has changed. The arguments describe the output that has taken the rows."""
        if self.appended_output is not None and not self.options.append:
            return  # A state that has appended is advanced only by appending.
        if appended_output:
            plain_output = None
        elif plain_output is None and self.saved:
            plain_output = self.saved.written
        state = self._current_state()._replace(style=style, output=appended_output, written=plain_output)
        signature = _signature(state)
        if signature != self._signature_on_disk:
            self.store.save(state)
            self._signature_on_disk = signature

    def _current_state(self) -> Saved:
        """Collects all that a state holds about the log and its series, and nothing about the output."""
        log = self.log
        number_columns, label_columns = _column_roles(log, self._hints)
        is_in_panel = self._panel.has_started(np.arange(len(log.series)))
        stored_numbers = np.cumsum(is_in_panel) - 1  # [series id]: the series' number in the state
        cohorts = self._checkpoints.arrays(stored_numbers)
        return Saved(
            settings=settings(log, self._model),
            model=self._model.name,
            pins=self._model.pins(),
            experts=list(log.experts),
            cohorts=cohorts,
            numbers=number_columns,
            labels=label_columns,
            classes=list(log.rule.classes),
            keys=self._keys.stored(np.flatnonzero(is_in_panel)),
            times=self._filter.remembered_times.stored(stored_numbers),
            rounds=self._filter.round_times.stored(cohorts),
            retired=self._retired_experts,
            date_orders={name: list(column.orders) for name, column in log.layout.time_columns.items()},
            has_line_ends=self._had_line_ends or all_lines_are_ended(log),
        )


def _absent_experts(saved_experts: Sequence[str], log: Log) -> list[str]:
    """Returns the saved experts that the log lacks. In a long table, one without lines is only an ordinary gap."""
    present = set(log.layout.experts)
    excluded = names.excluded(saved_experts, log.options.exclude)
    absent = [name for name in saved_experts if name not in present]
    if log.roles.names_from:
        return [name for name in absent if name in excluded]
    return absent


def _warn_of_allowed_changes(changed_options: str, newly_retired: list[str], log: Log) -> None:
    """Gives one warning for all that --new-rows lets change. The next state has the changes, so it is given once."""
    sentences = []
    if changed_options:
        sentences.append(f"{changed_options}. That applies from now on, and earlier rows stay as they were scored.")
    if newly_retired:
        if log.options.missing == "drop":
            effect = "under --missing drop no row is scored without them"
        else:
            effect = "they keep their weight"
        sentences.append(f"the new rows lack {listed(newly_retired)}. Absent experts abstain, and {effect}.")
    if sentences:
        warn(" Also, ".join(sentences))


def _column_roles(log: Log, hints: SchemaHints) -> tuple[list[str], list[str]]:
    """Returns the columns that are read as numbers, and those that are read as text.

    A column that only the hints name is included, so that it has the same role when it returns.
    """
    roles = log.roles
    reader = log.layout.reader
    filtered_columns = [name for condition in roles.filters for name in condition.columns]
    outcome_sources = roles.derived.sources if roles.derived else ()
    read_as_text = dict.fromkeys([*roles.labels, *reader.types, *filtered_columns, *outcome_sources])
    earlier_numbers = [name for name in hints.numbers if name not in read_as_text]
    numbers = dict.fromkeys([*reader.numbers, *earlier_numbers])
    texts = dict.fromkeys([*read_as_text, *hints.labels])
    return list(numbers), [name for name in texts if name not in numbers]


def _signature(saved: Saved) -> object:
    """Returns a value that changes whenever a state does, and is far smaller."""
    header = saved._replace(cohorts=[])
    expert_count = sum(arrays["experts"].size for arrays in saved.cohorts)
    return header, saved.scored_rows, expert_count
