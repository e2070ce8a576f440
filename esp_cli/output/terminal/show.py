"""A report for a person to read: its table abbreviated, a view of it, and how the cells were read."""

from collections.abc import Iterator
from typing import IO

import pyarrow as pa

from ...tables.values import cells
from ..outline import PER_ROW, Outline
from ..ranking import leaders, verdict
from ..report import Overview, Report
from .columns import Columns
from .screen import Screen, written
from .views import VIEWS, legend

_SERIES_DRAWN = 3
_RANKINGS = ("compare", "pooled")
_BOUNDS_SPARE = ("comparator_loss", "loss", "mix_loss", "prior_cost")  # the first to go from a narrow screen


def show(report: Report, sink: IO[bytes]) -> None:
    screen, outline = Screen(sink), Outline(report)
    batches = outline.watch()
    if any(report.is_streaming() for _ in batches):  # else this has used them all up
        _follow(screen, outline, batches)
    else:
        (_catalog if report.shape == "models" else _table)(screen, outline)
    parts = outline.parts()
    for part in parts[:_SERIES_DRAWN] if report.shape in VIEWS else ():
        screen.line()
        screen.paragraph(part.title, "bold")
        VIEWS[report.shape](screen, outline, part)
    if report.experts and report.shape in ("mix", "posterior"):
        screen.paragraph(legend(screen), "dim")
    if report.shape in VIEWS and len(outline.series) > _SERIES_DRAWN:
        screen.paragraph(f"Those are the first {_SERIES_DRAWN} series. Pick another with --where.", "dim")
    if report.overview:
        screen.line()
        screen.paragraph(_closing(outline, report.overview()), "dim")
    if report.shape in _RANKINGS and parts:
        pool = (
            f" That is for {parts[0].title}; --pool ranks all series together." if outline.series.keys() != {()} else ""
        )
        screen.paragraph(verdict(parts[0], report.unit) + pool, "bold")


def _closing(outline: Outline, log: Overview) -> str:
    report = outline.report
    series = f" in {len(outline.series):,} series" if len(outline.series) > 1 else ""
    model = f" Model: {report.model}." if report.shape in (*PER_ROW, "next", "map") else ""
    return (
        f"{log.rows_read:,} {'lines' if log.is_long else 'rows'}{series}, "
        f"{log.experts:,} experts; cells read as {log.cells}. "
        f"Losses in {report.unit}.{model} {report.remark}"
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


def _table(screen: Screen, outline: Outline) -> None:
    (rows, left_out), names = _ends(outline), outline.head.schema.names
    if is_abridged := left_out and outline.report.shape in _RANKINGS and len(outline.series) == 1:
        ranking = outline.parts()[0].table
        rows, left_out = _written(ranking.take(leaders(ranking.to_pylist(), most_experts=15))), 0
    spare = _BOUNDS_SPARE if outline.report.shape in ("bound", "plan") else ()
    columns = Columns(screen, outline.head.schema, rows, spare)
    if columns.hidden and outline.rows == 1 and len(names) <= 24:
        margin = min(max(map(screen.size, names)), screen.width // 2)
        for name, value in zip(names, rows[0], strict=True):
            screen.line((screen.fit(name, margin), "bold"), "  ", screen.fit(value, screen.width - margin - 2))
        return
    columns.print_headings()
    columns.print_rows(rows, left_out)
    if is_abridged:
        screen.paragraph(f"and {outline.rows - len(rows):,} more experts; pipe or use -o for all", "dim")
    columns.say_what_is_hidden()


def _follow(screen: Screen, outline: Outline, later: Iterator[pa.RecordBatch]) -> None:
    """The rows up to a live pipe's first pause, abbreviated, and then each row as it comes."""
    rows, left_out = _ends(outline)
    columns = Columns(screen, outline.head.schema, rows, least=9)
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
    screen.paragraph("n rows, k experts; bounds in bits. Write NAME:key=value, and nest as in bayes(switch,A).", "dim")
