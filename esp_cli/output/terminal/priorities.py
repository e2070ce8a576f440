"""Which of a table's columns matter most, for a screen that has no room for them all."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from ...engine.arrays import Floats
from ...tables.schema.levels import quantile_columns
from ..excerpt import PER_ROW_SHAPES, Excerpt, SeriesExcerpt
from ..report import LOG_UNITS
from .columns import Priorities

_LEAST_WEIGHT_THAT_MATTERS = 0.05
_SCORES = ("loss", "regret", "cum_loss", "mix_loss")

_Groups = list[list[str]]  # The columns of a group are shown together or not at all.


def column_priorities(excerpt: Excerpt, printed: pa.RecordBatch) -> Priorities:
    """The priorities for the rows that will be printed. What is needed is the answer, and what it is about."""
    shape = excerpt.report.shape
    if shape in ("bound", "plan"):
        needed = ["bound", "regret", "comparator", "segments", "holds", "model"]
        wanted = _singly(["prior_cost", "loss", "mix_loss"])
    elif shape == "mix summary":
        needed = ["loss", "regret", "coverage"]
        wanted = _singly(["best_expert", "mean_loss", "rows"])
    elif shape == "map":
        needed, wanted = _for_segments(excerpt)
    elif shape == "expert":
        needed, wanted = _for_expert(excerpt, printed)
    elif shape in PER_ROW_SHAPES or excerpt.report.experts:
        needed, wanted = _for_rows(excerpt, printed)
    else:
        needed, wanted = [], []
    keys = excerpt.column_names[: excerpt.key_column_count]
    return Priorities([*keys, *needed], wanted)


def outcome_name(excerpt: Excerpt) -> str | None:
    """The table's name for the column of outcomes, which gives way if a result has the same."""
    outcome = excerpt.report.overview().outcome if excerpt.report.overview else None
    return next((name for name in (f"in_{outcome}", outcome) if name in excerpt.column_names), None)


def _for_segments(excerpt: Excerpt) -> Priorities:
    labels = [name.removeprefix("start_") for name in excerpt.label_names()]
    spans = [[f"start_{label}", f"end_{label}"] for label in labels]
    spans.insert(1, ["start", "end"])
    needed = ["sample", "expert", *spans[0], "probability"]
    return Priorities(needed, [["rows"], ["loss"], *spans[1:2], ["answered"], *spans[2:]])


def _for_expert(excerpt: Excerpt, printed: pa.RecordBatch) -> Priorities:
    """The table of --as-expert has the layout of the log, so its forecasts may be in any columns."""
    assert excerpt.report.overview
    overview = excerpt.report.overview()
    labels = [name for name in excerpt.label_names() if name in excerpt.column_names]
    from_log = {*overview.by, *labels, overview.outcome}
    own = [field for field in printed.schema if field.name not in from_log]
    numbers = [field.name for field in own if pa.types.is_floating(field.type)]
    line_names = [field.name for field in own if field.name not in numbers]
    centre, spread = _forecasts(excerpt, printed, numbers)
    needed = [*overview.by, *labels[:1], *centre, *_varying(printed, line_names)]
    return Priorities(needed, [*spread, *_singly(_varying(printed, labels)), *_singly(line_names)])


def _for_rows(excerpt: Excerpt, printed: pa.RecordBatch) -> Priorities:
    """For a table of forecasts, weights or chosen experts."""
    report = excerpt.report
    labels = excerpt.label_names() if report.shape in PER_ROW_SHAPES else []
    outcome = outcome_name(excerpt)
    known = {*labels, *report.experts, outcome, "row", *_SCORES}
    results = [name for name in excerpt.column_names[excerpt.key_column_count :] if name not in known]
    forecasts = [name for name in results if name.startswith("forecast")]
    centre, spread = _forecasts(excerpt, printed, forecasts)
    heavy, light = _experts_by_weight(excerpt, printed)

    has_time = bool(report.overview and report.overview().time)
    varying_labels = _varying(printed, labels)
    when = labels[:1] if has_time else varying_labels[:1]
    other_results = [name for name in results if name not in forecasts]
    needed = [*(when or ["row"]), *centre, *heavy[:1], *other_results]

    wanted = _singly(heavy[1:3])
    # A few classes, or the levels of --levels, are all part of the answer. Of a log's quantiles, the outermost do.
    wanted += spread if report.interval_levels or report.unit in LOG_UNITS else spread[:1]
    wanted += _singly([outcome] if outcome else [])
    if report.shape in ("pending", "latest"):
        # These rows are read for their forecasts, and the labels say what is forecast.
        wanted += [*_singly([*varying_labels, *labels]), *spread, ["loss"]]
    else:
        needed.append("loss")
    wanted += [*_singly(heavy[3:]), ["regret"], ["row"], ["cum_loss"], *spread, ["mix_loss"]]
    wanted += _singly([*varying_labels, *labels, *light])
    return Priorities(needed, wanted)


def _forecasts(excerpt: Excerpt, printed: pa.RecordBatch, names: list[str]) -> tuple[list[str], _Groups]:
    """Returns the column of the point, the median or the likeliest class, and then the others by falling worth.

    Quantiles come in pairs, from the outermost in, since one end of an interval says little.
    """
    if excerpt.report.unit in LOG_UNITS:
        likeliest_first = sorted(names, key=lambda name: -_zero_filled(printed[name]).sum())
        return likeliest_first[:1], _singly(likeliest_first[1:])
    if excerpt.report.interval_levels:
        centre, quantiles = names[:1], names[1:]
    else:
        columns = next(iter(quantile_columns(names).values()), {})
        level_of = {name: float(level) for level, name in columns.items()}
        centre = sorted(names, key=lambda name: abs(level_of.get(name, 0.5) - 0.5))[:1]
        quantiles = sorted((name for name in names if name not in centre), key=lambda name: level_of.get(name, 0.5))
    pair_count = (len(quantiles) + 1) // 2
    return centre, [[quantiles[index], quantiles[-1 - index]] for index in range(pair_count)]


def _experts_by_weight(excerpt: Excerpt, printed: pa.RecordBatch) -> tuple[list[str], list[str]]:
    """Returns the weight columns that matter and those that do not, each with the heaviest first.

    The leader on the last row comes first. Any other counts for its mean weight over the printed rows or, in a
    table of one series, over all rows if that is more. One who never spoke does not matter, whatever its weight.
    """
    experts = excerpt.report.experts
    if not experts or not len(printed):
        return [], list(experts)
    shown = excerpt.shown_series()
    tables = [printed, shown[0].table] if excerpt.series_count == 1 else [printed]
    weight = {name: max(_zero_filled(table[name]).mean() for table in tables) for name in experts}
    spoke = _speakers(shown) if len(shown) == excerpt.series_count else set()
    candidates = [name for name in experts if name in spoke] or experts

    leader = max(candidates, key=lambda name: _zero_filled(printed[name])[-1])
    heavy = [name for name in candidates if name == leader or weight[name] >= _LEAST_WEIGHT_THAT_MATTERS]
    heavy.sort(key=lambda name: (name != leader, -weight[name]))
    light = [name for name in experts if name not in heavy]
    light.sort(key=lambda name: (name not in spoke, -weight[name]))
    return heavy, light


def _speakers(shown: list[SeriesExcerpt]) -> set[str]:
    """The experts that spoke in any of these series, and the columns that a model adds, which are never silent."""
    speakers: set[str] = set()
    for history in (series.history for series in shown if series.history):
        speakers.update(history.speakers())
        if "spoke" in history.sums:
            speakers.update(history.names[history.sums["spoke"].shape[1] :])
    return speakers


def _zero_filled(column: pa.Array | pa.ChunkedArray) -> Floats:
    """A column of weights or probabilities, with 0 for an empty cell."""
    return np.asarray(np.nan_to_num(column.to_numpy(zero_copy_only=False)))


def _varying(printed: pa.RecordBatch, names: Sequence[str]) -> list[str]:
    """Those of these columns that tell the printed rows apart. Of a single row, they all say something."""
    return [name for name in names if len(printed) < 2 or len(set(map(str, printed[name].to_pylist()))) > 1]


def _singly(names: Iterable[str]) -> _Groups:
    return [[name] for name in names]
