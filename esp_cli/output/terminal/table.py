"""Prints a report's table for a person: only its first and last rows, and the columns that there is room for."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from ..excerpt import PER_ROW_SHAPES, Excerpt, SeriesExcerpt
from ..ranking import Entry, own_columns, standings, the_rows
from .cell_text import TextRow, text_rows
from .columns import Columns
from .screen import Screen

_HIDDEN_FIRST_IN_BOUND_TABLE = ("comparator_loss", "loss", "mix_loss", "prior_cost")
_MOST_COLUMNS_LISTED = 24
_MOST_EXPERTS_RANKED = 15
_RANKING_COLUMNS = ("rank", "name", "kind", "rows", "loss", "mean_loss", "excess", "excess_se")
_OPTIONAL_RANKING_COLUMNS = ("relative", "relative_per_series", "ahead")  # Any others are scores.
_HIDDEN_FIRST_IN_RANKING = ("mean_loss", "loss", "kind", "relative_per_series", "rows", "relative", "excess_se")
_FEWEST_ROWS_LEFT_OUT = 11
_LIVE_COLUMN_WIDTH = 9  # leaves room for the numbers that are still to come
_KEY_TO_MODELS = (
    "There are n rows and k experts. Regret is the most that the model can lose above its rival, in bits. A segment is "
    "a run of rows with one expert, and H is the (cross) entropy. Write NAME:key=value, where a key that is shown with "
    "no value is optional, and nest as in bayes(switch,A)."
)


def print_table(screen: Screen, excerpt: Excerpt) -> None:
    """Prints a finished table. A single row that is too wide is printed down the screen, if it is not too long."""
    rows, left_out = _first_and_last_rows(excerpt)
    names = excerpt.column_names
    columns = Columns(screen, excerpt.head.schema, rows, _columns_to_hide(excerpt))
    if columns.hidden and excerpt.row_count == 1 and len(names) <= _MOST_COLUMNS_LISTED:
        _print_row_as_list(screen, names, rows[0])
        return
    columns.print_headings()
    columns.print_rows(rows, left_out)
    columns.say_what_is_hidden()


def _print_row_as_list(screen: Screen, names: list[str], row: TextRow) -> None:
    longest_name = max(screen.width_of(name) for name in names)
    name_width = min(longest_name, screen.width // 2)
    value_width = screen.width - name_width - 2
    for name, value in zip(names, row, strict=True):
        screen.line((screen.fit(name, name_width), "bold"), "  ", screen.fit(value, value_width))


def print_live_table(screen: Screen, excerpt: Excerpt, later_batches: Iterator[pa.RecordBatch]) -> None:
    """Prints the rows up to a live pipe's first pause, abbreviated, and then each row as it comes."""
    rows, left_out = _first_and_last_rows(excerpt)
    columns = Columns(screen, excerpt.head.schema, rows, _columns_to_hide(excerpt), least_width=_LIVE_COLUMN_WIDTH)
    columns.say_what_is_hidden()
    columns.print_headings()
    columns.print_rows(rows, left_out)
    for batch in later_batches:
        columns.print_rows(text_rows(batch))


def print_ranking(screen: Screen, excerpt: Excerpt, ranking: SeriesExcerpt) -> None:
    """Prints one ranking of `compare`, with the experts that answered few rows set apart below the rest.

    If the screen has no room for all the scores, they follow in tables of their own.
    """
    against = excerpt.report.comparison.against
    regulars, occasional, remarks = standings(ranking, excerpt.report.unit, _MOST_EXPERTS_RANKED, against)
    entries = [*regulars, *occasional]
    names = own_columns(ranking)
    scores = [name for name in names if name not in (*_RANKING_COLUMNS, *_OPTIONAL_RANKING_COLUMNS)]
    columns, rows = _fitted_ranking(screen, ranking, entries, names, ["mean_loss", *scores])
    scores_apart = any(name in columns.hidden for name in scores)
    if scores_apart or not scores:
        moved = ["mean_loss", *scores] if scores_apart else []
        names = [name for name in names if name not in moved]
        columns, rows = _fitted_ranking(screen, ranking, entries, names, _HIDDEN_FIRST_IN_RANKING)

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
        columns, rows = _fitted_ranking(screen, ranking, entries, ["name", *scores], hide_first=())
        if len(columns.hidden) == len(scores):
            columns.say_what_is_hidden()
            return
        screen.line()
        columns.print_headings()
        columns.print_rows(rows)
        scores = columns.hidden


def _fitted_ranking(
    screen: Screen, ranking: SeriesExcerpt, entries: list[Entry], names: list[str], hide_first: Sequence[str]
) -> tuple[Columns, list[TextRow]]:
    """Fits some of a ranking's columns to the screen, and gives the entries' cells in them."""
    schema = ranking.table.select(names).schema
    rows = text_rows(pa.Table.from_pylist(entries, schema))
    return Columns(screen, schema, rows, hide_first, narrowest_text=len("best expert per row")), rows


def print_models(screen: Screen, excerpt: Excerpt) -> None:
    """Prints the table of `models`, whose cells are long, as a few paragraphs for each model."""
    for model in excerpt.head.to_pylist():
        screen.line((model["model"], "bold"))
        screen.paragraph(model["description"], indent="  ")
        screen.paragraph(f"Cost: {model['cost']}. Regret: {model['guarantee']}.", "dim", indent="  ")
        screen.paragraph(model["parameters"], "cyan", indent="  ")
    screen.line()
    screen.paragraph(_KEY_TO_MODELS, "dim")


def _first_and_last_rows(excerpt: Excerpt) -> tuple[list[TextRow], int]:
    """The rows to print, and the number that are left out halfway down."""
    rows_at_each_end = 5 if excerpt.report.shape in PER_ROW_SHAPES or excerpt.report.samples else 30
    left_out = excerpt.row_count - 2 * rows_at_each_end
    if left_out < _FEWEST_ROWS_LEFT_OUT:
        return text_rows(excerpt.head), 0
    ends = pa.concat_batches([excerpt.head[:rows_at_each_end], excerpt.tail[-rows_at_each_end:]])
    return text_rows(ends), left_out


def _columns_to_hide(excerpt: Excerpt) -> list[str]:
    """The columns that a narrow screen does without, in the order in which they go."""
    report = excerpt.report
    if report.shape in ("bound", "plan"):
        return list(_HIDDEN_FIRST_IN_BOUND_TABLE)
    main_label, other_labels = _label_columns(excerpt)
    lightest_first = _experts_by_weight(excerpt)
    outcome = report.overview().outcome if report.overview else None

    hiding_order = list(reversed(other_labels))
    hiding_order += lightest_first[:-3]  # all but the three heaviest
    if report.interval_levels and report.shape in PER_ROW_SHAPES:
        hiding_order += ["cum_loss", "regret"]  # Otherwise the intervals would go, as the last columns.
    if outcome is not None:
        hiding_order.append(outcome)
    hiding_order += main_label
    hiding_order += lightest_first[-3:-1]  # the third and second heaviest
    return hiding_order


def _label_columns(excerpt: Excerpt) -> tuple[list[str], list[str]]:
    """Returns the columns of the first label, which is usually the time, and those of the other labels."""
    if excerpt.report.shape in PER_ROW_SHAPES:
        names = excerpt.label_names()
        return names[:1], names[1:]
    if excerpt.report.shape == "map":
        # A segment has two columns for each label.
        names = []
        for start_name in excerpt.label_names():
            label = start_name.removeprefix("start_")
            names += [f"start_{label}", f"end_{label}"]
        return names[:2], names[2:]
    return [], []


def _experts_by_weight(excerpt: Excerpt) -> list[str]:
    """The weight columns, by rising weight over the last five rows. Experts who never spoke come first."""
    speakers: set[str] = set()
    for series in excerpt.shown_series():
        if series.history:
            speakers.update(series.history.speakers())
    recent_weight = {}
    for name in excerpt.report.experts:
        weights = excerpt.tail[name].to_numpy(zero_copy_only=False)
        recent_weight[name] = np.nansum(weights[-5:])
    return sorted(recent_weight, key=lambda name: (name in speakers, recent_weight[name]))
