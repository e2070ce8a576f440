"""The commands as functions.

`data` is a path, a list of paths, a DataFrame, an Arrow table or a 2-D array. Further keywords are the
commands' options for reading and modelling, such as `as_="logprob"` or `prior_weights={"A": 5}`.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from .commands.dispatch import make_report
from .commands.guard import protect_inputs
from .options import DEFAULT_MODEL, DEFAULT_SEGMENTS, collect
from .resume import resuming, state_files

if TYPE_CHECKING:
    from pandas import DataFrame


def mix(
    data: Any,
    model: str = DEFAULT_MODEL,
    *,
    summary: bool = False,
    weights: bool = False,
    pending: bool = False,
    **options: Any,
) -> "DataFrame":
    """The combined forecast's loss and regret on each row, or with `summary` in total."""
    return _frame("mix", data, options, model=model, summary=summary, weights=weights, pending=pending)


def posterior(
    data: Any, model: str = DEFAULT_MODEL, *, kind: str | None = None, next: bool = False, **options: Any
) -> "DataFrame":
    """Each expert's weight on each row. `kind` is "smoothed" (the default), "filtered" or "predictive"."""
    return _frame("posterior", data, options, model=model, kind=kind, next=next)


def map(
    data: Any,
    model: str = DEFAULT_MODEL,
    *,
    per_row: bool = False,
    summary: bool = False,
    marginal: bool = False,
    **options: Any,
) -> "DataFrame":
    """The most probable sequence of experts, a row per segment."""
    return _frame("map", data, options, model=model, per_row=per_row, summary=summary, marginal=marginal)


def bound(
    data: Any = None,
    model: str | Sequence[str] = DEFAULT_MODEL,
    *,
    segments: str | int | Sequence[int] = DEFAULT_SEGMENTS,
    plan: str | tuple[int, int] | None = None,
    **options: Any,
) -> "DataFrame":
    """Each model's regret beside its proven bound, or with `plan=(rows, experts)` the worst case."""
    return _frame("bound", data, options, model=model, segments=segments, plan=plan)


def compare(data: Any, model: str | Sequence[str] = (), *, pool: bool = False, **options: Any) -> "DataFrame":
    """Models and experts ranked by loss, beside oracles that use hindsight."""
    return _frame("compare", data, options, model=model, pool=pool)


def _frame(command: str, data: Any, keywords: dict[str, Any], **own: Any) -> "DataFrame":
    options = collect(keywords)
    protect_inputs(data, options.specs(own["model"]), state_files(options.resuming))
    with resuming(options.resuming) as session:
        report = make_report(command, data, options, session, **own)
        table = pa.Table.from_batches(list(report.batches))
        for i, field in enumerate(table.schema):  # pandas has no time of day with nanoseconds
            if field.type == pa.time64("ns") and (table[i].cast(pa.int64()).drop_null().to_numpy() % 1000).any():
                table = table.set_column(i, field.name, table[i].cast(pa.string()))
        frame: DataFrame = table.to_pandas()
        session.commit()
    return frame
