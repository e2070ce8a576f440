"""Models, experts and oracles on the same series, each measured against the best model."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ..engine import _kernel
from ..engine.arrays import Flags, Floats, Integers
from ..engine.decoding import along
from ..engine.ragged import Ragged
from ..engine.regret import Sums, exact_sums
from ..online.cohort import Cohort, Shared
from ..priors import comparators
from ..scoring.forecasts import Block
from ..scoring.rule import ScoringRule
from .oracles import best_mix, best_partitions

if TYPE_CHECKING:
    from ..scoring.amounts import Amounts

_PARTITIONS = {comparators.BEST_EXPERT: 1, "best 4 segments": 4, "best 16 segments": 16}
_SHRINK = 2.0**-400  # brings the square of any loss on amounts into range, and changes no digit
BASELINE = "median"
ORACLES = (comparators.BEST_MIX, *_PARTITIONS, comparators.BEST_PER_ROW)


class LossSummary(NamedTuple):
    """A line for each entrant in each series. Entrants are numbered: models, experts, BASELINE, ORACLES."""

    ids: Integers
    entrants: Integers
    numbers: Floats  # [line, number]: the five of `summarise`, and then the sums of the rule's metric terms


def summarise(series: Ragged, own: Floats, best: Floats) -> Floats:
    """Per series: the rows answered, their loss, those that `best` answered too, the excess on those, its error.

    A loss is NaN on a row that was not answered.
    """
    numbers = _kernel.summarise_losses(series.edges, series.longest, own, best)
    _, _, shared, excess, variance = numbers.T
    numbers[:, 4] = np.sqrt(variance)
    if (overflows := np.isfinite(excess) & (shared > 1) & ~np.isfinite(numbers[:, 4])).any():
        shrunk = _kernel.summarise_losses(series.edges, series.longest, own * _SHRINK, best * _SHRINK)
        numbers[overflows, 4] = np.sqrt(shrunk[overflows, 4]) / _SHRINK
    return numbers


class SeriesLosses:
    """Every model's loss on each row of a block of whole series."""

    def __init__(self, block: Block, cohorts: Sequence[Cohort]) -> None:
        """The models go in step, so that they can share what they have in common, such as the children of `auto`."""
        self.block, self.losses = block, np.empty((len(cohorts), block.series.rows))
        members, rule = np.arange(block.series.count), cohorts[0].rule
        self.metrics = [[Sums(len(members)) for _ in rule.metric_names] for _ in cohorts]
        strictest = max(cohorts, key=lambda cohort: (cohort.model.wants_length, len(cohort.tree.submodels)))
        for series, rows, part in strictest.windows(block):
            shared: Shared = {}
            for cohort, losses, metrics in zip(cohorts, self.losses, self.metrics, strict=True):
                step = cohort.prepare(members[series], part, shared)
                cohort.learn(step, strict=False, shared=shared)
                losses[rows] = step.loss
                for total, terms in zip(metrics, cohort.metric_terms(step) if metrics else (), strict=True):
                    total.add(members[series], part.series, terms)
        # Each row's least loss is left out, since a huge loss that all share would swallow their differences.
        least = self.losses.min(axis=0)
        least[~np.isfinite(least)] = 0
        self.merits = np.stack([_merit(block.series, own - least) for own in self.losses], axis=1)

    def summaries(self, best_models: Integers, rule: ScoringRule, is_last: bool = True) -> LossSummary:
        """Takes each series' best model. The last call adds the oracles, and drops the losses to make room."""
        block, series, models = self.block, self.block.series, len(self.losses)
        best = along(self.losses.T, series.repeat(best_models))
        numbers = [
            np.column_stack([summarise(series, own, best), *(total.values for total in metrics)])
            for own, metrics in zip(self.losses, self.metrics, strict=True)
        ]
        if is_last:
            del self.losses
        experts, scored = rule.expert_losses(block.forecasts), block.forecasts.scored
        if scored is not None:
            experts[~scored] = np.nan
        if rule.options.is_amount:
            numbers += _of_amounts(block, experts, best, cast("Amounts", rule))
        else:
            numbers += [summarise(series, own, best) for own in experts.T]
        has_spoken = np.stack(numbers[models:][: experts.shape[1]], axis=1)[:, :, 2] > 0
        no_metrics = np.full((series.count, len(rule.metric_names)), np.nan)
        found = _oracles(series, experts, best, has_spoken, rule.is_log_score) if is_last else ()
        oracles = {name: np.hstack([own, no_metrics]) for name, own in found}
        first_oracle = models + len(block.names) + 1
        baseline = [first_oracle - 1] if rule.options.is_amount else []
        constant = [*range(models)], [*baseline, *(first_oracle + ORACLES.index(name) for name in oracles)]
        before, after = (np.broadcast_to(np.array(own, int), (series.count, len(own))) for own in constant)
        entrants = np.hstack([before, models + block.expert_indices, after])
        is_shown = (entrants < first_oracle) | has_spoken.any(axis=1, keepdims=True)
        ids = np.repeat(block.ids, is_shown.sum(axis=1))
        return LossSummary(ids, entrants[is_shown], np.stack([*numbers, *oracles.values()], axis=1)[is_shown])


def _of_amounts(block: Block, losses: Floats, best: Floats, rule: "Amounts") -> Iterator[Floats]:
    """The summaries, with metrics, of each expert and then of their median."""
    series, forecasts, outcomes = block.series, block.forecasts, block.forecasts.amounts
    if forecasts.scored is not None:
        outcomes = np.where(forecasts.scored, outcomes, np.nan)
    median = rule.median(forecasts)
    entrants = [
        *zip(rule.spoken(forecasts).swapaxes(0, 1), losses.T, strict=True),
        (median, rule.loss_of(median, outcomes)),
    ]
    for forecast, own in entrants:
        metrics = (exact_sums(series, terms) for terms in rule.metric_terms(forecast, outcomes))
        yield np.column_stack([summarise(series, own, best), *metrics])


def _merit(series: Ragged, losses: Floats) -> Floats:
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
    if is_log_score:  # for other losses no exact method is at hand
        yield comparators.BEST_MIX, summarise(series, best_mix(logs, series), best)
    for name, sequence in zip(_PARTITIONS, best_partitions(logs, series, list(_PARTITIONS.values())), strict=True):
        yield name, summarise(series, 0.0 - along(logs, sequence), best)
    yield comparators.BEST_PER_ROW, summarise(series, 0.0 - logs.max(axis=1), best)


def pooled(summary: LossSummary) -> LossSummary:
    """Series are independent, so variances add. One shared row has none of its own: its square stands in."""
    _, _, shared, excess, error, *_ = summary.numbers.T
    entrants, errors = np.flatnonzero(counts := np.bincount(summary.entrants)), np.zeros(len(counts))
    totals = np.stack([np.bincount(summary.entrants, own)[entrants] for own in summary.numbers.T], axis=1).astype(float)
    with np.errstate(over="ignore", invalid="ignore"):
        np.hypot.at(errors, summary.entrants, np.where(shared == 1, excess, error))
    totals[:, 4] = errors[entrants]
    return LossSummary(np.zeros(len(entrants), int), entrants, totals)


def ranked(summary: LossSummary, first_oracle: int) -> tuple[LossSummary, Integers]:
    """The lines in their order, and each one's rank: 0 for an oracle, and for one that shares no row with the best."""
    rows, loss, shared, excess, *_ = summary.numbers.T
    # Where the best model's loss is infinite there is no excess, and the mean loss decides.
    is_finite, is_oracle = np.isfinite(excess) & (shared > 0), summary.entrants >= first_oracle
    merit = np.where(is_finite, excess, np.where((excess < 0) & (loss < np.inf), -np.inf, np.inf))
    mean = np.where(is_finite | (shared == 0), 0, loss / np.maximum(rows, 1))
    # A series' lines come in four groups, and only the first, which has neither of these marks, gets ranks.
    group = 4 * summary.ids + 2 * is_oracle + (shared == 0)
    keys = np.stack([mean, merit, group])
    order = np.lexsort(keys)
    keys, ids, line = keys[:, order], summary.ids[order], np.arange(len(order))
    first_of_tie = np.maximum.accumulate(line * np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)))
    rank = np.where(group[order] % 4 == 0, first_of_tie - np.searchsorted(ids, ids) + 1, 0)
    return LossSummary(ids, summary.entrants[order], summary.numbers[order]), rank
