"""A report for a person to read: its table abbreviated, a view of it, and how the cells were read."""

from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa

from ...errors import counted
from ...tables.values import cells
from ..outline import PER_ROW, Outline, Part
from ..ranking import standings, verdict
from ..report import Overview, Report
from .columns import Columns
from .screen import Screen, written
from .views import VIEWS

_SERIES_DRAWN = 3
_RANKINGS = ("compare", "pooled")
_KEY_TO_MODELS = (
    "There are n rows and k experts. Regret is the most that the model can lose above its rival, in bits. A segment is "
    "a run of rows with one expert, and H is the (cross) entropy. Write NAME:key=value, where a key that is shown with "
    "no value is optional, and nest as in bayes(switch,A)."
)
_BOUNDS_SPARE = ("comparator_loss", "loss", "mix_loss", "prior_cost")  # the first to go from a narrow screen


def show(report: Report, sink: IO[bytes]) -> None:
    screen, outline = Screen(sink), Outline(report)
    batches = outline.watch()
    if any(report.is_streaming() for _ in batches):  # unless the input pauses, this takes every batch
        _follow(screen, outline, batches)
    elif report.shape in _RANKINGS and (ranking := _main_ranking(outline)):
        _standings(screen, outline, ranking)
    elif report.shape == "models":
        _catalog(screen, outline)
    else:
        _table(screen, outline)
    overall = outline.overall()
    parts = [overall] if overall else outline.parts()
    for part in parts[:_SERIES_DRAWN] if report.shape in VIEWS else ():
        screen.line()
        screen.paragraph("" if overall else part.title, "bold")
        VIEWS[report.shape](screen, outline, part)
    if overall:
        screen.paragraph("Pipe or use -o for each series' own ranking, or pick one with --where.", "dim")
    elif report.shape in VIEWS and len(outline.series) > _SERIES_DRAWN:
        screen.paragraph(f"Those are the first {_SERIES_DRAWN} series. Pick another with --where.", "dim")
    if report.overview:
        screen.line()
        screen.paragraph(_closing(outline, report.overview()), "dim")
    if report.shape in _RANKINGS and parts:
        whose = f" That is {'over' if overall else 'for'} {parts[0].title}." if parts[0].title else ""
        screen.paragraph(verdict(parts[0], report.unit) + whose, "bold")


def _main_ranking(outline: Outline) -> Part | None:
    return outline.overall() or (outline.parts()[0] if len(outline.series) == 1 else None)


def _standings(screen: Screen, outline: Outline, ranking: Part) -> None:
    found, schema = standings(ranking, outline.report.unit, most_experts=15), ranking.table.schema
    rows = _written(pa.Table.from_pylist([*found.regulars, *found.occasional], schema))
    spare = [*schema.names[: schema.names.index("rank")], "mean_loss"]
    columns = Columns(screen, schema, rows, spare, narrowest_text=len("best expert per row"))
    screen.paragraph(ranking.title.capitalize() if outline.overall() else "", "bold")
    columns.print_headings()
    columns.print_rows(rows[: len(found.regulars)])
    if found.occasional:
        screen.line(("on under half of the rows:", "dim"))
        columns.print_rows(rows[len(found.regulars) :])
    screen.paragraph(" ".join(found.remarks), "dim")
    columns.say_what_is_hidden()


def _closing(outline: Outline, log: Overview) -> str:
    report = outline.report
    series = f"{log.series:,} series, " if log.series > 1 else ""
    model = f" Model: {report.model}." if report.shape in (*PER_ROW, "next", "map") else ""
    return (
        f"{counted(log.rows_read, 'line' if log.is_long else 'row')}, {series}"
        f"{counted(log.experts, 'expert')}; cells read as {log.cells}. "
        f"Losses in {report.unit}.{model}"
    )


def _written(batch: pa.RecordBatch | pa.Table) -> list[tuple[str, ...]]:
    keeps = (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean)
    columns = [c if any(keep(c.type) for keep in keeps) else cells.text(c) for c in map(cells.whole, batch.columns)]
    return list(zip(*(written(column.to_pylist()) for column in columns), strict=True))


def _ends(outline: Outline) -> tuple[list[tuple[str, ...]], int]:
    """The rows to show, and how many are left out halfway down."""
    end = 5 if outline.report.shape in PER_ROW else 30
    if outline.rows <= 2 * end + 10:
        return _written(outline.head), 0
    return _written(pa.concat_batches([outline.head[:end], outline.tail[-end:]])), outline.rows - 2 * end


def _spare(outline: Outline) -> list[str]:
    """The columns that a narrow screen does without, in that order: most labels, and then the lightest experts."""
    report, names = outline.report, outline.head.schema.names
    if report.shape in ("bound", "plan"):
        return list(_BOUNDS_SPARE)
    labels = outline.labels() if report.shape in (*PER_ROW, "map") else []
    if report.shape == "map":
        labels = [f"{end}_{name.removeprefix('start_')}" for name in labels for end in ("start", "end")]
    outcome = [name for name in names if report.overview and name == report.overview().outcome]
    kept = 2 if report.shape == "map" else 1
    speakers = {name for part in outline.parts() if part.trace for name in part.trace.speakers()}
    weights = {name: np.nansum(outline.tail[name].to_numpy(zero_copy_only=False)[-5:]) for name in report.experts}
    lightest = sorted(weights, key=lambda name: (name in speakers, weights[name]))
    return [*reversed(labels[kept:]), *lightest[:-3], *outcome, *labels[:kept], *lightest[-3:-1]]


def _table(screen: Screen, outline: Outline) -> None:
    (rows, left_out), names = _ends(outline), outline.head.schema.names
    columns = Columns(screen, outline.head.schema, rows, _spare(outline))
    if columns.hidden and outline.rows == 1 and len(names) <= 24:
        margin = min(max(map(screen.size, names)), screen.width // 2)
        for name, value in zip(names, rows[0], strict=True):
            screen.line((screen.fit(name, margin), "bold"), "  ", screen.fit(value, screen.width - margin - 2))
        return
    columns.print_headings()
    columns.print_rows(rows, left_out)
    columns.say_what_is_hidden()


def _follow(screen: Screen, outline: Outline, later: Iterator[pa.RecordBatch]) -> None:
    """The rows up to a live pipe's first pause, abbreviated, and then each row as it comes."""
    rows, left_out = _ends(outline)
    columns = Columns(screen, outline.head.schema, rows, _spare(outline), least=9)
    columns.say_what_is_hidden()
    columns.print_headings()
    columns.print_rows(rows, left_out)
    for batch in later:
        columns.print_rows(_written(batch))


def _catalog(screen: Screen, outline: Outline) -> None:
    for model in outline.head.to_pylist():
        screen.line((model["model"], "bold"))
        screen.paragraph(model["description"], indent="  ")
        screen.paragraph(f"Cost: {model['cost']}. Regret: {model['guarantee']}.", "dim", "  ")
        screen.paragraph(model["parameters"], "cyan", "  ")
    screen.line()
    screen.paragraph(_KEY_TO_MODELS, "dim")
