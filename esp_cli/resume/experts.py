"""Fits a run's experts to those that its state has for each series: in their order, with some gone and some new."""

from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np

from ..engine.arrays import Flags, Integers
from ..errors import EspError, listed
from ..online.panel import Panel, Part
from ..online.planner import equal_groups
from ..online.widening import carry_over
from ..scoring.forecasts import Block
from ..tables.log import Log
from .checkpoint import Checkpoints

OnChange = Callable[[str, str], NoReturn]  # Takes what has changed, and a way on that is better than undoing it.
_ABSENT = -1


class ExpertMatcher:
    """Shares blocks out among a state's cohorts, and gives each block the experts that its cohort has."""

    def __init__(self, log: Log, checkpoints: Checkpoints, new_rows: bool, refuse_change: OnChange) -> None:
        self._log = log
        self._checkpoints = checkpoints
        self._panel = checkpoints.panel
        self._refuse_change = refuse_change
        self._is_joining = self._panel.model.options.joining
        self.may_lack = new_rows or self._is_joining  # Whether the input may lack an expert of the state.

    def check_experts(self, saved: Sequence[str], present: Sequence[str], whose: str, may_lack: bool) -> None:
        """Refuses newcomers unless they can join, and experts who are gone unless the input `may_lack` them."""
        saved_set = set(saved)
        present_set = set(present)
        added = [] if self._is_joining else [name for name in present if name not in saved_set]
        gone = [] if may_lack else [name for name in saved if name not in present_set]
        changes = []
        if added:
            changes.append(f"new: {listed(added)}")
        if gone:
            changes.append(f"gone: {listed(gone)}")
        if changes:
            way_on = "" if gone else self._remedy_for_newcomers()
            self._refuse_change(f"{whose} have changed ({'; '.join(changes)})", way_on)

    def _remedy_for_newcomers(self) -> str:
        if self._panel.model.can_join(self._log.experts):
            return "Add --joining to let newcomers in from now on, or leave them out with --exclude"
        return "Leave the newcomers out with --exclude"

    def parts(self, blocks: Sequence[Block]) -> list[Part]:
        blocks = [self._in_saved_order(block) for block in blocks]
        parts = self._panel.parts(blocks)
        moved_series = sum(self._admit_newcomers(part) for part in parts)
        if moved_series:
            parts = self._panel.parts(blocks)
        return [self._with_saved_experts(part) for part in parts]

    def _in_saved_order(self, block: Block) -> Block:
        """A later run may list the experts in another order."""
        names = self._log.experts
        if block.names == names:
            return block._replace(names=names)
        index_of = {name: index for index, name in enumerate(names)}
        expert_indices = np.array([index_of[name] for name in block.names])[block.expert_indices]
        block = block._replace(names=names, expert_indices=expert_indices)
        return _with_experts(block, np.sort(expert_indices, axis=1))

    def _admit_newcomers(self, part: Part) -> int:
        """Moves the series that have new experts, and may have, to new cohorts. Returns how many it moved."""
        cohort, members, block = part
        saved_experts = cohort.expert_indices[members]
        if np.array_equal(saved_experts, block.expert_indices):
            return 0
        is_newcomer = _find(block.expert_indices, saved_experts) == _ABSENT
        newcomers = is_newcomer.sum(axis=1)
        has_history = self._has_history(part)

        restarting = np.flatnonzero((newcomers > 0) & ~has_history)
        if len(restarting):
            lengths = block.series.lengths[restarting]
            self._panel.start_series(block.ids[restarting], block.names, block.expert_indices[restarting], lengths)
        growing = np.flatnonzero((newcomers > 0) & has_history & self._is_joining)
        for group in equal_groups(newcomers[growing]):
            self._widen(part, growing[group], is_newcomer)
        return len(restarting) + len(growing)

    def _has_history(self, part: Part) -> Flags:
        """Which of a part's series cannot simply start afresh with other experts."""
        return self._checkpoints[part.cohort].rows[part.members] > 0

    def _lengths(self, part: Part) -> Integers:
        """The numbers of rows for which a part's series get their graphs, if they move to a wider cohort."""
        return part.block.series.lengths

    def _widen(self, part: Part, series: Integers, is_newcomer: Flags) -> None:
        """Moves some of a part's series, which gain equally many experts, to wider cohorts."""
        cohort, members, block = part
        newcomers = block.expert_indices[series][is_newcomer[series]].reshape(len(series), -1)
        expert_indices = np.hstack([cohort.expert_indices[members[series]], newcomers])
        lengths = self._lengths(part)[series]
        for wider, group in self._panel.start_series(block.ids[series], block.names, expert_indices, lengths):
            moved_members = members[series[group]]
            carry_over(cohort, moved_members, wider)
            self._checkpoints[wider].carry_over(self._checkpoints[cohort], moved_members)

    def _with_saved_experts(self, part: Part) -> Part:
        """The part with its cohort's experts, of whom those that the input lacks abstain."""
        cohort, members, block = part
        saved_experts = cohort.expert_indices[members]
        if np.array_equal(saved_experts, block.expert_indices):
            return part
        has_newcomer = (_find(block.expert_indices, saved_experts) == _ABSENT).any(axis=1)
        lacks_expert = (_find(saved_experts, block.expert_indices) == _ABSENT).any(axis=1)
        may_lack = self.may_lack | ~self._has_history(part)
        has_changed = has_newcomer | (lacks_expert & ~may_lack)
        if has_changed.any():
            series = int(has_changed.argmax())
            saved_names = [block.names[expert] for expert in saved_experts[series]]
            whose = f"the experts{self._log.series.of(block.ids[series])}"
            self.check_experts(saved_names, block.experts_of(series), whose, may_lack[series])
        block = _with_experts(block, saved_experts)
        if lacks_expert.any():
            block = self._under_missing_policy(block, lacks_expert)
        return part._replace(block=block)

    def _under_missing_policy(self, block: Block, lacks_expert: Flags) -> Block:
        """Applies --missing to the series that lack one of their experts."""
        policy = self._log.options.missing
        if policy == "error":
            raise EspError("an expert is missing from the new rows. Add it, or use --missing abstain.")
        scored = ~block.series.repeat(lacks_expert & (policy == "drop"))
        if block.forecasts.scored is not None:
            scored &= block.forecasts.scored
        return block._replace(forecasts=block.forecasts._replace(scored=scored))


class FutureMatcher(ExpertMatcher):
    """Shares out the blocks of --predict among the cohorts that have learned the log. Those may lack any expert."""

    def __init__(self, log: Log, panel: Panel, refuse_change: OnChange) -> None:
        super().__init__(log, Checkpoints(panel), new_rows=True, refuse_change=refuse_change)

    def _remedy_for_newcomers(self) -> str:
        if self._panel.model.can_join(self._log.experts):
            return "Add --joining to let newcomers in, or name the log's experts in --experts"
        return "Name the log's experts in --experts, which leaves the newcomers out"

    def _in_saved_order(self, block: Block) -> Block:
        block = super()._in_saved_order(block)
        if self._log.roles.names_from:
            return block
        # In the wide layout every series has every expert, even one that starts here.
        return _with_experts(block, np.tile(np.arange(len(block.names)), (len(block.ids), 1)))

    def _has_history(self, part: Part) -> Flags:
        rows = part.cohort.clock.rows if self._is_joining else part.cohort.learned_rows
        return rows[part.members] > 0

    def _lengths(self, part: Part) -> Integers:
        return part.cohort.clock.rows[part.members]

    def _under_missing_policy(self, block: Block, lacks_expert: Flags) -> Block:
        """--missing says which rows are scored, and none of these is."""
        return block


def _find(wanted: Integers, expert_indices: Integers) -> Integers:
    """For each series' `wanted` experts [series, i], their columns in `expert_indices` [series, column], or _ABSENT."""
    # With an offset for each series, one search serves them all.
    offsets = np.arange(len(expert_indices))[:, None] * (max(wanted.max(), expert_indices.max()) + 1)
    keys = (expert_indices + offsets).ravel()
    wanted_keys = wanted + offsets
    order = np.argsort(keys)
    nearest = order[np.searchsorted(keys, wanted_keys, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[nearest] == wanted_keys, nearest % expert_indices.shape[1], _ABSENT)


def _with_experts(block: Block, expert_indices: Integers) -> Block:
    """The block with these experts [series, expert]. Those that it lacks abstain."""
    columns = _find(expert_indices, block.expert_indices)
    if (columns == columns[0]).all():
        values = block.forecasts.values[:, columns[0]]
        values[:, columns[0] == _ABSENT] = np.nan
    else:
        columns_by_row = block.series.repeat(columns)
        values = np.take_along_axis(block.forecasts.values, columns_by_row[:, :, None], axis=1)
        values[columns_by_row == _ABSENT] = np.nan
    return block._replace(expert_indices=expert_indices, forecasts=block.forecasts._replace(values=values))
