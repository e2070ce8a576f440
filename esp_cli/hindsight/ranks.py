"""Pools the standings of all the blocks into the lines of the rankings, and puts those in order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Floats, Integers
from ..scoring.kept_terms import KeptTerms
from ..scoring.scores import Score
from .errors import EXCESS, LOSS, ROWS, SHARED_ROWS, STANDARD_ERROR, ErrorsOverTime, TimeSums
from .groups import Groups
from .standings import Standings
from .summaries import SCORE_SUMS, pooled


class Lines(NamedTuple):
    """Each entrant's results in each group. Every field has an entry per line."""

    entrants: Integers
    groups: Integers
    summaries: Floats  # [line, column]
    over_time: ErrorsOverTime
    scores: dict[str, Floats]


def pooled_lines(standings: Sequence[Standings], groups: Groups, scores: Sequence[Score], time_count: int) -> Lines:
    piece_lines = np.concatenate([lines for block in standings for lines in block.lines])
    pieces = np.concatenate([summaries for block in standings for summaries in block.summaries])
    if groups.pools:
        numbers, summaries = pooled(piece_lines, pieces)
    else:
        order = np.argsort(piece_lines)
        numbers = piece_lines[order]
        summaries = pieces[order]

    time_sums = TimeSums(time_count)
    for block in standings:
        time_sums.extend(block.time_sums)
    over_time = time_sums.errors(numbers)
    errors = summaries[:, STANDARD_ERROR]
    # Pooled rows always have a new order in time, but a single series' rows only matter if some share a time.
    is_revised = (over_time.standard_error > errors) & (groups.pools | (over_time.times < summaries[:, SHARED_ROWS]))
    errors[is_revised] = over_time.standard_error[is_revised]

    entrants, group_numbers = np.divmod(numbers, groups.size)
    values = _score_values(standings, scores, numbers, summaries)
    return Lines(entrants, group_numbers, summaries, over_time, values)


def _score_values(
    standings: Sequence[Standings], scores: Sequence[Score], line_numbers: Integers, summaries: Floats
) -> dict[str, Floats]:
    rows = np.where(summaries[:, ROWS], summaries[:, ROWS], np.nan)
    values = {}
    for score, sums in zip(scores, summaries[:, SCORE_SUMS].T, strict=True):
        if score.from_terms is None:
            values[score.name] = score.from_mean(sums / rows)
            continue
        terms = KeptTerms()
        for block in standings:
            terms.extend(block.kept_terms[score.name])
        values[score.name] = terms.scores(score.from_terms, line_numbers)
    return values


def ranked(lines: Lines, shown: Integers, first_oracle: int) -> tuple[Integers, Integers]:
    """The `shown` lines in their order, and each one's rank within its group.

    The rank is 0 for an oracle, and for an entrant that shares no row with the reference. Those come last.
    """
    rows, loss, shared_rows, excess = lines.summaries[shown].T[[ROWS, LOSS, SHARED_ROWS, EXCESS]]
    groups = lines.groups[shown]
    is_oracle = lines.entrants[shown] >= first_oracle
    shares_no_row = shared_rows == 0

    # Where the reference's loss is infinite there is no finite excess, and the mean loss decides.
    has_excess = np.isfinite(excess) & ~shares_no_row
    is_infinitely_better = (excess < 0) & (loss < np.inf)
    first_key = np.where(has_excess, excess, np.where(is_infinitely_better, -np.inf, np.inf))
    second_key = np.where(has_excess | shares_no_row, 0, loss / np.maximum(rows, 1))
    section = 4 * groups + 2 * is_oracle + shares_no_row
    keys = np.stack([second_key, first_key, section])
    order = np.lexsort(keys)

    keys = keys[:, order]
    groups = groups[order]
    differs_from_previous = np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0))
    first_line_of_tie = np.maximum.accumulate(np.arange(len(order)) * differs_from_previous)
    first_line_of_group = np.searchsorted(groups, groups)
    is_ranked = ~(is_oracle | shares_no_row)[order]
    return shown[order], np.where(is_ranked, first_line_of_tie - first_line_of_group + 1, 0)
