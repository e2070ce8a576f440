"""`posterior`: each expert's weight on each row."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ..engine.arrays import Flags, Floats, Integers
from ..errors import UsageError, warn
from ..online.cohort import Cohort
from ..online.panel import Membership, Part
from ..online.update import Update, among
from ..options import KINDS, Options, one_of
from ..output.columns import Columns, RowTable, free_name
from ..output.report import Report
from ..resume import Session
from ..scoring.forecasts import Block
from .recording import record
from .run import Run, checked_models

_MOST_WEIGHT_FOR_THE_ABSENT = 1 / 3 + 1e-9
_ABOUT_THE_ABSENT = (
    "goes to experts who did not speak on the latest row. An absent expert keeps its weight, in case it returns. "
    "For the weights among those who spoke, add --active."
)
_ABOUT_AUTO = (
    "auto smooths only its choice among four inner models, so its smoothed weights are nearly the filtered ones. To "
    "see who was best in hindsight, use the model switch or run-length. To keep these weights, add "
    "--kind smoothed."
)
_TOO_LIGHT = (
    "some rows are left empty, because those who spoke on them have smoothed weights below 1e-280, where digits are "
    "lost. --kind filtered has no such limit."
)


def report(
    data: Any, options: Options, session: Session, *, model: str | None, kind: str | None, next: bool, active: bool
) -> Report:
    smooths_by_default = kind is None and not next
    kind = _checked_kind(kind, next, options)
    smooths = kind == "smoothed"
    options.refuse_forecast_options("posterior")
    options = session.with_saved_forecast_options(options)
    models = checked_models(model, options)
    models[0].refuse_median("weights", "Use mix or compare")
    run = Run(data, models, options, session, labelled=not next, live=not (smooths or next))
    if smooths_by_default and model is not None and run.model.is_auto:
        warn(_ABOUT_AUTO)
    names = [free_name(name, run.columns) if name == "row" else name for name in run.columns]
    writer = _Weights(run, names, kind, active)
    if next:
        return run.report("next", run.summary(writer.after_last_row, needs_weights=True), names)
    tables = writer.smoothed() if smooths else run.row_tables(run.work(), names, writer.fill_online, needs_weights=True)
    return run.report("posterior", tables, names, kind=f"active {kind}" if active else kind, row_names=names)


def _checked_kind(kind: str | None, next: bool, options: Options) -> str:
    if next:
        if kind not in (None, "predictive"):
            raise UsageError("--next gives the predictive weights for the row after the last. Leave --kind out.")
        if options.resuming.append:
            raise UsageError("--append adds scored rows. Run --next by itself, with the same --state.")
        return "predictive"
    kind = one_of("kind", kind or "smoothed", KINDS)
    if kind == "smoothed":
        options.refuse_online_options("smoothing", "--kind predictive or --kind filtered")
        if options.resuming.state:
            raise UsageError(
                "smoothed weights change with every new row. With --state, use --kind filtered or predictive."
            )
    return kind


class _Weights:
    """Works out one kind of weights for the output's columns, which have these `names`."""

    def __init__(self, run: Run, names: Sequence[str], kind: str, active: bool) -> None:
        self._run = run
        self._names = names
        self._kind = kind
        self._active = active

    def smoothed(self) -> Iterator[pa.RecordBatch]:
        run = self._run
        for batch, blocks in run.whole_series(passes=3):
            table = run.new_row_table(batch, self._names)
            run.in_parallel(self._fill_smoothed, [(table, block) for block in blocks])
            yield table.finish()

    def _fill_smoothed(self, table: RowTable, block: Block) -> None:
        replay = self._run.replay(self._run.model, block)
        part = Part(replay.cohort, replay.timing.members, block)
        weights = replay.smoothed()
        speaks = _speakers(part.cohort, replay.speaks)
        if self._active:
            weights = among(weights, speaks)
            is_left_empty = np.isnan(weights[:, 0])
            # A speaker that the model leaves out has no weight under any --kind.
            if speaks[is_left_empty][:, part.cohort.binding.has_prior_weight()].any():
                self._run.log.account.warn_once(_TOO_LIGHT)
        self._put(table, part, part.block.series.positions + 1, weights, speaks)

    def fill_online(self, table: RowTable, cohort: Cohort, update: Update) -> None:
        cohort.totals.add(update)
        is_filtered = self._kind == "filtered"
        weights = update.filtered() if is_filtered else update.predicted()
        speaks = _speakers(cohort, update.model.speaks)
        if self._active:
            weights = update.among_speakers(weights, speaks, is_filtered)
        self._put(table, Part(cohort, update.timing.members, update.block), update.row_numbers, weights, speaks)

    def _put(self, table: RowTable, part: Part, row_numbers: Integers, weights: Floats, speaks: Flags) -> None:
        table.put_row_numbers(part.block, row_numbers)
        table.put_by_series(part.block, self._names, self._run.column_indices(part.cohort, part.members), weights)
        record(self._run.recorder, part, row_numbers, weights=partial(among, weights, speaks))

    def after_last_row(self, membership: Membership) -> Columns:
        """The lines of --next for the series of one cohort."""
        cohort, members, ids = membership
        table = np.full((len(members), len(self._names)), np.nan, order="F")
        if len(members):
            weights = cohort.next_weights(self._active)[members]
            columns = self._run.column_indices(cohort, members)
            np.put_along_axis(table, columns, weights, axis=1)
            speaks = cohort.speakers.spoke[members] > 0
            if not self._active:
                self._warn_of_the_absent(ids, np.where(speaks, 0, weights).sum(axis=1))
            self._record_speakers(ids, columns, speaks)
        return {"row": cohort.clock.rows[members] + 1, **dict(zip(self._names, table.T, strict=True))}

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
            speakers = {self._names[column] for column in columns[series][speaks[series]]}
            recorder.record_latest_speakers(ids[series], speakers)


def _speakers(cohort: Cohort, has_cell: Flags) -> Flags:
    """Who speaks, as [row, column]. A constant safe expert that only stands in for others is silent when they are."""
    if not cohort.added_columns:
        return has_cell
    others = [*range(cohort.experts), *cohort.tree.active_columns]
    return np.asarray(has_cell & has_cell[:, others].any(axis=1, keepdims=True))
