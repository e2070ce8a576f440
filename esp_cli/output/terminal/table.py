"""Prints a report's table for a person: only its first and last rows, and the columns that there is room for."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from ..excerpt import PER_ROW_SHAPES, Excerpt, SeriesExcerpt
from ..ranking import Entry, own_columns, standings, the_rows
from ..report import LOG_UNITS
from .cell_text import TextRow, text_rows
from .columns import Columns, Priorities, first_few
from .priorities import column_priorities, outcome_name
from .screen import Screen

_MOST_COLUMNS_LISTED = 24
_MOST_EXPERTS_RANKED = 15
_RANKING_COLUMNS = ("rank", "name", "kind", "rows", "loss", "mean_loss", "excess", "excess_se")
_OPTIONAL_RANKING_COLUMNS = ("relative", "relative_per_series", "ahead")  # Any others are scores.
_WANTED_IN_RANKING = ("excess_se", "relative", "rows", "relative_per_series", "kind", "loss", "mean_loss")
_WIDEST_OUTCOME = 10
_FEWEST_ROWS_LEFT_OUT = 11
_LIVE_COLUMN_WIDTH = 9  # leaves room for the numbers that are still to come
_KEY_TO_MODELS = (
    "There are n rows and k experts. Regret is the most that the model can lose above its rival, in bits. A segment is "
    "a run of rows with one expert, and H is the (cross) entropy. Write NAME:key=value, where a key that is shown with "
    "no value is optional, and nest as in bayes(switch,A)."
)


def print_table(screen: Screen, excerpt: Excerpt) -> None:
    """Prints a finished table. A single row that is too wide is printed down the screen, if it is not too long."""
    if not excerpt.row_count and excerpt.report.shape == "pending":
        screen.paragraph("No row is waiting for its outcome.")
        return
    printed, left_out = _first_and_last_rows(excerpt)
    priorities = column_priorities(excerpt, printed)
    printed = _with_short_outcomes(excerpt, printed)
    empty = _empty_columns(printed)
    printed = printed.drop_columns(empty)
    rows = text_rows(printed, excerpt.report.experts)
    names = printed.schema.names
    columns = Columns(screen, printed.schema, rows, priorities)
    if columns.hidden and excerpt.row_count == 1 and len(names) <= _MOST_COLUMNS_LISTED:
        _print_row_as_list(screen, names, rows[0])
        return
    columns.print_headings()
    columns.print_rows(rows, left_out)
    columns.say_what_is_hidden()
    # The rows that are left out may have something in those columns.
    if empty and left_out and excerpt.report.shape != "pending":
        screen.paragraph(f"Empty in these rows: {first_few(empty)}.", "dim")


def _empty_columns(printed: pa.RecordBatch) -> list[str]:
    """The columns that have nothing in any of these rows. A table without rows keeps all its headings."""
    if not len(printed):
        return []
    columns = zip(*text_rows(printed), strict=True)
    return [name for name, texts in zip(printed.schema.names, columns, strict=True) if not any(texts)]


def _with_short_outcomes(excerpt: Excerpt, printed: pa.RecordBatch) -> pa.RecordBatch:
    """Turns amounts that the log spells with many digits into numbers, so that they are rounded as the forecast is."""
    name = outcome_name(excerpt)
    if name is None or excerpt.report.unit in LOG_UNITS:
        return printed
    texts = [text for (text,) in text_rows(printed.select([name]))]
    if all(len(text) <= _WIDEST_OUTCOME for text in texts):
        return printed
    try:
        amounts = [float(text) if text else None for text in texts]
    except ValueError:
        return printed
    return printed.set_column(printed.schema.get_field_index(name), name, pa.array(amounts, pa.float64()))


def _print_row_as_list(screen: Screen, names: list[str], row: TextRow) -> None:
    longest_name = max(screen.width_of(name) for name in names)
    name_width = min(longest_name, screen.width // 2)
    value_width = screen.width - name_width - 2
    for name, value in zip(names, row, strict=True):
        screen.line((screen.fit(name, name_width), "bold"), "  ", screen.fit(value, value_width))


def print_live_table(screen: Screen, excerpt: Excerpt, later_batches: Iterator[pa.RecordBatch]) -> None:
    """Prints the rows up to a live pipe's first pause, abbreviated, and then each row as it comes."""
    printed, left_out = _first_and_last_rows(excerpt)
    rows = text_rows(printed, excerpt.report.experts)
    columns = Columns(screen, printed.schema, rows, column_priorities(excerpt, printed), _LIVE_COLUMN_WIDTH)
    columns.say_what_is_hidden()
    columns.print_headings()
    columns.print_rows(rows, left_out)
    for batch in later_batches:
        columns.print_rows(text_rows(batch, excerpt.report.experts))


def print_ranking(screen: Screen, excerpt: Excerpt, ranking: SeriesExcerpt) -> None:
    """Prints one ranking of `compare`, with the experts that answered few rows set apart below the rest.

    If the screen has no room for all the scores, they follow in tables of their own.
    """
    against = excerpt.report.comparison.against
    regulars, occasional, remarks = standings(ranking, excerpt.report.unit, _MOST_EXPERTS_RANKED, against)
    entries = [*regulars, *occasional]
    names = own_columns(ranking)
    scores = [name for name in names if name not in (*_RANKING_COLUMNS, *_OPTIONAL_RANKING_COLUMNS)]
    columns, rows = _fitted_ranking(screen, ranking, entries, names, [*scores, "mean_loss"])
    scores_apart = any(name in columns.hidden for name in scores)
    if scores_apart or not scores:
        moved = ["mean_loss", *scores] if scores_apart else []
        names = [name for name in names if name not in moved]
        columns, rows = _fitted_ranking(screen, ranking, entries, names, _WANTED_IN_RANKING)

    screen.paragraph(ranking.title if ranking.table.column_names[0] != "rank" else ranking.title.capitalize(), "bold")
    columns.print_headings()
    columns.print_rows(rows[: len(regulars)])
    if occasional:
        has_ranks = any(entry["rank"] for entry in regulars)
        screen.paragraph(f"on under half of {the_rows(against if has_ranks else None)}:", "dim")
        columns.print_rows(rows[len(regulars) :])
    screen.paragraph(" ".join(remarks), "dim")
    columns.say_what_is_hidden()
    if scores_apart:
        _print_scores(screen, ranking, entries, ["mean_loss", *scores])


def _print_scores(screen: Screen, ranking: SeriesExcerpt, entries: list[Entry], scores: list[str]) -> None:
    """Prints the entries' scores in as many tables as it takes. Oracles have none."""
    entries = [entry for entry in entries if entry["kind"] != "oracle"]
    while scores:
        columns, rows = _fitted_ranking(screen, ranking, entries, ["name", *scores], wanted=scores)
        if len(columns.hidden) == len(scores):
            columns.say_what_is_hidden()
            return
        screen.line()
        columns.print_headings()
        columns.print_rows(rows)
        scores = columns.hidden


def _fitted_ranking(
    screen: Screen, ranking: SeriesExcerpt, entries: list[Entry], names: list[str], wanted: Sequence[str]
) -> tuple[Columns, list[TextRow]]:
    """Fits some of a ranking's columns to the screen, and gives the entries' cells in them.

    The `wanted` columns are shown, in that order, as far as the others leave room.
    """
    schema = ranking.table.select(names).schema
    rows = text_rows(pa.Table.from_pylist(entries, schema))
    priorities = Priorities([name for name in names if name not in wanted], [[name] for name in wanted])
    return Columns(screen, schema, rows, priorities), rows


def print_models(screen: Screen, excerpt: Excerpt) -> None:
    """Prints the table of `models`, whose cells are long, as a few paragraphs for each model."""
    for model in excerpt.head.to_pylist():
        screen.line((model["model"], "bold"))
        screen.paragraph(model["description"], indent="  ")
        screen.paragraph(f"Cost: {model['cost']}. Regret: {model['guarantee']}.", "dim", indent="  ")
        screen.paragraph(model["parameters"], "cyan", indent="  ")
    screen.line()
    screen.paragraph(_KEY_TO_MODELS, "dim")


def _first_and_last_rows(excerpt: Excerpt) -> tuple[pa.RecordBatch, int]:
    """The rows to print, and the number that are left out halfway down."""
    rows_at_each_end = 5 if excerpt.report.shape in PER_ROW_SHAPES or excerpt.report.samples else 30
    left_out = excerpt.row_count - 2 * rows_at_each_end
    if left_out < _FEWEST_ROWS_LEFT_OUT:
        return excerpt.head, 0
    ends = pa.concat_batches([excerpt.head[:rows_at_each_end], excerpt.tail[-rows_at_each_end:]])
    return ends, left_out
