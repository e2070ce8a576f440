"""Fits a run's experts to those that its state has for each series: in their order, with some gone and some new."""

from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np

from ..engine.arrays import Integers
from ..errors import EspError, listed
from ..online.panel import Part, runs
from ..online.widening import carry_over
from ..scoring.forecasts import Block
from ..tables.log import Log
from .checkpoint import Checkpoints

OnChange = Callable[[str, str], NoReturn]  # takes what has changed, and a way on that is better than undoing it


class Casting:
    """Shares blocks out among a state's cohorts, with the experts that those have."""

    def __init__(self, log: Log, checkpoints: Checkpoints, new_rows: bool, changed: OnChange) -> None:
        self.log, self.checkpoints, self.panel, self.changed = log, checkpoints, checkpoints.panel, changed
        self.is_joining = self.panel.model.options.joining
        self.may_lack = new_rows or self.is_joining

    def check_experts(self, old: Sequence[str], new: Sequence[str], whose: str, may_lack: bool) -> None:
        had, has = set(old), set(new)
        added = [] if self.is_joining else [name for name in new if name not in had]
        gone = [] if may_lack else [name for name in old if name not in has]
        if added or gone:
            changes = [f"{how}: {listed(names)}" for how, names in (("new", added), ("gone", gone)) if names]
            remedy = "Leave the newcomers out with --exclude" if added and not gone else ""
            if remedy and self.panel.model.can_join(self.log.experts):
                remedy = "Add --joining to let newcomers in from now on, or leave them out with --exclude"
            self.changed(f"{whose} have changed ({'; '.join(changes)})", remedy)

    def parts(self, blocks: Sequence[Block]) -> list[Part]:
        blocks = list(map(self._in_saved_order, blocks))
        parts = self.panel.parts(blocks)
        if sum(map(self._make_room, parts)):
            parts = self.panel.parts(blocks)
        return list(map(self._with_saved_experts, parts))

    def _in_saved_order(self, block: Block) -> Block:
        """A later run may list the experts in another order."""
        if block.names == self.log.experts:
            return block._replace(names=self.log.experts)
        place = {name: i for i, name in enumerate(self.log.experts)}
        expert_indices = np.array([place[name] for name in block.names])[block.expert_indices]
        return _recast(
            block._replace(names=self.log.experts, expert_indices=expert_indices), np.sort(expert_indices, axis=1)
        )

    def _make_room(self, part: Part) -> bool:
        """Moves the series that may gain experts to new cohorts, and returns whether there were any."""
        cohort, members, block = part
        if np.array_equal(cohort.expert_indices[members], block.expert_indices):
            return False
        is_new = _find(block.expert_indices, cohort.expert_indices[members]) < 0
        gains, has_history = is_new.sum(axis=1), self.checkpoints[cohort].rows[members] > 0
        if len(fresh := np.flatnonzero((gains > 0) & ~has_history)):
            self.panel.start_series(
                block.ids[fresh], block.names, block.expert_indices[fresh], block.series.lengths[fresh]
            )
        growing = np.flatnonzero((gains > 0) & has_history & self.is_joining)
        for own in (growing[alike] for alike in runs(gains[growing])):
            expert_indices = np.hstack(
                [cohort.expert_indices[members[own]], block.expert_indices[own][is_new[own]].reshape(len(own), -1)]
            )
            for wider, group in self.panel.start_series(
                block.ids[own], block.names, expert_indices, block.series.lengths[own]
            ):
                carry_over(cohort, members[own[group]], wider)
                self.checkpoints[wider].carry_over(self.checkpoints[cohort], members[own[group]])
        return len(fresh) + len(growing) > 0

    def _with_saved_experts(self, part: Part) -> Part:
        cohort, members, block = part
        expert_indices = cohort.expert_indices[members]
        if np.array_equal(expert_indices, block.expert_indices):
            return part
        lacks = _find(expert_indices, block.expert_indices).min(axis=1) < 0
        may_lack = self.may_lack | (self.checkpoints[cohort].rows[members] == 0)
        for i in np.flatnonzero((_find(block.expert_indices, expert_indices) < 0).any(axis=1) | (lacks & ~may_lack))[
            :1
        ]:
            saved, whose = [block.names[expert] for expert in expert_indices[i]], self.log.series.of(block.ids[i])
            self.check_experts(saved, block.experts_of(i), f"the experts{whose}", may_lack[i])
        block, missing = _recast(block, expert_indices), self.log.options.missing
        if lacks.any():
            if missing == "error":
                raise EspError("an expert is missing from the new rows. Add it, or use --missing abstain.")
            scored = ~block.series.repeat(lacks & (missing == "drop"))
            scored &= True if block.forecasts.scored is None else block.forecasts.scored
            block = block._replace(forecasts=block.forecasts._replace(scored=scored))
        return part._replace(block=block)


def _find(wanted: Integers, expert_indices: Integers) -> Integers:
    """For each series' wanted experts, their places in its cast, or -1."""
    offsets = np.arange(len(expert_indices))[:, None] * (max(wanted.max(), expert_indices.max()) + 1)
    order = np.argsort(keys := (expert_indices + offsets).ravel())
    found = order[np.searchsorted(keys, wanted + offsets, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[found] == wanted + offsets, found % expert_indices.shape[1], -1)


def _recast(block: Block, expert_indices: Integers) -> Block:
    """The block with these experts [series, expert]. Those that it lacks abstain."""
    places, values = _find(expert_indices, block.expert_indices), block.forecasts.values
    if (places == places[0]).all():
        values = values[:, places[0]]
        values[:, places[0] < 0] = np.nan
    else:
        values = np.take_along_axis(values, (by_row := block.series.repeat(places))[:, :, None], axis=1)
        values[by_row < 0] = np.nan
    return block._replace(expert_indices=expert_indices, forecasts=block.forecasts._replace(values=values))
