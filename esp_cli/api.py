"""The commands as functions.

`data` is a path, a list of paths, a pandas or Polars DataFrame, a dict of columns, an Arrow table or a 2-D array.
"""

import functools
import importlib.util
import inspect
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeVar, Unpack, cast

import pyarrow as pa

from .commands.dispatch import make_report
from .commands.overwriting import protect_inputs
from .errors import UsageError
from .keywords import Kind, StateKeywords, TableKeywords, documented, in_python_terms
from .options import DEFAULT_MODEL, DEFAULT_SEGMENTS, OPTIONS, Options, as_switch, collect, converted
from .output.columns import LOCATION
from .output.report import Report
from .resume import Session, resuming, state_files
from .tables.log import Log
from .threads import has_room_for_a_thread

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from .output.excerpt import Excerpt

# A result may hold on to this many cells, so that it spends no time on a plot unless it is plotted.
_PLOT_BUFFER_CELLS = 1 << 24
# For the id() of each result that is alive, a function that gives the excerpt to plot it from.
_excerpts: dict[int, Callable[[], "Excerpt"]] = {}

Function = TypeVar("Function", bound=Callable[..., Any])


def _configurable(function: Function) -> Function:
    """Fills in a command's arguments from `config=`. Only a wrapper can tell a given False from a default one."""

    @functools.wraps(function)
    def configured(*arguments: Any, **keywords: Any) -> Any:
        if keywords.get("config") is None:
            return function(*arguments, **keywords)
        from .commands.config import Config

        call = inspect.signature(function).bind(*arguments, **keywords).arguments
        call |= call.pop("options")
        data = call.pop("data", None)
        given = {name: value for name, value in call.items() if value is not None}
        with in_python_terms():
            config = Config(str(given["config"]), function.__name__, given, has_inputs=data is not None)
        values = {name: value for name, value in config.values.items() if name in given or OPTIONS[name].in_python}
        with config.naming_its_keys():
            return function(config.inputs or data, **values)

    return cast(Function, configured)


@documented
@_configurable
def mix(
    data: Any = None,
    model: str | None = None,
    *,
    summary: bool = False,
    weights: bool = False,
    pending: bool = False,
    latest: bool = False,
    predict: Any = None,
    as_expert: str | None = None,
    scores: bool = False,
    align: bool = False,
    **options: Unpack[StateKeywords],
) -> "DataFrame":
    """The combined forecast's loss and regret on each row, or with `summary` in total."""
    return _run_command(
        "mix",
        data,
        options,
        align,
        model=model,
        summary=summary,
        weights=weights,
        pending=pending,
        latest=latest,
        predict=predict,
        as_expert=as_expert,
        scores=scores,
    )


@documented
@_configurable
def posterior(
    data: Any = None,
    model: str | None = None,
    *,
    kind: Kind | None = None,
    next: bool = False,
    active: bool = False,
    changes: bool = False,
    of: Literal["experts", "models", "rates"] | None = None,
    align: bool = False,
    **options: Unpack[StateKeywords],
) -> "DataFrame":
    """Each expert's weight on each row."""
    return _run_command(
        "posterior", data, options, align, model=model, kind=kind, next=next, active=active, changes=changes, of=of
    )


@documented
@_configurable
def map(
    data: Any = None,
    model: str = DEFAULT_MODEL,
    *,
    per_row: bool = False,
    summary: bool = False,
    marginal: bool = False,
    probability: bool = False,
    samples: int | None = None,
    seed: int | None = None,
    align: bool = False,
    **options: Unpack[TableKeywords],
) -> "DataFrame":
    """The most probable sequence of experts, a row per segment."""
    return _run_command(
        "map",
        data,
        options,
        align,
        model=model,
        per_row=per_row,
        summary=summary,
        marginal=marginal,
        probability=probability,
        samples=samples,
        seed=seed,
    )


@documented
@_configurable
def bound(
    data: Any = None,
    model: str | Sequence[str] | None = None,
    *,
    segments: str | int | Sequence[int] = DEFAULT_SEGMENTS,
    plan: str | tuple[int, int] | None = None,
    **options: Unpack[TableKeywords],
) -> "DataFrame":
    """Each model's regret beside its proven bound, or with `plan=(rows, experts)` the worst case."""
    return _run_command("bound", data, options, model=model, segments=segments, plan=plan)


@documented
@_configurable
def compare(
    data: Any = None,
    model: str | Sequence[str] = (),
    *,
    pool: bool = False,
    against: str | None = None,
    per: str | Sequence[str] = (),
    scores: bool = False,
    alert: bool = False,
    **options: Unpack[TableKeywords],
) -> "DataFrame":
    """Models and experts ranked by loss, beside oracles that use hindsight."""
    return _run_command(
        "compare", data, options, model=model, pool=pool, against=against, per=per, scores=scores, alert=alert
    )


def plot(result: "DataFrame") -> "Figure":
    """A matplotlib figure of a result, as `--plot` would draw it.

    Give it the very DataFrame that mix, posterior, map, bound or compare returned, and not a copy or a part.
    """
    if id(result) not in _excerpts:
        raise UsageError(
            "plot takes the DataFrame that mix, posterior, map, bound or compare returned, and not a copy or a part, "
            "because it also draws what each expert said. To draw fewer rows, choose them with where=."
        )
    if not importlib.util.find_spec("matplotlib"):
        raise UsageError("plot needs matplotlib. Install the extra, in esp's folder: pip install '.[plot]'")
    from .output.plots.figure import figure

    make_excerpt = _excerpts[id(result)]
    return figure(make_excerpt())


def models() -> "DataFrame":
    """The models on offer, with their parameters, cost and guarantee."""
    report = make_report("models", None, collect({}), Session())
    return _to_pandas(pa.Table.from_batches(list(report.batches)))


def _run_command(
    command: str, data: Any, keywords: Mapping[str, Any], align: bool = False, **command_keywords: Any
) -> "DataFrame":
    """Runs a command, and returns its table. `keywords` are the shared options, as the caller gave them."""
    with in_python_terms():
        if data is None and command != "bound":
            raise UsageError(f"{command} needs data: a path or a table, or config= with a file that has input.")
        if "align" in keywords:
            raise UsageError(f"{command} has no results per row, so it takes no align. Leave it out.")
        align = as_switch("align", align)
        command_keywords = converted(command_keywords)
        options = collect(keywords)._replace(align=align, plot_buffer_cells=_PLOT_BUFFER_CELLS, holds_table=True)
        if align:
            _check_alignable(command, command_keywords, options)
        specs = options.specs(command_keywords["model"])
        other_inputs = options.reading.outcomes_from, command_keywords.get("predict"), options.config
        protect_inputs(data, specs, state_files(options.resuming), *other_inputs)
        with resuming(options.resuming) as session:
            report = make_report(command, data, options, session, **command_keywords)
            table = pa.Table.from_batches(list(report.batches))
            frame = _aligned(table, session.log) if align else _to_pandas(table)
            session.commit()
    if LOCATION in table.column_names:
        table = table.drop_columns(LOCATION)
    _remember_for_plot(frame, report, table)
    return frame


def _check_alignable(command: str, command_keywords: Mapping[str, Any], options: Options) -> None:
    """Refuses the keywords under which a result cannot have a row for each of the data's."""
    if command == "map" and not command_keywords["per_row"]:
        remedy = "Give per_row=True in place of summary=True" if command_keywords["summary"] else "Add per_row=True"
        raise UsageError(f"align=True is for results per row. {remedy}, or leave align out.")
    if command == "mix" and command_keywords["summary"]:
        raise UsageError("align=True is for results per row, and summary=True gives totals. Leave one out.")
    if command == "posterior" and command_keywords["next"]:
        raise UsageError("align=True is for the data's rows, and next=True gives the row after them. Leave one out.")
    if options.scheduler:
        raise UsageError("align=True needs every row in one place. Use jobs= in place of scheduler=.")


def _remember_for_plot(frame: "DataFrame", report: Report, table: pa.Table) -> None:
    """Keeps what `plot` needs, for as long as the frame lives.

    It is not kept in the frame's `attrs`, which would be copied and saved with the frame.
    """
    overview = report.overview() if report.overview else None
    report = report.detached()

    def make_excerpt() -> "Excerpt":
        from .output.excerpt import Excerpt

        excerpt = Excerpt(report.of_table(table, overview))
        for _ in excerpt.watch():  # An excerpt fills as the batches pass through it.
            pass
        return excerpt

    if table.num_rows * table.num_columns <= _PLOT_BUFFER_CELLS:
        _excerpts[id(frame)] = make_excerpt
    else:
        # The excerpt is far smaller than the table that would otherwise be kept alive.
        excerpt = make_excerpt()
        _excerpts[id(frame)] = lambda: excerpt
    weakref.finalize(frame, _excerpts.pop, id(frame))


def _to_pandas(table: pa.Table, **conversion: Any) -> "DataFrame":
    """The table as a DataFrame. Times of day that have nanoseconds become text, because pandas has no such type."""
    for index, field in enumerate(table.schema):
        if field.type == pa.time64("ns") and _has_nanoseconds(table[index]):
            table = table.set_column(index, field.name, table[index].cast(pa.string()))
    # Threads are too slow to wake for a small table.
    use_threads = table.nbytes > 1 << 20 and has_room_for_a_thread()
    frame: DataFrame = table.to_pandas(use_threads=use_threads, **conversion)
    return frame


def _has_nanoseconds(times: pa.ChunkedArray) -> bool:
    nanoseconds = times.cast(pa.int64()).drop_null().to_numpy()
    return bool((nanoseconds % 1000).any())


def _aligned(table: pa.Table, log: Log) -> "DataFrame":
    """The results with a row for each of the input's, in its order and under its index."""
    import pandas as pd

    origins = log.layout.reader.origins
    assert origins
    origins.warn_of_skipped_lines(log.locator)
    positions = origins.positions(table[LOCATION].to_numpy())
    has_no_result = positions < 0
    table = table.drop_columns(LOCATION).take(pa.array(positions, mask=has_no_result))

    nullable_types = {}
    if has_no_result.any():
        # Gaps would turn whole numbers into floats, which cannot hold a long identifier.
        nullable_types = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
    frame = _to_pandas(table, types_mapper=nullable_types.get)
    return _with_input_index(frame, log)


def _with_input_index(frame: "DataFrame", log: Log) -> "DataFrame":
    """Gives aligned results the index of the input, if that was a DataFrame, and drops the columns that repeat it."""
    source = log.tables[0]
    index = source.frame_index
    if index is None:
        return frame
    frame.index = index.copy()
    # pandas finds a name ambiguous if both the index and a column have it.
    index_levels = set(source.names[: index.nlevels]) & set(source.index_names)
    carried_index_levels = index_levels & set(log.layout.carried)
    # A label that gave way to a result of the same name is called in_<name>. That result must stay.
    repeated = [name for name in carried_index_levels if name in frame and f"in_{name}" not in frame]
    return frame.drop(columns=repeated)
