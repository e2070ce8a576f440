"""A report for a person to read: its table abbreviated, a view of it, and how the cells were read."""

from collections.abc import Iterator, Sequence
from typing import IO

import pyarrow as pa

from ..analysis.report import Overview, Report
from ..tables import cells
from .digest import PER_ROW, Digest
from .screen import Screen, written
from .verdict import verdict
from .views import VIEWS

_WIDEST_TEXT = 40


def show(report: Report, sink: IO[bytes]) -> None:
    screen, digest = Screen(sink), Digest(report)
    batches = digest.watch()
    if any(report.is_streaming() for _ in batches):  # else this has used them all up
        _follow(screen, digest, batches)
    else:
        (_catalog if report.shape == "models" else _table)(screen, digest)
    parts = digest.parts()
    for part in parts[:3] if report.shape in VIEWS else ():
        screen.line()
        screen.paragraph(part.title, "bold")
        VIEWS[report.shape](screen, digest, part)
    if report.overview:
        screen.line()
        screen.paragraph(_closing(digest, report.overview()), "dim")
    if report.shape in ("compare", "pooled") and parts:
        pool = (
            f" That is for {parts[0].title}; --pool ranks all series together." if digest.series.keys() != {()} else ""
        )
        screen.paragraph(verdict(parts[0], report.unit) + pool, "bold")


def _closing(digest: Digest, log: Overview) -> str:
    report = digest.report
    series = f" in {len(digest.series):,} series" if len(digest.series) > 1 else ""
    model = f" Model: {report.model}." if report.shape in (*PER_ROW, "next", "map") else ""
    return (
        f"{log.rows_read:,} {'lines' if log.is_long else 'rows'}{series}, "
        f"{log.experts:,} experts; cells read as {log.cells}. "
        f"Losses in {report.unit}.{model}"
    )


def _written(batch: pa.RecordBatch) -> list[tuple[str, ...]]:
    keeps = (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean)
    columns = [column if any(keep(column.type) for keep in keeps) else cells.text(column) for column in batch.columns]
    return list(zip(*(written(column.to_pylist()) for column in columns), strict=True))


class _Columns:
    """To fit the screen: folds headings, then shortens text, then leaves out columns. Numbers are never cut."""

    def __init__(self, screen: Screen, schema: pa.Schema, rows: Sequence[Sequence[str]], least: int = 0) -> None:
        self.screen, self.names = screen, schema.names
        self.is_number = [cells.is_number(field.type) for field in schema]
        content = [min(max([least, *(screen.size(row[i]) for row in rows)]), _WIDEST_TEXT) for i in range(len(schema))]
        self.gap = "  "
        self.headings = [("", name) for name in self.names]
        self.widths = self._wanted(content)
        if self._excess(self.widths) > 0:
            self.headings = [_folded(name, room) for name, room in zip(self.names, content, strict=True)]
            self.widths = self._wanted(content)
        self.gap = " " if self._excess(self.widths) > 0 else self.gap
        floors = [width if whole else min(width, 12) for width, whole in zip(self.widths, self.is_number, strict=True)]
        while self._excess(floors) > 0 and len(floors) > 1:
            del floors[-1], self.widths[-1]
        while self._excess(self.widths) > 0 and self.widths != floors:
            slack = [width - floor for width, floor in zip(self.widths, floors, strict=True)]
            self.widths[slack.index(max(slack))] -= 1

    def _wanted(self, content: Sequence[int]) -> list[int]:
        return [
            max(size, min(max(map(self.screen.size, lines)), 20))
            for size, lines in zip(content, self.headings, strict=True)
        ]

    def _excess(self, widths: Sequence[int]) -> int:
        return sum(widths) + len(self.gap) * (len(widths) - 1) - self.screen.width

    def print(self, row: Sequence[str], style: str = "") -> None:
        def cell(text: str, width: int, is_number: bool) -> str:
            return text.rjust(width) if is_number and not style else self.screen.fit(text, width, is_number)

        self.screen.line((self.gap.join(map(cell, row, self.widths, self.is_number)), style))

    def print_headings(self) -> None:
        for line in zip(*self.headings, strict=True):
            if any(line[: len(self.widths)]):
                self.print(line, "bold")

    def print_rows(self, rows: Sequence[Sequence[str]], left_out: int = 0) -> None:
        for i, row in enumerate(rows):
            if left_out and i == len(rows) // 2:
                self.screen.line((f"... {left_out:,} more rows; pipe or use -o for all ...", "dim"))
            self.print(row)
        self.screen.sink.flush()

    def say_what_is_hidden(self) -> None:
        if hidden := self.names[len(self.widths) :]:
            listed = ", ".join(hidden[:4]) + (f" and {len(hidden) - 4} more" if hidden[4:] else "")
            self.screen.paragraph(f"No room for {listed}. Use --format csv to see everything.", "dim")


def _folded(name: str, room: int) -> tuple[str, str]:
    halves = [(name[: i + 1], name[i + 1 :]) for i, letter in enumerate(name) if letter == "_" and len(name) > room]
    return min(halves, key=lambda pair: max(map(len, pair)), default=("", name))


def _ends(digest: Digest) -> tuple[list[tuple[str, ...]], int]:
    """The rows to show, and how many are left out halfway down."""
    end = 5 if digest.report.shape in PER_ROW else 30
    if digest.rows <= 2 * end + 10:
        return _written(digest.head), 0
    return _written(pa.concat_batches([digest.head[:end], digest.tail[-end:]])), digest.rows - 2 * end


def _table(screen: Screen, digest: Digest) -> None:
    rows, left_out = _ends(digest)
    columns = _Columns(screen, digest.head.schema, rows)
    if len(columns.widths) < len(columns.names) and digest.rows == 1 and len(columns.names) <= 24:
        margin = min(max(map(screen.size, columns.names)), screen.width // 2)
        for name, value in zip(columns.names, rows[0], strict=True):
            screen.line((screen.fit(name, margin), "bold"), "  ", screen.fit(value, screen.width - margin - 2))
        return
    columns.print_headings()
    columns.print_rows(rows, left_out)
    columns.say_what_is_hidden()


def _follow(screen: Screen, digest: Digest, later: Iterator[pa.RecordBatch]) -> None:
    """The rows up to a live pipe's first pause, abbreviated, and then each row as it comes."""
    rows, left_out = _ends(digest)
    columns = _Columns(screen, digest.head.schema, rows, least=9)
    columns.say_what_is_hidden()
    columns.print_headings()
    columns.print_rows(rows, left_out)
    for batch in later:
        columns.print_rows(_written(batch))


def _catalog(screen: Screen, digest: Digest) -> None:
    for model in digest.head.to_pylist():
        screen.line((model["model"], "bold"))
        screen.paragraph(model["description"], indent="  ")
        screen.paragraph(f"Cost: {model['cost']}. Regret: {model['guarantee']}.", "dim", "  ")
        screen.paragraph(model["parameters"], "cyan", "  ")
    screen.line()
    screen.paragraph("n rows, k experts; bounds in bits. Write NAME:key=value, and nest as in bayes(switch,A).", "dim")
