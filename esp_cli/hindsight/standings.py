"""How models, experts, baselines and oracles did on the same series, each measured against the best model."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..engine import _kernel
from ..engine.arrays import Flags, Floats, Integers
from ..engine.decoding import along
from ..engine.ragged import Ragged
from ..engine.regret import exact_sums
from ..online.cohort import Cohort, SharedWork
from ..priors import comparators
from ..scoring.forecasts import Block
from .oracles import best_mix, best_partitions

_SEGMENTS_BY_ORACLE = {comparators.BEST_EXPERT: 1, "best 4 segments": 4, "best 16 segments": 16}
_SHRINK = 2.0**-400  # This brings the square of any loss on amounts into range, and changes no digit.
ORACLES = (comparators.BEST_MIX, *_SEGMENTS_BY_ORACLE, comparators.BEST_PER_ROW)

# The columns of a summary of losses. The excess is over the best model, on the rows that both answered.
ROWS, LOSS, SHARED_ROWS, EXCESS, STANDARD_ERROR = range(5)
SCORE_SUMS = slice(5, None)


class Standings(NamedTuple):
    """A line for each entrant in each series. Entrants are numbered: models, experts, baselines, oracles."""

    ids: Integers  # [line]: the series
    entrants: Integers  # [line]
    summaries: Floats  # [line, column]

    @classmethod
    def joined(cls, parts: Sequence["Standings"]) -> "Standings":
        return cls(
            np.concatenate([part.ids for part in parts]),
            np.concatenate([part.entrants for part in parts]),
            np.concatenate([part.summaries for part in parts]),
        )

    def take(self, lines: Integers) -> "Standings":
        return Standings(self.ids[lines], self.entrants[lines], self.summaries[lines])


def summarise(series: Ragged, losses: Floats, best: Floats) -> Floats:
    """The columns from ROWS to STANDARD_ERROR for each series. A loss is NaN on a row that was not answered."""
    summary = _kernel.summarise_losses(series.edges, series.longest, losses, best)
    summary[:, STANDARD_ERROR] = np.sqrt(summary[:, STANDARD_ERROR])  # The kernel gives the variance.
    has_error = np.isfinite(summary[:, EXCESS]) & (summary[:, SHARED_ROWS] > 1)
    overflows = has_error & ~np.isfinite(summary[:, STANDARD_ERROR])
    if overflows.any():
        shrunk = _kernel.summarise_losses(series.edges, series.longest, losses * _SHRINK, best * _SHRINK)
        summary[overflows, STANDARD_ERROR] = np.sqrt(shrunk[overflows, STANDARD_ERROR]) / _SHRINK
    return summary


class ModelLosses:
    """Every model's loss on each row of a block of whole series."""

    def __init__(self, block: Block, cohorts: Sequence[Cohort]) -> None:
        """Runs a fresh cohort of each model over the block."""
        self.block = block
        self._rule = cohorts[0].rule
        self._losses = np.empty((len(cohorts), block.series.rows))
        self._learn_in_step(cohorts)
        self._score_sums = [[total.values for total in cohort.totals.scores] for cohort in cohorts]

        # Each row's least loss is left out, since a huge loss that all share would swallow their differences.
        least = self._losses.min(axis=0)
        least[~np.isfinite(least)] = 0
        self.merits = np.stack([_merit(block.series, losses - least) for losses in self._losses], axis=1)

    def _learn_in_step(self, cohorts: Sequence[Cohort]) -> None:
        """The models go in step, so that they can share what they have in common, such as the children of `auto`."""
        members = np.arange(self.block.series.count)
        strictest = max(cohorts, key=lambda cohort: (cohort.model.wants_length, len(cohort.tree.submodels)))
        for window in strictest.windows(self.block):
            shared = SharedWork({}, {})
            for cohort, losses in zip(cohorts, self._losses, strict=True):
                prepared = cohort.prepare(members[window.series], window.block, shared)
                update = cohort.combine(cohort.forward(prepared, strict=False, shared=shared))
                losses[window.rows] = update.loss
                cohort.totals.add_scores(update)

    def standings(self, best_models: Integers, is_last: bool = True) -> Standings:
        """Measures everyone against each series' best model.

        The last call adds the oracles, and drops the models' losses to make room for that.
        """
        block = self.block
        series = block.series
        models = len(self._losses)
        best = along(self._losses.T, series.repeat(best_models))
        summaries = [
            np.column_stack([summarise(series, losses, best), *score_sums])
            for losses, score_sums in zip(self._losses, self._score_sums, strict=True)
        ]
        if is_last:
            del self._losses

        expert_losses = self._rule.expert_losses(block.forecasts)
        if block.forecasts.scored is not None:
            expert_losses[~block.forecasts.scored] = np.nan
        for losses, score_terms in self._rule.entrants(block.forecasts, expert_losses):
            score_sums = [exact_sums(series, terms) for terms in score_terms]
            summaries.append(np.column_stack([summarise(series, losses, best), *score_sums]))
        expert_summaries = summaries[models : models + expert_losses.shape[1]]
        has_spoken = np.column_stack([summary[:, SHARED_ROWS] > 0 for summary in expert_summaries])

        first_baseline = models + len(block.names)
        first_oracle = first_baseline + len(self._rule.baseline_names)
        after_the_experts = list(range(first_baseline, first_oracle))
        if is_last:
            no_scores = np.full((series.count, len(self._rule.scores)), np.nan)
            for name, summary in _oracles(series, expert_losses, best, has_spoken, self._rule.has_best_mix):
                summaries.append(np.hstack([summary, no_scores]))
                after_the_experts.append(first_oracle + ORACLES.index(name))

        entrants = np.hstack(
            [
                np.tile(np.arange(models), (series.count, 1)),
                models + block.expert_indices,
                np.tile(np.array(after_the_experts, int), (series.count, 1)),
            ]
        )
        is_shown = (entrants < first_oracle) | has_spoken.any(axis=1, keepdims=True)
        ids = np.repeat(block.ids, is_shown.sum(axis=1))
        return Standings(ids, entrants[is_shown], np.stack(summaries, axis=1)[is_shown])


def _merit(series: Ragged, losses: Floats) -> Floats:
    """For each series, the number of rows that a model skipped, and its loss on the others."""
    is_skipped = np.isnan(losses)
    return np.stack([series.sums(is_skipped), series.sums(np.where(is_skipped, 0, losses))], axis=1)


def best_models(merits: Floats) -> Integers:
    """Each series' best model, given merits [series, model, 2] as in `ModelLosses`.

    It is the one that lost least among those that scored the most rows, so that none wins by skipping.
    """
    skipped = merits[..., 0]
    loss = merits[..., 1]
    return np.asarray(np.lexsort([loss, skipped, np.isinf(loss)], axis=1)[:, 0])


def _oracles(
    series: Ragged, expert_losses: Floats, best: Floats, has_spoken: Flags, has_best_mix: bool
) -> Iterator[tuple[str, Floats]]:
    """Each oracle's name and summary. Overwrites the experts' losses, and credits a gap with the best model's."""
    np.copyto(expert_losses, best[:, None], where=np.isnan(expert_losses))
    if not has_spoken.all():  # One that never spoke would be the best model under another name.
        expert_losses[series.repeat(~has_spoken)] = np.inf
    is_scored = ~np.isnan(best)
    if not is_scored.all():
        series = series.keep(is_scored)
        expert_losses = expert_losses[is_scored]
        best = best[is_scored]

    logs = np.negative(expert_losses, out=expert_losses)
    if has_best_mix:
        yield comparators.BEST_MIX, summarise(series, best_mix(logs, series), best)
    sequences = best_partitions(logs, series, list(_SEGMENTS_BY_ORACLE.values()))
    for name, sequence in zip(_SEGMENTS_BY_ORACLE, sequences, strict=True):
        yield name, summarise(series, 0.0 - along(logs, sequence), best)
    yield comparators.BEST_PER_ROW, summarise(series, 0.0 - logs.max(axis=1), best)
