"""Columns that are read as experts, although their names or their sums show them to be one expert's classes."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...engine.arrays import Floats, Integers
from ...errors import listed, quoted
from ...scoring.forecasts import Block
from ..schema.outcomes import canonical, number
from ..values import names
from .check import Check, LogFacts

_ROUNDING = 0.011  # by which rounded probabilities may miss a sum of 1
_ROWS_PER_LOOK = 32
_LEAST_ROWS = 3
_MOST_COLUMNS = 256
_MOST_CLASSES = 12
_MOST_LOOKS = 8  # at batches, or runs of series, in which a new expert speaks
_MOST_RUNS_PER_BLOCK = 16


class ExpertsNamedAfterOutcomes(Check):
    """Looks for names such as up and down, or up_prob and down_prob, that differ only by an outcome."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        return log.options.event is not None and number(canonical(log.options.event)) is None

    def start(self) -> None:
        event = re.escape(canonical(self.options.event or ""))
        self._event_as_word = re.compile(rf"(?<![^\W_]){event}(?![^\W_])")
        self._tried: set[str] = set()

    def see_outcomes(self, classes: Mapping[str, int], experts: Sequence[str]) -> None:
        if ExpertsNamedAfterOutcomes in self.warned:
            return
        against_event = [canonical(outcome) for outcome, class_number in classes.items() if class_number == 0]
        untried = [outcome for outcome in against_event if outcome not in self._tried]
        if not untried:
            return
        self._tried.update(untried)
        suspect = self._expert_named_after(untried, experts)
        if suspect:
            self.warn(
                f"{quoted(suspect)} is read as an expert on the event {quoted(self.options.event)}, but its name "
                "suggests another outcome. Name the experts on the event in --experts, without patterns."
            )

    def _expert_named_after(self, outcomes: Sequence[str], experts: Sequence[str]) -> str | None:
        """Finds an expert whose name is another's, with one of these outcomes where that has the event."""
        confirmed = names.items(self.options.experts, experts)
        by_folded_name = {name.casefold(): name for name in experts}
        for name in filter(self._event_as_word.search, by_folded_name):
            around_event = self._event_as_word.split(name)
            for outcome in outcomes:
                suspect = by_folded_name.get(outcome.join(around_event))
                if suspect and suspect not in confirmed:
                    return suspect
        return None


class ExpertsSumToOne(Check):
    """Looks in a few rows of a log's first blocks for experts whose cells sum to 1, as one expert's classes do."""

    @classmethod
    def applies_to(cls, log: LogFacts) -> bool:
        return log.options.as_ in (None, "prob")

    def start(self) -> None:
        self._looks_left = _MOST_LOOKS
        self._examined: set[str] = set()

    def see_block(self, block: Block, values: Floats) -> None:
        if ExpertsNamedAfterOutcomes in self.warned:
            return
        if not self.roles.names_from:  # In a wide log, every series has all the experts.
            self._look(values, block.names)
            return
        for first_series, stop_series in _runs_with_new_experts(block.expert_indices):
            rows = slice(block.series.edges[first_series], block.series.edges[stop_series])
            self._look(values[rows], block.experts_of(first_series))

    def _look(self, values: Floats, experts: Sequence[str]) -> None:
        """Examines the cells [row, column] of these experts, if one of them speaks for the first time."""
        are_classes_known = values.shape[1] != len(experts)
        if not self._looks_left or len(values) < _LEAST_ROWS or are_classes_known:
            return
        if self._examined.issuperset(experts[:_MOST_COLUMNS]):
            return
        rows = values[_rows_to_examine(len(values)), :_MOST_COLUMNS]
        forecast_counts = (~np.isnan(rows)).sum(axis=0)
        speakers = {experts[int(column)] for column in np.flatnonzero(forecast_counts >= _LEAST_ROWS)}
        if speakers <= self._examined:
            return
        self._examined |= speakers
        self._looks_left -= 1

        confirmed = set(names.items(self.options.experts, experts))
        if confirmed.issuperset(experts):
            return
        groups = ([experts[column] for column in columns] for columns in _groups_that_sum_to_one(rows))
        suspects = [group for group in groups if not confirmed.issuperset(group)]
        if suspects:
            self._looks_left = 0
            self._warn(suspects)

    def _warn(self, groups: Sequence[Sequence[str]]) -> None:
        others = f" So do {'; '.join(map(listed, groups[1:6]))}." if len(groups) > 1 else ""
        about = "the event" if self.options.outcome is not None else "what happened"
        self.warn(
            f"{listed(groups[0])} sum to 1, as one expert's classes do.{others} Yet each is read as an expert. "
            f"In --experts, name in full only those that give the chance of {about}. Or call the columns "
            "<expert>_<class>, and give --outcome without --event."
        )


def _runs_with_new_experts(expert_indices: Integers) -> list[tuple[int, int]]:
    """Returns the start and stop of each run of series with equal experts in which some expert first appears."""
    experts_change = (expert_indices[1:] != expert_indices[:-1]).any(axis=1)
    edges = np.flatnonzero(np.concatenate([[True], experts_change, [True]]))
    run_experts = expert_indices[edges[:-1]]  # [run, expert]
    _, first_appearances = np.unique(run_experts, return_index=True)
    runs = np.unique(first_appearances // expert_indices.shape[1])
    return [(int(edges[run]), int(edges[run + 1])) for run in runs[:_MOST_RUNS_PER_BLOCK]]


def _rows_to_examine(count: int) -> list[int]:
    """Picks some evenly spread rows, and the last ones, which show experts who have only just begun."""
    half = _ROWS_PER_LOOK // 2
    spread = np.linspace(0, count - 1, half, dtype=int).tolist()
    last = range(count)[-half:]
    return sorted({*spread, *last})


def _groups_that_sum_to_one(rows: Floats) -> Iterator[Integers]:
    """Yields the groups of columns that sum to 1 on every row [row, column] on which they all speak."""
    width = rows.shape[1]
    least_rows = _LEAST_ROWS if width <= _MOST_CLASSES else 3 * _LEAST_ROWS  # A crowd has more coincidences.
    for candidates in _candidate_groups(width):
        # One row rules out nearly all of them. A gap in it rules out none.
        is_ruled_out = abs(rows[0, candidates].sum(axis=1) - 1) > _ROUNDING
        groups = candidates[~is_ruled_out]
        if not len(groups):
            continue
        sums = rows[:, groups].sum(axis=2)  # [row, group]
        full_rows = (~np.isnan(sums)).sum(axis=0)
        # Only many rows can afford to allow for rounding.
        tolerance = np.where(full_rows >= _ROWS_PER_LOOK // 2, _ROUNDING, 1e-6)
        rows_near_one = (abs(sums - 1) <= tolerance).sum(axis=0)
        for group in groups[(full_rows >= least_rows) & (rows_near_one == full_rows)]:
            if _varies(rows[:, group]):
                yield group


def _varies(values: Floats) -> bool:
    """Says whether a group's cells vary. Experts who always say 0.2 and 0.8, or stay near 0.5, sum to 1 by design."""
    full_rows = values[~np.isnan(values).any(axis=1)]
    ranked = np.sort(full_rows, axis=1)
    distinct_rows = {tuple(row) for row in ranked.tolist()}
    return len(distinct_rows) >= _LEAST_ROWS and bool(np.ptp(ranked[:, -1]) > 0.05)


def _candidate_groups(width: int) -> Iterator[Integers]:
    """Yields arrays [group, class] of the columns that could be one expert's, for each number of classes."""
    for size in range(2, min(width, _MOST_CLASSES) + 1):
        # The columns are side by side if each expert's classes are together.
        yield np.arange(width - size + 1)[:, None] + np.arange(size)
        # They are evenly spaced if each class's experts are together.
        if size < width and width % size == 0:
            yield np.arange(width).reshape(size, -1).T
