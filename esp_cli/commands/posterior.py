"""`posterior`: each expert's weight on each row."""

from functools import partial
from typing import Any

import numpy as np

from ..engine.arrays import Integers
from ..errors import UsageError
from ..hindsight.replay import Replay
from ..online.cohort import Cohort
from ..online.panel import Part
from ..options import KINDS, Options, one_of
from ..output.report import Columns, Report, RowTable, free_name
from ..resume import Session
from .run import Run


def report(data: Any, options: Options, session: Session, *, model: str | None, kind: str | None, next: bool) -> Report:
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
        return run.report("next", run.summary(partial(_next, run, names), needs_weights=True), names)
    if kind == "smoothed":
        tables = run.row_tables(run.work(smooths=True), names, partial(_fill_smoothed, run))
    else:
        tables = run.row_tables(run.work(), names, partial(_fill_online, run, kind))
    return run.report("posterior", tables, names, kind=kind, row_names=names)


def _fill_smoothed(run: Run, table: RowTable, part: Part) -> None:
    table.row[part.block.rows] = part.block.series.positions + 1
    table.put(part.block, run.places(part.cohort, part.seats), Replay(part.cohort, part.block).smoothed())


def _fill_online(run: Run, kind: str, table: RowTable, part: Part) -> None:
    for step in part.cohort.updates(part.seats, part.block, weights=True):
        weights = step.predicted() if kind == "predictive" else step.filtered()
        table.row[step.block.rows] = step.row_numbers()
        table.put(step.block, run.places(part.cohort, step.timing.seats), weights)


def _next(run: Run, names: list[str], cohort: Cohort, seats: Integers) -> Columns:
    weights = np.full((len(seats), len(names)), np.nan, order="F")
    if len(seats):
        np.put_along_axis(weights, run.places(cohort, seats), cohort.next_weights()[seats], axis=1)
    return {"row": cohort.rows[seats] + 1, **dict(zip(names, weights.T, strict=True))}
