"""Models, experts and oracles on the same series, each measured against the best model."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..engine import _kernel
from ..engine.arrays import Flags, Floats, Integers
from ..engine.decoding import along
from ..engine.ragged import Ragged
from ..online.cohort import Cohort, Shared
from ..priors import comparators
from ..scoring.forecasts import Block
from ..scoring.rule import ScoringRule
from .oracles import best_mix, best_partitions

_PARTITIONS = {comparators.BEST_EXPERT: 1, "best 4 segments": 4, "best 16 segments": 16}
ORACLES = (comparators.BEST_MIX, *_PARTITIONS, comparators.BEST_PER_ROW)


class LossSummary(NamedTuple):
    """A line for each entrant in each series. Entrants are numbered: the models, the log's experts, the oracles."""

    ids: Integers
    entrants: Integers
    numbers: Floats  # [line, 5]: see `summarise`


def summarise(series: Ragged, own: Floats, best: Floats) -> Floats:
    """Per series: the rows answered, their loss, those that `best` answered too, the excess on those, its variance.

    A loss is NaN on a row that was not answered.
    """
    return _kernel.summarise_losses(series.edges, series.longest, own, best)


class SeriesLosses:
    """Every model's loss on each row of a block of whole series."""

    def __init__(self, block: Block, cohorts: Sequence[Cohort]) -> None:
        """The models go in step, so that they can share what they have in common, such as the children of `auto`."""
        self.block, self.losses = block, np.empty((len(cohorts), block.series.rows))
        seats = np.arange(block.series.count)
        strictest = max(cohorts, key=lambda cohort: (cohort.model.wants_length, len(cohort.tree.levels)))
        for series, rows, part in strictest.windows(block):
            shared: Shared = {}
            for cohort, losses in zip(cohorts, self.losses, strict=True):
                step = cohort.prepare(seats[series], part, shared)
                cohort.learn(step, strict=False, shared=shared)
                losses[rows] = step.loss
        # Each row's least loss is left out, since a huge loss that all share would swallow their differences.
        least = self.losses.min(axis=0)
        least[~np.isfinite(least)] = 0
        self.merits = np.stack([summarise_merit(block.series, own - least) for own in self.losses], axis=1)

    def summaries(self, best_models: Integers, rule: ScoringRule) -> LossSummary:
        """Takes each series' best model. The losses are dropped on the way, to make room for the oracles."""
        block, series, models = self.block, self.block.series, len(self.losses)
        best = along(self.losses.T, series.repeat(best_models))
        numbers = [summarise(series, own, best) for own in self.losses]
        del self.losses
        experts = rule.expert_losses(block.forecasts)
        if block.forecasts.scored is not None:
            experts[~block.forecasts.scored] = np.nan
        numbers += [summarise(series, own, best) for own in experts.T]
        has_spoken = np.stack(numbers[models:], axis=1)[:, :, 2] > 0
        oracles = dict(_oracles(series, experts, best, has_spoken, rule.is_log_score))
        first_oracle = models + len(block.names)
        constant = [*range(models)], [first_oracle + ORACLES.index(name) for name in oracles]
        before, after = (np.broadcast_to(own, (series.count, len(own))) for own in constant)
        entrants = np.hstack([before, models + block.casts, after])
        is_shown = (entrants < first_oracle) | has_spoken.any(axis=1, keepdims=True)
        ids = np.repeat(block.ids, is_shown.sum(axis=1))
        return LossSummary(ids, entrants[is_shown], np.stack([*numbers, *oracles.values()], axis=1)[is_shown])


def summarise_merit(series: Ragged, losses: Floats) -> Floats:
    """Per series: the rows that a model skipped, and its loss on the others."""
    skipped = np.isnan(losses)
    return np.stack([series.sums(skipped), series.sums(np.where(skipped, 0, losses))], axis=1)


def best_models(merits: Floats) -> Integers:
    """Of the models that scored the most rows, so that none wins by skipping, the one that lost least.

    Takes [series, model, 2], as `SeriesLosses.merits`.
    """
    skipped, loss = merits[..., 0], merits[..., 1]
    return np.asarray(np.lexsort([loss, skipped, np.isinf(loss)], axis=1)[:, 0])


def _oracles(
    series: Ragged, losses: Floats, best: Floats, has_spoken: Flags, is_log_score: bool
) -> Iterator[tuple[str, Floats]]:
    """Overwrites the experts' losses. Where an expert abstains, it is credited with the best model's."""
    np.copyto(losses, best[:, None], where=np.isnan(losses))
    if not has_spoken.all():  # one that never spoke would be the best model under another name
        losses[series.repeat(~has_spoken)] = np.inf
    if not (is_scored := ~np.isnan(best)).all():
        series, losses, best = series.keep(is_scored), losses[is_scored], best[is_scored]
    logs = np.negative(losses, out=losses)
    if is_log_score:  # under other losses the best mix is simply the best expert
        yield comparators.BEST_MIX, summarise(series, best_mix(logs, series), best)
    for name, sequence in zip(_PARTITIONS, best_partitions(logs, series, list(_PARTITIONS.values())), strict=True):
        yield name, summarise(series, 0.0 - along(logs, sequence), best)
    yield comparators.BEST_PER_ROW, summarise(series, 0.0 - logs.max(axis=1), best)


def pooled(summary: LossSummary) -> LossSummary:
    """Series are independent, so variances add. One shared row has none of its own: its square stands in."""
    rows, loss, shared, excess, variance = summary.numbers.T
    entrants = np.flatnonzero(np.bincount(summary.entrants))
    with np.errstate(over="ignore"):
        terms = rows, loss, shared, excess, np.where(shared == 1, excess**2, variance)
    totals = np.stack([np.bincount(summary.entrants, own)[entrants] for own in terms], axis=1)
    return LossSummary(np.zeros(len(entrants), int), entrants, totals.astype(float))


def ranked(summary: LossSummary, first_oracle: int) -> tuple[LossSummary, Integers]:
    """The lines in their order, and each one's rank: 0 for an oracle, and for one that shares no row with the best."""
    rows, loss, shared, excess, _ = summary.numbers.T
    # Where the best model's loss is infinite there is no excess, and the mean loss decides.
    is_finite, is_oracle = np.isfinite(excess) & (shared > 0), summary.entrants >= first_oracle
    merit = np.where(is_finite, excess, np.where((excess < 0) & (loss < np.inf), -np.inf, np.inf))
    mean = np.where(is_finite | (shared == 0), 0, loss / np.maximum(rows, 1))
    keys = np.stack([mean, merit, (4 * summary.ids + 2 * is_oracle + (shared == 0))])
    order = np.lexsort(keys)
    keys, ids, line = keys[:, order], summary.ids[order], np.arange(len(order))
    first_of_tie = np.maximum.accumulate(line * np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)))
    rank = np.where(keys[2] % 4 == 0, first_of_tie - np.searchsorted(ids, ids) + 1, 0)
    return LossSummary(ids, summary.entrants[order], summary.numbers[order]), rank
