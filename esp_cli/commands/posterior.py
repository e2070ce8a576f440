"""`posterior`: each expert's weight on each row."""

from functools import partial
from typing import Any

import numpy as np

from ..engine.arrays import Flags, Floats, Integers
from ..errors import UsageError
from ..hindsight.replay import Replay
from ..online.cohort import Cohort
from ..online.panel import Part
from ..online.step import among
from ..options import KINDS, Options, one_of
from ..output.report import Columns, Report, RowTable, free_name
from ..resume import Session
from .run import Run

_MOST_FOR_THE_ABSENT = 1 / 3 + 1e-9
_ABOUT_THE_ABSENT = (
    "goes to experts who did not speak on the latest row. An absent expert keeps its weight, in case it returns. "
    "For the weights among those who spoke, add --active."
)
_TOO_LIGHT = (
    "some rows are left empty, because those who spoke on them have smoothed weights below 1e-280, where digits are "
    "lost. --kind filtered has no such limit."
)


def report(
    data: Any, options: Options, session: Session, *, model: str | None, kind: str | None, next: bool, active: bool
) -> Report:
    if next and kind not in (None, "predictive"):
        raise UsageError("--next gives the predictive weights for the row after the last. Leave --kind out.")
    kind = "predictive" if next else one_of("kind", kind or KINDS[0], KINDS)
    if kind == "smoothed":
        options.refuse_online_options("smoothing", "--kind predictive or --kind filtered")
        if options.resuming.state:
            raise UsageError(
                "smoothed weights change with every new row. With --state, use --kind filtered or predictive."
            )
    if options.resuming.append and next:
        raise UsageError("--append adds scored rows. Run --next by itself, with the same --state.")
    run = Run(data, model, options, session, labelled=not next, live=kind != "smoothed" and not next)
    names = [free_name(name, ["row", *run.columns]) if name == "row" else name for name in run.columns]
    if next:
        return run.report("next", run.summary(partial(_next, run, names, active), needs_weights=True), names)
    fill = partial(_fill_smoothed, run, active) if kind == "smoothed" else partial(_fill_online, run, active, kind)
    tables = run.row_tables(run.work(smooths=kind == "smoothed"), names, fill)
    return run.report("posterior", tables, names, kind=f"active {kind}" if active else kind, row_names=names)


def _fill_smoothed(run: Run, active: bool, table: RowTable, part: Part) -> None:
    replay = Replay(part.cohort, part.block)
    weights, speaks = replay.smoothed(), _speakers(part.cohort, replay.speaks)
    if active:
        weights = among(weights, speaks)
        # A speaker that the model leaves out has no weight under any --kind.
        if speaks[np.isnan(weights[:, 0])][:, part.cohort.binding.has_prior_weight()].any():
            run.log.account.doubt(_TOO_LIGHT)
    _put(run, table, part, part.block.series.positions + 1, weights, speaks)


def _fill_online(run: Run, active: bool, kind: str, table: RowTable, part: Part) -> None:
    for step in part.cohort.updates(part.members, part.block, weights=True):
        weights = step.predicted() if kind == "predictive" else step.filtered()
        speaks = _speakers(part.cohort, step.speaks)
        if active:
            weights = step.among_speakers(weights, speaks, kind == "filtered")
        _put(run, table, Part(part.cohort, step.timing.members, step.block), step.row_numbers(), weights, speaks)


def _speakers(cohort: Cohort, has_cell: Flags) -> Flags:
    """A constant safe expert has a cell on every row. If it only stands in for others, it is silent when they are."""
    if not cohort.added:
        return has_cell
    heard = [*range(cohort.expert_indices.shape[1]), *cohort.tree.active_columns]
    return np.asarray(has_cell & has_cell[:, heard].any(axis=1, keepdims=True))


def _put(run: Run, table: RowTable, part: Part, numbers: Integers, weights: Floats, speaks: Flags) -> None:
    table.row[part.block.rows] = numbers
    table.put(part.block, run.column_indices(part.cohort, part.members), weights)
    run.show(part, numbers, weights=partial(among, weights, speaks))


def _next(run: Run, names: list[str], active: bool, cohort: Cohort, members: Integers, ids: Integers) -> Columns:
    table = np.full((len(members), len(names)), np.nan, order="F")
    if len(members):
        weights, places = cohort.next_weights(active)[members], run.column_indices(cohort, members)
        speaks = cohort.speakers[members] > 0
        absent = np.where(speaks, 0, weights).sum(axis=1)
        if not active and absent.max() > _MOST_FOR_THE_ABSENT:
            _warn_of_the_absent(run, ids, absent)
        np.put_along_axis(table, places, weights, axis=1)
        if run.backdrop:
            for i in run.backdrop.followed(ids):
                run.backdrop.unfinished(ids[i]).latest_speakers = {names[place] for place in places[i][speaks[i]]}
    return {"row": cohort.rows[members] + 1, **dict(zip(names, table.T, strict=True))}


def _warn_of_the_absent(run: Run, ids: Integers, absent: Floats) -> None:
    """One warning serves all the series."""
    if not any(entry.endswith(_ABOUT_THE_ABSENT) for entry in run.log.account.entries):
        whose = run.log.series.of(ids[absent.argmax()])
        run.log.account.doubt(f"{absent.max():.0%} of the weight{whose} {_ABOUT_THE_ABSENT}")
