"""How models, experts, baselines and oracles did on one block of whole series, each measured against a reference.

The reference is the best model of each ranking, unless --against names another entrant.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.arrays import Flags, Floats, Integers
from ..engine.decoding import along
from ..engine.ragged import Ragged
from ..engine.regret import exact_sums
from ..online.cohort import Cohort, SharedWork
from ..priors import comparators
from ..scoring.forecasts import Block
from ..scoring.kept_terms import KeptTerms
from ..scoring.rule import Entrant, ScoringRule
from ..tables.values.grouping import factorize
from .errors import TimeSums, summarise
from .groups import Pieces
from .oracles import best_mix, best_partitions
from .summaries import LOG_RATIOS, RATIOS, REFERENCE_LOSS, SCORE_SUMS, SHARED_LOSS, pooled, relative_losses

_SEGMENTS_BY_ORACLE = {comparators.BEST_EXPERT: 1, "best 4 segments": 4, "best 16 segments": 16}
ORACLES = (comparators.BEST_MIX, *_SEGMENTS_BY_ORACLE, comparators.BEST_PER_ROW)


class Lineup(NamedTuple):
    """The entrants' names. Entrants are numbered in this order, and the oracles come last."""

    models: Sequence[str]
    experts: Sequence[str]
    baselines: Sequence[str]  # The rule's own, and then any expert that takes no part in the models.

    @property
    def names(self) -> list[str]:
        return [*self.models, *self.experts, *self.baselines, *ORACLES]

    @property
    def kinds(self) -> list[str]:
        counts = {"model": self.models, "expert": self.experts, "baseline": self.baselines, "oracle": ORACLES}
        return [kind for kind, names in counts.items() for _ in names]

    @property
    def first_baseline(self) -> int:
        return len(self.models) + len(self.experts)

    @property
    def first_oracle(self) -> int:
        return self.first_baseline + len(self.baselines)

    @property
    def size(self) -> int:
        return self.first_oracle + len(ORACLES)


class Task(NamedTuple):
    """What a set of rankings asks of each block."""

    lineup: Lineup
    best_models: Integers  # [group]
    against: int | None  # The entrant that is the reference, if it is not the best model.
    time_count: int
    has_oracles: bool
    splits_series: bool  # Whether a series' rows may be in several groups.


class Standings:
    """A summary for each entrant on each piece of a block, with what pooling them needs besides.

    A *line* of the final rankings has the number entrant · groups + group.
    """

    def __init__(self, pieces: Pieces, task: Task, rule: ScoringRule, reference: Floats) -> None:
        """`reference` has the reference's losses, in the pieces' order."""
        self._pieces = pieces
        self._task = task
        self._rule = rule
        self._reference = reference
        self.lines: list[Integers] = []  # For each entrant that was added, [piece or group].
        self.summaries: list[Floats] = []  # For each entrant that was added, [piece or group, column].
        self.time_sums = TimeSums(task.time_count)
        self.kept_terms = {score.name: KeptTerms() for score in rule.scores if score.from_terms}
        self._time_codes: tuple[Integers, Integers] | None = None

    def add(self, entrants: Integers | int, entrant: Entrant, is_shown: Flags | slice = slice(None)) -> None:
        """Adds one column of losses, which may be another entrant's on each piece."""
        pieces = self._pieces
        losses = entrant.losses[pieces.order]
        lines = entrants * len(self._task.best_models) + pieces.groups
        summary = np.full((pieces.rows.count, SCORE_SUMS.start + len(self._rule.scores)), np.nan)
        summary[:, :SHARED_LOSS] = summarise(pieces.rows, losses, self._reference)
        if self._task.against is not None:
            self._add_ratios(losses, summary)
        if entrant.forecast is not None:
            self._add_scores(entrant, losses, lines, summary[:, SCORE_SUMS])
        if pieces.times is not None:
            self._add_time_sums(entrants, losses)
        lines = lines[is_shown]
        summary = summary[is_shown]
        if self._task.splits_series:  # There may be as many pieces as rows, which is too many to keep.
            lines, summary = pooled(lines, summary)
        self.lines.append(lines)
        self.summaries.append(summary)

    def _add_ratios(self, losses: Floats, summary: Floats) -> None:
        rows = self._pieces.rows
        is_shared = ~(np.isnan(losses) | np.isnan(self._reference))
        summary[:, SHARED_LOSS] = exact_sums(rows, np.where(is_shared, losses, np.nan))
        summary[:, REFERENCE_LOSS] = exact_sums(rows, np.where(is_shared, self._reference, np.nan))
        ratios = relative_losses(summary)
        summary[:, LOG_RATIOS] = np.log(np.where(ratios > 0, ratios, 1))
        summary[:, RATIOS] = ratios > 0

    def _add_scores(self, entrant: Entrant, losses: Floats, lines: Integers, sums: Floats) -> None:
        assert entrant.forecast is not None
        assert entrant.outcomes is not None
        pieces = self._pieces
        is_unscored = np.isnan(losses)
        for column, score in enumerate(self._rule.scores):
            terms = score.term(entrant.forecast, entrant.outcomes)[pieces.order]
            terms[is_unscored] = np.nan
            if score.from_terms:
                self.kept_terms[score.name].add(lines, pieces.rows, terms)
            else:
                sums[:, column] = exact_sums(pieces.rows, terms)

    def _add_time_sums(self, entrants: Integers | int, losses: Floats) -> None:
        pieces = self._pieces
        if self._time_codes is None:
            codes, keys = factorize(pieces.rows.repeat(pieces.groups) * self._task.time_count + pieces.times)
            self._time_codes = codes.astype(np.int64), keys
        codes, keys = self._time_codes
        keys_per_entrant = len(self._task.best_models) * self._task.time_count
        first_entrant = int(np.min(entrants))
        if np.max(entrants) == first_entrant:
            keys = keys + first_entrant * keys_per_entrant
        else:
            codes, pairs = factorize(pieces.rows.repeat(np.asarray(entrants)) * len(keys) + codes)
            keys = keys[pairs % len(keys)] + pairs // len(keys) * keys_per_entrant
        self.time_sums.add(keys, codes.astype(np.int64, copy=False), losses, self._reference)

    def release_rows(self) -> None:
        """Frees all that it holds for each row, once every entrant is added."""
        del self._reference, self._pieces, self._time_codes


class ModelLosses:
    """Every model's loss on each row of a block of whole series, and its forecast if any score needs that."""

    def __init__(self, block: Block, cohorts: Sequence[Cohort]) -> None:
        """Runs a fresh cohort of each model. They go in step, so that they can share such work as `auto`'s children."""
        self.block = block
        self._rule = rule = cohorts[0].rule
        rows = block.series.rows
        self._losses = np.empty((len(cohorts), rows))
        self._forecasts = np.empty((len(cohorts), rows, len(rule.forecast_names))) if rule.scores else None
        members = np.arange(block.series.count)
        strictest = max(cohorts, key=lambda cohort: (cohort.model.wants_length, len(cohort.tree.submodels)))
        needs_weights = bool(rule.scores)
        for window in strictest.windows(block):
            shared = SharedWork({}, {})
            for model, cohort in enumerate(cohorts):
                prepared = cohort.prepare(members[window.series], window.block, shared)
                update = cohort.combine(cohort.forward(prepared, needs_weights, strict=False, shared=shared))
                self._losses[model, window.rows] = update.loss
                if self._forecasts is not None:
                    self._forecasts[model, window.rows] = update.forecast

    def merits(self, pieces: Pieces) -> Floats:
        """The number of rows that each model skipped, and its loss on the others, as [piece, model, 2]."""
        # Each row's least loss is left out, since a huge loss that all share would swallow their differences.
        least = self._losses.min(axis=0)
        least[~np.isfinite(least)] = 0
        merits = np.empty((pieces.rows.count, len(self._losses), 2))
        for model, losses in enumerate(self._losses):
            above_least = (losses - least)[pieces.order]
            is_skipped = np.isnan(above_least)
            merits[:, model, 0] = pieces.rows.sums(is_skipped)
            merits[:, model, 1] = pieces.rows.sums(np.where(is_skipped, 0, above_least))
        return merits

    def standings(self, pieces: Pieces, task: Task) -> Standings:
        """Measures every entrant. With oracles it drops the models' losses to make room, so that call comes last."""
        block = self.block
        lineup = task.lineup
        expert_losses = self._rule.scored_expert_losses(block.forecasts)
        baselines = self._baselines()
        best = self._losses_of_best_models(pieces, task)
        reference = best if task.against is None else self._losses_of(task.against, lineup, expert_losses, baselines)
        standings = Standings(pieces, task, self._rule, reference[pieces.order])

        for model, losses in enumerate(self._losses):
            forecast = None if self._forecasts is None else self._forecasts[model]
            standings.add(model, Entrant(losses, forecast, block.forecasts.outcomes))
        for column, expert in enumerate(self._rule.experts_as_entrants(block.forecasts, expert_losses)):
            standings.add(len(lineup.models) + block.expert_indices[pieces.series, column], expert)
        for number, baseline in enumerate(baselines, lineup.first_baseline):
            standings.add(number, baseline)
        if task.has_oracles:
            del losses, forecast, self._losses, self._forecasts
            has_spoken = block.series.sums(~np.isnan(expert_losses + best[:, None])) > 0
            is_shown = np.asarray(has_spoken.any(axis=1))
            for name, losses in _oracles(block.series, expert_losses, best, has_spoken, self._rule.has_best_mix):
                standings.add(lineup.first_oracle + ORACLES.index(name), Entrant(losses), is_shown)
        standings.release_rows()
        return standings

    def _baselines(self) -> list[Entrant]:
        forecasts = self.block.forecasts
        baselines = self._rule.baselines(forecasts)
        if forecasts.outsider is not None:
            alone = forecasts._replace(values=forecasts.outsider)
            baselines += self._rule.experts_as_entrants(alone, self._rule.scored_expert_losses(alone))
        return baselines

    def _losses_of_best_models(self, pieces: Pieces, task: Task) -> Floats:
        best_models = np.empty(pieces.rows.rows, np.int64)
        best_models[pieces.order] = pieces.rows.repeat(task.best_models[pieces.groups])
        return along(self._losses.T, best_models)

    def _losses_of(self, entrant: int, lineup: Lineup, expert_losses: Floats, baselines: list[Entrant]) -> Floats:
        if entrant < len(lineup.models):
            return np.array(self._losses[entrant])
        if entrant >= lineup.first_baseline:
            return baselines[entrant - lineup.first_baseline].losses
        series = self.block.series
        is_the_expert = self.block.expert_indices == entrant - len(lineup.models)
        losses = along(expert_losses, series.repeat(is_the_expert.argmax(axis=1)))
        return np.where(series.repeat(is_the_expert.any(axis=1)), losses, np.nan)


def best_models(merits: Floats) -> Integers:
    """Each group's best model, given the sums [group, model, 2] of `ModelLosses.merits`.

    It is the one that lost least among those that scored the most rows, so that none wins by skipping.
    """
    skipped = merits[..., 0]
    loss = merits[..., 1]
    return np.asarray(np.lexsort([loss, skipped, np.isinf(loss)], axis=1)[:, 0])


def _oracles(
    series: Ragged, expert_losses: Floats, best: Floats, has_spoken: Flags, has_best_mix: bool
) -> Iterator[tuple[str, Floats]]:
    """Each oracle's name and losses. Overwrites the experts' losses, and credits a gap with the best model's."""
    np.copyto(expert_losses, best[:, None], where=np.isnan(expert_losses))
    if not has_spoken.all():  # One that never spoke would be the best model under another name.
        expert_losses[series.repeat(~has_spoken)] = np.inf
    is_scored = ~np.isnan(best)
    if not is_scored.all():
        series = series.keep(is_scored)
        expert_losses = expert_losses[is_scored]

    def on_every_row(losses: Floats) -> Floats:
        if len(losses) == len(best):
            return losses
        spread = np.full(len(best), np.nan)
        spread[is_scored] = losses
        return spread

    logs = np.negative(expert_losses, out=expert_losses)
    if has_best_mix:
        yield comparators.BEST_MIX, on_every_row(best_mix(logs, series))
    sequences = best_partitions(logs, series, list(_SEGMENTS_BY_ORACLE.values()))
    for name, sequence in zip(_SEGMENTS_BY_ORACLE, sequences, strict=True):
        yield name, on_every_row(0.0 - along(logs, sequence))
    yield comparators.BEST_PER_ROW, on_every_row(0.0 - logs.max(axis=1))
