"""The tables of `posterior`: the weights of the experts, or of the outermost model's children."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Floats, Integers
from ..engine.chain import Smoothed
from ..hindsight.replay import Replay
from ..online.cohort import Cohort
from ..online.panel import Membership, Part
from ..online.update import Update, among
from ..output.columns import Columns, RowTable, free_name
from ..scoring.forecasts import Block
from .recording import record, record_children
from .run import Run

_CHANGE = "change"
_MOST_WEIGHT_FOR_THE_ABSENT = 1 / 3 + 1e-9
_ABOUT_THE_ABSENT = (
    "goes to experts who did not speak on the latest row. An absent expert keeps its weight, in case it returns. "
    "For the weights among those who spoke, add --active."
)
_TOO_LIGHT = (
    "some rows are left empty, because those who spoke on them have smoothed weights below 1e-280, where digits are "
    "lost. --kind filtered has no such limit."
)


class _Weights:
    """Works out one kind of weights, and puts them in the output's columns. A subclass says whose weights they are."""

    def __init__(self, run: Run, owners: Sequence[str], kind: str, with_changes: bool) -> None:
        reserved = ["row", _CHANGE] if with_changes else ["row"]
        self.names = [free_name(name, owners) if name in reserved else name for name in owners]
        self._run = run
        self._kind = kind
        self._with_changes = with_changes

    def indices(self, cohort: Cohort, members: Integers) -> Integers:
        """Where each series' weights go among the `names`, as [series, weight]."""
        raise NotImplementedError

    def put_smoothed(self, table: RowTable, replay: Replay, smoothed: Smoothed) -> None:
        raise NotImplementedError

    def put_online(self, table: RowTable, part: Part, update: Update) -> None:
        raise NotImplementedError

    def next_weights(self, membership: Membership) -> Floats:
        raise NotImplementedError

    def smoothed(self) -> Iterator[pa.RecordBatch]:
        run = self._run
        for batch, blocks in run.whole_series(passes=3):
            table = run.new_row_table(batch, [*self.names, _CHANGE] if self._with_changes else self.names)
            run.in_parallel(self._fill_smoothed, [(table, block) for block in blocks])
            yield table.finish()

    def _fill_smoothed(self, table: RowTable, block: Block) -> None:
        replay = self._run.replay(self._run.model, block)
        smoothed = replay.smoothed_children(self._with_changes)
        table.put_row_numbers(block, block.series.positions + 1)
        self.put_smoothed(table, replay, smoothed)
        if self._with_changes:
            table.put(block, [_CHANGE], smoothed.changes[:, None])

    def fill_online(self, table: RowTable, cohort: Cohort, update: Update) -> None:
        cohort.totals.add(update)
        table.put_row_numbers(update.block, update.row_numbers)
        self.put_online(table, Part(cohort, update.timing.members, update.block), update)

    def _put(self, table: RowTable, part: Part, weights: Floats) -> None:
        table.put_by_series(part.block, self.names, self.indices(part.cohort, part.members), weights)

    def after_last_row(self, membership: Membership) -> Columns:
        """The lines of --next for the series of one cohort."""
        cohort, members, _ = membership
        table = np.full((len(members), len(self.names)), np.nan, order="F")
        if len(members):
            np.put_along_axis(table, self.indices(cohort, members), self.next_weights(membership), axis=1)
        return {"row": cohort.clock.rows[members] + 1, **dict(zip(self.names, table.T, strict=True))}


class ChildWeights(_Weights):
    """--of models: the weights of the outermost model's children."""

    def __init__(self, run: Run, kind: str, with_changes: bool) -> None:
        children = run.bindings[0].components[-1].child_names if run.bindings else []
        super().__init__(run, children, kind, with_changes)
        self._index_of_child = {name: index for index, name in enumerate(children)}

    def indices(self, cohort: Cohort, members: Integers) -> Integers:
        outermost = cohort.binding.components[-1]
        indices = np.tile([self._index_of_child[name] for name in outermost.child_names], (len(members), 1))
        # Series that share a cohort may have different experts, and so different children in the same positions.
        columns = np.array(cohort.binding.child_columns(outermost))
        child_of_column = np.array([self._index_of_child.get(name, -1) for name in self._run.columns])
        is_expert = columns >= 0
        indices[:, is_expert] = child_of_column[self._run.column_indices(cohort, members)[:, columns[is_expert]]]
        return indices

    def put_smoothed(self, table: RowTable, replay: Replay, smoothed: Smoothed) -> None:
        part = Part(replay.cohort, replay.timing.members, replay.block)
        self._put(table, part, smoothed.weights)
        changes = smoothed.changes if self._with_changes else None
        self._record(part, part.block.series.positions + 1, smoothed.weights, changes)

    def put_online(self, table: RowTable, part: Part, update: Update) -> None:
        model_pass = update.model
        if self._kind == "filtered":
            weights_by_submodel = model_pass.filtered_by_submodel()
        else:
            weights_by_submodel = model_pass.tree.weights_at(model_pass.passes, update.timing.slots, model_pass.speaks)
        self._put(table, part, weights_by_submodel[-1])
        self._record(part, update.row_numbers, weights_by_submodel[-1])

    def _record(self, part: Part, row_numbers: Integers, weights: Floats, changes: Floats | None = None) -> None:
        indices = self.indices(part.cohort, part.members)
        record_children(self._run.recorder, part, row_numbers, weights, self.names, indices, changes)

    def next_weights(self, membership: Membership) -> Floats:
        return membership.cohort.next_weights_of_children()[membership.members]


class ExpertWeights(_Weights):
    """The weights of the experts."""

    def __init__(self, run: Run, kind: str, with_changes: bool, active: bool) -> None:
        super().__init__(run, run.columns, kind, with_changes)
        self._active = active

    def indices(self, cohort: Cohort, members: Integers) -> Integers:
        return self._run.column_indices(cohort, members)

    def put_smoothed(self, table: RowTable, replay: Replay, smoothed: Smoothed) -> None:
        part = Part(replay.cohort, replay.timing.members, replay.block)
        weights = replay.over_experts(smoothed.weights)
        speaks = _speakers(part.cohort, replay.speaks)
        if self._active:
            weights = among(weights, speaks)
            is_left_empty = np.isnan(weights[:, 0])
            # A speaker that the model leaves out has no weight under any --kind.
            if speaks[is_left_empty][:, part.cohort.binding.has_prior_weight()].any():
                self._run.log.account.warn_once(_TOO_LIGHT)
        self._put(table, part, weights)
        changes = smoothed.changes if self._with_changes else None
        row_numbers = part.block.series.positions + 1
        record(self._run.recorder, part, row_numbers, weights=partial(among, weights, speaks), changes=changes)

    def put_online(self, table: RowTable, part: Part, update: Update) -> None:
        is_filtered = self._kind == "filtered"
        weights = update.filtered() if is_filtered else update.predicted()
        speaks = _speakers(part.cohort, update.model.speaks)
        if self._active:
            weights = update.among_speakers(weights, speaks, is_filtered)
        self._put(table, part, weights)
        record(self._run.recorder, part, update.row_numbers, weights=partial(among, weights, speaks))

    def next_weights(self, membership: Membership) -> Floats:
        cohort, members, ids = membership
        weights = cohort.next_weights(self._active)[members]
        speaks = cohort.speakers.spoke[members] > 0
        if not self._active:
            self._warn_of_the_absent(ids, np.where(speaks, 0, weights).sum(axis=1))
        self._record_speakers(ids, self.indices(cohort, members), speaks)
        return weights

    def _warn_of_the_absent(self, ids: Integers, absent_weight: Floats) -> None:
        log = self._run.log
        has_warned = any(entry.endswith(_ABOUT_THE_ABSENT) for entry in log.account.entries)
        if absent_weight.max() > _MOST_WEIGHT_FOR_THE_ABSENT and not has_warned:
            whose = log.series.of(ids[absent_weight.argmax()])
            log.account.warn_once(f"{absent_weight.max():.0%} of the weight{whose} {_ABOUT_THE_ABSENT}")

    def _record_speakers(self, ids: Integers, columns: Integers, speaks: Flags) -> None:
        recorder = self._run.recorder
        if recorder is None:
            return
        for series in recorder.followed(ids):
            speakers = {self.names[column] for column in columns[series][speaks[series]]}
            recorder.record_latest_speakers(ids[series], speakers)


def _speakers(cohort: Cohort, has_cell: Flags) -> Flags:
    """Who speaks, as [row, column]. A constant safe expert that only stands in for others is silent when they are."""
    if not cohort.added_columns:
        return has_cell
    others = [*range(cohort.experts), *cohort.tree.active_columns]
    return np.asarray(has_cell & has_cell[:, others].any(axis=1, keepdims=True))
