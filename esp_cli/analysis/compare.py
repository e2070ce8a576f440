"""`compare`: models and experts ranked against the best model, beside oracles that use hindsight."""

import bisect
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..engine.arrays import Floats
from ..engine.paths import best_partitions
from ..options import Options
from ..priors import comparators
from ..priors.model import Model
from ..progress import meter
from ..tables.batches import Block
from .noise import variance_of_sum
from .oracles import best_mix
from .report import COUNT, NUMBER, TEXT, Report, series_table
from .run import Run

DEFAULT_MODELS = (
    "auto",
    "switch",
    "run-length",
    "decreasing-share",
    "fixed-share",
    "past-share",
    "soft-bayes",
    "forgetting",
    "bayes",
    "fixed-mix",
)
_ROUNDING = 1e-13  # losses this close on every row are the same
_PASSES_FOR_STANDINGS = 2  # about what the oracles and errors cost, for the progress bar
_PARTITIONS = {comparators.BEST_EXPERT: 1, "best 4 segments": 4, "best 16 segments": 16}
_TYPES = {"rank": COUNT, "name": TEXT, "kind": TEXT, "rows": COUNT}
_TYPES |= dict.fromkeys(("loss", "mean_loss", "excess", "excess_se"), NUMBER)

Standings = dict[tuple[str, str], Floats]  # (name, kind): rows, loss, shared rows, excess, its variance


class Contest(NamedTuple):
    """One series. A loss is NaN on a row that its owner did not score."""

    block: Block
    losses: list[Floats]  # per model


def report(data: Any, options: Options, *, model: str | Sequence[str], pool: bool) -> Report:
    run = Run(data, model or DEFAULT_MODELS, options, labelled=False)

    def tables() -> Iterator[pa.RecordBatch]:
        for batch in run.batches(whole=True, passes=1 + _PASSES_FOR_STANDINGS):
            tasks = [(run, block, each) for block in batch.blocks for each in run.models]
            losses = iter(run.each(_model_losses, tasks, batch))
            contests = [Contest(block, [next(losses) for _ in run.models]) for block in batch.blocks]
            overall = _best_model(contests) if pool else None
            standings = run.each(_standings, [(run, contest, overall) for contest in contests], batch)
            if pool:
                yield series_table(None, _TYPES, (((), row) for row in _ranked(_pooled(standings), options)))
            else:
                rankings = zip(batch.blocks, (_ranked(own, options) for own in standings), strict=True)
                yield series_table(run.log, _TYPES, ((block.series, row) for block, rows in rankings for row in rows))

    return run.report("pooled" if pool else "compare", tables())


def _model_losses(run: Run, block: Block, model: Model) -> Floats:
    scores = run.new_scorer(block, model).feed(block.evidence, strict=False)
    return scores.spread(scores.loss)


def _best_model(contests: Sequence[Contest]) -> int:
    """Of the models that scored the most rows, so that none wins by skipping, the one that lost least."""
    losses = np.hstack([contest.losses for contest in contests])
    least = np.fmin.reduce(losses, axis=0)  # a huge loss that all share would swallow their differences
    totals = np.nansum(losses - np.where(np.isfinite(least) & ~np.isnan(losses).any(axis=0), least, 0), axis=1)
    return int(np.lexsort([totals, np.isnan(losses).sum(axis=1), np.isinf(totals)])[0])


def _standings(run: Run, contest: Contest, best_model: int | None) -> Standings:
    evidence = contest.block.evidence
    best = contest.losses[_best_model([contest]) if best_model is None else best_model]
    experts = -evidence.likelihoods.logs() if evidence.losses is None else evidence.losses.copy()
    if evidence.scored is not None:
        experts[~evidence.scored] = np.nan
    standings = {(m.name, "model"): _standing(own, best) for m, own in zip(run.models, contest.losses, strict=True)}
    for name, own in zip(contest.block.experts, experts.T, strict=True):
        standings[name, "expert"] = _standing(own, best)
    scored = ~np.isnan(best)
    gaps = np.isnan(experts)
    spoke = ~gaps[scored].all(axis=0)  # one that never did would be the best model under another name
    if spoke.any():
        credited = np.where(gaps, best[:, None], experts)[scored][:, slice(None) if spoke.all() else spoke]
        for name, own in _oracles(credited, is_log_loss=evidence.losses is None):
            standings[name, "oracle"] = _standing(own, best[scored])
    meter.done += _PASSES_FOR_STANDINGS * len(best) * run.levels
    return standings


def _oracles(losses: Floats, is_log_loss: bool) -> Iterator[tuple[str, Floats]]:
    if is_log_loss:  # under other losses the best mix is simply the best expert
        yield comparators.BEST_MIX, best_mix(-losses)
    for name, sequence in zip(_PARTITIONS, best_partitions(-losses, list(_PARTITIONS.values())), strict=True):
        yield name, losses[np.arange(len(losses)), sequence]
    yield comparators.BEST_PER_ROW, losses.min(axis=1)


def _standing(own: Floats, best: Floats) -> Floats:
    answered = ~np.isnan(own)
    shared = answered & ~np.isnan(best)
    with np.errstate(invalid="ignore"):
        excess = own[shared] - best[shared]
        if is_tie := bool((abs(excess) <= _ROUNDING * (1 + abs(best[shared]))).all() and np.isfinite(excess).all()):
            excess[:] = 0
        variance = 0.0 if is_tie else variance_of_sum(excess)
        return np.array([answered.sum(), own[answered].sum(), len(excess), excess.sum(), variance])


def _pooled(standings: Iterable[Standings]) -> Standings:
    """Series are independent, so variances add. One shared row has none of its own: its square stands in."""
    pooled: Standings = {}
    for own in standings:
        for key, (rows, loss, shared, excess, variance) in own.items():
            with np.errstate(invalid="ignore"):
                pooled[key] = pooled.get(key, 0) + np.array(
                    [rows, loss, shared, excess, excess**2 if shared == 1 else variance]
                )
    return pooled


def _ranked(standings: Standings, options: Options) -> Iterator[list[Any]]:
    unit = options.plain_unit

    def merit(key: tuple[str, str]) -> tuple[float, float]:
        """Where the best model's loss is infinite there is no excess, and mean loss decides."""
        rows, loss, shared, excess, _ = standings[key]
        if not shared:
            return math.inf, math.inf
        if math.isfinite(excess):
            return excess, 0.0
        return -math.inf if excess < 0 and loss < math.inf else math.inf, loss / rows

    order = sorted(standings, key=lambda key: (key[1] == "oracle", not standings[key][2], merit(key)))
    ranked = [merit(key) for key in order if key[1] != "oracle" and standings[key][2]]
    for i, key in enumerate(order):
        rows, loss, shared, excess, variance = standings[key].tolist()
        rank = bisect.bisect_left(ranked, ranked[i]) + 1 if i < len(ranked) else None
        margin = (
            [excess / unit, math.sqrt(variance) / unit if math.isfinite(excess) else None] if shared else [None, None]
        )
        yield [rank, *key, int(rows), loss / unit if rows else None, loss / rows / unit if rows else None, *margin]
