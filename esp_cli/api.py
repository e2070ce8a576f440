"""The commands as functions.

`data` is a path, a list of paths, a pandas or Polars DataFrame, a dict of columns, an Arrow table or a 2-D array.
"""

import importlib.util
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import pyarrow as pa

from .commands.dispatch import make_report
from .commands.overwriting import protect_inputs
from .errors import UsageError
from .keywords import Kind, StateKeywords, TableKeywords, documented, in_python_terms
from .options import DEFAULT_MODEL, DEFAULT_SEGMENTS, collect
from .output.report import LOCATION, Report
from .resume import Session, resuming, state_files
from .tables.log import Log

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from .output.outline import Outline

_PATIENCE = 1 << 24  # cells that a result may hold on to, so that it costs no time unless it is plotted
_outlines: dict[int, Callable[[], "Outline"]] = {}  # by a result's identity


@documented
def mix(
    data: Any,
    model: str | None = None,
    *,
    summary: bool = False,
    weights: bool = False,
    pending: bool = False,
    align: bool = False,
    **options: Unpack[StateKeywords],
) -> "DataFrame":
    """The combined forecast's loss and regret on each row, or with `summary` in total."""
    if align and summary:
        raise UsageError("align=True is for results per row, and summary=True gives totals. Leave one out.")
    return _frame("mix", data, options, align, model=model, summary=summary, weights=weights, pending=pending)


@documented
def posterior(
    data: Any,
    model: str | None = None,
    *,
    kind: Kind | None = None,
    next: bool = False,
    active: bool = False,
    align: bool = False,
    **options: Unpack[StateKeywords],
) -> "DataFrame":
    """Each expert's weight on each row."""
    if align and next:
        raise UsageError("align=True is for the data's rows, and next=True gives the row after them. Leave one out.")
    return _frame("posterior", data, options, align, model=model, kind=kind, next=next, active=active)


@documented
def map(
    data: Any,
    model: str = DEFAULT_MODEL,
    *,
    per_row: bool = False,
    summary: bool = False,
    marginal: bool = False,
    align: bool = False,
    **options: Unpack[TableKeywords],
) -> "DataFrame":
    """The most probable sequence of experts, a row per segment."""
    if align and not per_row:
        remedy = "Give per_row=True in place of summary=True" if summary else "Add per_row=True"
        raise UsageError(f"align=True is for results per row. {remedy}, or leave align out.")
    return _frame("map", data, options, align, model=model, per_row=per_row, summary=summary, marginal=marginal)


@documented
def bound(
    data: Any = None,
    model: str | Sequence[str] | None = None,
    *,
    segments: str | int | Sequence[int] = DEFAULT_SEGMENTS,
    plan: str | tuple[int, int] | None = None,
    **options: Unpack[TableKeywords],
) -> "DataFrame":
    """Each model's regret beside its proven bound, or with `plan=(rows, experts)` the worst case."""
    return _frame("bound", data, options, model=model, segments=segments, plan=plan)


@documented
def compare(
    data: Any, model: str | Sequence[str] = (), *, pool: bool = False, **options: Unpack[TableKeywords]
) -> "DataFrame":
    """Models and experts ranked by loss, beside oracles that use hindsight."""
    return _frame("compare", data, options, model=model, pool=pool)


def plot(result: "DataFrame") -> "Figure":
    """A matplotlib figure of a result, as `--plot` would draw it.

    Give it the very DataFrame that mix, posterior, map, bound or compare returned, and not a copy or a part.
    """
    if id(result) not in _outlines:
        raise UsageError(
            "plot takes the DataFrame that mix, posterior, map, bound or compare returned, and not a copy or a part, "
            "because it also draws what each expert said. To draw fewer rows, choose them with where=."
        )
    if not importlib.util.find_spec("matplotlib"):
        raise UsageError("plot needs matplotlib. Install the extra, in esp's folder: pip install '.[plot]'")
    from .output.plots.figure import figure

    return figure(_outlines[id(result)]())


def models() -> "DataFrame":
    """The models on offer, with their parameters, cost and guarantee."""
    return _to_pandas(pa.Table.from_batches(list(make_report("models", None, collect({}), Session()).batches)))


def _frame(command: str, data: Any, keywords: Mapping[str, Any], align: bool = False, **own: Any) -> "DataFrame":
    with in_python_terms():
        if "align" in keywords:
            raise UsageError(f"{command} has no results per row, so it takes no align. Leave it out.")
        options = collect(keywords)._replace(align=bool(align), plot_buffer_cells=_PATIENCE)
        if align and options.scheduler:
            raise UsageError("align=True needs every row in one place. Use jobs= in place of scheduler=.")
        protect_inputs(data, options.specs(own["model"]), state_files(options.resuming), options.reading.outcomes_from)
        with resuming(options.resuming) as session:
            report = make_report(command, data, options, session, **own)
            table = pa.Table.from_batches(list(report.batches))
            frame = _aligned(table, session.log) if align else _to_pandas(table)
            session.commit()
    _remember(frame, report, table.drop_columns(LOCATION) if LOCATION in table.column_names else table)
    return frame


def _remember(frame: "DataFrame", report: Report, table: pa.Table) -> None:
    """Keeps what `plot` needs, for as long as the frame lives. Its `attrs` would be copied and saved with it."""
    overview = report.overview() if report.overview else None
    report = report.detached()

    def outlined() -> "Outline":
        from .output.outline import Outline

        outline = Outline(report.of_table(table, overview))
        for _ in outline.watch():
            pass
        return outline

    if table.num_rows * table.num_columns <= _PATIENCE:
        _outlines[id(frame)] = outlined
    else:  # the outline is far smaller than the table that it would otherwise keep alive
        outline = outlined()
        _outlines[id(frame)] = lambda: outline
    weakref.finalize(frame, _outlines.pop, id(frame))


def _to_pandas(table: pa.Table, **how: Any) -> "DataFrame":
    for i, field in enumerate(table.schema):  # pandas has no time of day with nanoseconds
        if field.type == pa.time64("ns") and (table[i].cast(pa.int64()).drop_null().to_numpy() % 1000).any():
            table = table.set_column(i, field.name, table[i].cast(pa.string()))
    frame: DataFrame = table.to_pandas(use_threads=table.nbytes > 1 << 20, **how)  # threads are slow to wake
    return frame


def _aligned(table: pa.Table, log: Log) -> "DataFrame":
    """The results with a row for each of the input's, in its order and under its index."""
    import pandas as pd

    origins, source = log.layout.reader.origins, log.tables[0]
    assert origins
    origins.warn_of_skipped_lines(log.locator)
    positions = origins.positions(table[LOCATION].to_numpy())
    is_empty = positions < 0
    table = table.drop_columns(LOCATION).take(pa.array(positions, mask=is_empty))
    # Gaps would turn whole numbers into floats, which cannot hold a long identifier.
    nullable = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()} if is_empty.any() else {}
    frame = _to_pandas(table, types_mapper=nullable.get)
    if (index := source.frame_index) is None:
        return frame
    frame.index = index.copy()
    # pandas finds a name ambiguous if both the index and a column have it. A label that gave way is called in_<name>.
    levels = {*source.names[: index.nlevels]} & {*source.index_names} & {*log.layout.carried}
    return frame.drop(columns=[name for name in levels if f"in_{name}" not in frame])
