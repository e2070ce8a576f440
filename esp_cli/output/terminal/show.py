"""A report for a person to read: its table abbreviated, a view of each series, and how the cells were read."""

from typing import IO

from ...errors import counted
from ..excerpt import PER_ROW_SHAPES, Excerpt, SeriesExcerpt
from ..report import Overview, Report
from ..verdict import Basis, verdict
from .screen import Screen
from .table import print_live_table, print_models, print_ranking, print_table
from .views import VIEWS, View, draw_coverage, draw_waiting_intervals

_SERIES_DRAWN = 3
_RANKING_SHAPES = ("compare", "pooled")
_SHAPES_THAT_NAME_THE_MODEL = (*PER_ROW_SHAPES, "next", "map", "rates")


def show(report: Report, sink: IO[bytes]) -> None:
    """Takes all of a report's batches, and writes what a person wants to see of them."""
    screen = Screen(sink)
    excerpt = Excerpt(report)
    _read_and_print_table(screen, excerpt)

    overall = excerpt.overall_ranking()
    shown = [overall] if overall else excerpt.shown_series()
    if overall:
        screen.line()
        VIEWS[report.shape](screen, excerpt, overall)
        if report.comparison.per:
            _print_each_ranking(screen, excerpt)
        else:
            screen.paragraph("Pipe or use -o for each series' own ranking, or pick one with --where.", "dim")
    elif report.picture in VIEWS:
        _draw_first_series(screen, excerpt, shown, VIEWS[report.picture])
    elif report.shape == "pending" and report.interval_levels:
        _draw_first_series(screen, excerpt, shown, draw_waiting_intervals)
    elif report.has_coverage and shown:
        screen.line()
        draw_coverage(screen, excerpt)

    if report.overview:
        screen.line()
        screen.paragraph(_how_it_was_read(report, report.overview()), "dim")
    if report.shape in _RANKING_SHAPES and shown:
        _print_verdicts(screen, excerpt, shown[0], is_overall=overall is not None)


def _read_and_print_table(screen: Screen, excerpt: Excerpt) -> None:
    """Fills the excerpt and prints the table. If the input pauses, printing begins then, since it may never end."""
    report = excerpt.report
    batches = excerpt.watch()
    for _ in batches:
        if report.is_streaming():
            print_live_table(screen, excerpt, batches)
            return

    ranking = _main_ranking(excerpt)
    if ranking:
        print_ranking(screen, excerpt, ranking)
    elif report.shape == "models":
        print_models(screen, excerpt)
    else:
        print_table(screen, excerpt)


def _main_ranking(excerpt: Excerpt) -> SeriesExcerpt | None:
    """The one ranking that stands for the whole report, if there is one."""
    if excerpt.report.shape not in _RANKING_SHAPES:
        return None
    overall = excerpt.overall_ranking()
    if overall:
        return overall
    return excerpt.shown_series()[0] if excerpt.series_count == 1 else None


def _print_each_ranking(screen: Screen, excerpt: Excerpt) -> None:
    """Prints the first few rankings of --per."""
    rankings = excerpt.shown_series()
    for ranking in rankings:
        screen.line()
        print_ranking(screen, excerpt, ranking)
    if excerpt.series_count > len(rankings):
        extent = f"the first {len(rankings)} of {excerpt.series_count:,} rankings"
        screen.paragraph(f"Those are {extent}. Pipe or use -o for all.", "dim")


def _draw_first_series(screen: Screen, excerpt: Excerpt, shown: list[SeriesExcerpt], draw_view: View) -> None:
    for series in shown[:_SERIES_DRAWN]:
        screen.line()
        screen.paragraph(series.title, "bold")
        draw_view(screen, excerpt, series)
    if excerpt.series_count > _SERIES_DRAWN:
        screen.paragraph(f"Those are the first {_SERIES_DRAWN} series. Pick another with --where.", "dim")


def _how_it_was_read(report: Report, overview: Overview) -> str:
    """Sentences on the log's size, the meaning of its cells, the unit of loss and the model."""
    sizes = [counted(overview.rows_read, "line" if overview.is_long else "row")]
    if overview.series > 1:
        sizes.append(f"{overview.series:,} series")
    sizes.append(counted(overview.experts, "expert"))
    text = f"{', '.join(sizes)}; cells read as {overview.cells}. Losses in {report.unit}."
    if report.shape in _SHAPES_THAT_NAME_THE_MODEL:
        text += f" Model: {report.model}."
    if report.is_calibrated:
        text += " The forecast is calibrated."
    if report.interval_levels:
        text += " Intervals are approximate."
    return text


def _print_verdicts(screen: Screen, excerpt: Excerpt, ranking: SeriesExcerpt, is_overall: bool) -> None:
    """Prints the verdict on the main ranking, after those on any that --per shows beside it."""
    report = excerpt.report
    assert report.overview
    overview = report.overview()
    pools_series = overview.series > 1 and (is_overall or report.shape == "pooled")
    basis = Basis(report.comparison.against, pools_series, has_time=bool(overview.time))
    if is_overall and report.comparison.per:
        for part in excerpt.shown_series():
            screen.line()
            screen.paragraph(f"{part.title}: {verdict(part, report.unit, basis)}")
        screen.line()

    text = verdict(ranking, report.unit, basis)
    if is_overall:
        text += f" That is over {ranking.title}."
    elif ranking.title:
        text += f" That is for {ranking.title}."
    screen.paragraph(text, "bold")
